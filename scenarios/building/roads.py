"""How far it is between zones, and how long a truck takes."""

from collections.abc import Collection

import numpy as np

from wattbazaar.assets.places import great_circle_km
from wattbazaar.core.arrays import Floats
from wattbazaar.scenarios.schema.scenario import Scenario


def straight_km(scenario: Scenario) -> Floats:
    """The distance between each pair of zones; infinite where their coordinates do not give it."""
    count = len(scenario.zone_names)
    places = [(zone.latitude, zone.longitude, zone.x_km, zone.y_km) for zone in scenario.zones] or [(None,) * 4]
    latitude, longitude, x, y = np.array(places, dtype=np.float64).T[:, :, np.newaxis]
    by_degrees = great_circle_km(latitude, longitude, latitude.T, longitude.T)
    on_the_plane = np.hypot(x - x.T, y - y.T)
    km = np.fmin(by_degrees, on_the_plane)  # Missing coordinates give NaN, which fmin passes over.
    return np.where(np.eye(count, dtype=bool), 0.0, np.nan_to_num(km, nan=np.inf))


def journeys(scenario: Scenario, speed_kmh: float, closed: Collection[str] = ()) -> tuple[Floats, Floats]:
    """The minutes and km of the quickest way between each pair of zones, leaving out the `closed` roads."""
    if not scenario.roads:
        km = straight_km(scenario)
        return km / speed_kmh * 60, km
    node_of = {name: node for node, name in enumerate(scenario.zone_names)}
    km = np.where(np.eye(len(node_of), dtype=bool), 0.0, np.inf)
    minutes = km.copy()
    for road in scenario.roads:
        ends = [node_of[road.from_], node_of[road.to]]
        time = road.km / speed_kmh * 60 if road.minutes is None else road.minutes
        if road.title not in closed and time < minutes[ends[0], ends[1]]:
            minutes[ends, ends[::-1]] = time
            km[ends, ends[::-1]] = road.km
    for via in range(len(node_of)):  # Floyd and Warshall's shortest paths.
        through = minutes[:, [via]] + minutes[[via]]
        km = np.where(through < minutes, km[:, [via]] + km[[via]], km)
        minutes = np.minimum(through, minutes)
    return minutes, km

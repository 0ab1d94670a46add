"""Distances, driving times and map positions, from tables or from coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from wattbazaar.assets.places import flat_km, great_circle_km
from wattbazaar.core.arrays import Floats
from wattbazaar.scenarios.schema.studies.electrification import ElectrificationStudy, PairTable, TruckOption


@dataclass(frozen=True)
class Drives:
    """The quickest way between each two places; infinite minutes where there is none."""

    minutes: Floats
    km: Floats
    """NaN where a leg has a time but no length."""


def _column(study: ElectrificationStudy, key: str) -> Floats:
    return np.array([getattr(place, key) for place in study.places], dtype=np.float64)


def _overlaid(matrix: Floats, table: PairTable, study: ElectrificationStudy) -> Floats:
    index = {place.name: i for i, place in enumerate(study.places)}
    for one, row in table.items():
        for other, value in row.items():
            matrix[index[one], index[other]] = matrix[index[other], index[one]] = value
    np.fill_diagonal(matrix, 0.0)
    return matrix


def distances_km(study: ElectrificationStudy) -> Floats:
    """Between each two of the study's places; NaN where neither the table nor coordinates say."""
    north = _column(study, "latitude")
    east = _column(study, "longitude")
    x = _column(study, "x_km")
    y = _column(study, "y_km")
    round_earth = great_circle_km(north[:, None], east[:, None], north, east)
    straight = np.fmax(round_earth, np.hypot(x[:, None] - x, y[:, None] - y))
    return _overlaid(straight * study.detour, study.distances_km, study)


def _shortest(lengths: Floats) -> tuple[Floats, np.ndarray]:
    graph = csgraph_from_dense(np.where(np.isnan(lengths), np.inf, lengths), null_value=np.inf)
    total, previous = shortest_path(graph, directed=False, return_predecessors=True)
    return total, previous


def drives(study: ElectrificationStudy, truck: TruckOption, km: Floats) -> Drives:
    """A truck's journeys, which may pass through other areas and grid nodes."""
    stops = len(study.areas) + len(study.grid_nodes)
    direct = _overlaid(km / truck.speed_kmh * 60, study.drive_minutes, study)[:stops, :stops]
    # Each leg counts a hair more, so that of equally quick ways the direct one is taken.
    total, previous = _shortest(direct + 1e-7)
    minutes = np.where(np.isfinite(total), 0.0, np.inf)
    length = np.zeros(total.shape)
    for start in range(stops):
        for end in np.argsort(total[start]):
            if (before := previous[start, end]) >= 0:
                minutes[start, end] = minutes[start, before] + direct[before, end]
                length[start, end] = length[start, before] + km[before, end]
    return Drives(minutes, length)


def _given_positions_km(study: ElectrificationStudy) -> Floats:
    north = _column(study, "latitude")
    east = _column(study, "longitude")
    if np.isnan(north).all():
        return np.column_stack([_column(study, "x_km"), _column(study, "y_km")])
    # The first longitude serves as the origin, since a mean would fail across the date line.
    origin = (float(np.nanmean(north)), east[~np.isnan(east)][0])
    flat = np.column_stack(flat_km(north, east, origin))
    return np.asarray(flat - np.nanmean(flat, axis=0))


def positions_km(study: ElectrificationStudy, km: Floats) -> Floats:
    """East and north on a flat map. A place without coordinates goes where its distances fit best."""
    positions = _given_positions_km(study)
    free = np.isnan(positions[:, 0])
    if not free.any():
        return positions
    through, _ = _shortest(km)
    one, other = np.nonzero(np.triu(np.isfinite(through) & (free[:, None] | free), k=1))
    # A distance known only by way of other places is an upper bound; it gets just enough weight to spread the map.
    weight = np.where(np.isnan(km[one, other]), 0.05, 1.0)
    centre = np.zeros(2) if free.all() else positions[~free].mean(axis=0)

    def misfit(guess: Floats) -> Floats:
        positions[free] = guess.reshape(-1, 2)
        apart = np.linalg.norm(positions[one] - positions[other], axis=1)
        return np.concatenate([weight * (apart - through[one, other] / study.detour), 1e-4 * guess])

    spread = max(float(np.nanmax(km)), 1.0) / 2
    guesses = centre + spread * np.random.default_rng(0).normal(size=(6, free.sum(), 2))
    best = min((least_squares(misfit, guess.ravel(), max_nfev=60) for guess in guesses), key=lambda fit: fit.cost)
    positions[free] = best.x.reshape(-1, 2)
    return positions

"""Distances between places."""

from typing import Any

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(latitude: Any, longitude: Any, other_latitude: Any, other_longitude: Any) -> Any:
    """The haversine distance between points given in degrees, as numbers or arrays."""
    north = np.radians(latitude)
    other_north = np.radians(other_latitude)
    east = np.radians(other_longitude - longitude)
    by_latitude = np.sin((other_north - north) / 2) ** 2
    by_longitude = np.cos(north) * np.cos(other_north) * np.sin(east / 2) ** 2
    haversine = by_latitude + by_longitude
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))


def flat_km(latitude: Any, longitude: Any, origin: tuple[float, float]) -> tuple[Any, Any]:
    """East and north of `origin`, a latitude and longitude, on a flat map of a small region."""
    degree_km = EARTH_RADIUS_KM * np.pi / 180
    origin_latitude, origin_longitude = origin
    degrees_east = (longitude - origin_longitude + 180) % 360 - 180  # The short way, even across the date line.
    east_km = degrees_east * degree_km * np.cos(np.radians(origin_latitude))
    north_km = (latitude - origin_latitude) * degree_km
    return east_km, north_km

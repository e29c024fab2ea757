"""Latitude and longitude on the WGS 84 ellipsoid, as meters on a flat map."""

import numpy as np

from ....problems.checks import Array

_RADIUS, _FLATTENING = 6378137.0, 1 / 298.257223563


def projected(points: Array) -> tuple[Array, Array]:
    """Rows (longitude, latitude[, altitude]) as (east, north[, altitude]) of the first row.

    The map is the plane that touches the Earth there. Also returns each row's distance from it.
    """
    longitude, latitude = np.radians(points[:, :2].T)
    altitude = points[:, 2] if points.shape[1] > 2 else 0.0
    squashed = (1 - _FLATTENING) ** 2
    normal = _RADIUS / np.sqrt(1 - (1 - squashed) * np.sin(latitude) ** 2)
    from_axis, turn = (normal + altitude) * np.cos(latitude), longitude - longitude[0]
    along_axis = (normal * squashed + altitude) * np.sin(latitude)
    offsets = np.column_stack([from_axis * np.cos(turn), from_axis * np.sin(turn), along_axis])
    offsets -= offsets[0].copy()
    north = np.cos(latitude[0]) * offsets[:, 2] - np.sin(latitude[0]) * offsets[:, 0]
    return np.column_stack([offsets[:, 1], north, points[:, 2:]]), np.linalg.norm(offsets, axis=1)

"""Keep-out zones on a map: disks or balls, as rows of center and radius."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ..checks import Array, amount, finite

#: A point that is moved out of a zone clears it by this share of the radius.
_CLEARANCE = 1e-3


def checked_zones(zones: Iterable[Sequence[float]], dimension: int) -> Array:
    shape = "(x, y, radius)" if dimension == 2 else "(x, y, z, radius)"
    rows = []
    for number, zone in enumerate(zones):
        if not isinstance(zone, Sequence | np.ndarray) or len(zone) != dimension + 1:
            raise ValueError(f"zone {number} is {zone!r}; give a list of zones, each {shape}")
        rows.append(finite(f"zone {number}", zone))
        amount(f"the radius of zone {number}", float(rows[-1][-1]), zero=False)
    return np.reshape(rows, (-1, dimension + 1))


def inside(points: Array, zones: Array) -> Array:
    """Whether each point, by row, is in each zone, by column."""
    return np.asarray(np.linalg.norm(points[:, None] - zones[:, :-1], axis=2) < zones[:, -1])


def moved_out(points: Array, zones: Array, *, level: bool = False) -> Array:
    """The points, with each that is in a zone taken out by the shortest of some straight ways.

    If `level`, the ways keep a point's height.
    """
    points, radii = points.copy(), zones[:, -1] * (1 + _CLEARANCE)
    compass = np.array(list(itertools.product((-2, -1, 0, 1, 2), repeat=points.shape[1])))
    for i in np.flatnonzero(inside(points, zones).any(axis=1)):
        offsets = points[i] - zones[:, :-1]
        ways = np.vstack([offsets, compass])
        if level:
            ways[:, 2] = 0
        ways = ways[ways.any(axis=1)]
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        # Along a way, a zone lies within `half` of `middle`. Leaving one may enter the next.
        middle = -ways @ offsets.T
        half = np.sqrt(np.maximum(middle**2 - (offsets**2).sum(axis=1) + radii**2, 0))
        far = np.zeros((len(ways), 1))
        for _ in zones:
            far = np.where(np.abs(far - middle) < half, middle + half, far).max(1, keepdims=True)
        points[i] += far.min() * ways[far.argmin()]
    return points


def scattered(count: int, zones: Array, rng: np.random.Generator) -> Array:
    """Points uniform in what the zones leave of the unit square or cube."""
    points = rng.random((count, zones.shape[1] - 1))
    for _ in range(1000):
        if not (again := inside(points, zones).any(axis=1)).any():
            return points
        points[again] = rng.random(points[again].shape)
    raise ValueError("the zones leave next to no room for the nodes; make them smaller")

"""Other maps that the ranges may fit: parts of a map, flipped over the nodes that hold them."""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..terms.stress import losses, trust
from .survey import Survey

_SWEEPS = 25


class Mirrors(NamedTuple):
    """For each node: its image, the mirror's normal, and how much worse its part's image fits."""

    points: Array
    normals: Array
    excess: Array


def mirrored(survey: Survey, x: Array, weights: Array, part_of: Array) -> Mirrors:
    """Flip each part of the free nodes, with the rest of the map held, and let it settle.

    A part's mirror is the line or plane that best fits its neighbors outside.
    """
    n, axes = len(x), survey.axes
    near, far = np.vstack([survey.pairs, survey.pairs[:, ::-1]]).T
    moving = ~survey.anchors[near]
    near, far = near[moving], far[moving]
    ranges, weights = np.tile(survey.ranges, 2)[moving], np.tile(weights, 2)[moving]
    inner = part_of[near] == part_of[far]

    parts, holds = part_of[near[~inner]], x[far[~inner], :axes]
    centers = _sums(parts, holds, n) / np.maximum(np.bincount(parts, minlength=n), 1)[:, None]
    holds = holds - centers[parts]
    scatter = _sums(parts, (holds[:, :, None] * holds[:, None]).reshape(-1, axes**2), n)
    normals = np.linalg.eigh(scatter.reshape(n, axes, axes))[1][part_of, :, 0]
    image = x.copy()
    image[:, :axes] -= 2 * normals * np.vecdot(x[:, :axes] - centers[part_of], normals)[:, None]
    image[survey.anchors] = x[survey.anchors]

    def errors(points: Array) -> tuple[Array, Array]:
        gaps = points.take(near, 0) - np.vstack([x, points]).take(far + n * inner, 0)
        d = np.maximum(np.sqrt(np.einsum("ij,ij->i", gaps, gaps)), 1e-9 * survey.size)
        return ranges - d, gaps[:, :axes] / d[:, None]

    def misfit(points: Array) -> Array:
        each = weights * losses(errors(points)[0], survey.cauchy) / (1 + inner)
        return np.bincount(part_of[near], each, n)[part_of]

    for _ in range(_SWEEPS):  # each minimizes a bound on the misfit, as dwMDS does
        error, ways = errors(image)
        pull = weights * trust(error, survey.cauchy)
        stiffness = np.bincount(near, pull * (1 + inner), n)[:, None]
        force = _sums(near, ways * (pull * error)[:, None], n)
        image[:, :axes] += force / np.where(stiffness > 0, stiffness, 1)
    return Mirrors(image, normals, misfit(image) - misfit(x))


def _sums(index: Array, rows: Array, size: int) -> Array:
    return np.column_stack([np.bincount(index, column, size) for column in rows.T])

"""A first guess of positions, from shortest-path distances to the anchors."""

import numpy as np

from ..checks import Array
from ..terms.stress import losses
from .survey import SIDES, Survey

_DRAWS = 60


def multilaterate(survey: Survey) -> Array:
    """The anchors, and each free node where its path lengths to them say."""
    guess = survey.given.copy()
    for free, fixed in survey.groups:
        center = survey.given[fixed].mean(axis=0)
        anchors = survey.given[fixed] - center
        paths = survey.paths(fixed)[:, free]
        if survey.upright:
            guess[free] = center + _located(survey, anchors, paths.T, center)
        else:
            # ‖p − a‖² = path² is linear in p once the mean over the anchors is taken off.
            sides = (anchors**2).sum(axis=1)[:, None] - paths**2
            guess[free] = center + np.linalg.lstsq(2 * anchors, sides - sides.mean(axis=0))[0].T
    return guess if survey.cauchy is None else by_consent(survey, guess, survey.cauchy)


def _located(survey: Survey, anchors: Array, paths: Array, center: Array) -> Array:
    """A point for each row of `paths`, from anchors that the rows share or have each their own.

    The anchors and the points are measured from `center`.
    """
    axes = 2 if survey.upright else survey.dimension
    across, up = anchors[..., :axes], anchors[..., axes:]
    inverse = np.linalg.pinv(2 * (across - across.mean(axis=-2, keepdims=True)), 1e-8)
    z = np.full((len(paths), 1, up.shape[-1]), (survey.height or 0.0) - center[-1])
    if survey.side:
        z[:] = 0
    for _ in range(5 if survey.side else 1):  # the place and the depth each need the other
        sides = (across**2).sum(axis=-1) + ((up - z) ** 2).sum(axis=-1) - paths**2
        place = (inverse @ (sides - sides.mean(axis=1, keepdims=True))[..., None]).mT
        if survey.side:
            left = (paths**2 - ((across - place) ** 2).sum(axis=-1)).mean(axis=1)
            depth = np.sqrt(np.maximum(left, 0))[:, None, None]
            z = up.mean(axis=-2, keepdims=True) + SIDES[survey.side] * depth
    return np.concatenate([place, z], axis=2)[:, 0]


def by_consent(survey: Survey, guess: Array, scale: float) -> Array:
    """A guess that outliers do not sway, as a robust loss has many local minima.

    Again and again, each node is placed from a few neighbors drawn at random, and stays there if
    that lowers its loss. The loss starts out wide, since the neighbors are misplaced too.
    """
    free = np.flatnonzero(~survey.anchors & (survey.degrees >= survey.fewest_anchors))
    lengths, center = survey.lengths()[free], guess[survey.anchors].mean(axis=0)
    degrees, rng = survey.degrees[free], np.random.default_rng(0)
    node = np.arange(len(free)).repeat(degrees)
    firsts = lengths.indptr[:-1, None] + np.arange(survey.fewest_anchors)
    points = guess - center

    def misfit(places: Array, width: float) -> Array:
        errors = lengths.data - np.linalg.norm(places[node] - points[lengths.indices], axis=1)
        return np.bincount(node, losses(errors, width), len(free))

    for width in scale * np.geomspace(5, 1, _DRAWS):
        few = np.argsort(node + rng.random(len(node)))[firsts]
        places = _located(survey, points[lengths.indices[few]], lengths.data[few], center)
        better = misfit(places, width) < misfit(points[free], width)
        points[free[better]] = places[better]
    return np.asarray(points + center)

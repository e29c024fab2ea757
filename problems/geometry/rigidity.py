"""Which nodes the measured pairs fix, for almost any positions of the nodes."""

import itertools
from typing import Any

import numpy as np

from ..checks import Array
from .survey import Survey

_SEEDS = 20
#: Eigenvalues below this count as zero. The matrices' entries are about 1.
_ZERO = 1e-10


def unfixed(survey: Survey) -> Array:
    """A mask of the nodes that can move, or flip over, while every range stays as it is."""
    lengths, axes = survey.lengths(), survey.axes
    around = [set(row.tolist()) for row in np.split(lengths.indices, lengths.indptr[1:-1])]
    fixed = set(np.flatnonzero(survey.anchors).tolist())
    if survey.side:  # three anchors leave two places, and the side chooses
        fixed |= {k for k, others in enumerate(around) if len(others & fixed) >= 3}
    fixed = _grown(fixed, around, axes)
    # Anchors may be too far apart to fix any one node, and yet hold a rigid body between them.
    tried = set(fixed)
    by_degree = np.argsort(-np.diff(lengths.indptr), kind="stable").tolist()
    for seed in itertools.islice((k for k in by_degree if k not in tried), _SEEDS):
        body = _grown(_clique(seed, around, axes + 1), around, axes)
        if len(body & fixed) > axes:
            fixed = _grown(fixed | body, around, axes)
        tried |= body | fixed
    doubted = np.ones(len(around), dtype=bool)
    doubted[list(fixed)] = False
    if doubted.any():
        doubted[doubted] = _without_stress(survey.pairs, doubted, axes)
    return doubted


def _clique(seed: int, around: list[set[int]], size: int) -> set[int]:
    """Up to `size` nodes that are all each other's neighbors."""
    clique, common = {seed}, around[seed]
    while common and len(clique) < size:
        clique.add(best := max(common, key=lambda k: len(around[k] & common)))
        common = common & around[best]
    return clique


def _grown(body: set[int], around: list[set[int]], axes: int) -> set[int]:
    """A rigid body, joined again and again by each node with more ranges to it than unknowns."""
    body, pending, count = set(body), list(body), [0] * len(around)
    while pending:
        for k in around[pending.pop()] - body:
            count[k] += 1
            if count[k] > axes:
                body.add(k)
                pending.append(k)
    return body


def _without_stress(pairs: Array, free: Array, axes: int) -> Array:
    """For each free node, whether it moves in the kernel of a random equilibrium stress matrix.

    This is the test of Gortler, Healy and Thurston, "Characterizing Generic Global Rigidity",
    with all other nodes pinned.
    """
    from scipy.sparse import csr_array, diags_array, hstack

    rng = np.random.default_rng(0)
    pairs = pairs[free[pairs].any(axis=1)]
    cells = np.arange(len(pairs)).repeat(2), pairs.ravel()
    ends = csr_array((np.tile([1.0, -1.0], len(pairs)), cells), shape=(len(pairs), len(free)))
    gaps = ends @ rng.standard_normal((len(free), axes))
    ends = ends[:, free]
    rigidity = hstack([diags_array(gap) @ ends for gap in gaps.T])
    solve = _solver(rigidity.T @ rigidity)
    stress = rng.standard_normal(len(pairs))
    for _ in range(4):
        stress -= rigidity @ solve(rigidity.T @ stress)
    solve = _solver(ends.T @ diags_array(stress) @ ends)
    motion = rng.standard_normal((int(free.sum()), 3))
    for _ in range(3):
        motion = _ZERO * solve(motion)
    return np.asarray(np.abs(motion).max(axis=1) > 1e-5)


def _solver(matrix: Any) -> Any:
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    return splu((matrix + _ZERO * eye_array(matrix.shape[0])).tocsc()).solve

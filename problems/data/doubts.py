"""Warnings about a data set on which a run would mislead. Each gives its cause and what to do."""

import math

import numpy as np

from ..checks import Array
from .matrices import Matrix

#: Columns this far apart in size make a condition number of a million.
_UNEVEN = 1e3
#: With fewer rows, a pattern in a column may be chance.
_LEAST_ROWS = 20
_STANDARDIZE = "Set standardize to true"


def _feature(j: int | np.integer) -> str:
    return f"feature {j} (counting from 0)"


def _dense(part: Matrix) -> Array:
    return part if isinstance(part, np.ndarray) else np.asarray(part.toarray())


def uneven_scales(matrix: Matrix) -> list[str]:
    """A column's size is that of its nonzeros, so a rare feature is not a small one."""
    counts = (matrix != 0).sum(axis=0)
    sizes = np.sqrt((matrix * matrix).sum(axis=0) / np.maximum(counts, 1))
    spreads = sizes
    if isinstance(matrix, np.ndarray):
        widths = np.ptp(matrix, axis=0)
        spreads = np.where(widths > 0, np.minimum(sizes, widths), sizes)
    large, small = int(sizes.argmax()), int(np.where(spreads > 0, spreads, math.inf).argmin())
    if np.count_nonzero(counts) < 2 or sizes[large] <= _UNEVEN * spreads[small]:
        return []
    return [
        f"The features are badly scaled: {_feature(large)} has a size of {sizes[large]:.3g}, while "
        f"feature {small} varies by {spreads[small]:.3g}. Most solvers then crawl, and a penalty "
        f"falls almost wholly on the small features. {_STANDARDIZE}."
    ]


def leaked_targets(matrix: Matrix, targets: Array) -> list[str]:
    """A column that equals the targets of a regression."""
    if len(targets) < _LEAST_ROWS or not np.ptp(targets) or matrix.shape[1] < 2:
        return []
    rows = np.array([targets.argmin(), targets.argmax()])
    suspects = np.flatnonzero((_dense(matrix[rows]) == targets[rows, None]).all(axis=0))
    return [_leak(j) for j in suspects if (_column(matrix, j) == targets).all()][:1]


def leaked_labels(matrix: Matrix, signs: Array) -> list[str]:
    """A column that is the labels in any coding, or that numbers rows which are sorted by label."""
    if len(signs) < _LEAST_ROWS or matrix.shape[1] < 2:
        return []
    yes, no = (_dense(matrix[np.flatnonzero(signs == sign)[:5]]) for sign in (1, -1))
    suspects = (yes == yes[0]).all(axis=0) & (no == no[0]).all(axis=0) & (yes[0] != no[0])
    found = [
        _leak(j)
        for j in np.flatnonzero(suspects)
        if min(len(yes), len(no)) == 5
        and (_column(matrix, j) == np.where(signs > 0, yes[0, j], no[0, j])).all()
    ]
    counting = (np.diff(_dense(matrix[:5]), axis=0) == 1).all(axis=0)
    found += [
        f"The rows are ordered by label, and {_feature(j)} only numbers them, so it gives the "
        "labels away and the accuracy means little. Remove that column."
        for j in np.flatnonzero(counting)
        if (np.diff(column := _column(matrix, j)) == 1).all()
        and abs(np.corrcoef(column, signs)[0, 1]) > 0.5
    ]
    return found[:1]


def _column(matrix: Matrix, j: int | np.integer) -> Array:
    return _dense(matrix[:, [j]]).ravel()


def _leak(j: int | np.integer) -> str:
    return (
        f"The answers are among the features: {_feature(j)} repeats them, so a good fit means "
        "nothing. Remove that column."
    )


def lost_intercept(matrix: Matrix, signs: Array) -> list[str]:
    """Centering turns a constant column to 0, which matters if one class is the commoner."""
    if not isinstance(matrix, np.ndarray) or abs(signs.mean()) < 0.2:
        return []
    return [
        f"Standardizing turns the constant {_feature(j)} into 0, so the model has no intercept, "
        "though the classes differ in size. Scale the other columns yourself, and set standardize "
        "to false."
        for j in np.flatnonzero((np.ptp(matrix, axis=0) == 0) & (matrix[0] != 0))[:1]
    ]


def missed_level(matrix: Matrix, targets: Array, x: Array) -> list[str]:
    """A dense regression whose misfit is mostly a constant, and larger than the targets' spread."""
    misses = targets - matrix @ x
    level, spread = float(misses.mean()), float(targets.std())
    if not isinstance(matrix, np.ndarray) or len(targets) < _LEAST_ROWS:
        return []
    if not 0 < spread < abs(level) or abs(level) < misses.std():
        return []
    return [
        f"The fit misses the targets by {level:.3g} on average, so it is worse than their plain "
        f"mean. The model has no intercept that the penalty spares. {_STANDARDIZE}, which centers "
        "the features and the targets."
    ]


def uncentered(matrix: Matrix) -> list[str]:
    """Dense data whose leading component would be its mean."""
    if not isinstance(matrix, np.ndarray) or len(matrix) < _LEAST_ROWS:
        return []
    share = float(np.sum(matrix.mean(axis=0) ** 2) * len(matrix) / np.sum(matrix * matrix))
    if share <= 0.5:
        return []
    return [
        f"The data is not centered, and its mean makes up {share:.0%} of its squared size, so the "
        f"component will point at the mean and not along the variance. {_STANDARDIZE}, or subtract "
        "each column's mean."
    ]


def all_zero(name: str, strength: float, least: float) -> list[str]:
    """`least` is the strength from which x = 0 is stationary."""
    if not 0 < least <= strength:
        return []
    return [
        f"With {name} at {strength:.3g}, the penalty outweighs the data, and the run will not "
        f"leave x = 0. Set {name} well below {least:.3g}, such as to {least / 10:.2g}."
    ]

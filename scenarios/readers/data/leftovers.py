"""Warnings of what a spreadsheet or a data frame leaves among the samples of a data set."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ... import notices
from ..formats.delimited import heading_key, is_summary, place, quote
from ..formats.numeric_tables import Grid

_INDEX = re.compile(r"unnamed\d+|level\d+|index|idx|rownames?|rownum(ber)?")
_CHANCE = 6  # fewer rows may count up, or add up, by chance
_NUMBERS_ROWS = "this column is read as a feature, but may only number the rows"


def warn_of_table(grid: Grid, columns: Sequence[int], features: NDArray[np.float64]) -> None:
    """`features` are the numbers in these columns of the grid."""
    path, rows = grid.path, grid.rows
    for k, column in enumerate(columns if len(columns) > 1 else []):
        key = heading_key(grid.names[column]) if grid.names else None
        values = features[:, k]
        named = key is not None and (_INDEX.fullmatch(key) or (column == 0 and not key))
        if (named and _are_whole(values)) or (column == 0 and _may_number(values, key is None)):
            notices.warn(
                place(path, rows[0].line, grid.name(column)),
                _NUMBERS_ROWS,
                "Head it 'id' to have it passed over, or "
                + ("give it another name" if named else "move it to the right")
                + " to keep it",
            )
    counts = Counter(row.cells[0] for row in rows)
    for line, (name, *_) in rows:
        if counts[name] == 1 and name[:1].isalpha() and is_summary(name) and name.lower() != "max":
            cause = f"the row {quote(name)} is read as a sample, but may sum up the others"
            notices.warn(place(path, line), cause, "Delete it, or rename it if it is a sample")
            return
    _warn_of_last_row(place(path, rows[-1].line), features)


def warn_of_array(where: str, matrix: NDArray[np.float64]) -> None:
    if matrix.shape[1] > 2 and _may_number(matrix[:, 0], nameless=True):
        remedy = "Save the array without it, or move it to the right to keep it"
        notices.warn(f"{where}, column 1", _NUMBERS_ROWS, remedy)
    _warn_of_last_row(where, matrix)


def _are_whole(values: NDArray[np.float64]) -> bool:
    return bool((values == values.round()).all() and values.min() >= 0)


def _may_number(values: NDArray[np.float64], nameless: bool) -> bool:
    """Whether these are row numbers, perhaps shuffled, or left with gaps by a filter."""
    n = len(values)
    if n < _CHANCE or not _are_whole(values) or len(np.unique(values)) < n:
        return False
    if values.min() <= 1 and np.ptp(values) == n - 1:
        return True
    return nameless and n >= 2 * _CHANCE and bool(values.max() < 10 * n)


def _warn_of_last_row(where: str, matrix: NDArray[np.float64]) -> None:
    if len(matrix) < _CHANCE:
        return
    others, last = matrix[:-1], matrix[-1]
    with np.errstate(all="ignore"):
        spread, total = others.std(axis=0), others.sum(axis=0)
        for word, value in ("sum", total), ("mean", total / len(others)):
            # The center of a designed experiment is a mean too, but a round one.
            telling = (spread > 0) & (np.abs(value) > 1e-6 * spread)
            telling &= word == "sum" or value != value.round()
            if telling.sum() > 1 and (np.abs(last - value) <= 5e-3 * spread)[spread > 0].all():
                cause = f"the last row is read as a sample, but is the {word} of the others"
                notices.warn(where, cause, "Delete it, or move it up if it is a sample")

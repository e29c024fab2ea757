"""Square tables with a row and a column for each node: whole or a triangle, named or not."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ... import notices
from ...errors import InputError
from .delimited import NUMBER, Cell, Row, is_summary, parse_numbers, place, quote, without_margin
from .headerless import attempt, countings, is_numbering, is_zero

_BLANK = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Square:
    """`values[i, j]` is in the row of `names[i]` and the column of `names[j]`; NaN is a blank."""

    path: Path
    names: list[str]
    values: NDArray[np.float64]
    cells: list[list[Cell]]
    axes: int  # how many of the two have names
    summaries: list[str]  # the rows and columns that were left out

    @property
    def named_twice(self) -> bool:
        """Whether words name both the rows and the columns, as in no other kind of table."""
        return self.axes == 2 and not all(map(NUMBER.fullmatch, self.names))

    def refuse(self, wrong: NDArray[np.bool_], cause: str, remedy: str) -> None:
        """Refuse the first wrong entry, whose text goes in the braces of `cause`."""
        for i, j in np.argwhere(wrong)[:1]:
            line, column, text = self.cells[i][j]
            raise InputError(place(self.path, line, column), cause.format(text), remedy)

    def warn(self) -> None:
        """Say what was left out or is in doubt, once this reading of the file is chosen."""
        where, values = str(self.path), np.nan_to_num(self.values)
        if self.summaries:
            cause = f"{', '.join(map(quote, self.summaries))} is left out as a summary of the rest"
            notices.warn(where, cause, "Delete it from the file, or rename it if it is a node")
        if self.axes or len(values) < 4:
            return
        if self.values[-1, -1] != 0 and _has_margins(values):
            cause = "the last row and column are read as a node, but equal the others' sum or mean"
            notices.warn(where, cause, "Delete them, or name the nodes in a header")
        top, side = [cell.text for cell in self.cells[0]], [row[0].text for row in self.cells]
        if top == side and top[0].isdigit() and top[1:] in countings(len(top) - 1):
            cause = "the first row and column are read as a node, but may number the nodes"
            notices.warn(where, cause, "Empty the first cell if they do, or else write it as 0.0")


def parse_square(path: Path, separator: str, rows: list[Row]) -> Square:
    while len(rows) > 2 and _is_title(rows[0], rows[-1]):
        rows = rows[1:]
    size = str(len(rows) - 1)
    if len(rows) > 2 and rows[0].cells[: rows[0].width] in ([size], [size, size]):
        rows = rows[1:]
    rows = without_margin(rows)
    trimmed, summaries = _without_summaries(rows)
    if not summaries:
        names, cells, axes = _frame(path, rows)
    elif whole := attempt(_frame, path, rows):
        (names, cells, axes), summaries = whole, []
    else:
        names, cells, axes = _frame(path, trimmed)
    # A node may be called Max, but a summary of positive numbers is not 0 where it meets itself.
    kept = [i for i, name in enumerate(names) if not is_summary(name) or is_zero(cells[i][i].text)]
    if 1 < len(kept) < len(names):
        summaries += [name for i, name in enumerate(names) if i not in kept]
        names, cells = [names[i] for i in kept], [[cells[i][j] for j in kept] for i in kept]
    values = parse_entries(path, separator, [cell for row in cells for cell in row])
    values = values.reshape(len(names), len(names))
    missing, diagonal = np.isnan(values), np.nan_to_num(values.diagonal())
    halves = np.triu_indices(len(names), 1), np.tril_indices(len(names), -1)
    if axes < 2 and diagonal.any() and any(missing[half].all() for half in halves):
        raise InputError(
            str(path),
            "this is a triangle, which may or may not include the diagonal",
            "Write the diagonal as zeros, or name both the rows and the columns",
        )
    return Square(path, names, values, cells, axes, summaries)


def _frame(path: Path, rows: list[Row]) -> tuple[list[str], list[list[Cell]], int]:
    """The names, the entries with the columns in the order of the rows, and the named axes."""
    header, rows = (rows[0], rows[1:]) if _has_header(rows) else (None, rows)
    n, wide = len(rows), max((row.width for row in rows), default=0)
    receivers = header.cells[: header.width] if header else []
    side = [row.cells[0] for row in rows]
    if wide == n + 1:
        named = header is not None or _has_names(rows)
    else:  # the last column may be empty
        listed = set(side) <= set(receivers) and (len(receivers) > n or any(map(_is_word, side)))
        named = wide == n and (listed or receivers[:1] == [""])
    if wide > n + named or wide < n or n < 2:
        raise InputError(
            str(path),
            f"the table has {n} rows of up to {wide} cells, so it is no square matrix",
            "Give one row and one column to each of two or more nodes, and delete other lines",
        )
    if named and header and len(receivers) > n:
        receivers = receivers[1:]
    if named and header and (lacking := [name for name in side if name and name not in receivers]):
        remedy = "Spell the names of rows and columns alike, and delete other lines"
        raise InputError(str(path), f"{lacking[0]!r} has a row but no column", remedy)
    names = side if named else receivers or [str(i) for i in range(n)]
    receivers = receivers or names
    _check_names(path, names, receivers, n)
    columns = {name: j for j, name in enumerate(receivers)}
    order = [columns[name] for name in names]
    cells = [
        [Cell(row.line, str(j + named + 1), texts[j]) for j in order]
        for row, texts in zip(rows, _filled(path, rows, named, names == receivers), strict=True)
    ]
    return names, cells, named + (header is not None)


def _filled(path: Path, rows: list[Row], named: int, in_order: bool) -> list[list[str]]:
    """Each row's n entries. The short rows of a triangle are made up with blanks."""
    n, bodies = len(rows), [row.cells[named : row.width] for row in rows]
    lengths = list(map(len, bodies))
    short = next((row for row in rows if len(row.cells) < n + named), None)
    if in_order and lengths == list(range(n, 0, -1)) and all(_is_void(b[0]) for b in bodies):
        return [[""] * (n - len(body)) + body for body in bodies]
    if in_order and short and lengths == list(range(n - 1, -1, -1)):
        return [[""] * (n - len(body)) + body for body in bodies]
    if short and not (in_order and lengths in (list(range(n)), list(range(1, n + 1)))):
        cause = f"the row has {len(short.cells)} cells, and others have {n + named}"
        raise InputError(place(path, short.line), cause, "Write NA in each cell that has no value")
    return [body + [""] * (n - len(body)) for body in bodies]


def parse_entries(path: Path, separator: str, entries: list[Cell]) -> NDArray[np.float64]:
    """The numbers in the cells, and NaN for blanks."""
    filled = [k for k, cell in enumerate(entries) if not is_blank(cell.text)]
    values = np.full(len(entries), math.nan)
    try:
        values[filled] = parse_numbers(path, [entries[k] for k in filled], separator)
    except InputError as error:  # a matrix cannot spare a row
        remedy = error.remedy.replace("delete the row", "NA if there is none")
        raise InputError(error.place, error.cause, remedy) from None
    return values


def _without_summaries(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Without the rows and columns such as 'mean' that have no column or row of the same name."""
    header, body = rows[0], rows[1:]
    top, side = header.cells[: header.width], [row.cells[0] for row in body]
    shift = int(any(row.width > header.width for row in body))  # the header has no corner
    columns = {j for j, c in enumerate(top) if j + shift and is_summary(c) and c not in side}
    labels = [name for name in side if is_summary(name) and name not in top]

    def cut(row: Row, by: int) -> Row:
        return Row(row.line, [cell for j, cell in enumerate(row.cells) if j - by not in columns])

    kept = [cut(header, 0), *(cut(row, shift) for row in body if row.cells[0] not in labels)]
    kept = [row for row in kept if any(row.cells)]
    return kept or rows, [*(top[j] for j in sorted(columns)), *labels]


def _has_margins(values: NDArray[np.float64]) -> bool:
    inner, margins = values[:-1, :-1], np.r_[values[-1, :-1], values[:-1, -1]]
    with np.errstate(all="ignore"):
        sums, n = np.r_[inner.sum(axis=0), inner.sum(axis=1)], len(inner)
        fits = [np.allclose(margins, sums / count, rtol=5e-3, atol=0) for count in (1, n - 1, n)]
    # Equal entries equal their mean.
    return any(fits) and len(set(values[values != 0])) > 1


def _is_word(text: str) -> bool:
    return not is_blank(text) and not NUMBER.fullmatch(text)


def is_blank(text: str) -> bool:
    return text.lower() in _BLANK


def _is_void(text: str) -> bool:
    return is_blank(text) or is_zero(text)


def _is_title(row: Row, last: Row) -> bool:
    """Words, and too few of them for a row or for the header."""
    cells = row.cells[row.margin : row.width]
    return all(map(_is_word, cells[:2])) and len(cells) < max(2, last.width - last.margin - 1)


def _has_header(rows: list[Row]) -> bool:
    corner, *top = first = rows[0].cells[: rows[0].width]
    side = [row.cells[0] for row in rows[1:]]
    if top and all(map(_is_word, top)):
        return True
    shaped = sorted(top) == sorted(side) or (
        len(side) == len(first) and rows[1].width <= rows[-1].width <= len(first) + 1
    )
    if shaped and any(map(_is_word, first)):  # among names such as 007 and NA
        return True
    if not top or not all(map(str.isdigit, top)) or len(set(top)) < len(top):
        return False
    # Numbers can be names too, as pandas writes them.
    if len(first) == len(side) and is_numbering(first):
        return True
    if sorted(first) == sorted(side) and rows[1].width > len(first):  # no corner
        return True
    if NUMBER.fullmatch(corner) or sorted(top) != sorted(side):
        return False
    blank_diagonal = not any(
        NUMBER.fullmatch("".join(row.cells[i : i + 1])) for i, row in enumerate(rows)
    )
    return top in countings(len(side)) or _is_word(corner) or not blank_diagonal


def _has_names(rows: list[Row]) -> bool:
    """Without a header, a first column of numbers may also mean that a row is missing."""
    side = [row.cells[0] for row in rows]
    if any(map(_is_word, side)):
        return True
    with_side, without = (
        all(_is_void("".join(row.cells[i + k : i + k + 1])) for i, row in enumerate(rows))
        for k in (0, 1)
    )  # whether the diagonal is 0
    return len(side) > 2 and is_numbering(side) and (without or not with_side)


def _check_names(path: Path, senders: list[str], receivers: list[str], n: int) -> None:
    for names in senders, receivers:
        if len(names) != n or not all(names):
            cause = f"there are {sum(map(bool, names))} names for {n} rows and columns"
            raise InputError(str(path), cause, "Name each node once")
        if len(set(names)) < n:
            twice = Counter(names).most_common(1)[0][0]
            raise InputError(str(path), f"two nodes are called {twice!r}", "Rename one")

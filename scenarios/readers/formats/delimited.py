"""Delimited tables as people save them. What could mean two things is refused.

Every reader of tables starts from `read_table`. `split_rows` and `parse_numbers` know nothing of
headers; records.py finds named columns, and grids.py takes whatever columns there are.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .packed import ZIP
from .text import as_text, read_bytes, split_sheet
from .workbook import sheet_text

SEPARATORS = "\t;,| "  # the space stands for any run of white space
HEAD = 200  # lines in which the header and the separator are looked for

NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")
_METERS = re.compile(r"(?<![\s_(\[/])[\s_(\[/]++(in )?(m|meters?|metres?)[)\]]?$")
_DECLARED = re.compile(r'\A *"?sep=([\t;,|])"? *$', re.MULTILINE)  # for Excel
_TOTAL = re.compile(r"totals?|sum|mean|average")
_SUMMARY = re.compile(
    r"(grand|sub|row|col|column|overall|in|out)?(totals?|sums?|means?|averages?|avg|median|std"
    r"|stdev|stddev|min|minimum|max|maximum|count|degree|all)(m?s|us|latency|rtt)?"
)
_ACCENTED = re.compile(r".?[^\x00-\x7f\s]{1,256}")  # in pieces, since normalizing is quadratic


class Table(NamedTuple):
    """Text that is yet to be split. `separator` is empty unless the file has settled it."""

    path: Path
    text: str
    separator: str = ""

    def lines(self) -> list[str]:
        return self.text.split("\n")


class Row(NamedTuple):
    """A line with at least one cell that is not empty."""

    line: int
    cells: list[str]

    @property
    def margin(self) -> int:
        """The number of empty cells at the start."""
        return 0 if self.cells[0] else next(k for k, cell in enumerate(self.cells) if cell)

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        width = len(self.cells)
        while not self.cells[width - 1]:
            width -= 1
        return width


class Cell(NamedTuple):
    line: int
    column: str
    text: str


def place(path: Path, line: int, column: str = "") -> str:
    return f"{path}, line {line}" + (f", column {column}" if column else "")


def empty_cell(path: Path, line: int, column: str) -> InputError:
    where = place(path, line, column)
    return InputError(where, "the cell is empty", "Fill it in, or delete the row")


def read_table(path: Path, data: bytes | None = None) -> Table:
    """A text file or a workbook's sheet, with one spelling for each accented letter.

    `data` is for a reader that has already called `read_bytes`.
    """
    data = read_bytes(path) if data is None else data
    _, sheet = split_sheet(path)
    if sheet or data.startswith(ZIP):
        text, separator = sheet_text(str(path), data, sheet), "\t"
    else:
        text, separator = as_text(path, data), ""
        if declared := _DECLARED.match(text):
            text, separator = text[declared.end() :], declared[1]
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
        text = _ACCENTED.sub(lambda piece: unicodedata.normalize("NFC", piece[0]), text)
    return Table(path, text, separator)


def split_line(path: Path, number: int, line: str, separator: str) -> list[str]:
    """The trimmed cells. A line is split alone, so a stray quote cannot swallow the next."""
    words = line.split()
    if '"' not in line and len(line) < csv.field_size_limit():
        if separator == " ":
            return words
        cells = line.split(separator)
        if words == [line]:  # nothing to trim
            return cells
    else:
        line = " ".join(words) if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(
                place(path, number),
                f"the line cannot be split into cells ({error})",
                "Check that this file is a table",
            ) from None
    return [" ".join(cell.split()) for cell in cells]


def split_rows(path: Path, lines: Sequence[str], separator: str) -> list[Row]:
    """The cells of each line that has any."""
    return [
        Row(number, cells)
        for number, line in enumerate(lines, start=1)
        if line and any(cells := split_line(path, number, line, separator))
    ]


def without_margin(rows: list[Row]) -> list[Row]:
    """Without the empty columns at the left."""
    margin = min((row.margin for row in rows), default=0)
    return [Row(line, cells[margin:]) for line, cells in rows] if margin else rows


def parse_numbers(path: Path, cells: Sequence[Cell], separator: str) -> list[float]:
    """The finite numbers in all the numeric cells of one table.

    They are read together because only the others can tell whether 1,234 has a decimal mark.
    """
    plain = [c.text for c in cells if NUMBER.fullmatch(c.text) and not _THOUSANDS.fullmatch(c.text)]
    marks = {mark for mark in ".," if any(mark in text for text in plain)}
    if not marks and separator != ";":  # semicolons come from places that write 1.000 for 1000
        marks = {"."}
    numbers = []
    for line, column, text in cells:
        standard = text.replace(",", ".").replace("−", "-")
        value = float(standard) if NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            raise InputError(
                place(path, line, column),
                f"{quote(text)} is not a finite number",
                "Write a number such as 1234.5, with no unit or thousands separator, "
                "or delete the row",
            )
        if _THOUSANDS.fullmatch(text) and marks != {text[-4]}:
            raise InputError(
                place(path, line, column),
                f"{text} may have a decimal mark or a thousands separator",
                f"Write {text}0 or {text[:-4]}{text[-3:]}, with one decimal mark throughout",
            )
        numbers.append(value)
    return numbers


def plain_numbers(texts: Sequence[str]) -> NDArray[np.float64] | None:
    """The quick way through many numbers: None unless all are finite and have no comma."""
    if re.search(r"[^-+.0-9eE]", "".join(texts)):  # float() also takes 1_0 and nan
        return None
    try:
        numbers = np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def is_summary(heading: str) -> bool:
    """Whether a row or column of this name is likely to sum up the others."""
    return bool(_SUMMARY.fullmatch(heading_key(heading)))


def refuse_summary(path: Path, rows: Sequence[Row], column: int = 0) -> None:
    """Refuse last rows of totals. `column` is the one that names the rows."""
    last = list(takewhile(lambda row: is_summary(row.cells[column]), reversed(rows)))
    if not last:
        return
    names = [row.cells[column] for row in last]
    above = {row.cells[column] for row in rows[: -len(last)]}
    new = {heading_key(name) for name in names if name not in above}
    if _TOTAL.fullmatch(heading_key(names[0])) or new - {"max"}:  # Max alone is a name
        raise InputError(
            place(path, last[-1].line),
            "the last row looks like a summary of the others"
            if len(last) == 1
            else f"the last {len(last)} rows look like a summary of the others",
            "Delete it, or move it up if it is data"
            if len(last) == 1
            else "Delete them, or move them up if they are data",
        )


@lru_cache(maxsize=64)  # each heading is tried against several names
def heading_key(heading: str) -> str:
    """'Range (m)' as 'range'. Any other unit stays in the name, since nothing converts it."""
    return re.sub(r"[\W_]", "", _METERS.sub("", heading.casefold()))


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")

"""Ratings: a table with a header, or rows of user, item, rating and perhaps a time."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..formats.delimited import (
    HEAD,
    NUMBER,
    SEPARATORS,
    Cell,
    Row,
    empty_cell,
    parse_numbers,
    place,
    quote,
    read_table,
    refuse_summary,
    split_rows,
    without_margin,
)
from ..formats.named_columns import REMARK_LINE, Column, Record, parse_records

_COLUMNS = (
    Column("user", "userid customer customerid"),
    Column("item", "itemid movie movieid product productid book bookid"),
    Column("rating", "score stars value", numeric=True),
)
_NAME_THEM = "Start the table with a row that names its columns: user, item, rating"


class Ratings(NamedTuple):
    users: list[str]
    items: list[str]
    ratings: list[float]


def read_ratings(path: Path) -> Ratings:
    """Ids stay text. Each user rates an item at most once."""
    table = read_table(path)
    lines, separators = table.lines(), table.separator or SEPARATORS
    if any(_is_header(row) for s in separators for row in split_rows(path, lines[:HEAD], s)):
        records = parse_records(table, _COLUMNS)
    else:
        records = _by_position(path, lines, separators)
    seen: dict[tuple[str, ...], int] = {}
    for line, pair, _ in records:
        if (first := seen.setdefault(pair, line)) != line:
            raise InputError(
                place(path, line),
                f"user {quote(pair[0])} already rated item {quote(pair[1])} on line {first}",
                "Keep one of the two rows",
            )
    return Ratings([u for u, _ in seen], [i for _, i in seen], [r.numbers[0] for r in records])


def _is_header(row: Row) -> bool:
    named = sum(any(map(column.matches, row.cells)) for column in _COLUMNS)
    return named == 3 or (named == 2 and not any(map(NUMBER.fullmatch, row.cells)))


def _by_position(path: Path, lines: list[str], separators: str) -> list[Record]:
    lines = ["" if REMARK_LINE.match(line) else line for line in lines]
    first = next((line for line in lines if line.strip()), "")
    if colons := first.count("::") >= 2:
        lines, separator = [line.replace("::", "\t") for line in lines], "\t"
    else:
        fits = (s for s in separators for row in split_rows(path, [first], s) if len(row.cells) > 2)
        separator = next(fits, separators[0])
    rows = without_margin(split_rows(path, lines, separator))
    if rows and all(map(Column.matches, _COLUMNS, rows[0].cells)):
        del rows[0]
    if not rows:
        raise InputError(str(path), "the file has no ratings", "Add rows of user, item and rating")
    if len(rows[0].cells) < 3 or not NUMBER.fullmatch(rows[0].cells[2]):
        cause = f"{quote(lines[rows[0].line - 1])} is neither a known header nor a rating"
        raise InputError(place(path, rows[0].line), cause, _NAME_THEM)
    refuse_summary(path, rows)
    width = rows[0].width
    for row in rows:
        line, cells = row
        for column, cell in zip(_COLUMNS, cells, strict=False):
            if not cell:
                raise empty_cell(path, line, column.name)
        if row.width != width:
            cause = f"line {rows[0].line} has {width} cells, but this one has {row.width}"
            raise InputError(place(path, line), cause, "Give every row the same columns")
        # A short fourth number may be the rating's decimals, or the rating after a row number.
        if width > 4 or (width == 4 and not colons and not re.search(r"\d{6}|\d[-/:]\d", cells[3])):
            cause = "the table has no header, and more columns than user, item, rating and a time"
            raise InputError(place(path, line), cause, _NAME_THEM)
    numbers = parse_numbers(path, [Cell(r.line, "rating", r.cells[2]) for r in rows], separator)
    return [Record(r.line, tuple(r.cells[:2]), (n,)) for r, n in zip(rows, numbers, strict=True)]

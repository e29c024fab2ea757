"""Tables whose header names the columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .delimited import (
    HEAD,
    NUMBER,
    SEPARATORS,
    Cell,
    Row,
    Table,
    empty_cell,
    heading_key,
    parse_numbers,
    place,
    quote,
    read_table,
    refuse_summary,
    split_rows,
)

_REMARKS = re.compile(
    r"notes?|comments?|remarks?|description|label|name|index|row|no|seq|sample|unnamed0"
    r"|t|time|timestamp|date|datetime|rssi?"
)
REMARK_LINE = re.compile(r"\s*#+(\s|$)")


@dataclass(frozen=True)
class Column:
    """A column to look for. `aliases` are other names for it, in lower-case letters and digits."""

    name: str
    aliases: str = ""
    numeric: bool = False
    required: bool = True

    def matches(self, heading: str) -> bool:
        return heading_key(heading) in (self.name, *self.aliases.split())


class Record(NamedTuple):
    """A row's values, each kind in the order asked for. Absent optional columns are left out."""

    line: int
    texts: tuple[str, ...]
    numbers: tuple[float, ...]


NODE = Column("id", "node nodeid anchor anchorid agent sensor")
SOURCE = Column(
    "a", "source src from sender i u tx node1 nodea id1 ida sourceid fromid fromnode fromnodeid"
)
TARGET = Column(
    "b",
    "target dst dest destination to receiver j v rx node2 nodeb id2 idb targetid toid tonode "
    "tonodeid",
)
WEIGHT = Column("weight", "weights w", numeric=True, required=False)


def read_records(path: Path, columns: Sequence[Column]) -> list[Record]:
    """The rows of a table whose header names these columns. There is at least one."""
    return parse_records(read_table(path), columns)


def parse_records(table: Table, columns: Sequence[Column]) -> list[Record]:
    path, lines = table.path, table.lines()
    separator, header = find_header(path, lines[:HEAD], table.separator or SEPARATORS, columns)
    where = _locate(path, header, columns)
    rows = _data_rows(path, lines, separator, header, where)
    _check_other_columns(path, header, rows, columns, where)
    where = {c: i for c, i in where.items() if c.required or any(r.cells[i] for r in rows)}
    for row in rows:
        for column, i in where.items():
            if not row.cells[i]:
                raise empty_cell(path, row.line, column.name)
    textual = [i for column, i in where.items() if not column.numeric]
    numeric = [(column.name, i) for column, i in where.items() if column.numeric]
    cells = [Cell(row.line, name, row.cells[i]) for row in rows for name, i in numeric]
    numbers = iter(parse_numbers(path, cells, separator))
    return [
        Record(r.line, tuple(r.cells[i] for i in textual), tuple(next(numbers) for _ in numeric))
        for r in rows
    ]


def find_header(
    path: Path, lines: Sequence[str], separators: str, columns: Sequence[Column]
) -> tuple[str, Row]:
    """The separator and row that give the most required names, then the fewest other words."""
    required = [column for column in columns if column.required]

    def missing(row: Row) -> list[str]:
        return [c.name for c in required if not any(map(c.matches, row.cells))]

    def misfit(candidate: tuple[str, Row]) -> tuple[int, int, int]:
        row = candidate[1]
        others = sum(
            not any(c.matches(cell) for c in columns) for cell in row.cells if heading_key(cell)
        )
        return len(missing(row)), others, row.line

    candidates = [(s, row) for s in separators for row in split_rows(path, lines, s)]
    names = ", ".join(column.name for column in required)
    if candidates:
        separator, header = min(candidates, key=misfit)
        absent = missing(header)
        if not absent:
            if separator != " " and header.cells[0].startswith("# "):
                header.cells[0] = header.cells[0][2:]
            elif separator == " " and header.cells[0] == "#":  # as numpy.savetxt writes it
                del header.cells[0]
            return separator, header
        if len(absent) < len(required) and not any(map(NUMBER.fullmatch, header.cells)):
            raise InputError(
                place(path, header.line),
                f"the header {quote(', '.join(header.cells))} has no column {' or '.join(absent)}",
                f"Name the columns {names}",
            )
    raise InputError(str(path), "the table has no header", f"Start it with a row naming {names}")


def _locate(path: Path, header: Row, columns: Sequence[Column]) -> dict[Column, int]:
    where = {}
    for column in columns:
        found = [i for i, heading in enumerate(header.cells) if column.matches(heading)]
        if len(found) > 1:
            first, second = (quote(header.cells[i]) for i in found[:2])
            raise InputError(
                place(path, header.line),
                f"both {first} and {second} could be the column {column.name}",
                "Delete one, or rename it 'note' to have it passed over",
            )
        if found:
            where[column] = found[0]
    return where


def _data_rows(
    path: Path, lines: Sequence[str], separator: str, header: Row, where: dict[Column, int]
) -> list[Row]:
    """All rows but titles, comments and repeats of the header, each as wide as the header."""
    start, width = header.margin, header.width
    numeric = [i for column, i in where.items() if column.numeric and column.required]
    telling = numeric or list(where.values())[:2]
    rows = []
    for row in split_rows(path, lines, separator):
        line, cells = row
        text = lines[line - 1].strip()
        if line == header.line or cells == header.cells or REMARK_LINE.match(text):
            continue
        if line < header.line or text.startswith("#"):
            found = [cells[i] if i < len(cells) else "" for i in telling]
            if all(map(NUMBER.fullmatch, found) if numeric else found):
                raise InputError(
                    place(path, line),
                    "this looks like data, but "
                    + ("is above the header" if line < header.line else "starts with #"),
                    "To leave it out, start it with # and a space; to keep it, "
                    + ("move it down" if line < header.line else "put its first cell in quotes"),
                )
            continue
        if len(cells) < width or any(cells[width:]):
            count = len(cells) if len(cells) < width else row.width
            raise InputError(
                place(path, line),
                f"the header has {width - start} columns, but this row has {max(count - start, 0)}",
                "Give each row one line and one cell a column, and put quotes around a cell "
                "that holds the separator",
            )
        rows.append(row)
    if not rows:
        raise InputError(place(path, header.line), "no rows follow the header", "Add the data")
    refuse_summary(path, rows, start)
    return rows


def _check_other_columns(
    path: Path, header: Row, rows: list[Row], columns: Sequence[Column], where: dict[Column, int]
) -> None:
    """Pass over remarks and row numbers, but not what could change the meaning of the rest."""
    for i, heading in enumerate(header.cells[: header.width]):
        key = heading_key(heading)
        if i in where.values() or _REMARKS.fullmatch(key) or (i == 0 and not key):
            continue
        values = {row.cells[i] for row in rows if i < len(row.cells)}
        if key in ("unit", "units") and len(values) > 1:
            raise InputError(
                place(path, header.line, heading),
                "the rows have different units",
                "Convert them to one unit",
            )
        if any(NUMBER.fullmatch(value.partition(" ")[0]) for value in values):
            optional = " or ".join(c.name for c in columns if not c.required and c not in where)
            raise InputError(
                place(path, header.line, str(i + 1)),
                f"the column {quote(heading)} holds numbers, but its meaning is unknown",
                (f"Name it {optional} if it is that; otherwise delete" if optional else "Delete")
                + " it, or rename it 'note' to have it passed over",
            )

"""Rows of a table that may lack a header, as graphs and matrices between nodes are saved."""

import re
from collections.abc import Callable, Hashable, Iterable
from itertools import islice
from typing import Any, TypeVar

from ...errors import InputError
from .delimited import HEAD, Row, Table, place, split_rows, without_margin

T = TypeVar("T")

COMMENT = re.compile(r"\s*[#%]")
_ZERO = re.compile(r"[-+−]?(0+[.,]?0*|[.,]0+)(e[-+]?[0-9]+)?|false", re.IGNORECASE)


def bare_rows(table: Table) -> tuple[str, list[Row]]:
    """The separator and the rows of a table that may lack a header, without comments."""
    path = table.path
    lines = ["" if COMMENT.match(line) else line for line in table.lines()]
    if not table.separator:
        lines = [_without_tail(line) for line in lines]
    for number, line in enumerate(lines, start=1):
        if line.count('"') % 2:
            remedy = "Close it, and keep each name on one line"
            raise InputError(place(path, number), "a quotation mark is left open", remedy)
    separator = table.separator or _separator(lines)
    rows = split_rows(path, lines, separator)
    if not rows:
        raise InputError(str(path), "the file has nothing but comments", "Add the data")
    return separator, without_margin(rows)


def _without_tail(line: str) -> str:
    """Without a comment to the end of the line, or the attributes that networkx writes."""
    if "#" not in line and "{" not in line:
        return line
    masked = re.sub(r'"[^"]*"', lambda quoted: "x" * len(quoted[0]), line)
    tail = re.search(r"\s#\s|[\s,;|]\{" if line.rstrip().endswith("}") else r"\s#\s", masked)
    return line[: tail.start()] if tail else line


def _separator(lines: list[str]) -> str:
    """The first that most lines have."""
    filled = islice(filter(str.strip, lines), HEAD)
    sample = [re.sub(r'"[^"]*"', "x", line).strip() for line in filled]
    found = next((s for s in "\t;,|" if 2 * sum(s in line for line in sample) > len(sample)), " ")
    spaced = (line.split() for line in sample if "," in line)
    if found == "," and all(
        len(words) > 2 and all(re.fullmatch(r"-?\d+,\d+|[^,]+", word) for word in words)
        for words in spaced
    ):
        return " "  # with decimal commas
    return found


def attempt(read: Callable[..., T], *arguments: Any) -> T | None:
    """One reading of a file, or None if it does not fit."""
    try:
        return read(*arguments)
    except InputError:
        return None


def as_labels(names: Iterable[str]) -> dict[str, Hashable]:
    """Integers if all names are plainly that, and otherwise the names themselves."""
    unique = dict.fromkeys(names)
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in unique)
    return {name: int(name) if whole else name for name in unique}


def countings(n: int) -> list[list[str]]:
    """The names 0 to n − 1, and 1 to n."""
    return [[str(i + first) for i in range(n)] for first in (0, 1)]


def is_numbering(names: Iterable[str]) -> bool:
    """Whether the names are 0 to n − 1, or 1 to n, in any order."""
    given = list(names)
    return set(given) in map(set, countings(len(given)))


def is_zero(value: object) -> bool:
    return bool(_ZERO.fullmatch(str(value)))


def check_layout(layout: str | None, known: tuple[str, ...]) -> None:
    if layout is not None and layout not in known:
        raise ValueError(f"layout is {layout!r}; choose among {', '.join(map(repr, known))}")

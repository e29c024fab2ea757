"""Edge lists: two names to a line and perhaps numbers after them, perhaps below their counts."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ..formats.delimited import NUMBER, Row, Table, heading_key, place, split_rows
from ..formats.headerless import COMMENT, is_numbering
from ..formats.limits import check_graph
from ..formats.named_columns import SOURCE, TARGET, WEIGHT

_SHORT_HEADERS = ({"a", "b"}, {"u", "v"}, {"i", "j"}, {"tx", "rx"}, {"id1", "id2"}, {"ida", "idb"})
_COUNT = re.compile(r"[0-9]{1,9}")
_ATTRIBUTE = re.compile(r"""\{.*['"]weight['"]: *(?:np\.\w+\()?([^,})]+)""")  # of networkx
_ARROW = re.compile(r"<?[-=–—]+>?|[→↔]")


class Links(NamedTuple):
    """What one reading of a table gives. `weights` is empty, or has an entry for each edge."""

    nodes: list[str]
    edges: list[tuple[str, str]]
    weights: Sequence[Any] = ()
    directed: bool = False


class Header(NamedTuple):
    """The row that names the ends, their columns, and the rows below it."""

    row: Row
    a: int
    b: int
    body: list[Row]
    short: bool  # such as `a` and `b`, which may also head a matrix


def ends_of(edges: Iterable[tuple[str, str]]) -> list[str]:
    return list(dict.fromkeys(end for edge in edges for end in edge))


def parse_edges(table: Table, separator: str, rows: list[Row]) -> Links:
    path, first = table.path, rows[0].cells[0]
    if first.startswith(("(", "[")) and first.count("(") + first.count("[") > first.count(
        ")"
    ) + first.count("]"):
        where = place(path, rows[0].line)
        raise InputError(where, "the line has brackets around it", "Delete all the brackets")
    if header := find_header(path, rows):
        rows, column = header.body, _weight_column(header)
        edges = [ends(path, row, header.a, header.b) for row in rows]
    else:
        edges, column = _without_header(path, rows), 2
    names = ends_of(edges)
    if any(name[0] in "#%" and name[1:] for name in names):
        comments = [line if COMMENT.match(line) else "" for line in table.lines()]
        known = set(names)
        for line, cells in split_rows(path, comments, separator):
            if cells[0] in known:
                cause = f"this may be a comment, or a link of {cells[0]!r}"
                raise InputError(place(path, line), cause, "Put the name in quotes, or delete it")
    if "{" in table.text and rows[0].width == 2:
        lines = table.lines()
        found = [_ATTRIBUTE.search(lines[row.line - 1]) for row in rows]
        return Links(names, edges, [weight and weight[1] for weight in found])
    weights = [] if column is None else ["".join(row.cells[column : column + 1]) for row in rows]
    return Links(names, edges, weights)


def split_counts(rows: list[Row]) -> tuple[list[int], list[Row]]:
    """The numbers of nodes and of links that the first lines may be, and the other rows."""
    first, second = ([*(row.cells[: row.width] for row in rows[:2]), []])[:2]
    lines = 2 if len(first) == len(second) == 1 and len(rows) > 2 else 1
    counts = first + second if lines == 2 else first
    if len(counts) == 3 and counts[0] == counts[1]:  # rows, columns and entries
        counts = counts[1:]
    if len(rows) < 2 or len(counts) > 2 or not all(map(_COUNT.fullmatch, counts)):
        return [], rows
    return list(map(int, counts)), rows[lines:]


def parse_counted(table: Table, separator: str, rows: list[Row]) -> Links:
    """An edge list below the number of its nodes, of its links, or of both."""
    where = place(table.path, rows[0].line)
    counts, rest = split_counts(rows)
    if not counts:
        cause = "this line does not count the nodes and links"
        raise InputError(where, cause, "Start the file with their numbers, or leave out layout")
    links = parse_edges(table, separator, rest)
    n, sizes = len(links.nodes), {len(links.edges), len(set(map(frozenset, links.edges)))}
    if len(counts) == 1 and (counts[0] == n or counts[0] in sizes):
        return links
    if len(counts) == 2 and counts[1] not in sizes and counts[0] in sizes and counts[1] == n > 3:
        return links
    if len(counts) == 1 or counts[1] in sizes:
        if counts[0] == n:
            return links
        # The other nodes have no links, and the numbering must tell their names.
        first = int("0" not in links.nodes)
        if counts[0] > n and (not first or str(counts[0]) in links.nodes):
            numbers = range(first, counts[0] + first)
            if all(_COUNT.fullmatch(node) and int(node) in numbers for node in links.nodes):
                check_graph(where, nodes=counts[0])
                return links._replace(nodes=list(dict.fromkeys([*links.nodes, *map(str, numbers)])))
    raise InputError(
        where,
        f"this line does not count what follows it: {n} nodes and {len(links.edges)} links",
        "Check that the file is complete, and correct the line",
    )


def find_header(path: Path, rows: list[Row]) -> Header | None:
    """Nodes too can be called `a` and `b`, or `source`."""
    for n, header in enumerate(rows[:10]):
        found = [[i for i, c in enumerate(header.cells) if e.matches(c)] for e in (SOURCE, TARGET)]
        if not all(found) or any(NUMBER.fullmatch(cell) and cell != "0" for cell in header.cells):
            continue
        # Beside `source`, a column `i` or `tx` is something else.
        a, b = (max((len(header.cells[i]), -i, i) for i in columns)[2] for columns in found)
        body = [row for row in rows[n + 1 :] if row.cells != header.cells]
        names = {cell for row in body for cell in row.cells[a : a + 1] + row.cells[b : b + 1]}
        keys = {heading_key(header.cells[a]), heading_key(header.cells[b])}
        titles = [row for row in rows[:n] if row.width > 1]
        linked = not names.isdisjoint([header.cells[a], header.cells[b]])
        short = min(map(len, keys)) == 1 or keys in _SHORT_HEADERS
        if "0" in header.cells and (short or linked):  # pandas's name for an unnamed column
            continue
        if short:
            if keys not in _SHORT_HEADERS or titles or linked or not body:
                continue
        elif titles and (not body or names & {c for r in [*titles, header] for c in r.cells[:2]}):
            continue
        if not body:
            raise InputError(place(path, header.line), "no rows follow the header", "Add the data")
        width = header.width
        if wide := next((row for row in body if row.width > width), None):
            raise InputError(
                place(path, wide.line),
                f"the header has {width} columns, but this row has {wide.width}",
                "Name every column, and put quotes around a name that holds the separator",
            )
        return Header(header, a, b, body, short)
    return None


def _weight_column(header: Header) -> int | None:
    """The one called weight, or else one that only says whether each pair is linked."""
    others = [i for i, name in enumerate(header.row.cells) if name and i not in header[1:3]]
    for i in others:
        if WEIGHT.matches(header.row.cells[i]) or heading_key(header.row.cells[i]) in (
            "value",
            "0",
        ):
            return i
    if len(others) == 1 and heading_key(header.row.cells[others[0]]) not in ("id", "index", "key"):
        cells = {"".join(row.cells[others[0] : others[0] + 1]).lower() for row in header.body}
        if cells in ({"0", "1"}, {"0.0", "1.0"}, {"false", "true"}):
            return others[0]
    return None


def _without_header(path: Path, rows: list[Row]) -> list[tuple[str, str]]:
    width, first = rows[0].width, rows[0].cells
    where = place(path, rows[0].line)
    if width > 2 and all(_ARROW.fullmatch("".join(row.cells[1:2])) for row in rows):
        remedy = "Leave a space in place of each, and set directed = true if the links go one way"
        raise InputError(where, f"{first[1]!r} stands between the names", remedy)
    if not first[0] and is_numbering(first[1:width]):
        remedy = "Put the words source and target in place of the numbers of the two ends"
        raise InputError(where, "the header only numbers the columns", remedy)
    edges = [ends(path, row, 0, 1) for row in rows]
    # pandas heads the columns 0 and 1 if they have no names.
    numbered = edges[0] == ("0", "1") and not any(map(NUMBER.fullmatch, ends_of(edges[1:])))
    if len(rows) > 2 and is_apart(rows) and (numbered or not any(map(NUMBER.fullmatch, edges[0]))):
        raise InputError(
            where,
            f"{edges[0][0]!r} and {edges[0][1]!r} are linked to nothing else, as in a header",
            "Name the columns source and target, or start the line with #",
        )
    for row in rows:
        extra = row.cells[2 : row.width]
        if row.width != width or not all(map(NUMBER.fullmatch, extra)):
            raise InputError(
                place(path, row.line),
                "the line is not two names and as many numbers as on the first line",
                "Put a tab or a comma between names that have spaces, or head the columns source "
                "and target. For a node and its neighbors on each line, "
                'set layout = "adjacency-list"',
            )
    return edges


def is_apart(rows: list[Row]) -> bool:
    """Whether the names in the first row occur in no other."""
    return set(rows[0].cells[:2]).isdisjoint(cell for row in rows[1:] for cell in row.cells[:2])


def ends(path: Path, row: Row, a: int, b: int) -> tuple[str, str]:
    if len(row.cells) <= max(a, b) or not (row.cells[a] and row.cells[b]):
        raise InputError(
            place(path, row.line),
            "the line does not name two nodes",
            "Write both ends, with the separator of the other lines, or start the line with #",
        )
    return row.cells[a], row.cells[b]

"""Which layout a table of links has. If two give different graphs, the user must choose."""

import re
from pathlib import Path
from typing import Any, Literal, get_args

import networkx as nx

from ...errors import InputError
from ..formats.delimited import HEAD, NUMBER, Row, Table, is_summary, place, quote
from ..formats.headerless import attempt, bare_rows, countings, is_numbering, is_zero
from ..formats.limits import check_graph
from ..formats.square_tables import Square
from .adjacency import is_graph_like, keyed_rows, matrix_links, parse_lists, parse_matrix, pieces
from .edges import Links, ends_of, find_header, is_apart, parse_counted, parse_edges, split_counts

Layout = Literal["edges", "counted-edges", "adjacency-list", "matrix", "mixing"]
LAYOUTS = get_args(Layout)

_MEANINGS = {
    "edges": "a list of edges",
    "counted-edges": "a line of counts above a list of edges",
    "adjacency-list": "a node and its neighbors on each line",
    "matrix": "an adjacency matrix",
}
_HEAD_INDEX = "If the first column numbers the lines, head the columns index, source, target"
_SQUARE_IT = "give each node one row and one column"
_BY_NETWORKX = re.compile(r"#.*\n# GMT .*\n#")  # how write_adjlist starts a file


def parse_links(table: Table, layout: str | None, directed: bool | None) -> Links:
    path = table.path
    filled = sum(1 for _ in re.finditer(r"^[^\w\n#%]*+\w", table.text, re.MULTILINE))
    check_graph(str(path), links=filled - HEAD)  # roughly, before the lines are split
    if layout in (None, "adjacency-list") and (keyed := keyed_rows(table)):
        return parse_lists(path, keyed)
    separator, rows = bare_rows(table)
    reading: Links | Square
    if layout is None:
        reading = _only_reading(table, separator, rows, bool(directed))
    elif layout == "edges":
        reading = parse_edges(table, separator, rows)
    elif layout == "counted-edges":
        reading = parse_counted(table, separator, rows)
    elif layout == "adjacency-list":
        reading = parse_lists(path, rows)
    else:
        reading = parse_matrix(path, separator, rows)
    if isinstance(reading, Links):
        return reading
    reading.warn()
    return matrix_links(path, reading.names, reading.values, layout, directed)


def array_links(path: Path, array: Any, layout: str | None, directed: bool | None) -> Links:
    """The links of a matrix from a file of arrays."""
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.dtype.kind == "c":
        remedy = "Save an adjacency matrix, or save the edges as text, two names to a line"
        raise InputError(str(path), "the array is not a square matrix of real numbers", remedy)
    check_graph(str(path), nodes=array.shape[0])
    if layout not in (None, "matrix", "mixing"):
        raise InputError(str(path), "an array is always read as a matrix", "Leave out layout")
    if layout is None and not is_graph_like(array):
        remedy = 'Set layout = "matrix", or save the edges as text, two names to a line'
        raise InputError(str(path), "the array may be a matrix or a list of edges", remedy)
    return matrix_links(path, [str(i) for i in range(array.shape[0])], array, layout, directed)


def _only_reading(table: Table, separator: str, rows: list[Row], directed: bool) -> Links | Square:
    path = table.path
    may_be_square = len(rows) <= max(row.width for row in rows) + HEAD
    square = attempt(parse_matrix, path, separator, rows) if may_be_square else None
    if square and square.named_twice:
        return square
    header = attempt(find_header, path, rows)
    if header and not header.short:
        edges = parse_edges(table, separator, rows)
        _doubt_total(path, header.body, edges)
        _doubt_names(path, edges)
        return edges
    listed = attempt(parse_edges, table, separator, rows)
    lists = None if header else attempt(parse_lists, path, rows)
    if lists and _BY_NETWORKX.match(table.text) and _is_closed(lists, rows):
        return lists
    fits: dict[str, Links | Square] = {"edges": listed} if listed else {}
    # A first edge of small numbers cannot count the links of a long list, so it is read only once.
    too_few = listed and 2 * max(split_counts(rows)[0], default=0) < len(listed.edges) - HEAD
    counted = None if too_few else attempt(parse_counted, table, separator, rows)
    if counted and not listed and header:  # the counts stand above the header
        return counted
    if counted and not header and (not listed or _may_count(counted, rows)):
        fits["counted-edges"] = counted
        telling = len(rows) > 3 or not any(map(NUMBER.fullmatch, counted.nodes))
        if telling and is_apart(rows) and rows[0].cells[0] == str(len(counted.nodes)):
            fits.pop("edges", None)
    if lists and _may_list(lists, rows, listed or counted):
        fits["adjacency-list"] = lists
    if square and is_graph_like(square.values):
        for name, links in ("edges", listed), ("counted-edges", counted):
            if links and (len(square.names) > 3 or _is_absurd(links)):
                fits.pop(name, None)
        if "edges" not in fits or len(square.names) > 2 or (square.axes and not header):
            fits["matrix"] = square
    if len(fits) > 1 and len({_shape(reading, directed) for reading in fits.values()}) > 1:
        raise _choice(path, fits, bool(listed and not header and _may_be_numbered(rows, listed)))
    if not fits:
        raise _misfit(table, separator, rows, square)
    layout, reading = next(iter(fits.items()))
    if layout == "adjacency-list" and lists:
        _doubt_counts(path, rows, lists)
    if layout == "edges" and listed:
        _doubt_total(path, header.body if header else rows, listed)
        _doubt_matrix(path, header.body if header else rows, listed, square)
        _doubt_names(path, listed)
        if not header:
            _doubt_columns(path, rows, listed)
    return reading


def _shape(reading: Links | Square, directed: bool) -> object:
    if isinstance(reading, Square):
        return None
    edges = frozenset(edge if directed else frozenset(edge) for edge in reading.edges)
    return frozenset(reading.nodes), edges


def _choice(path: Path, fits: dict[str, Links | Square], numbered: bool) -> InputError:
    def size(reading: Links | Square) -> str:
        if isinstance(reading, Square):
            return f"{len(reading.names)} nodes"
        links = {frozenset(edge) for edge in reading.edges if edge[0] != edge[1]}
        return f"{len(reading.nodes)} nodes, {len(links)} links"

    readings = [f"{_MEANINGS[layout]} ({size(reading)})" for layout, reading in fits.items()]
    keys = " or ".join(f'layout = "{layout}"' for layout in fits)
    remedy = f"Set {keys}" + f". {_HEAD_INDEX}" * numbered
    return InputError(str(path), f"this may be {', or '.join(readings)}", remedy)


def _misfit(table: Table, separator: str, rows: list[Row], square: Square | None) -> InputError:
    """Why the table is not in the layout that it comes nearest to."""
    path, last = table.path, rows[-1]
    if square and square.axes == 2 and len(square.names) > 3:
        cause = "the table is square, but neither symmetric nor 0 on its diagonal"
        return InputError(str(path), cause, 'Set layout = "matrix" if it is an adjacency matrix')
    counts, rest = split_counts(rows)
    top = {cell.casefold() for cell in rows[0].cells[1:] if cell}
    side = {row.cells[0].casefold() for row in rows[1:]}
    named = len(top & side) > max(1, len(top) / 2) and not any(map(NUMBER.fullmatch, top))
    try:
        if named and all(map(NUMBER.fullmatch, last.cells[1 : last.width])):
            parse_matrix(path, separator, rows)
        below = attempt(parse_edges, table, separator, rest) if counts else None
        if below and rows[0].width == 1:
            parse_counted(table, separator, rows)
        parse_edges(table, separator, rows)
    except InputError as error:
        if not square:
            return error
        return InputError(
            error.place, error.cause, f'{error.remedy}. For a matrix, set layout = "matrix"'
        )
    raise AssertionError("a list of edges that can be read always fits")


def _may_count(counted: Links, rows: list[Row]) -> bool:
    """Whether a first line that is also an edge agrees with the nodes below it."""
    return is_numbering(counted.nodes) or is_apart(rows)


def _is_closed(lists: Links, rows: list[Row]) -> bool:
    """Whether every node has a line of its own."""
    return {row.cells[0] for row in rows}.issuperset(lists.nodes)


def _may_list(lists: Links, rows: list[Row], edges: Links | None) -> bool:
    """Whether lines that can be read as nodes and neighbors are likely to be that."""
    pairs, closed = set(lists.edges), _is_closed(lists, rows)
    if edges:
        if len(pairs) < len(lists.edges) or (_loops(lists) and not _loops(edges)):
            return False
        whole = not any(map(_is_odd, lists.nodes))
        return closed or (whole and _is_connected(lists) and not _is_connected(edges))
    if not closed or not pairs:
        return False
    # The rest could be edges of which some have a weight.
    words = not all(NUMBER.fullmatch(cell) for row in rows for cell in row.cells[2 : row.width])
    return words or any(row.width == 1 for row in rows) or pairs == {(b, a) for a, b in pairs}


def _is_connected(links: Links) -> bool:
    graph = nx.empty_graph(links.nodes)
    graph.add_edges_from(links.edges)
    return bool(nx.is_connected(graph))


def _loops(links: Links) -> bool:
    return any(a == b for a, b in links.edges)


def _is_odd(name: str) -> bool:
    """Whether it is a number that nobody would give to a node."""
    if name.isdigit() or not NUMBER.fullmatch(name):
        return name.lower() in ("nan", "inf", "true", "false")
    number = float(name.replace(",", ".").replace("−", "-"))
    return number < 0 or not number.is_integer()


def _is_absurd(links: Links) -> bool:
    """Whether these edges can only be the first two columns of a matrix."""
    few = len(links.nodes) <= 2 and (len(links.edges) > 2 or _loops(links))
    return few or any(map(_is_odd, links.nodes))


def _doubt_counts(path: Path, rows: list[Row], lists: Links) -> None:
    counts, rest = split_counts(rows)
    sizes = len(lists.edges) - 1, len(set(map(frozenset, lists.edges))) - 1
    if len(counts) == 2 and counts[0] == len(rest) < len(lists.nodes) and counts[1] in sizes:
        raise InputError(
            place(path, rows[0].line),
            "this line may count the nodes and links, or be a node and its neighbor",
            'Delete it if it counts them, or else set layout = "adjacency-list"',
        )


def _doubt_names(path: Path, links: Links) -> None:
    """Refuse a name that is more likely another spelling of a node, or a list of nodes."""
    known = set(links.nodes)
    for name in links.nodes:
        if name.endswith(".0") and name[:-2].isdigit() and name[:-2] in known:
            cause = f"{quote(name)} and {quote(name[:-2])} may be one node or two"
            raise InputError(str(path), cause, 'Write them alike, or set layout = "edges" for two')
        if len(parts := pieces(name)) > 1 and "," in name and known.issuperset(parts):
            cause = f"{quote(name)} may be one node, or a list of nodes"
            remedy = 'Set layout = "edges" for one, or layout = "adjacency-list" for a list'
            raise InputError(str(path), cause, remedy)


def _doubt_total(path: Path, rows: list[Row], links: Links) -> None:
    (a, b), last = links.edges[-1], rows[-1]
    if is_summary(last.cells[0]) and NUMBER.fullmatch(b) and len(rows) > 2:
        names = {end for edge in links.edges[:-1] for end in edge}
        if last.cells[0] not in names and (b not in names or NUMBER.fullmatch(links.edges[0][0])):
            cause = f"this may be a summary of the other lines, or link {quote(a)} and {quote(b)}"
            raise InputError(place(path, last.line), cause, 'Delete it, or set layout = "edges"')


def _doubt_matrix(path: Path, rows: list[Row], links: Links, square: Square | None) -> None:
    """Refuse what is more likely a matrix, perhaps with a row too many or too few."""
    height, width = len(rows), rows[0].width
    if width < 3:
        return
    if height == 2 and width > 3 and _may_be_transposed(rows):
        raise InputError(
            str(path),
            "each of the two lines may be an edge, or each column may",
            'Set layout = "edges" for the first, or save the table with a line for each link',
        )
    zeros = any(is_zero(cell) for row in rows for cell in row.cells[2:])
    repeats = len(set(links.edges)) < len(links.edges)
    odd = any(map(_is_odd, links.nodes)) or (zeros and (_loops(links) or repeats or width > 3))
    if (
        (abs(height - width) <= 2 and height > 2 and odd)
        or (height > 2 and (len(links.nodes) <= 2 or set(links.nodes) <= {"-1", "0", "1"}))
        or (width > 4 and height <= width + 2)
    ):
        raise InputError(
            str(path),
            f"these {height} rows of {width} cells may be a matrix, and not a list of edges",
            'Set layout = "edges" if each line starts with the two ends of a link. Otherwise '
            + ('set layout = "matrix"' if square or height == width else _SQUARE_IT),
        )


def _may_be_transposed(rows: list[Row]) -> bool:
    """Whether two rows make a graph if each column is an edge."""
    pairs = list(zip(rows[0].cells[: rows[0].width], rows[1].cells, strict=False))
    return _is_connected(Links(ends_of(pairs), pairs))


def _doubt_columns(path: Path, rows: list[Row], links: Links) -> None:
    """Refuse numbers after the two names that may be names themselves."""
    width, heads = rows[0].width, [row.cells[0] for row in rows]
    if width < 3 or len(known := set(heads)) < len(heads):
        return
    if width > 4 and width % 2 and all(known.issuperset(row.cells[1:width:2]) for row in rows):
        raise InputError(
            str(path),
            "each line may be an edge, or a node and its neighbors with a weight after each",
            'Set layout = "edges", or delete the weights and set layout = "adjacency-list"',
        )
    if _may_be_numbered(rows, links):
        raise InputError(
            str(path),
            "the first column may be one end of each link, or only number the lines",
            f'Set layout = "edges" if it is an end. {_HEAD_INDEX}',
        )


def _may_be_numbered(rows: list[Row], links: Links) -> bool:
    """Whether the first column counts the lines, and the next two make a graph."""
    heads = [row.cells[0] for row in rows]
    if rows[0].width < 3 or heads not in countings(len(heads)):
        return False
    pairs = [(row.cells[1], row.cells[2]) for row in rows]
    shifted = Links(ends_of(pairs), pairs)
    if len(set(pairs)) < len(pairs) or _loops(shifted) or not all(map(str.isdigit, shifted.nodes)):
        return False
    varied = len(rows) > 2 and {b for _, b in pairs} != {"1"}  # unlike weights that are all 1
    likely = _loops(links) or (varied and (is_numbering(shifted.nodes) or not _is_connected(links)))
    return likely and _is_connected(shifted)

"""The links in an adjacency list, or in an adjacency, mixing or Laplacian matrix."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ... import notices
from ...errors import InputError
from ..formats.delimited import Row, Table, place, quote
from ..formats.headerless import COMMENT
from ..formats.limits import check_graph
from ..formats.named_columns import TARGET, Column
from ..formats.square_tables import Square, parse_square
from .edges import Links, ends_of, is_apart, split_counts

_KEYED = re.compile(r"\s*([^\s:,;|]+) ?:(?:\s+[\[{]?([^:\[\]{}]*)[\]}]?,?)?\s*")
_NEIGHBORS = Column("neighbors", "neighbours adjacent adjacency peers links")
_SPELLINGS = {"true": "1", "false": "0", "inf": "nan", "infinity": "nan"}
_ROUNDING = 1e-12  # of the largest entry


def keyed_rows(table: Table) -> list[Row]:
    """The cells of lines such as `a: b, c`, if all lines are of that kind."""
    rows = []
    for number, line in enumerate(table.lines() if ":" in table.text else [], start=1):
        if line.strip() and not COMMENT.match(line):
            if not (keyed := _KEYED.fullmatch(line)):
                return []
            cells = [keyed[1], *pieces(keyed[2] or "")]
            rows.append(Row(number, [cell.strip("'\"") or cell for cell in cells]))
    return rows


def parse_lists(path: Path, rows: list[Row]) -> Links:
    """Each line is a node and its neighbors, which may share a cell."""
    first = rows[0].cells[: rows[0].width]
    headed = len(first) == 2 and (TARGET.matches(first[1]) or _NEIGHBORS.matches(first[1]))
    if headed and len(rows) > 1 and len(first[1]) > 1 and is_apart(rows):
        rows = rows[1:]
    counts, rest = split_counts(rows)
    if counts[:1] == [len(rest)]:  # taken for counts unless they could be a node and its neighbor
        heads = {row.cells[0]: row.line for row in rest}
        if str(counts[0]) in heads or str(counts[-1]) not in {c for r in rest for c in r.cells}:
            rows = rest
    heads = {}
    for line, cells in rows:
        if not cells[0] or heads.setdefault(cells[0], line) != line:
            raise InputError(
                place(path, line),
                f"line {heads[cells[0]]} already lists the neighbors of {quote(cells[0])}"
                if cells[0]
                else "the line does not start with a node",
                "Give each node one line: its name, and then its neighbors' names",
            )
    edges = []
    for _, (head, *cells) in rows:
        for cell in filter(None, cells):
            shared = cell not in heads and all(piece in heads for piece in pieces(cell))
            edges += [(head, name) for name in (pieces(cell) if shared else [cell])]
    return Links(list(dict.fromkeys([*heads, *ends_of(edges)])), edges)


def pieces(text: str) -> list[str]:
    """The names in a cell such as `[1, 2]`."""
    return re.findall(r"[^\s,;\[\]']+", text)


def parse_matrix(path: Path, separator: str, rows: list[Row]) -> Square:
    spelled = [Row(line, [_SPELLINGS.get(c.lower(), c) for c in cells]) for line, cells in rows]
    return parse_square(path, separator, spelled)


def is_graph_like(matrix: Any) -> bool:
    """Whether a square matrix has a trait of a graph's that a list of edges has only by chance."""
    entries = _entries(matrix)
    if not entries.diagonal().any() or (entries.data == 1).all() or _sums_to(entries, 1):
        return True
    return _sums_to(entries, 0) or (entries.shape[0] > 2 and not (entries != entries.T).nnz)


def matrix_links(
    path: Path, names: list[str], matrix: Any, layout: str | None, directed: bool | None
) -> Links:
    """A link for each entry off the diagonal that is neither 0 nor blank."""
    where, entries = str(path), _entries(matrix)
    check_graph(where, nodes=len(names), links=entries.nnz // 2)
    mixing = _sums_to(entries, 1) and (entries.data != 1).any()
    found = entries.tocoo()
    off = found.row != found.col
    rows, columns, values = found.row[off], found.col[off], found.data[off]
    sizes = np.abs(values)
    if (tiny := sizes < _ROUNDING * sizes.max(initial=0)).any():
        cause = f"entries as small as {sizes[tiny].max():.1g} are taken for rounding, and not links"
        notices.warn(where, cause, "Write them as 0, or as 1 if they are links")
        rows, columns, values = rows[~tiny], columns[~tiny], values[~tiny]
    laplacian = (values < 0).all() and (entries.diagonal() > 0).any()
    if layout is None and (values < 0).any() and not (mixing or laplacian):
        cause = f"an entry of {values.min():g} may be a link's weight, or stand for no link"
        raise InputError(where, cause, 'Write 0 for no link, or else set layout = "matrix"')
    if layout == "mixing":
        rows, columns = columns, rows
    pairs = set(zip(rows.tolist(), columns.tolist(), strict=True))
    one_way = sorted((i, j) for i, j in pairs if (j, i) not in pairs)
    half = len(one_way) == len(pairs) and len({i < j for i, j in pairs}) == 1
    blank = half and not sparse.issparse(matrix) and np.isnan(matrix[columns, rows]).all()
    if one_way and directed is None and layout != "mixing" and not blank:
        a, b = (quote(names[i]) for i in one_way[0])
        raise InputError(
            where,
            f"the matrix has an entry for {a} and {b}, but none for {b} and {a}",
            "Set directed = false to link them both ways, or directed = true for one-way links",
        )
    if layout is None and one_way and directed and (mixing or laplacian):
        raise InputError(
            where,
            "the row of an entry may be the sender's or, as in a mixing matrix, the receiver's",
            'Set layout = "matrix" for the first, or layout = "mixing" for the second',
        )
    if layout is None:
        _warn_of_weights(where, mixing, len(names), values)
    directed = bool(directed or (one_way and layout == "mixing" and directed is None))
    if not directed:
        pairs = {(min(pair), max(pair)) for pair in pairs}
    return Links(names, [(names[i], names[j]) for i, j in sorted(pairs)], directed=directed)


def _warn_of_weights(where: str, mixing: bool, n: int, values: Any) -> None:
    if mixing:
        notices.warn(
            where,
            "this is a mixing matrix, but a topology takes only its links, and not its weights",
            'Set layout = "mixing", and to mix with these weights give them as a solver\'s weights',
        )
    elif len(values) == n * (n - 1) > 6 and len(set(values)) > 1:
        notices.warn(
            where,
            "no entry is 0, as in a table of distances, so every pair of nodes is linked",
            'Write 0 where there is no link, or set layout = "matrix" if all are linked',
        )


def _entries(matrix: Any) -> Any:
    entries = sparse.csr_array(matrix if sparse.issparse(matrix) else np.nan_to_num(matrix))
    entries.eliminate_zeros()
    return entries


def _sums_to(entries: Any, total: float) -> bool:
    """Whether all rows do, or all columns, to the two decimals that people type."""
    with np.errstate(all="ignore"):
        return any(np.allclose(entries.sum(axis=k), total, rtol=0, atol=0.021) for k in (0, 1))

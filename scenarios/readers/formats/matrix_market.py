"""Matrix Market files.

`scipy.io.mmread` is not used: it reads `1,5` as 1, doubles the entries of a symmetric matrix
that lists both triangles, and refuses a banner with one percent sign.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...errors import InputError
from .delimited import Cell, parse_numbers, place, plain_numbers, quote
from .limits import check_dense, check_sparse
from .text import extension

_BANNER = re.compile(r"^[^\S\n]*%{1,2} ?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)
_KIND = re.compile(
    r"matrix (coordinate|array(?! pattern)) (real|double|(?:unsigned-)?integer|complex|pattern)"
    r"(?: (general|symmetric|skew-symmetric|hermitian))?"
)
_EXAMPLE = "%%MatrixMarket matrix coordinate real general"


def is_market(path: Path, text: str) -> bool:
    return extension(path) == ".mtx" or bool(_BANNER.search(text[:10_000]))


def parse_market(path: Path, text: str) -> Any:
    """A sparse array from the coordinate layout, and a dense one from the array layout."""
    banner = _BANNER.search(text)
    kind = banner and _KIND.fullmatch(" ".join(banner[1].lower().split()))
    if not kind:
        raise InputError(
            place(path, text.count("\n", 0, banner.start()) + 1 if banner else 1),
            "the Matrix Market banner is missing or not understood",
            f"Start the file with a line such as {_EXAMPLE}",
        )
    layout, field, symmetry = kind.groups("general")
    indexed = layout == "coordinate"
    # Fortran writes 1D-3 for 1E-3.
    content = re.sub(r"[%#].*", "", text).replace("D", "e").replace("d", "e").split("\n")
    lines = [number for number, line in enumerate(content, start=1) if line.strip()]
    size_line = lines.pop(0) if lines else 1
    shape, count = _size(place(path, size_line), content[size_line - 1], indexed, symmetry)
    if len(lines) != count:
        raise InputError(
            place(path, size_line),
            f"this line calls for {count} entries, but the file has {len(lines)}",
            "Correct it, or check that the file was copied in full",
        )
    parts = {"pattern": [], "complex": ["real part", "imaginary part"]}.get(field, ["value"])
    table = _entries(path, content, lines, ["row", "column", *parts] if indexed else parts)
    values: NDArray[Any] = table[:, -1] if parts else np.ones(count)
    if field == "complex":
        values = table[:, -2] + 1j * values
    if indexed:
        rows, columns = _positions(path, table[:, :2], lines, shape, symmetry)
    elif symmetry == "general":
        return values.reshape(shape, order="F")
    else:
        columns, rows = np.triu_indices(shape[0], k=int(symmetry == "skew-symmetric"))
    if symmetry != "general":
        off = rows != columns
        mirrored = values[off].conj() if symmetry == "hermitian" else values[off]
        values = np.r_[values, -mirrored if symmetry == "skew-symmetric" else mirrored]
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
    return matrix if indexed else matrix.toarray()


def _size(where: str, line: str, indexed: bool, symmetry: str) -> tuple[tuple[int, int], int]:
    """The shape, and how many entries must follow."""
    words = line.split()
    if len(words) != 2 + indexed or not all(re.fullmatch("[0-9]{1,30}", w) for w in words):
        raise InputError(
            where,
            "the size of the matrix is missing or not understood",
            "After the banner, give the numbers of "
            + ("rows, columns and entries" if indexed else "rows and columns"),
        )
    m, n, *count = map(int, words)
    if symmetry != "general" and m != n:
        raise InputError(
            where, f"a {symmetry} matrix cannot be {m} × {n}", "Write 'general' in the banner"
        )
    if not m or not n:
        raise InputError(where, "the matrix is empty", "Give it at least one row and one column")
    if indexed:
        check_sparse(where, (m, n))
        return (m, n), count[0]
    check_dense(where, (m, n))
    stored = {"general": m * n, "skew-symmetric": n * (n - 1) // 2}
    return (m, n), stored.get(symmetry, n * (n + 1) // 2)


def _entries(
    path: Path, content: list[str], lines: list[int], names: list[str]
) -> NDArray[np.float64]:
    words: list[str] = []
    for line in lines:
        entry = content[line - 1].split()
        if len(entry) != len(names):
            raise InputError(
                place(path, line),
                f"{quote(' '.join(entry))} is not an entry of the kind that the banner declares",
                f"Write its {', '.join(names)} on one line, with spaces between numbers",
            )
        words += entry
    numbers = plain_numbers(words)
    if numbers is None:
        width = len(names)
        cells = [Cell(lines[k // width], str(k % width + 1), w) for k, w in enumerate(words)]
        numbers = np.array(parse_numbers(path, cells, " "))
    return numbers.reshape(len(lines), len(names))


def _positions(
    path: Path, pairs: NDArray[np.float64], lines: list[int], shape: tuple[int, int], symmetry: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Rows and columns counted from 0, each inside the matrix and given once."""
    outside = ((pairs < 1) | (pairs > shape) | (pairs % 1 != 0)).any(axis=1)
    if outside.any():
        k = int(outside.argmax())
        raise InputError(
            place(path, lines[k]),
            f"a {shape[0]} × {shape[1]} matrix has no entry ({pairs[k, 0]:g}, {pairs[k, 1]:g})",
            "Count rows and columns from 1, or correct the size",
        )
    indices = pairs.astype(np.int64) - 1
    keys = (indices if symmetry == "general" else np.sort(indices, axis=1)) @ [shape[1], 1]
    order = np.argsort(keys, kind="stable")
    if (repeats := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            place(path, lines[second]),
            f"this entry is already given by line {lines[first]}",
            "Give each entry once"
            + ("" if symmetry == "general" else f", and one triangle of a {symmetry} matrix"),
        )
    rows, columns = indices.astype(np.int32).T
    return rows, columns

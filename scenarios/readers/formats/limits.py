"""The limits on files. Each is checked before the memory or time that it guards is spent."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress

from ...errors import InputError

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**29
MAX_LINES = 20_000_000
MAX_SHEET_ROWS = 2**20  # as in Excel
MAX_SHEET_CELLS = 20_000_000  # the empty ones included
MAX_NESTING = 100
MAX_ARRAY_BYTES = 4 * 2**30  # of one dense array
MAX_SIDE = 20_000_000  # of a sparse matrix: solvers hold dense vectors of that length
MAX_GRAPH_NODES = 200_000
MAX_GRAPH_LINKS = 2_000_000


def check_count(place: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            place,
            f"the file has too many {things}: the limit is {limit:,}",
            "Check that this is the right file, or save a part of it",
        )


def check_file(place: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        cause = f"the file is too large: the limit is {MAX_FILE_BYTES / 2**30:g} GiB"
        raise InputError(place, cause, "Save a part of the data")


def check_unpacked(place: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        cause = f"the file is too large unpacked: the limit is {MAX_UNPACKED_BYTES / 2**20:g} MiB"
        raise InputError(place, cause, "Save a part of the data")


def check_nesting(place: str, depth: int) -> None:
    if depth > MAX_NESTING:
        cause = f"the file is nested too deeply: the limit is {MAX_NESTING} levels"
        raise InputError(place, cause, "Check its brackets or tags, or export it again")


def check_graph(place: str, *, nodes: int = 0, links: int = 0) -> None:
    check_count(place, nodes, MAX_GRAPH_NODES, "nodes")
    check_count(place, links, MAX_GRAPH_LINKS, "links")


def check_dense(place: str, shape: Sequence[int], itemsize: int = 8) -> None:
    limit = MAX_ARRAY_BYTES
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        limit = min(limit, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2)
    if math.prod(map(int, shape)) * itemsize > limit:
        raise InputError(
            place,
            f"an array of {dimensions(shape)} is too large: the limit is {limit / 2**30:.3g} GiB",
            "Check the dimensions, save a part of the data, or save it as a sparse matrix",
        )


def check_sparse(place: str, shape: Sequence[int]) -> None:
    if max(shape) > MAX_SIDE:
        raise InputError(
            place,
            f"a sparse matrix of {dimensions(shape)} is too large: "
            f"the limit is {MAX_SIDE:,} rows or columns",
            "Check the dimensions, or number the rows and columns without gaps",
        )


def dimensions(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "one number"

"""The partitioned form of a loss on Ax: who holds which rows, and whose columns those touch."""

from collections.abc import Iterator

import numpy as np

from ..checks import Array
from ..data.matrices import Matrix, check_memory, stored_bytes

#: Its multiples, modulo 1, spread evenly whatever rows are looked at.
_GOLDEN = (5**0.5 - 1) / 2


def coupled(matrix: Matrix, owned: list[Array]) -> Iterator[tuple[Array, Matrix, list[int]]]:
    """For each owner of a run of columns: its rows, their matrix on its view, and its neighbors.

    Dense rows are cut into runs. A sparse row goes to the owner of one of its entries, so it links
    only agents whose columns it joins. A view has the agent's own columns first.
    """
    from scipy import sparse

    count, (rows, columns) = len(owned), matrix.shape
    what = f"the data and the copies of {count:,} agents"
    if isinstance(matrix, np.ndarray):
        check_memory(what, 2 * stored_bytes(matrix) + 32 * count * columns + 200 * count**2)
        for k, held in enumerate(np.array_split(np.arange(rows), count)):
            others = [j for j in range(count) if j != k]
            yield held, matrix[np.ix_(held, _view(owned, k, others))], others
        return

    sizes, lengths = np.array([len(run) for run in owned]), np.diff(matrix.indptr)
    entry_owners = np.arange(count).repeat(sizes)[matrix.indices]
    holders, filled = np.arange(rows) % count, np.flatnonzero(lengths)
    picks = matrix.indptr[filled] + (filled * _GOLDEN % 1 * lengths[filled]).astype(int)
    holders[filled] = entry_owners[picks]
    pairs = np.ones(matrix.nnz), (holders.repeat(lengths), entry_owners)
    links = sparse.csr_array(pairs, shape=(count, count))
    links = (links + links.T).astype(bool)
    check_memory(what, 2 * stored_bytes(matrix) + 32 * int((links @ sizes).sum()) + 200 * links.nnz)

    order = np.argsort(holders, kind="stable")
    places = np.zeros(columns, np.intp)
    for k, held in enumerate(np.split(order, np.bincount(holders, minlength=count).cumsum()[:-1])):
        others = sorted(set(links.indices[links.indptr[k] : links.indptr[k + 1]].tolist()) - {k})
        view, part = _view(owned, k, others), matrix[held]
        places[view] = np.arange(len(view))
        moved = part.data, places[part.indices], part.indptr
        yield held, sparse.csr_array(moved, shape=(len(held), len(view))).sorted_indices(), others


def _view(owned: list[Array], k: int, others: list[int]) -> Array:
    return np.concatenate([owned[j] for j in (k, *others)])

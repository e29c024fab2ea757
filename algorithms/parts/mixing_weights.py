"""Doubly stochastic weights on a graph. Row i holds what agent i gives to each agent's value."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ...problems.checks import some
from ...problems.data.matrices import Matrix, data_matrix

#: A row or a column may miss the sum 1 by this much. More would show as a drift of the mean.
_SLACK = 1e-12
#: For more agents than this, no dense matrix is formed.
_LARGEST_DENSE = 200

Index = Mapping[Hashable, int]


class GivenWeights:
    """A copy of a user's matrices: one, a list of them, or several written below one another."""

    def __init__(self, values: Any) -> None:
        from scipy import sparse

        try:
            several = not sparse.issparse(values) and np.ndim(values[0]) == 2
        except (TypeError, LookupError, ValueError):
            raise TypeError(
                f'weights is {values!r}; give "metropolis", a matrix, or one matrix for each graph'
            ) from None
        self.matrices: list[Matrix] = []
        for entry in values if several else [values]:
            matrix = sparse.csr_array(data_matrix("weights", entry))
            matrix.eliminate_zeros()
            rows, n = matrix.shape
            if rows % n:
                raise ValueError(
                    f"weights has the shape {(rows, n)}; give a row and a column for each agent"
                )
            self.matrices += [matrix[first : first + n] for first in range(0, rows, n)]

    def __repr__(self) -> str:
        return f"<weights of the shapes {[matrix.shape for matrix in self.matrices]}>"

    def checked(self, graphs: Sequence[nx.Graph], index: Index) -> list[Matrix]:
        if len(self.matrices) != len(graphs):
            raise ValueError(
                f"the number of matrices in weights is {len(self.matrices)}, and of graphs "
                f"{len(graphs)}; give one matrix for each graph"
            )
        for turn, (matrix, graph) in enumerate(zip(self.matrices, graphs, strict=True)):
            _check("weights" if len(graphs) == 1 else f"weights[{turn}]", matrix, graph, [*index])
        _check_mixes(self.matrices, [*index])
        return self.matrices


def metropolis(graph: nx.Graph, index: Index) -> Matrix:
    """1 / (1 + the larger degree) on each link, and the rest of each row on the diagonal."""
    from scipy import sparse

    for a, b in graph.edges if graph.is_directed() else ():
        if not graph.has_edge(b, a):
            raise ValueError(
                f"Metropolis weights need links in both directions, and {a!r} to {b!r} is one "
                "way; use an undirected graph, or give doubly stochastic weights"
            )
    n = len(index)
    pairs = [(index[a], index[b]) for a, neighbors in graph.adjacency() for b in neighbors]
    rows, columns = np.array(sorted(pairs), dtype=int).reshape(-1, 2).T
    degree = np.bincount(rows, minlength=n)
    weights = 1 / (1 + np.maximum(degree[rows], degree[columns]))
    links = sparse.csr_array((weights, (rows, columns)), shape=(n, n))
    return sparse.csr_array(links + sparse.diags(1.0 - np.bincount(rows, weights, n)))


def contraction(matrices: Sequence[Matrix]) -> float:
    """‖Wₘ ⋯ W₁ − 11ᵀ/n‖₂: the share of a disagreement that can outlast one pass through them."""
    n = matrices[0].shape[0]

    def through(sequence: Sequence[Matrix], v: Any) -> Any:
        for matrix in sequence:
            v = matrix @ v
        return v - v.mean(axis=0)

    if n <= _LARGEST_DENSE:
        return float(np.linalg.norm(through(matrices, np.eye(n)), 2))

    from scipy.sparse.linalg import LinearOperator, eigsh

    back = [matrix.T for matrix in reversed(matrices)]
    # The identity is added because ARPACK fails on zero, which is what exact averaging leaves.
    shifted = LinearOperator((n, n), lambda v: v + through(back, through(matrices, v)), dtype=float)
    start = np.random.default_rng(0).standard_normal(n)
    top = eigsh(shifted, 1, which="LA", v0=start, ncv=40, tol=1e-8, return_eigenvectors=False)
    square = float(top[0]) - 1
    return float(np.sqrt(square)) if square > 1e-13 else 0.0


def _check(name: str, matrix: Matrix, graph: nx.Graph, labels: Sequence[Hashable]) -> None:
    if matrix.shape[0] != len(labels):
        raise ValueError(
            f"{name} has the shape {matrix.shape}, but there are {len(labels)} agents; give a row "
            "and a column for each, in the sorted order of their labels"
        )
    entries = matrix.tocoo()
    for i, j, weight in zip(entries.row, entries.col, entries.data, strict=True):
        if weight < 0:
            raise ValueError(
                f"{name} has a negative entry: agent {labels[i]!r} gives {weight:g} to "
                f"{labels[j]!r}; give weights of 0 or more"
            )
        if i != j and not graph.has_edge(labels[j], labels[i]):
            raise ValueError(
                f"{name} is not zero off the links: agent {labels[i]!r} gives {weight:g} to "
                f"{labels[j]!r}, which has no link to it; make it 0, or add the link"
            )
    for axis, line in ((1, "row"), (0, "column")):
        sums = np.ravel(matrix.sum(axis=axis))
        worst = int(np.abs(sums - 1).argmax())
        if abs(sums[worst] - 1) > _SLACK:
            raise ValueError(
                f"{name} is not doubly stochastic: the {line} of agent {labels[worst]!r} sums to "
                f"{sums[worst]:.15g}; make every row and column sum to 1, to 12 decimal places"
            )


def _check_mixes(matrices: Sequence[Matrix], labels: Sequence[Hashable]) -> None:
    from scipy.sparse.csgraph import connected_components

    count, part = connected_components(sum(matrices[1:], matrices[0]), connection="strong")
    if count > 1:
        apart = [labels[int(i)] for i in np.flatnonzero(part == np.bincount(part).argmin())]
        raise ValueError(
            f"the weights do not mix: no positive weight joins {some(apart)} to the rest; "
            "give weight to more links"
        )
    # Connected weights with positive diagonals always contract.
    if not all(w.diagonal().all() for w in matrices) and contraction(matrices) > 1 - 1e-7:
        raise ValueError(
            "the weights do not mix: they can pass a disagreement around without shrinking it; "
            "give each agent a positive weight on itself"
        )

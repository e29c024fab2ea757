"""The block form of a loss on Ax, in which a coordinate costs only its column of A."""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..checks import Array
from ..data.matrices import UNIT_SHARE, Matrix, check_memory, squared_norm, stored_bytes
from ..terms.smooth import Smooth
from .block import WorkingCopy

#: Ax is computed anew, so that rounding errors cannot pile up, after this many moves per column.
_REFRESH = 100
#: A product with the whole sparse matrix is quicker than gathering this share of its columns.
_GATHERED = 0.125


class Columns:
    """A matrix laid out by columns and cut into blocks of these `sizes`, for `copies` to share."""

    def __init__(self, matrix: Matrix, copies: int, sizes: Array | None = None) -> None:
        rows, self.count = matrix.shape
        check_memory(
            f"the data and the copies of {copies:,} workers",
            2 * stored_bytes(matrix) + 8 * (copies + 2) * (rows + self.count),
        )
        self.matrix, self.dense, self._sizes = matrix, isinstance(matrix, np.ndarray), sizes
        #: Row j is column j of the matrix.
        self.transposed: Matrix
        if self.dense:
            self.transposed = np.ascontiguousarray(matrix.T)
            self._lengths = np.full(self.count, rows)
        else:
            self.transposed = matrix.T.tocsr()
            self._starts = self.transposed.indptr.astype(np.intp)
            self._rows = self.transposed.indices.astype(np.intp)
            self._lengths = np.diff(self._starts)
        # A whole gradient makes two passes, one for Ax and one for the product with Aᵀ.
        entries_per_unit = 2 * UNIT_SHARE * max(self._lengths.sum(), 1)
        self.costs = np.maximum(self._lengths, 1) / entries_per_unit
        #: The cost of adding a vector to Ax, which is that of a full column.
        self.addition = float(rows / entries_per_unit)

    @cached_property
    def squared_norms(self) -> Array:
        """For each column, that of its block. An empty block gets the least of the others."""
        columns = self.transposed
        if self._sizes is None:
            norms = np.asarray((columns * columns).sum(axis=1))
        else:
            edges = pairwise([0, *self._sizes.cumsum()])
            norms = np.repeat([squared_norm(columns[i:j]) for i, j in edges], self._sizes)
        return np.where(norms > 0, norms, norms[norms > 0].min() if norms.any() else 1.0)

    def gather(self, cells: Array) -> tuple[Array, Array, Array]:
        """The entries of some sparse columns: their rows, values and places in `cells`."""
        if len(cells) == 1:
            first, end = self._starts[cells[0]], self._starts[cells[0] + 1]
            places = np.zeros(end - first, np.intp)
            return self._rows[first:end], self.transposed.data[first:end], places
        lengths = self._lengths[cells]
        places = np.arange(len(cells)).repeat(lengths)
        index = (self._starts[1:][cells] - lengths.cumsum())[places] + np.arange(len(places))
        return self._rows[index], self.transposed.data[index], places

    def add(self, total: Array, cells: Array, amounts: Array) -> None:
        """total += A[:, cells] · amounts."""
        if self.dense:
            total += amounts.dot(self.transposed.take(cells, axis=0))
        elif self.many(cells):
            total += self.matrix @ np.bincount(cells, amounts, self.count)
        else:
            rows, values, places = self.gather(cells)
            np.add.at(total, rows, values * amounts[places])

    def times(self, cells: Array, amounts: Array) -> Array:
        """A[:, cells] · amounts."""
        product = np.zeros(self.matrix.shape[0])
        self.add(product, cells, amounts)
        return product

    def many(self, cells: Array) -> bool:
        return len(cells) > max(16, self.count * (0.5 if self.dense else _GATHERED))

    def gram(self, cells: Array, weights: Array | None = None) -> Array:
        """A[:, cells]ᵀ · diag(weights) · A[:, cells]."""
        check_memory(f"the Hessian of a block of {len(cells):,} entries", 8 * len(cells) ** 2)
        used: Array | slice
        if self.dense:
            part, used = self.transposed.take(cells, axis=0), np.s_[:]
        elif len(cells) > 16:
            part = self.transposed[cells]
            return np.asarray(((part if weights is None else part * weights) @ part.T).toarray())
        else:
            rows, values, places = self.gather(cells)
            used, packed = np.unique(rows, return_inverse=True)
            part = np.zeros((len(cells), len(used)))
            part[places, packed] = values
        return np.asarray((part if weights is None else part * weights[used]) @ part.T)


class LinearCopy(WorkingCopy, ABC):
    """A copy for F = a sum of losses of the `scores` Ax − offset, plus an optional `h_smooth`.

    It is made at x = 0. `h_smooth` can be any function, so it is evaluated whole.
    """

    def __init__(self, f: Smooth, columns: Columns, offset: Any, h_smooth: Smooth | None) -> None:
        super().__init__(f, np.zeros(columns.count))
        self.columns, self._offset, self._h_smooth = columns, offset, h_smooth
        self.scores = np.zeros(columns.matrix.shape[0]) - offset
        self._moves = 0

    @abstractmethod
    def slopes(self, rows: Array | slice) -> Array:
        """The derivative of each of these rows' losses with respect to its score."""

    def move(self, cells: Array, values: Array) -> float:
        """An entry that stays as it was costs nothing."""
        change = values - self.x[cells]
        self.x[cells] = values
        (moved,) = change.nonzero()
        if not len(moved):
            return 0.0
        if len(moved) < len(cells):
            cells, change = cells[moved], change[moved]
        self.columns.add(self.scores, cells, change)
        self._count_moves(len(cells))
        return float(self.columns.costs[cells].sum())

    def absorb(self, cells: Array, values: Array, product: Array) -> None:
        """Set some entries of x, given the `product` that this adds to Ax."""
        self.x[cells] = values
        self.scores += product
        self._count_moves(len(cells))

    def _count_moves(self, moves: int) -> None:
        self._moves += moves
        if self._moves >= _REFRESH * self.columns.count:
            self.scores, self._moves = self.columns.matrix @ self.x - self._offset, 0

    def gradient(self, cells: Array) -> Array:
        columns = self.columns
        slope: Array
        if columns.many(cells):
            slope = (columns.transposed @ self.slopes(np.s_[:]))[cells]
        elif columns.dense:
            slope = columns.transposed.take(cells, axis=0).dot(self.slopes(np.s_[:]))
        else:
            rows, values, places = columns.gather(cells)
            slope = np.bincount(places, values * self.slopes(rows), len(cells))
            slope = slope.astype(float, copy=False)  # of no entries, bincount gives integers
        return slope if self._h_smooth is None else slope + self._h_smooth.gradient(self.x)[cells]

    def work(self, cells: Array) -> float:
        return float(self.columns.costs[cells].sum()) + getattr(self._h_smooth, "work", 0.0)

    def _smooth_value(self) -> float:
        return 0.0 if self._h_smooth is None else self._h_smooth.value(self.x)

    def _smooth_curvature(self) -> float:
        bound = 0.0 if self._h_smooth is None else self._h_smooth.curvature
        # The largest for every cell, since it must be equal within a block.
        return bound if isinstance(bound, float) else float(np.max(bound))

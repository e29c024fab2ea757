"""f(x) = ½‖Ax − b‖²."""

from functools import cached_property

import numpy as np

from ..checks import Array
from ..data.matrices import Matrix, row_curvature, squared_norm
from ..forms.linear_blocks import Columns, LinearCopy
from .smooth import Smooth
from .sparse_penalties import Excess

#: A larger system than this is left to the inner solver.
_LARGEST_FACTORED = 2000


class LeastSquares(Smooth):
    convex = True

    def __init__(self, matrix: Matrix, rhs: Array, work: float = 1.0) -> None:
        self.matrix, self.rhs, self.work = matrix, rhs, work
        self.samples = len(rhs)
        #: Whether the proximal step has a closed form.
        self.factored = min(matrix.shape) <= _LARGEST_FACTORED
        self._transposed = matrix.T

    @cached_property
    def curvature(self) -> float:  # type: ignore[override]
        return squared_norm(self.matrix)

    @cached_property
    def sample_curvature(self) -> float:
        return row_curvature(self.matrix)

    def value(self, x: Array) -> float:
        residual = self.matrix @ x - self.rhs
        return float(residual @ residual) / 2

    def gradient(self, x: Array) -> Array:
        return np.asarray(self._transposed.dot(self.matrix.dot(x) - self.rhs))

    def sampled_gradient(self, x: Array, rows: Array) -> Array:
        part = self.matrix[rows]
        return np.asarray(part.T @ (part @ x - self.rhs[rows]) * (self.samples / len(rows)))

    def prox_and_work(
        self, v: Array, t: float, guess: Array | None = None, accuracy: float = 1e-12
    ) -> tuple[Array, float]:
        """In closed form, through the smaller of I + tAᵀA and I + tAAᵀ."""
        a, (rows, columns) = self.matrix, self.matrix.shape
        if not self.factored:
            return super().prox_and_work(v, t, guess, accuracy)
        gram, basis = self._spectrum
        if rows >= columns:
            u = v - t * (basis @ ((basis.T @ self.gradient(v)) / (1 + t * gram)))
        else:
            pull = basis @ ((basis.T @ (a @ v - self.rhs)) / (1 + t * gram))
            u = v - t * (self._transposed @ pull)
        return u, self.work * (1 + basis.size / max(a.size, 1))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        a = self.matrix
        gram = a.T @ a if a.shape[0] >= a.shape[1] else a @ a.T
        values, basis = np.linalg.eigh(gram if isinstance(gram, np.ndarray) else gram.toarray())
        return np.maximum(values, 0), basis


class LocalLeastSquares(LeastSquares):
    """Some rows on an agent's view, with a curvature for each entry: 0 where they have none."""

    @cached_property
    def curvature(self) -> Array:  # type: ignore[override]
        """The smaller, in sum, of two diagonals, each scaled until it just bounds AᵀA.

        The diagonal of AᵀA suits long rows, and the row sums of |A|ᵀ|A| suit short ones.
        """
        a, sizes = self.matrix, abs(self.matrix)
        if not sizes.sum():
            return np.zeros(a.shape[1])
        bounds = [
            shape * squared_norm(_scaled(a, 1 / np.sqrt(np.where(shape > 0, shape, 1.0))), 0.01)
            for shape in ((a * a).sum(axis=0), sizes.T @ sizes.sum(axis=1))
        ]
        return np.asarray(min(bounds, key=np.sum))


def _scaled(matrix: Matrix, scales: Array) -> Matrix:
    scaled = matrix * scales
    return scaled if isinstance(scaled, np.ndarray) else scaled.tocsr()


class ResidualCopy(LinearCopy):
    """A copy for ½‖Ax − b‖² − excess(x) + h_smooth(x), whose scores are the residual."""

    def __init__(
        self,
        f: Smooth,
        columns: Columns,
        rhs: Array,
        excess: Excess | None,
        h_smooth: Smooth | None,
    ) -> None:
        super().__init__(f, columns, rhs, h_smooth)
        self._excess = excess

    def slopes(self, rows: Array | slice) -> Array:
        return np.asarray(self.scores[rows])

    def value(self) -> float:
        excess = 0.0 if self._excess is None else self._excess.value(self.x)
        return float(self.scores @ self.scores) / 2 - excess + self._smooth_value()

    def gradient(self, cells: Array) -> Array:
        slope = super().gradient(cells)
        return slope if self._excess is None else slope - self._excess.gradient(self.x[cells])

    def curvature(self, cells: Array) -> Array:
        """That of the convex part, since subtracting the excess only lowers it."""
        return np.asarray(self.columns.squared_norms[cells] + self._smooth_curvature())

    def hessian(self, cells: Array) -> Array | None:
        if self._h_smooth is not None:
            return None
        gram = self.columns.gram(cells)
        return gram if self._excess is None else gram - np.diag(self._excess.bends(self.x[cells]))

"""Random lasso instances, after Section 3.6.2 of Cannelli's dissertation.

Each gives A, b and the x that b was made from. In Nesterov's and Gondzio's, b = Ax + e with Aᵀe a
subgradient of strength · ‖x‖₁ at x, which makes x a solution.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..checks import Array, amount, whole
from .matrices import Matrix, check_memory

Instance = tuple[Matrix, Array, Array]


def gaussian(
    rows: int, columns: int, nonzeros: int | None, density: float, noise: float, seed: int
) -> Instance:
    count, rng = _checked(rows, columns, nonzeros, seed)
    matrix = _random(rows, columns, density, rng, rng.standard_normal)
    matrix /= math.sqrt(rows * density)
    x = np.zeros(columns)
    x[rng.choice(columns, count, replace=False)] = rng.standard_normal(count)
    return matrix, matrix @ x + amount("noise", noise) * rng.standard_normal(rows), x


def nesterov(
    rows: int, columns: int, nonzeros: int | None, density: float, strength: float, seed: int
) -> Instance:
    """Draw e, and scale each column of a uniform matrix to the product with e that it needs."""
    count, rng = _checked(rows, columns, nonzeros, seed)
    matrix = _random(rows, columns, density, rng, lambda size: rng.uniform(-1, 1, size))
    direction = rng.random(rows)
    direction /= np.linalg.norm(direction)
    products = matrix.T @ direction
    sizes = np.abs(products)
    support = np.argsort(-sizes, kind="stable")[:count]
    if not sizes[support].all():
        raise ValueError(
            f"only {np.count_nonzero(sizes)} columns have entries, but nonzeros is {count}; "
            "raise density or lower nonzeros"
        )
    scales = np.where(sizes > 0.1, rng.random(columns) / np.maximum(sizes, 0.1), 1.0)
    scales[support] = 1 / sizes[support]
    if isinstance(matrix, np.ndarray):
        matrix *= scales
    else:
        matrix.data *= scales[matrix.indices]
    x = np.zeros(columns)
    x[support] = np.sign(products[support]) * (1 - rng.random(count)) / math.sqrt(count)
    return matrix, matrix @ x + strength * direction, x


def gondzio(
    rows: int, columns: int, nonzeros: int | None, condition: float, strength: float, seed: int
) -> Instance:
    """A = UΣVᵀ with sparse rotations U and V, so that e follows from a subgradient at once."""
    from scipy import sparse

    count, rng = _checked(rows, columns, nonzeros, seed)
    rank = min(rows, columns)
    if amount("condition", condition) < 1 or (rank == 1 and condition != 1):
        raise ValueError(f"condition is {condition!r}; give a number from 1 up, or 1 for rank 1")
    if count > rank:
        raise ValueError(f"nonzeros is {count}, but rows is {rows}; give at most that")
    check_memory(f"a generated {rows:,} × {columns:,} matrix", 16 * 48 * max(rows, columns))
    singular = rng.permutation(np.geomspace(1, math.sqrt(condition), rank))
    left, right = _rotation(rows, rng)[:, :rank], _rotation(rank, rng)
    matrix = left @ sparse.diags_array(singular) @ right.T

    x, subgradient = np.zeros(columns), rng.uniform(-1, 1, rank)
    support = rng.choice(rank, count, replace=False)
    x[support] = rng.standard_normal(count)
    subgradient[support] = np.sign(x[support])
    direction = left @ (right.T @ subgradient / singular)
    if columns > rank:
        extra = _random(rows, columns - rank, min(0.5, 16 / rows), rng, rng.standard_normal)
        scales = rng.random(columns - rank) / np.maximum(np.abs(extra.T @ direction), 1.0)
        matrix = sparse.hstack([matrix, extra @ sparse.diags_array(scales)])
    return matrix, matrix @ x + strength * direction, x


def _checked(
    rows: int, columns: int, nonzeros: int | None, seed: int
) -> tuple[int, np.random.Generator]:
    """The number of nonzeros, and the random stream."""
    whole("rows", rows)
    whole("columns", columns)
    count = math.ceil(columns / 10) if nonzeros is None else whole("nonzeros", nonzeros)
    if count > columns:
        raise ValueError(f"nonzeros is {count}, but columns is {columns}; give at most that")
    return count, np.random.default_rng(whole("seed", seed, 0))


def _random(
    rows: int, columns: int, density: float, rng: np.random.Generator, draw: Callable[[Any], Array]
) -> Matrix:
    """A matrix with that share of its entries drawn. Below 1 it is sparse, and never filled in."""
    from scipy import sparse

    if amount("density", density, zero=False) > 1:
        raise ValueError(f"density is {density!r}; give a share of the entries, at most 1")
    rows, columns = int(rows), int(columns)
    # The matrix, the problem's checked copy of it, and the agents' shares.
    size = 3 * (8 if density == 1 else 16) * density * rows * columns + 32 * (rows + columns)
    check_memory(f"a generated {rows:,} × {columns:,} matrix", size)
    if density == 1:
        return draw((rows, columns))
    # Geometric gaps between entries give each place the same chance, without listing the places.
    expected = density * rows * columns
    gaps = rng.geometric(density, int(expected + 8 * math.sqrt(expected)) + 16)
    places = gaps.cumsum(dtype=float) - 1
    index = np.divmod(places[places < rows * columns].astype(np.int64), columns)
    return sparse.csr_array((draw(len(index[0])), index), shape=(rows, columns))


def _rotation(size: int, rng: np.random.Generator) -> Matrix:
    """An orthogonal matrix: twice over, the coordinates are paired at random and turned."""
    from scipy import sparse

    product = sparse.eye_array(size, format="csr")
    for _ in range(2):
        i, j = rng.permutation(size)[: size // 2 * 2].reshape(2, -1)
        angles, diagonal = rng.uniform(0, 2 * math.pi, len(i)), np.ones(size)
        diagonal[i] = diagonal[j] = np.cos(angles)
        turn = sparse.csr_array((np.sin(angles), (i, j)), shape=(size, size))
        product = product @ (sparse.diags_array(diagonal) + turn - turn.T)
    return product.tocsr()

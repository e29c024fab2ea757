"""Penalties that favor a sparse x, each as a convex h minus a smooth convex function.

The split is equation 3.17 of Cannelli, "Asynchronous Parallel Algorithms for Big-Data Nonconvex
Optimization": h is the l1 norm with the penalty's slope at 0.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..checks import Array, amount, choice, whole
from .smooth import Smooth

Penalty = Literal["l1", "group", "exponential", "logarithmic", "scad", "mcp"]


@dataclass(frozen=True)
class Excess(Smooth):
    """share · Σ (slope · |x| − penalty(x)): what the l1 norm has too much, which is convex."""

    strength: float
    theta: float
    share: float = 1.0

    #: The usual theta, and the number that it must exceed.
    usual: ClassVar[float]
    least: ClassVar[float] = 0.0

    convex = True
    work = 0.01

    @staticmethod
    def steepness(theta: float) -> float:
        """The penalty's slope at 0 for each unit of strength."""
        return 1.0

    @abstractmethod
    def _values(self, size: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, size: Array) -> Array: ...

    @abstractmethod
    def _bends(self, size: Array) -> Array: ...

    @property
    def curvature(self) -> float:  # type: ignore[override]
        return float(self.bends(np.array([0.0, self.strength])).max())

    def value(self, x: Array) -> float:
        return self.share * float(self._values(np.abs(x)).sum())

    def gradient(self, x: Array) -> Array:
        return np.asarray(np.copysign(self.share * self._slopes(np.abs(x)), x))

    def bends(self, x: Array) -> Array:
        """The second derivative at each entry; where it jumps, the one farther from 0."""
        return self.share * self._bends(np.abs(x))


class Exponential(Excess):
    """Of strength · (1 − exp(−θ|x|))."""

    usual = 20.0

    @staticmethod
    def steepness(theta: float) -> float:
        return theta

    def _values(self, size: Array) -> Array:
        return np.asarray(self.strength * (self.theta * size + np.expm1(-self.theta * size)))

    def _slopes(self, size: Array) -> Array:
        return np.asarray(-self.strength * self.theta * np.expm1(-self.theta * size))

    def _bends(self, size: Array) -> Array:
        return np.asarray(self.strength * self.theta**2 * np.exp(-self.theta * size))


class Logarithmic(Excess):
    """Of strength · log(1 + θ|x|) / log(1 + θ)."""

    usual = 20.0

    @staticmethod
    def steepness(theta: float) -> float:
        return theta / math.log1p(theta)

    def _values(self, size: Array) -> Array:
        scaled = self.theta * size
        return np.asarray(self.strength / math.log1p(self.theta) * (scaled - np.log1p(scaled)))

    def _slopes(self, size: Array) -> Array:
        return self.strength * self.steepness(self.theta) * size / (1 / self.theta + size)

    def _bends(self, size: Array) -> Array:
        return self.strength / math.log1p(self.theta) / (1 / self.theta + size) ** 2


class Mcp(Excess):
    """Of the minimax concave penalty, whose slope falls evenly to 0 at θ · strength."""

    usual = 3.0
    #: The slope starts to fall at this multiple of the strength.
    least = 0.0

    def _values(self, size: Array) -> Array:
        slopes = self._slopes(size)
        beyond = size - self.least * self.strength
        return np.asarray(slopes * (beyond - (self.theta - self.least) * slopes / 2))

    def _slopes(self, size: Array) -> Array:
        beyond = np.maximum(size - self.least * self.strength, 0.0)
        return np.asarray(np.minimum(beyond / (self.theta - self.least), self.strength))

    def _bends(self, size: Array) -> Array:
        falling = (self.least * self.strength <= size) & (size < self.theta * self.strength)
        return falling / (self.theta - self.least)


class Scad(Mcp):
    """Of the smoothly clipped absolute deviation, whose slope first holds up to the strength."""

    usual = 3.7
    least = 1.0


NONCONVEX: dict[str, type[Excess]] = {
    "exponential": Exponential,
    "logarithmic": Logarithmic,
    "scad": Scad,
    "mcp": Mcp,
}


def checked_theta(penalty: str, theta: float | None) -> float | None:
    """The shape of a nonconvex penalty, or None for a convex one."""
    choice("penalty", penalty, ("l1", "group", *NONCONVEX))
    if (kind := NONCONVEX.get(penalty)) is None:
        if theta is not None:
            raise ValueError(f"theta has no use with the {penalty} penalty; remove it")
        return None
    if theta is not None and amount("theta", theta, zero=False) <= kind.least:
        raise ValueError(f"theta is {theta!r}; give a number above {kind.least:g} for {penalty}")
    return kind.usual if theta is None else float(theta)


def group_sizes(penalty: str, groups: int | Sequence[int] | None, columns: int) -> Array | None:
    """The lengths of the group penalty's runs of columns, or None for another penalty."""
    if penalty != "group":
        if groups is not None:
            raise ValueError(
                f'groups has no use with the {penalty} penalty; remove it, or set penalty = "group"'
            )
        return None
    if groups is None:
        raise ValueError("the group penalty needs groups; give their size, or a list of sizes")
    if not isinstance(groups, list | tuple | np.ndarray):
        return np.diff([*range(0, columns, whole("groups", groups)), columns])
    sizes = [whole("a size in groups", size) for size in groups]
    if sum(sizes) != columns:
        raise ValueError(
            f"the groups hold {sum(sizes)} columns, but the matrix has {columns}; "
            "give sizes that add up to that"
        )
    return np.array(sizes)

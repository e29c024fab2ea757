"""Finite differences of a user's function, in whatever units and precision it is written.

No step suits every function: a short one drowns in rounding, and a long one passes over the bends.
So steps are tried from short to long, and a difference counts where neighboring steps agree on it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array

#: Between one step and the next. With a whole number, rounding errors would repeat and agree.
_RATIO = 3.3
_SHORTEST, _LONGEST = 1e-15, 1e12
#: The rounding of a short computation in single precision, relative to its numbers.
SINGLE = 1e-6


def steps(x: Array, longest: float = _LONGEST) -> Iterator[float]:
    """Growing steps, from one that just changes x."""
    step = _SHORTEST * (float(np.abs(x).max()) or 1.0)
    while step <= longest:
        yield step
        step *= _RATIO


def attempt(function: Callable[[Array], Any], x: Array) -> Array:
    """function(x), or NaN if a probe has left its domain."""
    try:
        with np.errstate(all="ignore"):
            return np.array(function(x.copy()), dtype=x.dtype)
    except (ArithmeticError, ValueError):
        return np.array(math.nan)


def direction(x: Array, rng: np.random.Generator) -> Array:
    drawn = np.asarray(rng.standard_normal(x.shape))
    return np.asarray(drawn / np.linalg.norm(drawn))


def norm(x: Array) -> float:
    with np.errstate(over="ignore"):
        return float(np.linalg.norm(x))


def grain(value: Callable[[Array], float], x: Array, slope: Array) -> float:
    """The least change of a value near x, which shows how coarsely it is rounded."""
    here, uphill = value(x), np.sign(slope)
    for step in steps(x, 10 * SINGLE * max(1.0, float(np.abs(x).max()))):
        if change := abs(float(attempt(value, x + step * uphill)) - here):
            return change if math.isfinite(change) else 0.0
    return 0.0


@dataclass(frozen=True)
class Scales:
    """What a gradient shows of its units around a point.

    extent: the size of the region that matters. It is the point's norm, or 1 at the origin,
        unless the function bends on a far shorter or longer scale.
    turn: the distance over which the gradient changes by half of itself. It may be infinite.
    steady: the shortest and the longest step whose differences give the Hessian, if any do.
    noise: a bound on the gradient's rounding error.
    bend: the norm of the Hessian times a random direction.
    """

    extent: float
    turn: float
    steady: tuple[float, float] | None = None
    noise: float = 0.0
    bend: float = 0.0

    @classmethod
    def of(cls, gradient: Callable[[Array], Any], x: Array) -> "Scales":
        here, plain = attempt(gradient, x), norm(x) or 1.0
        along, size = direction(x, np.random.default_rng(0)), norm(here)
        turn, best = math.inf, None
        run: list[tuple[float, Array]] = []
        for step in steps(x, _LONGEST * max(1.0, plain)):
            secant = (attempt(gradient, x + step * along) - here) / step
            if not math.isfinite(bend := norm(secant)):
                break
            if bend * step > size / 2 > 0:
                turn = min(turn, step)
            if run and not norm(secant - run[-1][1]) < 0.1 * bend:
                # A run on which the gradient hardly moves may miss a part in single precision.
                if best and norm(best[-1][1]) * best[-1][0] > 1e-4 * size:
                    break
                run = []
            run.append((step, secant))
            if len(run) > 2:
                best = run
                if step > max(plain, 1e3 * run[0][0]) and bend * step > size:
                    break
        if not best:
            return cls(_extent(plain, turn), turn)
        (shortest, _), (longest, _), bend = best[0], best[-1], norm(best[1][1])
        if turn == math.inf and size:
            turn = size / (2 * bend)
        length = max(3 * longest, turn if size else 0.0)
        return cls(_extent(plain, length), turn, (shortest, longest), bend * shortest, bend)


def _extent(plain: float, length: float) -> float:
    return plain if length == math.inf or length / 1e3 <= plain <= 30 * length else length


def estimated_curvature(gradient: Callable[[Array], Array], start: Array) -> float:
    """A bound on the Hessian's norm around the start, with a margin of a fifth."""
    scales, plain = Scales.of(gradient, start), norm(start) or 1.0
    shortest, longest = scales.steady or (1e-5 * scales.extent, 1e-2 * scales.extent)

    def usual(x: Array) -> float:
        return 1e-5 * max(1.0, float(np.abs(x).max()))

    # Default steps rest on this number, so the usual probes stand wherever they are sound.
    first = _largest_bend(gradient, start, plain, usual)
    if scales.extent == plain and 10 * shortest <= usual(start) <= longest / 10:
        return 1.2 * first
    step = max(math.sqrt(shortest * longest), longest / 100)
    second = _largest_bend(gradient, start, scales.extent, lambda _: step)
    # Near the flat bottom of a function in ordinary units, the wider look is the safer one.
    most = 1e3 if 0.1 <= plain <= 10 and plain / 1e3 < scales.extent < plain else 1.25
    return 1.2 * (first if second / 1.1 <= first <= most * second else second)


def _largest_bend(
    gradient: Callable[[Array], Array], start: Array, extent: float, step: Callable[[Array], float]
) -> float:
    """Power iteration on differences of the gradient, at the start and at two points near it."""
    rng, largest = np.random.default_rng(0), 0.0
    for x in [start, *(start + reach * extent * direction(start, rng) for reach in (0.01, 0.1))]:
        length, along, here = step(x), direction(x, rng), attempt(gradient, x)
        for _ in range(30):
            with np.errstate(all="ignore"):
                bent = (attempt(gradient, x + length * along) - here) / length
            if not 0 < (size := norm(bent)) < math.inf:
                break
            along, largest = bent / size, max(largest, size)
    return largest

"""The sizes that a block problem has at its start, so that solvers need assume no units."""

import math
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..proximal.regularizers import Regularizer

#: Published constants suit a problem whose mean curvature and first stationarity are within these.
_USUAL_CURVATURE = 1e-3, 1e3
_USUAL_STATIONARITY = 1e-2, 1e4
#: A difference of gradients over less than this share of x is mostly rounding.
_LEAST_NUDGE = 1e-10


@dataclass(frozen=True)
class Scale:
    """The units of the objective and of x are 1, unless the problem's sizes are unusual.

    objective, x: dividing by these makes the sizes usual.
    length: the longest move of a cell in a proximal gradient step from the start.
    offset: √(Σ curvature · x²). Rounding x by a share ε changes √F by up to ε times this.
    """

    objective: float
    x: float
    length: float
    offset: float

    @classmethod
    def at(cls, start: Array, gradient: Array, curvature: Array, h: Regularizer) -> "Scale":
        """All three arrays are flat. Where F is linear, its slope stands in for its curvature."""
        bend = float(curvature.mean()) or float(np.abs(gradient).max())
        unit = _unit(bend, *_USUAL_CURVATURE)
        length = _step(h, start, gradient, np.where(curvature > 0, curvature, unit))
        return cls(
            objective=unit,
            x=_unit(_step(h, start, gradient, unit), *_USUAL_STATIONARITY),
            length=length if 0 < length < math.inf else 1.0,
            offset=math.sqrt(float(curvature @ np.abs(start) ** 2)),
        )

    def stationarity(self, h: Regularizer, x: Array, gradient: Array) -> float:
        """‖x − prox(x − gradient)‖∞ on some blocks, in these units.

        That is ‖Z‖∞ of (2.75) in Cannelli, "Asynchronous Parallel Algorithms for Big-Data Nonconvex
        Optimization".
        """
        return _step(h, x, gradient, self.objective) / self.x


def nudge(x: Array, wanted: float) -> float:
    """A length over which to take a difference of gradients at x, however far out that is."""
    return max(wanted, _LEAST_NUDGE * float(np.abs(x).max()))


def _step(h: Regularizer, x: Array, gradient: Array, curvature: Array | float) -> float:
    t = np.ones(len(x)) / curvature
    return float(np.abs(x - h.convexified(x).prox(x - t * gradient, t)).max())


def _unit(size: float, low: float, high: float) -> float:
    """1 for a size within a range, and otherwise the unit that puts it in the middle."""
    return size / math.sqrt(low * high) if 0 < size < low or high < size < math.inf else 1.0

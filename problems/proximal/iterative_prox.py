"""The inner solver, for local steps that have no closed form."""

import math
from collections.abc import Callable

import numpy as np

from ..checks import Array
from ..terms.probing import SINGLE
from .regularizers import Regularizer

_MOST_STEPS = 1000
#: A step this small, relative to the numbers that make it, is noise.
_ROUNDING = 4e-15


def proximal_point(
    gradient: Callable[[Array], Array],
    lipschitz: float,
    h: Regularizer,
    v: Array,
    t: float,
    guess: Array,
    accuracy: float = 1e-12,
) -> tuple[Array, int]:
    """argmin over u of f(u) + h(u) + ‖u − v‖² / (2t), and the number of gradients that it took.

    It is accelerated proximal gradient with restarts, and stops once a step is `accuracy` times
    the first. So from a good guess a loose accuracy still gives the exact point in the limit.
    It also stops at the floor of rounding, which is higher for a gradient in single precision.
    """
    step = 1 / (lipschitz + 1 / t)
    patience = 20 + 10 * math.sqrt(1 + lipschitz * abs(t))  # far more than it takes to halve a step
    u = ahead = guess
    goal, age, least, found = None, 0, math.inf, 0
    for count in range(1, _MOST_STEPS + 1):
        previous = u
        u = h.prox(ahead - step * (gradient(ahead) + (ahead - v) / t), step)
        move = u - ahead
        size = float(np.linalg.norm(move))
        if goal is None:
            numbers = float(np.linalg.norm(np.abs(u) + step / t * np.abs(v)))
            goal, coarse = max(accuracy * size, _ROUNDING * numbers), SINGLE * (numbers + size)
        if size < least / 2:
            least, found = size, count
        if not size > goal or (size <= coarse and count > found + patience):
            break
        age = 0 if np.vdot(move, u - previous).real < 0 else age + 1
        ahead = u + (u - previous) * (age / (age + 3))
    return u, count

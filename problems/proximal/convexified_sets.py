"""Convex sets inside nonconvex constraints, and the proximal operator on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..checks import Array
from ..terms.smooth import Smooth
from .iterative_prox import proximal_point
from .regularizers import Regularizer, Step, Zero

_MOST_SWEEPS = 100


def leeway(slopes: Array, x: Array) -> Array:
    """How much each constraint changes when x moves by a rounding error.

    That is 1e-13 of its size, and less far from the origin, where its size may be all offset.
    """
    size = np.abs(x)
    return np.asarray(np.abs(slopes) @ np.maximum(1e-13 * np.minimum(1 + size, 1e3), 2e-15 * size))


@dataclass(eq=False)
class Bounds:
    """Convex upper bounds on constraints, exact at the flat point `at`. With d = u − at, row j is

        levelⱼ + ⟨slopeⱼ, d⟩ + (bendⱼ/2)‖d‖² + keptⱼ(u),

    which is a halfspace or a ball unless a convex function is `kept`.

    doubted: the true constraints of the rows whose bend may be too small.
    grains: how coarsely each constraint's value is rounded.
    """

    at: Array
    levels: Array
    slopes: Array
    bends: Array
    kept: dict[int, Smooth] = field(default_factory=dict)
    doubted: dict[int, Smooth] = field(default_factory=dict)
    grains: Array | float = 0.0

    def __call__(self, u: Array) -> Array:
        d = u - self.at
        values = self.levels + self.slopes @ d + self.bends * (d @ d / 2)
        for j, f in self.kept.items():
            values[j] += f.value(u)
        return np.asarray(values)

    def gradients(self) -> Array:
        """Those of the constraints, at `at`."""
        rows = self.slopes.copy()
        for j, f in self.kept.items():
            rows[j] += f.gradient(self.at)
        return rows


class InnerSet(Regularizer):
    """A convex h, with the constraints `bounds` ≤ 0.

    The prox is that of h if this meets the bounds, then a closed form if there is one, and
    otherwise comes from the dual problem. It never leaves the set, beyond rounding.
    """

    def __init__(self, h: Regularizer, bounds: Bounds) -> None:
        self._h, self._bounds = h, bounds
        self._slack = np.maximum(leeway(bounds.gradients(), bounds.at), 2 * bounds.grains)

    def value(self, x: Array) -> float:
        return self._h.value(x) if (self._bounds(x) <= 100 * self._slack).all() else math.inf

    def prox(self, v: Array, t: Step) -> Array:
        if np.ndim(t) and t.min() == t.max():
            t = float(t[0])
        u = self._solve(v, t)
        for _ in range(_MOST_SWEEPS):
            if not self._stiffen(u):
                break
            u = self._solve(v, t)
        return u

    def _stiffen(self, u: Array) -> bool:
        """Raise each bend that u shows to be too small, and say whether there was one."""
        bounds, raised = self._bounds, False
        for j, c in bounds.doubted.items():
            if (true := c.value(u)) > self._slack[j] + max(model := bounds(u)[j], 0.0):
                needed = 2 * (true - model) / np.sum((u - bounds.at) ** 2)
                bend = bounds.bends[j]
                bounds.bends[j], raised = 2 * bend + (min(needed, 8 * bend) or needed), True
        return raised

    def _solve(self, v: Array, t: Step) -> Array:
        bounds, u = self._bounds, self._h.prox(v, t)
        values = bounds(u)
        broken = values > self._slack
        if not broken.any() or not np.isfinite(values).all():
            return u
        if isinstance(self._h, Zero) and not bounds.kept and not np.ndim(t):
            for j in np.flatnonzero(broken).tolist():
                u = self._project(v, j, values[j])
                if (bounds(u) <= self._slack).all():
                    return u
            if (corner := self._corner(v)) is not None:
                return corner
        return self._pull_back(self._by_multipliers(v, t))

    def _project(self, v: Array, j: int, excess: float) -> Array:
        """Onto one halfspace or ball, in a form that stays accurate for a huge ball."""
        bend = self._bounds.bends[j]
        normal = self._bounds.slopes[j] + bend * (v - self._bounds.at)
        square = float(normal @ normal)
        root = math.sqrt(max(square * (square - 2 * bend * excess), 0.0))
        return np.asarray(v - normal * (2 * excess / (square + root))) if square else v

    def _corner(self, v: Array) -> Array | None:
        """The projection on several halfspaces or balls, if sequential quadratic steps find it.

        Each is Lawson and Hanson's least distance problem. For halfspaces the first is exact.
        """
        from scipy.optimize import nnls

        bounds = self._bounds
        u, weight, target = bounds.at, 1.0, np.append(np.zeros(len(v)), 1.0)
        for _ in range(8):
            normals = bounds.slopes + bounds.bends[:, None] * (u - bounds.at)
            free = u + (v - u) / weight
            excess = bounds(u) + normals @ (free - u)
            scale = math.sqrt((free - u) @ (free - u)) or 1.0
            shares = nnls(np.vstack([normals.T, excess / scale]), target, maxiter=1000)[0]
            if not (rest := 1 - shares @ excess / scale) > 1e-6:
                break
            mu = shares * (scale / rest)
            last, u = u, free - mu @ normals
            exact = not bounds.bends.any() or np.abs(u - last).max() <= 1e-10 * scale
            if exact and (bounds(u) <= self._slack).all():
                return np.asarray(u)
            weight = 1 + weight * (mu @ bounds.bends)
        return None

    def _minimizer(self, v: Array, t: Step, mu: Array) -> Array:
        """Of the Lagrangian, for the multipliers mu."""
        bounds = self._bounds
        step = 1 / (1 / t + mu @ bounds.bends)
        center = bounds.at + step * ((v - bounds.at) / t - mu @ bounds.slopes)
        if not (kept := [(mu[j], f) for j, f in bounds.kept.items() if mu[j]]):
            return self._h.prox(center, step)
        longest = float(np.max(step))
        extra = 1 / step - 1 / longest

        def gradient(u: Array) -> Array:
            return np.asarray(sum(w * f.gradient(u) for w, f in kept) + extra * (u - center))

        lipschitz = sum(w * f.lipschitz for w, f in kept) + float(np.max(extra))
        return proximal_point(gradient, lipschitz, self._h, center, longest, bounds.at, 1e-15)[0]

    def _by_multipliers(self, v: Array, t: Step) -> Array:
        """Exact ascent on one multiplier at a time. Newton steps speed it up in a narrow corner."""

        def values(mu: Array) -> Array:
            return self._bounds(self._minimizer(v, t, mu))

        def solved(mu: Array) -> bool:
            found = values(mu)
            return bool((np.where(mu > 0, np.abs(found), found) <= self._slack).all())

        mu = np.zeros(len(self._slack))
        stiffness = (self._bounds.gradients() ** 2 * t).sum(axis=1)
        for _ in range(_MOST_SWEEPS):
            before = mu
            for j, unit in enumerate(np.eye(len(mu))):
                if abs(excess := values(mu)[j]) > self._slack[j] and (excess > 0 or mu[j]):
                    mu = _ascend(values, mu, unit * excess / (stiffness[j] or 1.0))
            for _ in mu:
                if np.count_nonzero(mu) < 2 or solved(mu):
                    break
                mu = _ascend(values, mu, _newton(values, mu, stiffness))
            if solved(mu) or np.allclose(mu, before, rtol=1e-14, atol=0):
                break
        return self._minimizer(v, t, mu)

    def _pull_back(self, u: Array) -> Array:
        """u, or if the search fell short, the last point of the set on the way there."""
        at = self._bounds.at
        allowed = np.maximum(self._bounds(at), 10 * self._slack)
        if (self._bounds(u) <= allowed).all():
            return u
        inside, outside = 0.0, 1.0
        for _ in range(50):
            middle = (inside + outside) / 2
            if (self._bounds(at + middle * (u - at)) <= allowed).all():
                inside = middle
            else:
                outside = middle
        return np.asarray(at + inside * (u - at))


def _ascend(values: Callable[[Array], Array], mu: Array, way: Array) -> Array:
    """The best multipliers along a ray. `values` is the gradient of the concave dual function."""
    from scipy.optimize import brentq

    room = np.divide(mu, -way, out=np.full(len(mu), math.inf), where=way < 0)

    def moved(length: float) -> Array:
        return np.where(length < room, mu + length * way, 0.0)

    def slope(length: float) -> float:
        return float(way @ values(moved(length)))

    if not slope(0.0) > 0:
        return mu
    low, limit = 0.0, min(float(room.min()), 1e20)
    while low < limit:
        if slope(high := min(4 * low or 1.5, limit)) <= 0:
            return moved(brentq(slope, low, high, xtol=1e-15, rtol=1e-15, disp=False))
        low = high
    return moved(limit)


def _newton(values: Callable[[Array], Array], mu: Array, stiffness: Array) -> Array:
    """The way to the multipliers that meet the active constraints exactly.

    The ridge gives a way too where the dual function is flat, as it is with redundant constraints.
    """
    active = np.flatnonzero(mu)
    here, nudges = values(mu)[active], 1e-6 * np.diag(mu)[active]
    falls = np.array([(here - values(mu + nudge)[active]) / nudge.sum() for nudge in nudges])
    bends, basis = np.linalg.eigh((falls + falls.T) / 2)
    ridge = 1e-10 * (stiffness[active].max() or 1.0)
    way = np.zeros(len(mu))
    way[active] = basis @ (basis.T @ here / (np.abs(bends) + ridge))
    return way

"""Asynchronous parallel successive convex approximation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..network import checks
from ..problems.best_response import best_responses, check_choices, check_fit
from ..problems.block import Block, BlockShared
from ..problems.checks import Array
from .block_worker import AsyncBlocks
from .conditions import Conditions
from .tau_tuning import SharedDamping, Watch, coupling
from .theorems import cannelli
from .worker_views import View


@dataclass(frozen=True, kw_only=True)
class AsyFlexa(AsyncBlocks):
    """Best responses to whatever a worker last read, on shared memory or by message passing.

        x̂ᵢ = argmin surrogate of F in block i, at the view held + (τ/2)‖u − xᵢ‖² + hᵢ(u)
        xᵢ ← xᵢ + γ (x̂ᵢ − xᵢ)

    Algorithm 4 and Section 3.5 of Cannelli, "Asynchronous Parallel Algorithms for Big-Data
    Nonconvex Optimization". `AsyncBlocks` gives the parameters of reading and writing.

    surrogate: a family from `problems.best_response`.
    approximation: of nonconvex constraints, "difference-of-convex" or "descent-lemma".
    tau: a fixed τ. Without it τ adapts, as in Section 3.6.2, but in proportion to each block's
        curvature: the surrogate is made `damping` times as curved as the block.
    damping: its first value, by default from the blocks' coupling and the age of the views.
    window: the iterations between a worker's looks at the objective.
    """

    name: ClassVar[str] = "asyflexa"
    nonconvex_constraints: ClassVar[bool] = True
    theorem = cannelli.asyflexa

    surrogate: str = "diagonal"
    approximation: str = "difference-of-convex"
    tau: float | None = None
    damping: float | None = None
    window: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choices(self.surrogate, self.approximation)
        if self.tau is not None:
            lowest = math.ulp(0) if self.surrogate == "linear" else 0
            wanted = "a number above 0" if lowest else "a number from 0 up"
            checks.number("tau", self.tau, wanted, lowest, checks.LARGEST)
            if self.damping is not None or self.window is not None:
                raise ValueError("damping and window adapt τ, but tau fixes it; give one or other")
        if self.damping is not None:
            checks.number("damping", self.damping, "a number from 1 up", 1, checks.LARGEST)
        if self.window is not None:
            checks.count("window", self.window, 1)

    def prepare(self, form: Block, conditions: Conditions) -> Self:
        shared, h = form.shared, form.shared.h_on(form.shared.blocks)
        if h.constrained and h.value(shared.start.ravel()) == math.inf:
            raise ValueError("the start breaks a nonconvex constraint; give a feasible start")
        check_fit(self.surrogate, shared)
        solver = super().prepare(form, conditions)
        if self.tau is not None:
            return solver
        assert solver.batch is not None
        count, lag = len(form.locals), solver.lag(shared, conditions)
        share = min(1.0, solver.batch * count / len(shared.blocks))  # of x, moving at once
        alone = count == 1 and (solver.batch == 1 or not self.together)
        damping = self.damping or (1.0 if alone else max(1.0, coupling(shared) * share * lag / 2))
        window = self.window or math.ceil(max(1 / share, 2 * lag))
        return replace(solver, damping=damping, window=window)

    def respond(
        self, local: BlockShared, view: View, blocks: Array, gradient: Array
    ) -> tuple[Array, float]:
        tau: Array | float | None = self.tau
        if tau is None:
            kept = self.surrogate == "diagonal" or (
                self.surrogate != "linear" and local.block_convex
            )
            least = 0.1 if self.surrogate == "second-order" else 0.0  # Newton steps overshoot
            tau = max(view.setting[1] - kept, least) * view.copy.curvature(local.cells(blocks))
        return best_responses(
            self.surrogate, local, view.copy, blocks, gradient, tau, self.approximation
        )

    def reviewer(self, local: BlockShared, view: View) -> Iterator[float]:
        return super().reviewer(local, view) if self.tau is not None else self._adapt(local, view)

    def _adapt(self, local: BlockShared, view: View) -> Iterator[float]:
        assert self.damping is not None
        assert self.window is not None
        copy, h, start = view.copy, local.h_on(local.blocks), local.start.ravel()
        watch = Watch((local.f.value(local.start), h.value(start)), local.scale)
        damping = SharedDamping(self.damping, watch)
        owed = local.value_work(copy)  # for the value at the start
        while True:
            promised = 0.0
            for k in range(1, self.window + 1):
                damping.hear(view.setting)
                if k == self.window:
                    damping.look((copy.value(), h.value(copy.x)), promised)
                    owed += local.value_work(copy)
                view.setting = damping.setting
                yield owed
                owed = 0.0
                if k < self.window:
                    cells, move = view.moved
                    promised += float(copy.curvature(cells) @ np.abs(move) ** 2)

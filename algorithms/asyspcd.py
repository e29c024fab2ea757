"""Asynchronous stochastic proximal coordinate descent."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..network import checks
from ..problems.best_response import best_responses
from ..problems.block import Block, BlockShared
from ..problems.checks import Array
from .block_worker import AsyncBlocks
from .conditions import Conditions
from .tau_tuning import coupling
from .worker_views import View


@dataclass(frozen=True, kw_only=True)
class ForwardBackward(AsyncBlocks):
    """x̂ᵢ is a proximal gradient step of length γ/L. A subclass works out the two defaults."""

    order: str = "random"
    gamma: float | None = None
    lipschitz: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("gamma", "lipschitz"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))

    def respond(
        self, local: BlockShared, view: View, blocks: Array, gradient: Array
    ) -> tuple[Array, float]:
        assert self.gamma is not None
        assert self.lipschitz is not None
        bend = np.maximum(self.lipschitz, view.copy.curvature(local.cells(blocks)))
        return best_responses("linear", local, view.copy, blocks, gradient, bend / self.gamma)


@dataclass(frozen=True, kw_only=True)
class AsySpcd(ForwardBackward):
    """Proximal steps of one length on random blocks, at whatever a worker last read.

        xᵢ ← prox_{t·hᵢ}(xᵢ − t ∇ᵢF(the view held)),   t = γ / L_max

    Liu and Wright, "Asynchronous Stochastic Coordinate Descent: Parallelism and Convergence
    Properties", which is `batch` = 1 with shared blocks. `AsyncBlocks` gives the parameters of
    reading and writing; a `step` below 1 relaxes the update, which the source does not do.

    gamma: γ. By default 1, or less where the blocks that move at once, or while a view ages,
        would overshoot together.
    lipschitz: L_max, by default the largest curvature of a block at the start. A block whose
        curvature is above it uses its own.
    """

    name: ClassVar[str] = "asyspcd"

    @property
    def remedy(self) -> str:
        return "a smaller gamma"

    def prepare(self, form: Block, conditions: Conditions) -> Self:
        shared, solver = form.shared, super().prepare(form, conditions)
        assert solver.batch is not None
        curvature = shared.working_copy().curvature(np.arange(shared.start.size))
        lipschitz = self.lipschitz or float(curvature.max()) or shared.scale.objective
        moving = len(form.locals) * (solver.batch if self.together else 1)
        unseen = min(moving, len(shared.blocks)) * solver.lag(shared, conditions)
        gamma = self.gamma or 1 / max(1.0, coupling(shared) * unseen / len(shared.blocks))
        return replace(solver, gamma=gamma, lipschitz=lipschitz)

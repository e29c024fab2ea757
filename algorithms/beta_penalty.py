"""What `central-admm` and `modified-admm` share: the penalty, and each agent's own two updates."""

import dataclasses
import statistics
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..agents import Agent
from ..network import checks
from ..problems.checks import Array
from ..problems.consensus import Consensus, ConsensusLocal
from .solver import Solver


@dataclass(frozen=True, kw_only=True)
class ConsensusAdmm(Solver):
    """Equation (2) of Mafakheri, Manton and Shames, "On Distributed Nonconvex Optimisation Via
    Modified ADMM", for n agents:

        x₀ ← prox_{h/(nβ)}( the mean of xᵢ + λᵢ/β )
        xᵢ ← argmin fᵢ(x) + ⟨λᵢ, x⟩ + (β/2)‖x − x₀‖²
        λᵢ ← λᵢ + β (xᵢ − x₀)

    Agents publish x₀, which unlike xᵢ keeps to the constraints in h.

    beta: β. If every fᵢ is convex any value converges, and the default is a fifth of their mean
        Lipschitz constant. Otherwise Lemma 13 asks for more than 2L, with L the largest, and the
        default is 2.5L. Up to L the local step may have no minimum, which is refused.
    accuracy: where the local step has no closed form, the factor by which an inner solver cuts
        the error of the last xᵢ.
    """

    form: ClassVar[str] = "consensus"
    lock_step: ClassVar[bool] = True

    beta: float | None = None
    accuracy: float = 1e-3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beta is not None:
            checks.positive("beta", self.beta)
        checks.number("accuracy", self.accuracy, "a factor from 0 to 0.5", 0, 0.5)

    @property
    def remedy(self) -> str:
        return "a larger beta"

    def _with_beta(self, form: Consensus) -> Self:
        parts = [local.f for local in form.locals.values()]
        bent = max((f.lipschitz for f in parts if not f.convex), default=0.0)
        if self.beta is None:
            each = [f.lipschitz for f in parts]
            beta = 2.5 * max(each) if bent else 0.2 * statistics.fmean(each)
            return dataclasses.replace(self, beta=beta or 1.0)
        if self.beta <= bent:
            raise ValueError(
                f"beta is {self.beta:g}, but a loss that is not known to be convex has a curvature "
                f"of up to {bent:.4g}, so the local step may have no minimum; leave beta out, or "
                f"give more than twice that, {2 * bent:.4g}, below which the run may diverge"
            )
        return self


class Copy:
    """One agent's xᵢ and λᵢ."""

    def __init__(self, solver: ConsensusAdmm, agent: Agent, local: ConsensusLocal) -> None:
        assert solver.beta is not None
        self._agent, self._f, self._accuracy = agent, local.f, solver.accuracy
        self.beta = solver.beta
        self.x, self.dual = local.start, np.zeros_like(local.start)

    def vote(self) -> Array:
        """This agent's term of the mean in (2a)."""
        return self.x + self.dual / self.beta

    async def follow(self, x0: Array) -> None:
        v = x0 - self.dual / self.beta
        self.x, work = self._f.prox_and_work(v, 1 / self.beta, self.x, self._accuracy)  # (2c)
        self.dual = self.dual + self.beta * (self.x - x0)  # (2d)
        await self._agent.compute(work)

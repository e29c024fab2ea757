"""Consensus ADMM without a coordinator."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..agents import Agent
from ..network import checks
from ..problems.consensus import Consensus, ConsensusLocal
from .beta_penalty import ConsensusAdmm, Copy
from .mixing import Mixing, MultiRoundSolver
from .theorems import lock_step


@dataclass(frozen=True, kw_only=True)
class ModifiedAdmm(MultiRoundSolver, ConsensusAdmm):
    """Consensus ADMM in which rounds of mixing stand in for the coordinator.

    Algorithm 2 of Mafakheri, Manton and Shames, "On Distributed Nonconvex Optimisation Via
    Modified ADMM". `ConsensusAdmm` gives the updates, `beta` and `accuracy`. The paper's
    Algorithm 1 tests against the true mean, which no agent has, so the rounds follow Theorem 7
    ("log") or are fixed. The paper mixes x and λ apart; mixing x + λ/β halves the traffic.

    delta: δ. If given, the agents find their largest residual by max-consensus (Remark 10), and
        all return in the same iteration once it is below δ.
    check_every: the iterations between those tests.
    """

    name: ClassVar[str] = "modified-admm"
    schedules: ClassVar[tuple[str, ...]] = ("log",)
    theorem = lock_step.consensus_admm

    delta: float | None = None
    check_every: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delta is not None:
            checks.positive("delta", self.delta)
        checks.count("check_every", self.check_every, 1)
        if self.delta is None and self.check_every != ModifiedAdmm.check_every:
            raise ValueError("check_every has no use without delta; give delta, or leave it out")

    def with_defaults(self, form: Consensus, mixing: Mixing) -> Self:
        return self._with_beta(form)

    async def run(self, agent: Agent, local: ConsensusLocal) -> None:
        mixer, copy = self.mixing.mixer(agent), Copy(self, agent, local)
        total = local.agents * copy.beta
        for r in self.steps():
            delta = self.delta if (r + 1) % self.check_every == 0 else None
            rounds = self.rounds_in(r + 1)
            if delta is None:
                y = await mixer.mix(copy.vote(), rounds)
            else:
                y, mean_x = await mixer.mix(np.stack([copy.vote(), copy.x]), rounds)
            x0 = local.h.prox(y, 1 / total)  # (3)
            agent.publish(x0)
            await copy.follow(x0)
            if delta is not None:
                await agent.compute(local.f.work)
                residuals = (
                    local.f.gradient(copy.x) + copy.dual,  # (4a)
                    total * (mean_x - x0),  # (4b): s − nλ̃, with s = nβ(y − x₀) in ∂h(x₀)
                    copy.x - x0,  # (4c)
                )
                if await mixer.maximum(np.max([*map(np.linalg.norm, residuals)])) < delta:
                    return

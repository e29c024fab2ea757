"""Consensus ADMM with a coordinator."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..agents import Agent
from ..problems.consensus import Consensus, ConsensusLocal, Shared
from .beta_penalty import ConsensusAdmm, Copy
from .conditions import Conditions
from .mixing import VECTOR_WORK
from .solver import COORDINATOR
from .theorems import lock_step


@dataclass(frozen=True, kw_only=True)
class CentralAdmm(ConsensusAdmm):
    """Consensus ADMM in lock step, with a coordinator that waits for every agent.

    Equation (2) of Mafakheri, Manton and Shames, "On Distributed Nonconvex Optimisation Via
    Modified ADMM". `ConsensusAdmm` gives the updates and the parameters `beta` and `accuracy`.
    """

    name: ClassVar[str] = "central-admm"
    theorem = lock_step.consensus_admm

    def prepare(self, form: Consensus, conditions: Conditions) -> Self:
        return self._with_beta(form)

    async def run(self, agent: Agent, local: ConsensusLocal) -> None:
        copy = Copy(self, agent, local)
        for _ in self.steps():
            x0 = (await agent.rounds.exchange({COORDINATOR: copy.vote()}))[COORDINATOR]
            agent.publish(x0)
            await copy.follow(x0)

    async def coordinate(self, agent: Agent, shared: Shared) -> None:
        assert self.beta is not None
        n = shared.agents
        for _ in self.steps():
            votes = await agent.rounds.exchange({}, expect=agent.in_neighbors)
            await agent.compute(VECTOR_WORK * n)
            mean = np.mean([*votes.values()], axis=0)  # (2a)
            x0 = shared.h.prox(mean, 1 / (n * self.beta))  # (2b)
            await agent.rounds.exchange(dict.fromkeys(agent.neighbors, x0), expect=())

"""Synchronous consensus ADMM."""

from dataclasses import dataclass
from typing import ClassVar

from ..agents import Agent
from ..problems import PartitionedLocal
from .neighbor_variables import Node, PartitionedAdmm
from .theorems import kumar


@dataclass(frozen=True, kw_only=True)
class SyncAdmm(PartitionedAdmm):
    """ADMM in lock step: every agent waits for all its neighbors, twice per iteration.

    Algorithm 1 of Kumar, Jain and Rajawat, "Asynchronous Optimization Over Heterogeneous Networks
    via Consensus ADMM". `PartitionedAdmm` gives the updates and the parameters `rho` and `update`.
    The paper's stopping test needs every agent's z, so the monitor stops the run instead.
    """

    name: ClassVar[str] = "sync-admm"
    lock_step: ClassVar[bool] = True
    theorem = kumar.neighbor_admm

    async def run(self, agent: Agent, local: PartitionedLocal) -> None:
        node = Node(self, agent.id, local)
        for _ in self.steps():
            votes = await agent.rounds.exchange(local.split(node.votes()))  # steps 3 and 4
            node.update_z(list(votes.values()))  # step 5
            agent.publish(node.own)
            heard = await agent.rounds.exchange(dict.fromkeys(local.neighbors, node.own))
            for neighbor, z in heard.items():  # steps 6 and 7
                node.note_z(neighbor, z)
            await agent.compute(node.work)
            node.update_x_and_y(node.model())  # steps 8 and 9

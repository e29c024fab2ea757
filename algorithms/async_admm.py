"""Asynchronous consensus ADMM with optional updates and old gradients."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from ..agents import Agent
from ..problems import PartitionedLocal
from .neighbor_variables import Node, PartitionedAdmm
from .theorems import kumar
from .waiting_rules import Unsynchronized


@dataclass(frozen=True, kw_only=True)
class AsyncAdmm(Unsynchronized, PartitionedAdmm):
    """ADMM in which no agent waits for a neighbor.

    Algorithm 2 and Section IV of Kumar, Jain and Rajawat, "Asynchronous Optimization Over
    Heterogeneous Networks via Consensus ADMM". `NeighborAdmm` gives the updates and `rho`,
    `PartitionedAdmm` gives `update`, and `Unsynchronized` the loop, `wait_for`, `frequency`,
    `max_age`, `timeout` and `slot`. The monitor stops the run, in place of the paper's step 13.
    """

    name: ClassVar[str] = "async-admm"
    theorem = kumar.neighbor_admm

    def _start(self, agent: Agent, local: PartitionedLocal) -> tuple[Node, Iterator[float]]:
        node = Node(self, agent.id, local)
        return node, self._updates(agent, node)

    def _updates(self, agent: Agent, node: Node) -> Iterator[float]:
        while True:
            model = node.model()  # step 10
            node.update_x_and_y(model)  # steps 11 and 12
            yield node.work
            for _ in self._uses(agent):
                node.update_x_and_y(model)
                yield node.rework

    def _work(self, label: Hashable, local: PartitionedLocal) -> float:
        return Node(self, label, local).work

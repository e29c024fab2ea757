"""The two ways in which `async-admm` and `disc-admm` listen to their neighbors."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, Self

from ..agents import Agent
from ..agents.meter import in_slots
from ..network import checks
from ..problems import Partitioned, PartitionedLocal
from ..problems.checks import Array, choice
from .conditions import Conditions
from .neighbor_messages import Neighborhood
from .neighbor_variables import NeighborAdmm, Variables


@dataclass(frozen=True, kw_only=True)
class Unsynchronized(NeighborAdmm):
    """The loop of Algorithm 2 of Kumar, Jain and Rajawat, around any update of x and y.

    wait_for: "all" is the paper's rule. Time is cut into slots on the agent's own clock, and z is
        updated only in a slot in which every neighbor was heard. "latest" runs free on the newest
        message from each neighbor. That goes beyond the paper's theorem, and is much faster
        under loss and sleep.
    frequency: fₖ, the chance that an update of z that is possible is carried out.
    max_age: Tₖ. A gradient or majorizer is reused for a random 0 to Tₖ further iterations. The
        default `rho` grows with it.
    timeout, slot: seconds, for "all" only. A slot listens for votes for `timeout`, then for z as
        long again, and computes in the rest. The defaults just cover the delay and the slowest
        agent's work.
    """

    wait_for: Literal["latest", "all"] = "latest"
    frequency: float = 1.0
    max_age: int = 0
    timeout: float | None = None
    slot: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("wait_for", self.wait_for, ("latest", "all"))
        checks.number("frequency", self.frequency, "a share above 0, up to 1", math.ulp(0), 1)
        checks.count("max_age", self.max_age)
        for name in ("timeout", "slot"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
                if self.wait_for != "all":
                    raise ValueError(f"{name} has no use without slots; set wait_for to 'all'")
        if self.slot and self.timeout and self.slot <= 2 * self.timeout:
            raise ValueError(
                f"a slot of {self.slot:g} s leaves no time to compute; "
                f"make it longer than two timeouts ({2 * self.timeout:g} s)"
            )

    def prepare(self, form: Partitioned, conditions: Conditions) -> Self:
        solver = super().prepare(form, conditions)
        if self.wait_for == "latest":
            return solver
        work = max(solver._work(k, local) for k, local in form.locals.items())
        computing = max(conditions.slowest_compute * work, 1e-6)
        traveling = conditions.delay + max(map(len, form.owned.values())) / conditions.bandwidth
        timeout = self.timeout or min(
            1.05 * traveling + 0.05 * computing, 0.4 * (self.slot or math.inf)
        )
        slot = self.slot or 2 * timeout + 1.05 * computing
        return dataclasses.replace(solver, timeout=timeout, slot=slot)

    def _margin(self) -> float:
        # A gradient used H times is stable for R/L > H/2 + 1. Long holds do the harm, so H counts
        # as E[H²]/E[H] = 1 + 2T/3.
        return super()._margin() + self.frequency * self.max_age / 3

    async def run(self, agent: Agent, local: PartitionedLocal) -> None:
        loop = self._run_free if self.wait_for == "latest" else self._run_in_slots
        await loop(agent, *self._start(agent, local))

    async def _run_free(self, agent: Agent, node: Variables, updates: Iterator[float]) -> None:
        neighborhood = Neighborhood(agent, node.local, node.first_votes)
        for _ in self.steps():
            votes = neighborhood.read(node.z)
            if self._takes_turn(agent):
                node.update_z(votes)
                agent.publish(node.own)
            await agent.compute(next(updates))
            neighborhood.send(node.z, node.votes())

    async def _run_in_slots(self, agent: Agent, node: Variables, updates: Iterator[float]) -> None:
        assert self.slot is not None
        assert self.timeout is not None
        neighbors = node.local.neighbors
        mail, number = _Mail(agent, node), -math.inf
        for _ in in_slots(self.steps()):
            number = max(number + 1, math.ceil(agent.clock.now() / self.slot))
            begins = number * self.slot
            await mail.read_at(begins)
            for neighbor, vote in node.local.split(node.votes()).items():  # step 3
                agent.send(neighbor, (vote, None))
            await mail.read_at(begins + self.timeout)
            if len(mail.votes) == len(neighbors) and self._takes_turn(agent):  # step 4
                node.update_z([mail.votes[j] for j in neighbors])  # step 5
                agent.publish(node.own)
                for neighbor in neighbors:
                    agent.send(neighbor, (None, node.own))
            mail.votes.clear()
            await mail.read_at(begins + 2 * self.timeout)  # steps 7 to 9
            await agent.compute(next(updates))  # steps 10 to 12

    def _takes_turn(self, agent: Agent) -> bool:
        return self.frequency == 1 or agent.rng.random() < self.frequency

    def _uses(self, agent: Agent) -> range:
        """The further iterations for which to keep a model."""
        return range(agent.rng.integers(self.max_age + 1) if self.max_age else 0)

    @abstractmethod
    def _start(self, agent: Agent, local: PartitionedLocal) -> tuple[Variables, Iterator[float]]:
        """An agent's variables, and an iterator that updates x and y and yields the work done."""

    @abstractmethod
    def _work(self, label: Hashable, local: PartitionedLocal) -> float:
        """The work of an iteration that a slot must leave time for."""


class _Mail:
    """The newest z from each neighbor, and the votes heard since the last chance to update."""

    def __init__(self, agent: Agent, node: Variables) -> None:
        self._agent, self._node = agent, node
        self._newest: dict[tuple[Hashable, bool], int] = {}
        self.votes: dict[Hashable, Array] = {}

    async def read_at(self, time: float) -> None:
        await self._agent.sleep(max(0.0, time - self._agent.clock.now()))
        for message in self._agent.mailbox.drain():
            vote, z = message.payload
            kind = message.sender, z is None
            if message.seq > self._newest.get(kind, -1):
                self._newest[kind] = message.seq
                if z is None:
                    self.votes[message.sender] = vote
                else:
                    self._node.note_z(message.sender, z)

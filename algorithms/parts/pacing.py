"""Keeping one's own pace, for the solvers that never wait for another agent."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

from ...agents import Agent
from ...agents.sizes import scalars
from ...problems.forms.consensus import Consensus
from ..conditions import Conditions
from ..solver import Solver
from .parameter_checks import Seconds


@dataclass(frozen=True, kw_only=True)
class Paced(Solver):
    """Each agent updates at its own pace, on whatever has arrived."""

    form: ClassVar[str] = "consensus"

    period: Seconds | None = None

    def _period(self, form: Consensus, conditions: Conditions, vectors: int) -> float:
        """For messages of so many vectors."""
        if self.period is not None:
            return self.period
        longest_message = vectors * scalars(form.shared.start) + 2
        return max(conditions.delay / 2, 1.25 * longest_message / conditions.bandwidth)

    def _refuse_one_way_links(self, conditions: Conditions) -> None:
        if link := one_way_link(conditions):
            raise ValueError(
                f"{self.name} needs links in both directions, and {link[0]!r} to {link[1]!r} is "
                "one way; use an undirected graph"
            )


def one_way_link(conditions: Conditions) -> tuple[Hashable, Hashable] | None:
    graph = conditions.graph
    return next(((a, b) for a, b in graph.edges if not graph.has_edge(b, a)), None)


def news(agent: Agent, used: dict[Hashable, int]) -> dict[Hashable, Any]:
    """Each sender's newest payload, unless it was used before. `used` keeps track of that."""
    fresh = {}
    for sender, message in agent.mailbox.latest().items():
        if message.seq > used.get(sender, -1):
            used[sender], fresh[sender] = message.seq, message.payload
    return fresh


async def wait_out(agent: Agent, period: float | None, began: float) -> None:
    """Sleep for what is left of a period that began at this time on the agent's clock."""
    if period and (left := began + period - agent.clock.now()) > 0:
        await agent.sleep(left)


def happens(agent: Agent, chance: float) -> bool:
    """Whether to take an optional step. A certain one draws no random number."""
    return chance == 1 or agent.rng.random() < chance

"""What the consensus solvers that never wait have in common."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

from ..agents import Agent
from ..agents.sizes import scalars
from ..network import checks
from ..problems.consensus import Consensus
from .conditions import Conditions
from .solver import Solver


@dataclass(frozen=True, kw_only=True)
class Paced(Solver):
    """Each agent updates at its own pace, on whatever has arrived.

    period: the least seconds from one update to the next. By default it is half the longest usual
        delay, and long enough for the narrowest link to keep up.
    """

    form: ClassVar[str] = "consensus"

    period: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period is not None:
            checks.seconds("period", self.period)

    def _period(self, form: Consensus, conditions: Conditions, vectors: int) -> float:
        """For messages of so many vectors."""
        if self.period is not None:
            return self.period
        longest_message = vectors * scalars(form.shared.start) + 2
        return max(conditions.delay / 2, 1.25 * longest_message / conditions.bandwidth)

    async def _rest(self, agent: Agent, began: float) -> None:
        if self.period and (rest := began + self.period - agent.clock.now()) > 0:
            await agent.sleep(rest)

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

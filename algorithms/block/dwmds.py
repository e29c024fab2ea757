"""Distributed weighted multidimensional scaling."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Self

from ...agents import Agent
from ...network.streams import stable_names
from ...problems import Partitioned, PartitionedLocal
from ...problems.checks import Array
from ...problems.terms.stress import NodeStress
from ..conditions import Conditions
from ..solver import Solver


@dataclass(frozen=True, kw_only=True)
class DwMds(Solver):
    """Localization by majorization, one node after another.

    From Costa, Patwari and Hero, "Distributed weighted-multidimensional scaling for node
    localization in sensor networks". In its turn, node k minimizes a quadratic bound on the
    objective with the others held, so the objective never rises. With Wₖ = Σⱼ wₖⱼ:

        xₖ ← prox_{hₖ/(4Wₖ)}( Σⱼ wₖⱼ (xⱼ + rangeₖⱼ (xₖ − xⱼ) / dₖⱼ) / Wₖ )

    Turns go by label. A node waits only for its neighbors, which gives the iterates of the paper's
    single cycle without a token. The weights are the problem's and are never adapted, anchors
    take turns too, and the monitor stops the run in place of a sum of costs passed along.

    iterations: each agent returns after so many. By default it goes on until the run is stopped.
    """

    name: ClassVar[str] = "dwmds"
    form: ClassVar[str] = "partitioned"
    lock_step: ClassVar[bool] = True

    def prepare(self, form: Partitioned, conditions: Conditions) -> Self:
        if not all(isinstance(local.f, NodeStress) for local in form.locals.values()):
            raise ValueError("dwmds fits positions to ranges only; give it a localization problem")
        if len({stable_names([k])[k] for k in form.locals}) < len(form.locals):
            raise ValueError(
                "dwmds takes turns by label, and these cannot be sorted; use numbers or strings"
            )
        return self

    @property
    def remedy(self) -> str:
        return "another start"

    async def run(self, agent: Agent, local: PartitionedLocal) -> None:
        turns = list(stable_names([agent.id, *local.neighbors]))
        earlier, later = turns[: turns.index(agent.id)], turns[turns.index(agent.id) + 1 :]
        curvature = local.f.lipschitz or 1.0  # 4Wₖ, or anything for an anchor without ranges
        x = local.start[local.own]
        heard: dict[Hashable, Array] = {}
        for _ in self.steps():
            heard |= await agent.rounds.exchange({}, earlier)
            await agent.compute(local.f.work)
            # Both ends count a pair, so the objective's gradient is twice that of fₖ.
            gradient = 2 * local.f.gradient(local.view(x, heard))[local.own]
            x = local.h.prox(x - gradient / curvature, 1 / curvature)
            agent.publish(x)
            heard = await agent.rounds.exchange(dict.fromkeys(local.neighbors, x), later)

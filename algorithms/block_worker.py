"""What asynchronous solvers of the block form share: read, update some blocks, write."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import networkx as nx
import numpy as np

from ..agents import Agent
from ..network import checks
from ..problems.best_response import toward
from ..problems.block import Block, BlockShared, WorkingCopy
from ..problems.checks import Array
from ..problems.columns import LinearCopy
from .conditions import Conditions
from .solver import Solver
from .step_rules import STEP_RULES, StepRule, step_rule
from .worker_views import Memory, MemoryView, Peers, View

_CHOICES = {
    "architecture": ("shared-memory", "message-passing"),
    "blocks": ("partitioned", "shared"),
    "order": ("cyclic", "random", "shuffled"),
}
#: The smallest share of its blocks that a worker takes at a time, by default.
_LEAST_SHARE = 0.125
#: For the sake of delay, a peer's iteration is stretched to at most so many times its work.
_IDLE = 5
#: By default, products are sent only if making them costs over so many times as much as adding.
_LEAST_GAIN = 1.1


@dataclass(frozen=True, kw_only=True)
class AsyncBlocks(Solver):
    """xᵢ ← xᵢ + γ (x̂ᵢ − xᵢ), where a subclass gives x̂ᵢ by `respond`.

    architecture: "shared-memory", which the coordinator plays, or "message-passing" on the graph.
    blocks: "partitioned" among the workers, or "shared", so that any worker updates any block.
    order: "cyclic", "random", or "shuffled" anew for each pass.
    batch: the blocks that a worker updates between a read and a write, which is one iteration.
    together: whether a batch responds to one view, in one pass, or each block sees the one before.
    step: a number or a rule for γ. Each worker counts its own iterations.
    pieces: the separate reads that make up a read of the shared memory.
    timeout: the seconds to wait for them.
    relay: whether peers pass on the others' blocks. By default, unless the graph is complete.
    period: the least seconds between a peer's broadcasts. By default it keeps within the
        bandwidth, and does not repeat itself much before news can have come.
    split: whether blocks travel with their products with the data, so that a reader can add those
        up and need not make them again. By default they do if that should be quicker.
    """

    form: ClassVar[str] = "block"

    architecture: str = "shared-memory"
    blocks: str = "partitioned"
    order: str = "cyclic"
    batch: int | None = None
    together: bool = True
    step: StepRule | float | str = field(default=1.0, metadata={"kinds": STEP_RULES})
    pieces: int | None = None
    timeout: float | None = None
    relay: bool | None = None
    period: float | None = None
    split: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, known in _CHOICES.items():
            if (value := getattr(self, name)) not in known:
                raise ValueError(f"{name} is {value!r}; give one of {', '.join(known)}")
        if self.blocks == "shared" and not self.coordinated:
            raise ValueError("shared blocks need a shared memory; partition them, or use one")
        for name in ("relay", "period") if self.coordinated else ("pieces", "timeout"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} has no meaning with {self.architecture}; leave it out")
        for name in ("batch", "pieces"):
            if getattr(self, name) is not None:
                checks.count(name, getattr(self, name), 1)
        if self.timeout is not None:
            checks.positive("timeout", self.timeout)
        if self.period is not None:
            checks.seconds("period", self.period)
        for name in ("relay", "split"):
            if getattr(self, name) is not None:
                checks.flag(name, getattr(self, name))
        checks.flag("together", self.together)
        step_rule(self.step)

    @property
    def coordinated(self) -> bool:
        return self.architecture == "shared-memory"

    @abstractmethod
    def respond(
        self, local: BlockShared, view: View, blocks: Array, gradient: Array
    ) -> tuple[Array, float]:
        """x̂ for these blocks of `view.copy`, and the work that it took besides the gradient."""

    def prepare(self, form: Block, conditions: Conditions) -> Self:
        shared, count = form.shared, len(form.locals)
        batch = self.batch or _default_batch(shared, conditions)
        size = shared.start.size * (2 if np.iscomplexobj(shared.start) else 1)
        if self.coordinated:
            pieces = self.pieces or 2
            written = 3 * size * min(1.0, batch / len(shared.blocks))
            products = self._product_scalars(shared, conditions, batch, pieces, 2 * pieces)
            traffic = size + pieces * (written + 8) + products
            trip = 2 * conditions.delay + traffic / conditions.bandwidth
            timeout = self.timeout or max(1.1 * trip, conditions.compute / 2, 1e-6)
            return replace(self, batch=batch, pieces=pieces, timeout=timeout, split=products > 0)
        complete = all(len(g.adj.get(k, ())) == count - 1 for g in conditions.graphs for k in g)
        relay = (not complete or conditions.loss > 0.5) if self.relay is None else self.relay
        if not relay and any(len(conditions.graph[k]) < count - 1 for k in form.locals):
            raise ValueError("without relay every worker needs a link to every other; turn it on")
        largest = max(len(shared.cells(own)) for own in shared.owners.values())
        sent = size + count if relay else size * largest / shared.start.size
        products = self._product_scalars(
            shared, conditions, batch, count - 1, count if relay else 1
        )
        busy = _batch_work(shared, batch) * conditions.compute
        sending = 1.1 * (sent + products + 2) / conditions.bandwidth
        pace = max(sending, min(conditions.delay, _IDLE * busy))
        period = pace if self.period is None else self.period
        return replace(self, batch=batch, relay=relay, period=period, split=products > 0)

    def _product_scalars(
        self, shared: BlockShared, conditions: Conditions, batch: int, added: int, sent: int
    ) -> int:
        """What products add to a link's traffic in an iteration, or 0 if none are to be sent.

        A reader would add up `added` of them, and a link carry `sent`.
        """
        copy, count = shared.working_copy(), len(shared.owners)
        if self.split is False or not isinstance(copy, LinearCopy):
            return 0
        columns, scalars = copy.columns, sent * len(copy.scores)
        share = min(1.0, batch * count / len(shared.blocks)) * (count - 1) / count
        remade = share * float(columns.costs.sum())  # if each of the others moves a whole batch
        saved = remade - _LEAST_GAIN * added * columns.addition
        quicker = saved * conditions.compute > scalars / conditions.bandwidth
        return scalars if self.split or quicker else 0

    def lag(self, shared: BlockShared, conditions: Conditions) -> float:
        """About how many iterations old a view is when its update lands. Call it once prepared."""
        tries = 1 / max(1 - conditions.loss, 0.1)
        if self.coordinated:
            return tries**2 * (1.5 if conditions.delay else 1.0)
        assert self.batch is not None
        seconds = _batch_work(shared, self.batch) * conditions.compute
        seconds = max(seconds, self.period or 0.0)
        hops = nx.diameter(conditions.graph) * len(conditions.graphs) if self.relay else 1
        return float(max(1, hops) * (tries + (conditions.delay / seconds / 2 if seconds else 0)))

    async def coordinate(self, agent: Agent, shared: BlockShared) -> None:
        assert self.pieces is not None
        await Memory(agent, shared, self.pieces, bool(self.split)).serve()

    async def run(self, agent: Agent, local: BlockShared) -> None:
        view, rule = self._view(agent, local), step_rule(self.step)
        copy, gamma, review = view.copy, rule.first, self.reviewer(local, view)
        for k, batch in zip(self.steps(), self._batches(agent, local), strict=False):
            began = agent.clock.now()
            work = await view.read() + next(review)
            before, error = copy.x[local.cells(batch)], 0.0
            for blocks in [batch] if self.together else batch[:, None]:
                cells = local.cells(blocks)
                x, gradient = copy.x[cells], copy.gradient(cells)
                best, effort = self.respond(local, view, blocks, gradient)  # (3.3)
                if rule.uses_stationarity:
                    error = max(error, local.scale.stationarity(local.h_on(blocks), x, gradient))
                work += effort + local.gradient_work(copy, cells)
                work += _move(local, copy, blocks, toward(local.h_on(blocks), x, best, gamma))
            await agent.compute(work)
            view.write(batch, before)  # (3.4)
            gamma = rule.after(gamma, k + 1, error)
            if self.period and (rest := began + self.period - agent.clock.now()) > 0:
                await agent.sleep(rest)
        await view.close()

    def reviewer(self, local: BlockShared, view: View) -> Iterator[float]:
        """Advanced after each read, for a subclass that tunes itself. It yields its work."""
        return itertools.repeat(0.0)

    def _view(self, agent: Agent, local: BlockShared) -> View:
        if not self.coordinated:
            return Peers(agent, local, bool(self.relay), bool(self.split))
        assert self.pieces is not None
        assert self.timeout is not None
        partitioned = self.blocks == "partitioned"
        return MemoryView(agent, local, self.pieces, self.timeout, partitioned, bool(self.split))

    def _batches(self, agent: Agent, local: BlockShared) -> Iterator[Array]:
        assert self.batch is not None
        pool = local.owners[agent.id]
        if self.blocks == "shared":  # each begins with its own, so that they seldom collide
            pool = np.roll(local.blocks, -pool[0])
        size = min(self.batch, len(pool))
        while self.order == "random":
            yield pool[agent.rng.choice(len(pool), size, replace=False)]
        while True:
            turn = agent.rng.permutation(pool) if self.order == "shuffled" else pool
            for first in range(0, len(pool), size):
                yield turn[first : first + size]


def _move(local: BlockShared, copy: WorkingCopy, blocks: Array, values: Array) -> float:
    """Move those of the blocks that change, which for a sparse x are few."""
    cells = local.cells(blocks)
    changed = values != copy.x[cells]
    if len(cells) > len(blocks):
        sizes = local.edges[blocks + 1] - local.edges[blocks]
        changed = np.logical_or.reduceat(changed, sizes.cumsum() - sizes).repeat(sizes)
    return copy.move(cells[changed], values[changed]) if changed.any() else 0.0


def _batch_work(shared: BlockShared, batch: int) -> float:
    """The mean cost of the gradients of the workers' first batches."""
    copy = shared.working_copy()
    costs = [shared.gradient_work(copy, shared.cells(o[:batch])) for o in shared.owners.values()]
    return sum(costs) / len(costs)


def _default_batch(shared: BlockShared, conditions: Conditions) -> int:
    """Enough to keep a worker busy for a round trip, or all if few blocks cost as much as many."""
    most = max(map(len, shared.owners.values()))
    whole = _batch_work(shared, most)
    flat = _batch_work(shared, 1) > whole / 2
    if len(shared.owners) == 1 and not conditions.delay and (most <= 1000 or not flat):
        return 1
    seconds = whole * conditions.compute
    if flat or 2 * conditions.delay >= seconds:
        return most
    return math.ceil(most / math.floor(1 / max(_LEAST_SHARE, 2 * conditions.delay / seconds)))

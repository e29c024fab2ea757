"""The [network] and [agents] tables."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import networkx as nx
from pydantic import field_validator, model_validator

from .... import agents, network
from ....network.network import COORDINATOR
from ...errors import InputError
from ...limits import check_agents, check_complete, check_links
from ...readers.formats.headerless import as_labels
from ..inputs import Inputs
from .base import (
    BadKey,
    Id,
    Limit,
    Names,
    Part,
    Positive,
    Seconds,
    Share,
    SignedSeconds,
    SignedShare,
    Table,
    Whole,
    by_kind,
)
from .laws import LAWS, Law
from .measured import Delivery, GreatCircle, Matrix, Site
from .topology import Topology, spelled_as


class BurstyLoss(Part):
    makes = network.BurstyLoss
    kind: Literal["bursty"]
    rate: Share
    burst: Positive
    good: Share = 0.0
    bad: Share = 1.0


class ScriptedLoss(Part):
    makes = network.ScriptedLoss
    kind: Literal["scripted"]
    messages: list[Whole]
    period: Whole | None = None


class RandomSleep(Part):
    makes = agents.RandomSleep
    kind: Literal["random"]
    fraction: Share
    mean: Seconds
    max: Limit | None = None
    deaf: bool = False


class DutyCycle(Part):
    makes = agents.DutyCycle
    kind: Literal["duty-cycle"]
    fraction: Share
    period: Seconds
    phase: Seconds | None = None
    deaf: bool = False


class ScriptedSleep(Part):
    kind: Literal["scripted"]
    naps: list[list[Limit]]
    deaf: bool = False

    def build(self) -> agents.ScriptedSleep:
        if any(len(nap) != 2 for nap in self.naps):
            raise ValueError("a nap is not a pair; write naps = [[1.0, 2.5], [4.0, 5.0]]")
        return agents.ScriptedSleep(**self.given("kind"))


class Stragglers(Part):
    makes = agents.Stragglers
    fraction: Share
    slowdown: Positive


if TYPE_CHECKING:
    Loss = Any
    Sleep = Any
    AnyDelay = Any
    AnyLoss = Any
else:
    Loss = by_kind(BurstyLoss, ScriptedLoss, number=Share)
    Sleep = by_kind(RandomSleep, DutyCycle, ScriptedSleep, default="random")
    AnyDelay = by_kind(*LAWS, GreatCircle, Matrix, number=Seconds, implied={"file": "matrix"})
    AnyLoss = by_kind(
        BurstyLoss, ScriptedLoss, Delivery, number=Share, implied={"file": "delivery"}
    )


class LinkConditions(Table):
    delay: Law = 0.0
    loss: Loss = 0.0
    max_burst: Whole | None = None
    duplicate: Share = 0.0
    bandwidth: Positive | None = None
    fifo: bool = False

    @field_validator("delay")
    @classmethod
    def _is_bounded(cls, delay: Any) -> Any:
        if isinstance(delay, Part) and delay.build().max is None:
            raise ValueError("this law has no upper bound; add max, or max = inf if that is meant")
        return delay


class SomeLinks(LinkConditions):
    links: list[list[Id]]


class Outage(Table):
    start: Seconds
    end: Limit
    links: list[list[Id]] | None = None
    groups: list[list[Id]] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.links is not None and self.groups is not None:
            raise ValueError("an outage has both links and groups; write two outages")
        network.Outage(self.start, self.end)
        return self

    def build(self, names: Names) -> network.Outage | network.Partition:
        if self.groups is not None:
            return network.Partition(self.start, self.end, names.pairs(self.groups))
        links: Any = None if self.links is None else names.pairs(self.links)
        return network.Outage(self.start, self.end, links)


@contextmanager
def _under(*keys: str | int) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise BadKey(str(error), *keys, *getattr(error, "keys", ())) from None


class NetworkTable(LinkConditions):
    delay: AnyDelay = 0.0
    loss: AnyLoss = 0.0
    topology: Topology | None = None
    sites: dict[str, Site] = {}  # noqa: RUF012
    only: list[SomeLinks] = []  # noqa: RUF012
    outages: list[Outage] = []  # noqa: RUF012

    def roster(self, inputs: Inputs) -> tuple[str, list[Hashable]]:
        """The first key that names the agents, and their labels. Both are empty if none does."""
        key, labels = "", list[Hashable]()
        with _under("topology"):
            if self.topology and (labels := self.topology.labels(inputs)):
                key = "topology"
        with _under("loss"):
            if not key and isinstance(self.loss, Delivery):
                key, labels = "loss", list(self.loss.model(inputs).graph(two_way=False))
        with _under("delay"):
            if isinstance(self.delay, Matrix):
                if not key:
                    key, labels = "delay", self.delay.labels(inputs)
                elif self.delay.nodes is not None:
                    raise BadKey(f"{key} names the agents already; remove this key", "nodes")
        if not key and self.sites:
            key, labels = "sites", list(as_labels(self.sites).values())
        with _under(key):
            check_agents(len(labels))
        return key, labels

    def build(
        self, labels: Sequence[Hashable], seed: int, inputs: Inputs | None = None
    ) -> network.Network:
        inputs = inputs or Inputs(Path())
        names = Names([*labels, COORDINATOR])
        chosen = self.delay.nodes if isinstance(self.delay, Matrix) else None
        if chosen and set(chosen) != set(map(str, labels)):
            raise BadKey("the problem names its agents itself; remove this key", "delay", "nodes")
        links: dict[Any, dict[str, Any]] = {}
        for n, entry in enumerate(self.only):
            with _under("only", n, "links"):
                for pair in names.pairs(entry.links):
                    links.setdefault(pair, {}).update(entry.given("links"))
        settings = self.given("topology", "sites", "only", "outages")
        for key in "delay", "loss":
            if isinstance(table := settings.get(key), GreatCircle | Matrix | Delivery):
                with _under(key):
                    settings[key] = table.model(inputs)
        graph = self._graph(labels, seed, inputs, settings)
        with _under("sites"):
            graph = self._placed(graph, labels)
        outages = []
        for n, outage in enumerate(self.outages):
            with _under("outages", n):
                outages.append(outage.build(names))
        return network.Network(graph, links=links, outages=outages, **settings)

    def _graph(
        self, labels: Sequence[Hashable], seed: int, inputs: Inputs, models: dict[str, Any]
    ) -> nx.Graph | network.Periodic | None:
        if self.topology:
            for key in "least", "two_way":
                if isinstance(self.loss, Delivery) and key in self.loss.model_fields_set:
                    raise BadKey("this key has no use with a topology; remove one", "loss", key)
            with _under("topology"):
                links = self.topology.links(len(labels), inputs)
                check_links(links, f"on {len(labels):,} agents this", "choose a sparser topology")
                return self.topology.on(labels, seed, inputs)
        if isinstance(self.loss, Delivery):
            with _under("loss"):
                return spelled_as(labels, self.loss.graph(models["loss"]))
        if isinstance(self.delay, Matrix):
            with _under("delay"):
                check_complete(len(labels))
                return self.delay.graph(models["delay"], labels)
        return None

    def _placed(
        self, graph: nx.Graph | network.Periodic | None, labels: Sequence[Hashable]
    ) -> nx.Graph | network.Periodic | None:
        if not self.sites:
            return graph
        if isinstance(graph, network.Periodic):
            return network.Periodic([self._placed(g, labels) for g in graph.graphs], graph.dwell)
        if graph is None:
            check_complete(len(labels))
        copy: nx.Graph = nx.complete_graph(labels) if graph is None else graph.copy()
        if copy.graph.pop("planar", False):  # a drawing's x and y do not mix with degrees
            nx.set_node_attributes(copy, None, "pos")
        names = Names(labels)
        places = {names(name): (site.longitude, site.latitude) for name, site in self.sites.items()}
        nx.set_node_attributes(copy, places, "pos")
        return copy


class DeviceConditions(Table):
    compute: Law = 0.01
    speed: Positive = 1.0
    sleep: Sleep | None = None
    crash: Limit | None = None
    drift: SignedShare = 0.0
    offset: SignedSeconds = 0.0


class SomeAgents(DeviceConditions):
    ids: list[Id]


class AgentsTable(DeviceConditions):
    drift: Share = 0.0
    offset: Seconds = 0.0
    stragglers: Stragglers | None = None
    only: list[SomeAgents] = []  # noqa: RUF012

    def build(self, labels: Sequence[Hashable]) -> agents.Devices:
        names = Names([*labels, COORDINATOR])
        special: dict[Hashable, dict[str, Any]] = {}
        for n, entry in enumerate(self.only):
            with _under("only", n, "ids"):
                for name in entry.ids:
                    special.setdefault(names(name), {}).update(entry.given("ids"))
        return agents.Devices(agents=special, **self.given("only"))

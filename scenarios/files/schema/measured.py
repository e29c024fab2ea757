"""Delays and losses from places and measurements, in a scenario file."""

from collections.abc import Hashable, Sequence
from typing import Annotated, Literal

import networkx as nx
from pydantic import AfterValidator

from .... import network
from ....network import checks
from ....network.measured import MIRROR, is_one_way, measured_one_way
from ...readers.networks.delivery import read_ratios
from ...readers.networks.latency import Measured, as_latency, read_matrix
from ..inputs import Inputs
from .base import BadKey, Id, Names, Positive, Share, Table, Whole
from .laws import Law


def _degrees(most: int) -> AfterValidator:
    wanted = f"degrees from -{most} to {most}"
    return AfterValidator(lambda value: checks.number("the value", value, wanted, -most, most))


class Site(Table):
    latitude: Annotated[float, _degrees(90)]
    longitude: Annotated[float, _degrees(180)]


class DelayByLink(Table):
    jitter: Law | None = None
    fallback: Law | None = None
    coordinator_at: Id | None = None
    coordinator: Law | None = None


class GreatCircle(DelayByLink):
    kind: Literal["great-circle"]
    km_per_second: Positive

    def model(self, inputs: Inputs) -> network.GreatCircle:
        return network.GreatCircle(**self.given("kind"))


class Matrix(DelayByLink):
    kind: Literal["matrix"]
    file: str
    unit: Literal["s", "ms", "us"] | None = None
    round_trip: bool | None = None
    nodes: list[Id] | None = None
    layout: Literal["matrix", "pairs"] | None = None
    column: str | None = None
    symmetric: bool = False

    def model(self, inputs: Inputs) -> network.Latency:
        for key, remedy in (
            ("unit", 'write unit = "s", "ms" or "us"'),
            ("round_trip", "write round_trip = true if the times are there and back, else false"),
        ):
            if getattr(self, key) is None:
                raise BadKey(f"this key is missing, and the numbers cannot tell; {remedy}", key)
        options = self.given("kind", "file", "nodes", "layout", "column")
        return as_latency(inputs.path(self.file), self._read(inputs), **options)

    def graph(self, model: network.Latency, labels: Sequence[Hashable]) -> nx.Graph:
        graph = model.graph(labels)
        if model.fallback is None and not nx.is_connected(graph):
            own = {str(label): label for label in labels}
            pairs = [(str(a), str(b)) for a, b in measured_one_way(model)]
            one_way = [(own[a], own[b]) for a, b in pairs if a in own and b in own]
            if nx.is_connected(nx.compose(graph, nx.Graph(one_way))):
                a, b = one_way[0]
                raise ValueError(
                    f"the file has a time from {a!r} to {b!r} but none back, and too few pairs "
                    f"have both to connect the agents; {MIRROR}"
                )
        return graph

    def _read(self, inputs: Inputs) -> Measured:
        return inputs.read(read_matrix, self, "file", self.layout, self.column)

    def labels(self, inputs: Inputs) -> list[Hashable]:
        labels = self._read(inputs).labels
        if self.nodes is None:
            return labels
        if not 0 < len(self.nodes) == len(set(self.nodes)):
            raise BadKey("the list is empty or has a node twice; name each once", "nodes")
        try:
            return list(map(Names(labels), self.nodes))
        except ValueError as error:
            raise BadKey(str(error), "nodes") from None


class Delivery(Table):
    kind: Literal["delivery"]
    file: str
    channels: list[Whole] | None = None
    least: Share = 0.0
    two_way: bool = True
    fallback: Share | None = None
    coordinator: Share | None = None
    layout: Literal["pairs", "matrix"] | None = None
    symmetric: bool = False

    def model(self, inputs: Inputs) -> network.Delivery:
        channels = None if self.channels is None else tuple(self.channels)
        ratios = inputs.read(read_ratios, self, "file", channels, self.layout)
        return network.Delivery(
            ratios, fallback=self.fallback, coordinator=self.coordinator, symmetric=self.symmetric
        )

    def graph(self, model: network.Delivery) -> nx.Graph:
        if self.two_way and is_one_way(model):
            raise ValueError(
                f"no link has a delivery ratio in both directions; {MIRROR}, "
                "or two_way = false for one-way links"
            )
        return model.graph(self.least, two_way=self.two_way)

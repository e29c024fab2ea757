"""The one type of result."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..agents import AgentError
from ..agents.record import MessageCounts, Timeline
from ..agents.recording import Recording
from ..agents.run import Status
from ..problems.checks import Array
from ..problems.problem import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from networkx import Graph
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Topology:
    """The graph of a run. `links` has rows of two indices into `agents`, in the timeline's order.

    `positions` has a row (x, y) for each agent, from the nodes' attribute `pos`, with NaN where a
    node has none. It is None if no node has one.
    """

    agents: tuple[str, ...]
    links: Array
    directed: bool
    positions: Array | None = None

    @classmethod
    def of(cls, graph: "Graph", order: Iterable[Hashable]) -> "Topology":
        index = {label: n for n, label in enumerate(order)}
        links = [(index[a], index[b]) for a, b in graph.edges]
        if not graph.is_directed():
            links = [(min(link), max(link)) for link in links]
        places = [graph.nodes[label].get("pos") for label in index]
        points = [p if np.shape(p) == (2,) else (np.nan, np.nan) for p in places]
        known = any(np.shape(p) == (2,) for p in places)
        return cls(
            tuple(map(str, index)),
            np.array(sorted(links), dtype=int).reshape(-1, 2),
            graph.is_directed(),
            np.array(points, dtype=float) if known else None,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of `solve`. Times are virtual seconds.

    status, message: why the run ended, in a word and in full. Only `converged` is a success.
    warnings: reasons to doubt the result, each with what to do. A healthy run has none.
    parameters: the solver's, with the defaults worked out.
    label, settings: the name of the run in plots, and what a sweep set for it.
    setting_names: a name for each setting whose value, such as a graph, cannot stand in a table.
    solution: the point at the end, to which `objective`, `stationarity`, `disagreement` and
        `metrics` belong.
    history: a pandas table with the columns time, updates, sent, scalars, objective, stationarity,
        disagreement and the metrics. Its last row is the end of the run.
    iterates: everything that each agent published, if `keep_iterates` was set.
    recording: the events that `replay` draws, if `record` was set.
    """

    solver: str
    label: str
    status: Status
    message: str
    warnings: tuple[str, ...] = ()
    seed: int
    time: float
    updates: int
    objective: float
    stationarity: float
    disagreement: float
    metrics: Mapping[str, float]
    parameters: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    setting_names: Mapping[str, str] = field(default_factory=dict, repr=False)
    messages: MessageCounts = field(repr=False)
    audit: Mapping[str, Any] = field(repr=False)
    fingerprint: str = field(repr=False)
    solution: Array = field(repr=False)
    history: "DataFrame" = field(repr=False)
    timeline: Timeline = field(repr=False)
    layout: Layout = field(repr=False)
    topology: Topology = field(repr=False)
    iterates: Mapping[Hashable, list[Any]] | None = field(default=None, repr=False)
    error: AgentError | None = field(default=None, repr=False)
    recording: Recording | None = field(default=None, repr=False)

    @property
    def named_settings(self) -> dict[str, Any]:
        """The settings as tables and plots show them."""
        return {**self.settings, **self.setting_names}

    def _repr_html_(self) -> str:
        from .notebook import results_html

        return results_html([self])

    def plot(self, y: str = "stationarity", x: str = "time") -> "Figure":
        """One column of the history against another."""
        from .plots import plot_convergence

        return plot_convergence([self], y=y, x=x)

    def plot_solution(self) -> "Figure":
        """The solution: for localization, the map of true and estimated positions."""
        from .plots import plot_solution

        return plot_solution(self)

    def plot_timeline(self, start: float = 0.0, end: float | None = None) -> "Figure":
        """Who computed, waited and slept. By default, for the first few dozen updates."""
        from .plots import plot_timeline

        return plot_timeline(self, start=start, end=end)

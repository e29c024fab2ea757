"""Draws who computed, waited and slept."""

import itertools
import statistics
from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch

from ...agents.run import Activity, Span, Timeline
from ..results.outcome import Outcome
from ..results.wording import natural
from . import canvas
from .canvas import GRAY, INK, PLAIN, Key, Sheet, legible

_MOST_AGENTS = 40
_UPDATES = 36
#: With more computations than this in a typical row, lines between them would look like waiting.
_MOST_DIVIDED = 60
#: In the order of drawing. They differ in lightness as well as in hue.
_COLORS = {
    "waiting": canvas.FAINT,
    "computing": canvas.BLUE,
    "asleep": "#f2bd57",
    "crashed": INK,
}


def window_length(timeline: Timeline) -> float:
    """The time in which a typical agent would do a few dozen updates, at its early pace."""
    agents = timeline.agents.values()
    early = [agent.computations[:_UPDATES] for agent in agents if agent.computations]
    paces = [spans[-1][1] / len(spans) for spans in early] or [
        (agent.waiting + agent.asleep) / agent.updates for agent in agents if agent.updates
    ]
    return (_UPDATES * statistics.median(paces) if paces else 0.0) or timeline.end


def shared_end(results: Iterable[Outcome]) -> float:
    """The end of one window for several runs: as long as the fastest can be made out in."""
    timelines = [result.timeline for result in results if result.timeline.end > 0]
    if not timelines:
        return 0.0
    lengths = [window_length(timeline) for timeline in timelines]
    return min(max(lengths), 4 * min(lengths), max(timeline.end for timeline in timelines))


def timeline_figure(
    result: Outcome, start: float, end: float, size: tuple[float, float] | None = None
) -> Sheet:
    rows = min(len(result.timeline.agents), _MOST_AGENTS)
    sheet = Sheet(*(size or (9.0, 1.7 + 0.14 * max(rows, 6))))
    axes = sheet.add_subplot()
    states = draw_timeline(axes, result, start, end)
    canvas.headline(axes, legible(result.label))
    canvas.add_legend(sheet, timeline_key(states))
    return sheet


def timeline_key(states: Iterable[str]) -> Key:
    names = dict.fromkeys(["computing", "waiting", "asleep", *states])
    return [(Patch(facecolor=_COLORS[name]), name) for name in names]


def draw_timeline(
    axes: Axes, result: Outcome, start: float, end: float, *, most_names: int = _MOST_AGENTS
) -> list[str]:
    """A row for each agent, blank where nothing is known. Returns the states that occur."""
    timeline = result.timeline
    labels = sorted(timeline.agents, key=natural)[:_MOST_AGENTS]
    last = min(end, timeline.end)
    rows = [_spans(timeline.agents[label], start, last) for label in labels]
    states = []
    for state, color in _COLORS.items():
        bars = [
            [(a, i - 0.4), (b, i - 0.4), (b, i + 0.4), (a, i + 0.4)]
            for i, row in enumerate(rows)
            for a, b in _joined(row[state])
        ]
        if bars:
            states.append(state)
            shapes = PolyCollection(bars, facecolor=color, linewidth=0, snap=False, gid=state)
            axes.add_collection(shapes, autolim=False)
    typical = statistics.median(len(row["computing"]) for row in rows) if rows else 0
    joints = [
        [(b, i - 0.4), (b, i + 0.4)]
        for i, row in enumerate(rows)
        if typical <= _MOST_DIVIDED and len(row["computing"]) <= 3 * _MOST_DIVIDED
        for (_, b), (a, _) in itertools.pairwise(row["computing"])
        if a == b
    ]
    lines = LineCollection(joints, color="white", linewidth=0.3, snap=False)
    axes.add_collection(lines, autolim=False)

    canvas.dress(axes, "virtual time (s)", "agent")
    axes.set(
        xlim=(start, end if end > start else start + 1), ylim=(max(len(labels), 1) - 0.4, -0.6)
    )
    named = range(0, len(labels), -(-len(labels) // most_names) or 1)
    axes.set_yticks(named, [legible(labels[i], 17) for i in named], **PLAIN)
    axes.tick_params(axis="y", length=0, labelsize=9 if len(named) <= 16 else 7.5)
    axes.spines["left"].set_visible(False)

    remarks = []
    if len(labels) < len(timeline.agents):
        remarks.append(f"The first {len(labels)} of {len(timeline.agents):,} agents.")
    if end >= timeline.end and timeline.end < result.time:
        remarks.append(f"The timeline was kept only up to {timeline.end:.4g} s.")
    elif end > timeline.end or not timeline.end:
        remarks.append(f"The run ended at {result.time:.4g} s ({result.status}).")
    if start < timeline.end < end:
        axes.axvline(timeline.end, color=GRAY, linewidth=0.8)
    canvas.remark(axes, remarks)
    return states


def _joined(spans: Iterable[Span]) -> list[Span]:
    """The spans, with those that touch made into one, which leaves no seam."""
    joined: list[Span] = []
    for start, end in spans:
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def _spans(agent: Activity, start: float, end: float) -> dict[str, list[Span]]:
    """An agent's spans in each state. Waiting lies behind the others, for as long as it lives."""

    def inside(spans: Sequence[Span]) -> list[Span]:
        return [(max(a, start), min(b, end)) for a, b in spans if max(a, start) < min(b, end)]

    stopped = end if agent.stopped is None else agent.stopped
    return {
        "waiting": inside([(start, stopped)]),
        "computing": inside(agent.computations),
        "asleep": inside(agent.naps),
        "crashed": inside([(stopped, end)] if agent.crashed else []),
    }

"""A run's timeline in Chrome's trace event format, which Perfetto opens."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from ...agents.run import Activity
from ..results.outcome import Outcome
from ..results.wording import natural

#: Where states overlap, as when a nap interrupts a computation, the first of them holds.
_STATES = "crashed", "asleep", "computing"


def chrome_trace(result: Outcome) -> bytes:
    """A thread for each agent and a slice for each state, in virtual microseconds."""
    timeline = result.timeline
    events = [_metadata("process_name", 0, name=result.label)]
    for tid, label in enumerate(sorted(timeline.agents, key=natural), start=1):
        events.append(_metadata("thread_name", tid, name=str(label)))
        events.append(_metadata("thread_sort_index", tid, sort_index=tid))
        events += (
            {"name": state, "ph": "X", "pid": 1, "tid": tid, "ts": start, "dur": end - start}
            for state, start, end in _slices(timeline.agents[label], timeline.end)
        )
    return json.dumps({"traceEvents": events}, separators=(",", ":")).encode()


def _metadata(kind: str, tid: int, **args: Any) -> dict[str, Any]:
    return {"name": kind, "ph": "M", "pid": 1, "tid": tid, "args": args}


def _slices(agent: Activity, end: float) -> Iterator[tuple[str, int, int]]:
    """Slices that never overlap, as viewers demand. The gaps between them are waiting."""
    crash = [(agent.stopped, end)] if agent.crashed and agent.stopped is not None else []
    edges = sorted(
        (round(1e6 * min(time, end)), state, change)
        for state, spans in enumerate([crash, agent.naps, agent.computations])
        for span in spans
        for time, change in zip(span, (1, -1), strict=True)
    )
    depth = [0] * len(_STATES)
    for (start, state, change), (stop, _, _) in itertools.pairwise(edges):
        depth[state] += change
        if stop > start and any(depth):
            yield next(name for name, n in zip(_STATES, depth, strict=True) if n), start, stop

"""What comes out of a simulation."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

from .record import MessageCounts, Timeline
from .recording import Recording

Status = Literal[
    "finished", "converged", "time-limit", "diverged", "stalled", "interrupted", "failed"
]


class AgentError(Exception):
    """An exception in an agent, with what is needed to repeat it. `__cause__` is the original."""

    def __init__(self, agent: Hashable, time: float, seed: int, description: str) -> None:
        super().__init__(agent, time, seed, description)
        self.agent, self.time, self.seed = agent, time, seed

    def __str__(self) -> str:
        return (
            f"Agent {self.agent!r} failed at {self.time:g} s with seed {self.seed}: {self.args[3]}"
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """The outcome of `simulate`.

    status, message: why the run ended, in a word and in full.
    warnings: reasons to doubt it, each with what to do. A healthy run has none.
    time: virtual seconds at the end.
    returns: the return value of each agent that finished.
    estimates: the last value that each agent published; `updates` counts all that were.
    fingerprint: a hash of when each message was sent and was to arrive, and of when each agent
        computed, published and ended. It does not cover the values themselves.
    error: an `AgentError` if the status is `failed`.
    recording: the events that `replay` draws, if `record` was set.
    """

    status: Status
    message: str
    time: float
    seed: int
    updates: int
    messages: MessageCounts
    fingerprint: str
    returns: dict[Any, Any] = field(repr=False)
    estimates: dict[Any, Any] = field(repr=False)
    timeline: Timeline = field(repr=False)
    error: AgentError | None = field(repr=False)
    recording: Recording | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

"""What a lesson's script hands over."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ...agents import Run
from ...analysis import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Content:
    """What a page is made from. `Lesson` explains the fields."""

    question: str
    actors: Sequence[Callable[..., Any]]
    runs: Mapping[str, Run | Result]
    watch: str = ""
    chart: str | None = None
    target: float | None = None
    theory: str
    x: str
    y: str
    log: Literal["", "x", "y", "xy"] = ""
    at: Sequence[float]
    predicted: Mapping[str, Sequence[float]]
    measured: Mapping[str, Sequence[float]]
    exercises: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not (self.question or "").strip():
            raise ValueError("question is empty; give it a title line, then the question")
        if not self.actors or not all(map(inspect.isfunction, self.actors)):
            raise ValueError("actors must be a list of functions; give those to show on the page")
        if self.log not in ("", "x", "y", "xy"):
            raise ValueError(f"log is {self.log!r}; give 'x', 'y' or 'xy', or leave it out")
        if not self.predicted or set(self.predicted) != set(self.measured):
            raise ValueError(
                f"predicted has the series {list(self.predicted)} and measured has "
                f"{list(self.measured)}; give both the same ones, and at least one"
            )
        for kind, series in ("predicted", self.predicted), ("measured", self.measured):
            for name, values in series.items():
                if len(values) != len(self.at):
                    raise ValueError(
                        f"{kind}[{name!r}] has {len(values)} values for {len(self.at)} places; "
                        "give one for each entry of at"
                    )
        for label, run in self.runs.items():
            if run.status == "failed":
                raise ValueError(f"the run {label!r} failed ({run.message}); correct the actor")

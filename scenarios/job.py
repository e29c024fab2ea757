"""One run of an experiment, complete enough to be sent to another process."""

import dataclasses
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..agents import Devices
from ..agents.record import MessageCounts, Span, Timeline
from ..algorithms import Solver
from ..analysis import Result
from ..analysis.result import Topology
from ..network import Network
from ..problems import Problem
from .solving import Progress, describe, solve_quietly

#: The timeline spans that all the runs of an experiment keep together, and the least for each.
_SPANS, _LEAST_SPANS = 200_000, 2_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """`options` are the further keywords of `solve`, the seed among them.

    `among` is the number of runs in the experiment, and `warnings` are about its input files.
    """

    problem: Problem
    solver: Solver
    network: Network
    devices: Devices
    options: Mapping[str, Any]
    label: str
    settings: Mapping[str, Any]
    among: int = 1
    warnings: tuple[str, ...] = ()

    def run(self, progress: Progress | None = None) -> Result:
        """Whatever goes wrong, the outcome is a result, so that the other runs can go on."""
        from threadpoolctl import threadpool_limits

        try:
            # The number of threads changes how sums round, and so could change a run.
            with threadpool_limits(1):
                result = solve_quietly(
                    self.problem,
                    self.solver,
                    self.network,
                    devices=self.devices,
                    progress=progress,
                    **self.options,
                )
        except Exception as error:
            logging.getLogger("straggler").exception("A run of %s failed", self.label)
            return self.failure(f"{type(error).__name__}: {error}")
        timeline = _shortened(result.timeline, max(_SPANS // self.among, _LEAST_SPANS))
        warnings = tuple(dict.fromkeys([*self.warnings, *result.warnings]))
        return dataclasses.replace(
            result, label=self.label, settings=self.settings, timeline=timeline, warnings=warnings
        )

    def failure(self, message: str) -> Result:
        """The result of a run that left nothing behind."""
        from pandas import DataFrame

        unknown: dict[str, Any] = dict.fromkeys(
            ["objective", "stationarity", "disagreement"], math.nan
        )
        return Result(
            solver=self.solver.name,
            label=self.label,
            status="failed",
            message=message,
            warnings=tuple(dict.fromkeys(self.warnings)),
            seed=self.options["seed"],
            time=0.0,
            updates=0,
            **unknown,
            metrics={},
            parameters=describe(self.solver),
            settings=self.settings,
            messages=MessageCounts(),
            audit={},
            fingerprint="",
            solution=np.full_like(self.problem.start, math.nan),
            history=DataFrame([{"time": 0.0, "updates": 0, "sent": 0, "scalars": 0, **unknown}]),
            timeline=Timeline(0.0, {}),
            layout=self.problem.layout,
            topology=Topology((), np.zeros((0, 2), dtype=int), directed=False),
        )


def _shortened(timeline: Timeline, most: int) -> Timeline:
    starts = [s for agent in timeline.agents.values() for s, _ in agent.computations + agent.naps]
    if len(starts) <= most or not (end := sorted(starts)[most]):
        return timeline

    def cut(spans: tuple[Span, ...]) -> tuple[Span, ...]:
        return tuple((start, min(stop, end)) for start, stop in spans if start < end)

    agents = {
        label: dataclasses.replace(own, computations=cut(own.computations), naps=cut(own.naps))
        for label, own in timeline.agents.items()
    }
    return Timeline(end, agents)

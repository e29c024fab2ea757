"""The replay of an experiment's first runs.

Results are stored without their events, so the start of each run is simulated again. The seed
makes it the same run.
"""

import dataclasses
from collections.abc import Sequence

from ...agents.recorder import MOST_MESSAGES, MOST_UPDATES
from ...analysis import Replay, Result, replay
from ...analysis.replay.page import refuse_crowd
from ...analysis.results.wording import show
from ...network.network import whole_graph
from ..errors import InputError, placed
from ..files.planning import Scenario
from ..jobs.job import Job
from ..running.fitting import set_up


def check_size(scenario: Scenario, option: str) -> None:
    """Refuse too many agents before anything has run."""
    for job in scenario.jobs[:2]:
        graph = whole_graph(set_up(job.problem, job.solver, job.network, job.devices).network)
        try:
            refuse_crowd(len(graph))
        except ValueError as error:
            raise placed(option, f"{error}, or leave {option} out") from None


def replay_of(scenario: Scenario, results: Sequence[Result], option: str) -> Replay:
    """The first two runs of a finished experiment, side by side."""
    pairs = zip(scenario.jobs[:2], results, strict=False)
    # A run without a fingerprint may have killed its process, and would kill this one.
    again = [_recorded(job, run) for job, run in pairs if run.fingerprint]
    if not (runs := [run for run in again if run.recording]):
        raise InputError(option, "the first runs failed before they began", "See the report")
    try:
        return replay(*runs, labels=_labels(runs), title=scenario.title)
    except ValueError as error:
        raise placed(option, str(error)) from None


def _recorded(job: Job, stored: Result) -> Result:
    history = stored.history
    full = history["time"][(history["sent"] > MOST_MESSAGES) | (history["updates"] > MOST_UPDATES)]
    sooner = {"max_time": float(full.iloc[0])} if len(full) else {}
    fresh = dataclasses.replace(job, options={**job.options, **sooner, "record": True}).run()
    if fresh.status == "interrupted":
        raise KeyboardInterrupt
    end = float(history["time"].iloc[-1])  # a failed run has no time of its own
    return dataclasses.replace(stored, time=end, recording=fresh.recording)


def _labels(runs: Sequence[Result]) -> list[str]:
    """Each run's label, with whatever else tells the two apart."""
    facts = [{**run.named_settings, "seed": run.seed} for run in runs]
    differing = [key for key, value in facts[0].items() if value != facts[-1].get(key)]
    return [
        ", ".join([run.label, *(f"{key} = {show(own.get(key), 12)}" for key in differing)])
        for run, own in zip(runs, facts, strict=True)
    ]

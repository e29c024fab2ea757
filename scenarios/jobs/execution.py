"""Running an experiment's jobs: here, in other processes, or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Mapping

from ...analysis import Result
from ...network import checks
from .. import notices
from ..errors import InputError
from ..running.solving import Progress
from .cluster import on_cluster
from .crew import Crew, Finished, Interrupted, Unfit, outcome, packed
from .identity import versions
from .job import Job

Watch = Callable[[Job], Progress | None]

_STAYS = (
    "The runs of {} cannot be sent to another process ({}). They run in this one, one at a time, "
    "and a crash would end it."
)


def execute(
    jobs: Mapping[int, Job],
    processes: int = 1,
    dask: str | None = None,
    watch: Watch | None = None,
    *,
    guarded: bool = False,
) -> Finished:
    """Each job's key and result, as they finish.

    watch: follows the jobs, if they run one at a time.
    guarded: even with one process, keep the user's code out of this one, lest it crash.
    """
    checks.count("jobs", processes, 1)
    if dask is not None and processes > 1:
        raise InputError("jobs and dask", "both are set", "Give one: a cluster has its own workers")
    if dask is not None:
        yield from on_cluster(jobs, dask) if jobs else ()
        return
    crew = Crew(versions(), "a new process")
    left, told = dict(jobs), set()
    try:
        if processes > 1 and len(jobs) > 1:
            yield from _at_once(left, min(processes, len(jobs)), crew)
        for key, job in left.items():
            progress = watch(job) if watch else None
            if processes > 1 or (guarded and job.identity.users_code):
                try:
                    yield key, outcome(job, crew.run(packed(job), progress))
                    continue
                except Interrupted as stop:
                    if stop.result:
                        yield key, job.received(stop.result)
                    raise KeyboardInterrupt from None
                except Unfit as error:
                    if job.label not in told:
                        told.add(job.label)
                        notices.log([_STAYS.format(job.label, error)])
            yield key, job.run(progress)
    finally:
        crew.dismiss()


def _at_once(left: dict[int, Job], processes: int, crew: Crew) -> Finished:
    """Each thread attends one process. The jobs that cannot be sent are left."""
    from joblib import Parallel, delayed

    # Making a problem and opening a result both touch the user's classes and the thread limits.
    one_at_a_time = threading.Lock()

    def attempt(key: int, job: Job) -> tuple[int, Result | None]:
        try:
            with one_at_a_time:
                parcel = packed(job)
            answer = crew.run(parcel)
            with one_at_a_time:
                return key, outcome(job, answer)
        except Unfit:
            return key, None

    pool = Parallel(processes, backend="threading", return_as="generator_unordered", batch_size=1)
    finished = pool([delayed(attempt)(key, job) for key, job in left.items()])
    try:
        for key, result in finished:
            if result is not None:
                del left[key]
                yield key, result
    finally:
        with warnings.catch_warnings(action="ignore"):  # about the jobs that are called off
            finished.close()

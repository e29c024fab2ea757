"""Running an experiment's jobs: here, in several processes, or on a Dask cluster."""

import itertools
import warnings
from collections.abc import Callable, Generator, Mapping
from importlib.metadata import version

from ..analysis import Result
from ..network import checks
from .errors import InputError
from .job import Job, run_packed
from .solving import Progress

Finished = Generator[tuple[int, Result], None, None]
Watch = Callable[[Job], Progress | None]

_CONNECT_SECONDS = 15


def execute(
    jobs: Mapping[int, Job], processes: int = 1, dask: str | None = None, watch: Watch | None = None
) -> Finished:
    """Each job's key and result, as they finish. `watch` follows the jobs that run here."""
    checks.count("jobs", processes, 1)
    if dask is not None and processes > 1:
        raise InputError("jobs and dask", "both are set", "Give one: a cluster has its own workers")
    if dask is not None and jobs:
        yield from _on_dask(jobs, dask)
    elif processes > 1 and len(jobs) > 1:
        yield from _in_processes(dict(jobs), min(processes, len(jobs)))
    else:
        for key, job in jobs.items():
            yield key, job.run(watch(job) if watch else None)


def _keyed(key: int, packed: bytes) -> tuple[int, Result]:
    return key, run_packed(packed)


def _in_processes(waiting: dict[int, Job], processes: int) -> Finished:
    from joblib import Parallel, delayed
    from joblib.externals.loky import BrokenProcessPool

    def attempt(keys: list[int]) -> Finished:
        pool = Parallel(processes, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        finished = pool(delayed(_keyed)(key, waiting[key].packed()) for key in keys)
        try:
            for key, result in finished:
                del waiting[key]
                yield key, result
        finally:
            with warnings.catch_warnings(action="ignore"):  # about the jobs that are called off
                finished.close()

    while waiting:
        try:
            yield from attempt(list(waiting))
        except BrokenProcessPool:
            # One dead process takes the pool down. Running the suspects singly finds the culprit.
            for key in list(waiting)[: 2 * processes]:
                try:
                    yield from attempt([key])
                except BrokenProcessPool:
                    yield key, waiting.pop(key).failure("The process that ran it died.")


def _on_dask(jobs: Mapping[int, Job], address: str) -> Finished:
    place = f"--dask {address}"
    try:
        import distributed
    except ImportError:
        remedy = 'Install straggler with its extra "cluster"'
        raise InputError(place, "Dask is not installed", remedy) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Give the address that dask scheduler prints"
        raise InputError(place, f"no scheduler answers ({error})", remedy) from None
    with client:
        for name in ("straggler", "numpy", "scipy"):
            for worker, theirs in client.run(version, name, on_error="return").items():
                if theirs != version(name):
                    has = theirs if isinstance(theirs, str) else "missing"
                    cause = f"{name} is {version(name)} here and {has} on the worker {worker}"
                    raise InputError(place, cause, "Install the same versions everywhere")
        # A job carries its data and code, so that no worker opens a file. Only a few are in
        # transit at a time.
        waiting, running = iter(jobs), distributed.as_completed(loop=client.loop)
        keys: dict[object, int] = {}

        def fill() -> None:
            room = 2 * max(1, sum(client.nthreads().values())) - len(keys)
            for key in itertools.islice(waiting, max(room, 0)):
                with warnings.catch_warnings(action="ignore"):  # that the data is large
                    future = client.submit(run_packed, jobs[key].packed(), pure=False)
                keys[future] = key
                running.add(future)

        fill()
        for future in running:
            key = keys.pop(future)
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = jobs[key].failure("The workers that ran it died.")
            except Exception as error:
                raise ConnectionError(f"the cluster at {address} failed: {error!r}") from None
            yield key, result
            fill()

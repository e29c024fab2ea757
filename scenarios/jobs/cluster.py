"""Running jobs on a Dask cluster.

A worker makes each run in a process of its own, so a crash seldom reaches it. Each run is given to
a worker by name. Left to itself, Dask would send a run that does kill one on to the next, along
with the runs that were beside it, and in the end blame them all.
"""

import concurrent.futures
import pickle
import time
import warnings
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from .. import notices
from ..errors import InputError
from .crew import Crew, Death, Finished, Unfit, outcome, packed
from .identity import versions
from .job import Job

_CONNECT_SECONDS, _LOOK_SECONDS, _DESERTED_SECONDS = 15, 0.5, 60


def on_cluster(jobs: Mapping[int, Job], address: str) -> Finished:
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
        yield from _Dispatch(client, jobs, address).run()


class _Dispatch:
    def __init__(self, client: Any, jobs: Mapping[int, Job], address: str) -> None:
        self._client, self._jobs, self._address = client, jobs, address
        self._versions = versions()
        self._waiting = deque(jobs)
        #: The runs that have lost a worker. Each gets one more, to itself.
        self._suspects: set[int] = set()
        self._running: dict[concurrent.futures.Future[Any], tuple[int, str]] = {}

    def run(self) -> Finished:
        from distributed import KilledWorker

        self._await_first_worker()
        manned = time.monotonic()
        while self._waiting or self._running:
            if threads := self._threads():
                manned = time.monotonic()
            elif time.monotonic() - manned > _DESERTED_SECONDS:
                raise ConnectionError(f"the cluster at {self._address} has lost all its workers")
            for future, (key, worker) in list(self._running.items()):
                if not future.done() and worker in threads:
                    continue
                del self._running[future]
                if not future.cancel() and not isinstance(future.exception(), KilledWorker):
                    yield key, self._result(future, self._jobs[key], worker)
                elif key in self._suspects:
                    yield key, self._jobs[key].failure("The two workers that ran it died.")
                else:
                    self._suspects.add(key)
                    self._waiting.appendleft(key)
            self._fill(threads)
            if self._running:
                concurrent.futures.wait(self._running, _LOOK_SECONDS, "FIRST_COMPLETED")
            elif self._waiting:
                time.sleep(_LOOK_SECONDS)

    def _await_first_worker(self) -> None:
        """For as long as it takes, since a cluster's workers may be in a batch queue."""
        if not self._threads():
            notices.log([f"The cluster at {self._address} has no workers yet. Waiting for one."])
            demand = self._client.submit(int)  # an adaptive cluster starts a worker for a task
            while not self._threads():
                time.sleep(_LOOK_SECONDS)
            demand.cancel()

    def _threads(self) -> dict[str, int]:
        try:
            return dict(self._client.nthreads())
        except Exception as error:  # a client that has closed itself raises all sorts
            raise ConnectionError(f"the cluster at {self._address} failed: {error!r}") from None

    def _fill(self, threads: Mapping[str, int]) -> None:
        load = Counter[str]()
        for key, worker in self._running.values():
            load[worker] += threads[worker] if key in self._suspects else 1
        while self._waiting and threads:
            worker = min(threads, key=lambda name: load[name] / threads[name])
            needed = threads[worker] if self._waiting[0] in self._suspects else 1
            if load[worker] + needed > threads[worker]:
                return
            load[worker] += needed
            key = self._waiting.popleft()
            self._running[self._submit(self._jobs[key], worker)] = key, worker

    def _submit(self, job: Job, worker: str) -> Any:
        try:
            errand = pickle.dumps(_Errand(packed(job), self._versions, f"the worker {worker}"))
        except Unfit as error:
            raise _unsent(job, error) from None
        with warnings.catch_warnings(action="ignore"):  # that the data is large
            executor = self._client.get_executor(workers=[worker], pure=False)
            return executor.submit(pickle.loads, errand)

    def _result(self, future: Any, job: Job, worker: str) -> Any:
        try:
            return outcome(job, future.result())
        except InputError:
            raise
        except Unfit as error:
            raise _unsent(job, error) from None
        except (ImportError, AttributeError) as error:
            cause = f"it lacks this version of straggler, or a package that it needs ({error})"
            remedy = "Install the same versions everywhere"
            raise InputError(f"the worker {worker}", cause, remedy) from None
        except Exception as error:
            raise ConnectionError(f"the worker {worker} failed: {error!r}") from None


def _unsent(job: Job, error: Unfit) -> InputError:
    remedy = "Install what it imports on the workers, and open files and locks inside the run"
    return InputError(job.label, f"the run cannot be sent to a worker ({error})", remedy)


class _Errand:
    """Opening its pickle makes the run. So a worker without straggler fails a task, and lives."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_worker, self._arguments


def _on_worker(parcel: bytes, expected: Mapping[str, str], place: str) -> bytes | Death:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return Crew(expected, place).run(parcel, wanted=lambda: task.state != "cancelled")

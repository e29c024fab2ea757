"""Processes that make one run at a time each, so that a crash is that run's alone."""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...analysis import Result
from ..errors import InputError
from ..running.solving import Progress
from .job import Job

Finished = Generator[tuple[int, Result], None, None]

_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__package__}.child import serve; serve()"
_LOOK_SECONDS = 0.5


class Unfit(Exception):
    """A run or its result cannot pass between processes."""


@dataclass(frozen=True)
class Death:
    message: str


def check_versions(ours: Mapping[str, str], theirs: Mapping[str, str], place: str) -> None:
    if found := [
        f"{name} is {version} here and {theirs.get(name, 'missing')} there"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]:
        remedy = "Install the same versions everywhere, and restart whatever was running"
        raise InputError(place, "; ".join(found), remedy)


class _Child:
    def __init__(self) -> None:
        self.used = False
        self.heard: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        theirs, self._lifeline = os.pipe()
        try:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if sys.__stderr__ else subprocess.DEVNULL,
                pass_fds=[theirs] if sys.platform == "linux" else [],
                start_new_session=True,
            )
        finally:
            os.close(theirs)
        self._burial = threading.Thread(target=self._bury, daemon=True)
        self._burial.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, kind: str, content: Any = None) -> None:
        with suppress(OSError, ValueError):  # it has died, as `heard` will say
            pickle.dump((kind, content), self._process.stdin)
            self._process.stdin.flush()

    def kill(self) -> None:
        self._process.kill()
        self._burial.join()

    def _listen(self) -> None:
        with self._process.stdout as pipe, suppress(Exception):
            while True:
                self.heard.put(pickle.load(pipe))
        self._burial.join(5)  # a process closes its pipes a little before it has an exit code
        self.kill()
        self.heard.put(("died", self._process.returncode))

    def _bury(self) -> None:
        self._process.wait()
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)  # whatever a run has started
        os.close(self._lifeline)
        with suppress(OSError):
            self._process.stdin.close()


#: A process takes a second or two to start, so each waits a while for another run.
_idle: list[_Child] = []


@atexit.register
def _dismiss_idle() -> None:
    while _idle:
        _idle.pop().kill()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)


class Crew:
    """Any number of threads may call `run`. The processes must have these `versions`."""

    def __init__(self, versions: Mapping[str, str], place: str) -> None:
        self._versions, self._place = versions, place
        self._dismissed = False
        self._busy: set[_Child] = set()

    def run(
        self,
        packed: bytes,
        progress: Progress | None = None,
        wanted: Callable[[], bool] = lambda: True,
    ) -> bytes | Death:
        """What `run_packed` gives in another process. Ctrl-C is passed on, and a second kills."""
        if self._dismissed:
            raise ChildProcessError("the run was called off")
        try:
            child = _idle.pop()
        except IndexError:
            child = _Child()
        self._busy.add(child)
        try:
            kind, content = self._follow(child, packed, progress, wanted)
        except BaseException:
            child.kill()
            raise
        finally:
            self._busy.discard(child)
        if kind == "result":
            child.used = True
            _idle.append(child)
            return bytes(content)
        child.kill()
        if kind == "died":
            return Death(f"The process that ran it died{_cause(content)}.")
        if kind == "unfit":
            raise Unfit(content)
        if child.used:  # it had tired of waiting, or is from before an upgrade
            return self.run(packed, progress, wanted)
        if kind == "versions":
            check_versions(self._versions, content, self._place)
        raise ChildProcessError(f"a new process ended before its first run{_cause(content)}")

    def dismiss(self) -> None:
        """End the runs that are under way."""
        self._dismissed = True
        for child in list(self._busy):
            child.kill()

    def _follow(
        self, child: _Child, packed: bytes, progress: Progress | None, wanted: Callable[[], bool]
    ) -> tuple[str, Any]:
        request = {"packed": packed, "watched": bool(progress), "versions": self._versions}
        place = {"folder": os.getcwd(), "path": sys.path, "environ": dict(os.environ)}
        child.tell("run", request | place)
        started = interrupted = False
        while not self._dismissed and wanted():
            try:
                kind, content = child.heard.get(timeout=_LOOK_SECONDS)
                if kind == "started":
                    started = True
                elif kind in ("stdout", "stderr"):
                    print(content, end="", file=getattr(sys, kind), flush="\n" in content)
                elif kind == "progress" and progress:
                    progress(content)
                elif interrupted:
                    child.kill()
                    raise Interrupted(content if kind == "result" else None)
                else:
                    return kind if started else "gone", content
            except queue.Empty:
                pass
            except KeyboardInterrupt:
                if interrupted or not started:
                    raise
                interrupted = True
                child.tell("interrupt")
        raise ChildProcessError("the run was called off")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the `result` that the run had by then, if any."""

    def __init__(self, result: bytes | None) -> None:
        self.result = result


def _cause(code: int) -> str:
    if code >= 0:
        return f" with the exit code {code}"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    return f" of {name}" + ", as when memory runs out" * (name == "SIGKILL")


def packed(job: Job) -> bytes:
    try:
        return job.packed()
    except Exception as error:  # a user's __reduce__ may raise anything
        raise Unfit(f"{type(error).__name__}: {error}") from None


def outcome(job: Job, answer: bytes | Death) -> Result:
    if isinstance(answer, Death):
        return job.failure(answer.message)
    try:
        return job.received(answer)
    except Exception as error:
        raise Unfit(f"{type(error).__name__}: {error}") from None

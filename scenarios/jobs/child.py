"""The program of a process that makes runs for its parent, one at a time.

Both send pickled pairs of a kind and a content. The parent sends "run" and "interrupt". The child
answers "started", any number of "stdout", "stderr" and "progress", and then "result", "unfit" or
"versions".
"""

import _thread
import faulthandler
import io
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any, NoReturn

_IDLE_SECONDS, _PROGRESS_SECONDS = 60, 0.1

Send = Callable[[str, Any], None]


def serve() -> NoReturn:
    # The pipes move out of the way of whatever a run reads or prints.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _tie(int(sys.argv[1]))
    faulthandler.enable()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()

    def send(kind: str, content: Any) -> None:
        with suppress(OSError):  # the parent has gone, and `_listen` is about to notice
            outgoing.write(pickle.dumps((kind, content)))
            outgoing.flush()

    sys.stdout, sys.stderr = _Forwarded("stdout", send), _Forwarded("stderr", send)
    with suppress(queue.Empty, KeyboardInterrupt):
        from .identity import versions

        here = versions()
        while True:
            request = requests.get(timeout=_IDLE_SECONDS)
            send("started", None)
            send(
                *(_run(send, **request) if request.pop("versions") == here else ("versions", here))
            )
    _end()


def _tie(lifeline: int) -> None:
    """Have Linux end this process with its parent, even in a call that never lets `_listen` run."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _listen(incoming: IO[bytes], requests: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            kind, content = pickle.load(incoming)
            if kind == "run":
                requests.put(content)
            else:
                _thread.interrupt_main()
    finally:
        _end()


def _end() -> NoReturn:
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)  # with any process that a run has started
    os._exit(0)


def _run(
    send: Send, packed: bytes, watched: bool, folder: str, path: list[str], environ: dict[str, str]
) -> tuple[str, Any]:
    from .job import run_packed
    from .user_modules import borrowing

    os.chdir(folder)
    sys.path[:] = path
    os.environ.clear()
    os.environ.update(environ)
    due = 0.0

    def progress(row: Mapping[str, float]) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_SECONDS
            send("progress", dict(row))

    try:
        with borrowing():
            return "result", run_packed(packed, progress if watched else None)
    except Exception as error:  # in the pickles, since a run's own errors are in its result
        return "unfit", f"{type(error).__name__}: {error}"


class _Forwarded(io.TextIOWrapper):
    """What a run prints is printed by the parent, above its progress bar or in its notebook."""

    def __init__(self, kind: str, send: Send) -> None:
        super().__init__(io.FileIO(2, "w", closefd=False), encoding="utf-8")
        self._kind, self._send = kind, send

    def write(self, text: str) -> int:
        self._send(self._kind, "" + text)
        return len(text)

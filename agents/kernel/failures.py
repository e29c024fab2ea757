"""The exceptions that futures hold and that nobody has asked for.

asyncio reports one when its future is collected, which is at no repeatable moment. Here a future is
stamped when it fails, and the verdict waits for the end of the run, when it no longer matters which
futures have been collected.
"""

import itertools
from asyncio import CancelledError
from typing import Any, NamedTuple
from weakref import WeakSet

from .owners import Owner


class Stamp(NamedTuple):
    time: float
    order: int
    owner: Owner | None


class Failures:
    """Failed futures are held weakly, so that one whose exception was heard is freed as usual."""

    def __init__(self) -> None:
        self._order = itertools.count()
        self._living: WeakSet[Any] = WeakSet()
        self._lost: list[tuple[Stamp, dict[str, Any]]] = []

    def note(self, future: Any, owner: Owner | None, time: float) -> None:
        """The future has just been given an exception."""
        future._failed = Stamp(time, next(self._order), owner)
        self._living.add(future)

    def lose(self, future: Any, time: float) -> None:
        """Nobody will ask for this future's exception any more."""
        error = future.exception()
        # A gather whose parts are canceled holds a CancelledError, which is nobody's mistake.
        if not isinstance(error, CancelledError | KeyboardInterrupt):
            stamp = getattr(future, "_failed", None) or Stamp(time, next(self._order), None)
            message = f"{type(future).__name__.lstrip('_')} exception was never retrieved"
            self._lost.append((stamp, {"message": message, "exception": error, "future": future}))

    def take(self, time: float) -> list[tuple[Stamp, dict[str, Any]]]:
        """What asyncio would tell an exception handler, in the order of the failures."""
        for future in list(self._living):
            if future._log_traceback:
                self.lose(future, time)
        lost, self._lost = self._lost, []
        return sorted(lost, key=lambda entry: entry[0][:2])

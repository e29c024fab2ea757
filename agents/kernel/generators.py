"""The async generators that agents have begun, and when each is closed.

One whose last reference goes is closed at once. One in a reference cycle is found by the garbage
collector at no repeatable moment, so it is put aside until it is asked for.
"""

import gc
import threading
import weakref
from collections.abc import Callable
from types import AsyncGeneratorType
from typing import Any

from .owners import OWNER, Owner

Generator = AsyncGeneratorType[Any, Any]


class Generators:
    """`close(generator, owner)` is called for each that is dropped while `running()`."""

    def __init__(
        self, close: Callable[[Generator, Owner | None], object], running: Callable[[], bool]
    ) -> None:
        self._close, self._running = close, running
        # By id and in order of first use. Weak references are dead before `dropped` is called.
        self._begun: dict[int, tuple[Owner | None, weakref.ref[Generator]]] = {}
        self._aside: dict[int, Generator] = {}
        self._collector: int | None = None

    def begun(self, generator: Any) -> None:
        """Python's hook for a generator's first step."""
        if self._watch not in gc.callbacks:
            gc.callbacks.append(self._watch)
        self._begun.pop(id(generator), None)
        self._begun[id(generator)] = OWNER.get(), weakref.ref(generator)

    def dropped(self, generator: Any) -> None:
        """Python's hook for an unfinished generator that is about to be freed."""
        if id(generator) not in self._begun:
            return
        if self._collector == threading.get_ident() or not self._running():
            self._aside[id(generator)] = generator
        else:
            self._close(generator, self._begun.pop(id(generator))[0])

    def take(self, wanted: Callable[[Owner | None], bool]) -> list[tuple[Generator, Owner | None]]:
        """Hand over the wanted owners' generators that are suspended at a `yield`."""
        taken = []
        for key, (owner, reference) in list(self._begun.items()):
            if wanted(owner):
                generator = reference() or self._aside.pop(key, None)
                if generator is not None and generator.ag_frame is not None:
                    if generator.ag_running:
                        continue
                    taken.append((generator, owner))
                self._begun.pop(key, None)
        return taken

    def take_unreachable(self) -> list[tuple[Generator, Owner | None]]:
        """Hand over all that only cycles refer to. A full collection makes that repeatable."""
        if any(reference() for _, reference in list(self._begun.values())):
            gc.collect()
        keys = [key for key in list(self._begun) if key in self._aside]
        return [(self._aside.pop(key), self._begun.pop(key)[0]) for key in keys]

    def clear(self) -> None:
        self._begun.clear()
        self._aside.clear()
        if self._watch in gc.callbacks:
            gc.callbacks.remove(self._watch)

    def _watch(self, phase: str, info: object) -> None:
        self._collector = threading.get_ident() if phase == "start" else None

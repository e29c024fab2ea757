"""An asyncio event loop whose time and timers come from simpy.

Every use of asyncio's and simpy's private hooks is in this file.

Time moves in *waves*. A wave fires all timers that were set for the current instant before the
wave began, then runs tasks until none is ready. Whatever they schedule for the same instant
belongs to the next wave, so agents that wake together cannot see each other's next move.
"""

import asyncio
import contextvars
import gc
import itertools
import math
import sys
from collections import deque
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from heapq import heapify, heappop, heappush
from typing import Any, Literal, Protocol

import simpy

from .instants import Instants
from .refusals import SealedLoop

#: Messages come and go by the thousand and form no cycles, so collecting seldom saves much time.
_YOUNG_OBJECTS = 20_000


class Owner(Protocol):
    """Whatever tasks and timers belong to. They are held back while it is not awake."""

    awake_until: float

    def resumes_at(self, now: float) -> float:
        """The first time from `now` on at which it is awake; infinity for never."""


OWNER: contextvars.ContextVar[Owner | None] = contextvars.ContextVar("owner", default=None)


class SpinError(RuntimeError):
    """Code keeps running while virtual time stands still."""

    def __init__(self) -> None:
        super().__init__(
            "the agent is spinning without time passing; every loop needs an awaited "
            "agent.sleep, agent.compute or delayed message that is long enough to move the clock"
        )


class Timer(simpy.Event):
    """A bare simpy event. Its one callback receives the timer, and finds its argument in `item`."""

    __slots__ = ("callbacks", "item")
    __init__ = object.__init__  # the loop fills the slots, which is quicker
    callbacks: Any
    item: Any
    _ok = True
    _value = None


class _Handle(asyncio.Handle):
    """One is made for every step of every task, so it leaves out what only debug mode uses."""

    __slots__ = ()
    __init__ = object.__init__  # the loop fills the slots, which is quicker
    _repr = _source_traceback = None


class _TimerHandle(asyncio.TimerHandle):
    __slots__ = ("timer",)
    timer: Timer


# TaskGroup and asyncio.wait iterate over sets. Hashing by a counter, not by memory address,
# gives those sets the same order in every process.
class _Task(asyncio.Task[Any]):
    def __init__(self, coro: Any, number: int, **kwargs: Any) -> None:
        self.number = number
        self.owner = kwargs["context"].get(OWNER)
        super().__init__(coro, **kwargs)

    def __hash__(self) -> int:
        return self.number

    def cancel(self, msg: Any = None) -> bool:
        # asyncio would take the canceling of a failed task as having heard its exception.
        return not self.done() and super().cancel(msg)


class _Future(asyncio.Future[Any]):
    number: int

    def __hash__(self) -> int:
        return self.number


def _wake(timer: Timer) -> None:
    if not timer.item.done():
        timer.item.set_result(None)


_WAKE = (_wake,)


class VirtualLoop(SealedLoop):
    """Runs real asyncio tasks in virtual seconds.

    `on_error(owner, error)` hears of every exception that escapes a callback. More than
    `spin_limit` turns at one instant count as such an error.
    """

    def __init__(
        self, on_error: Callable[[Owner | None, BaseException], None], spin_limit: int
    ) -> None:
        self._env = simpy.Environment()
        self._queue: list[tuple[float, Any, int, Any]] = self._env._queue
        self._ready: deque[asyncio.Handle] = deque()
        self._held: dict[Owner, list[asyncio.Handle]] = {}
        self._tasks: dict[Owner | None, dict[_Task, None]] = {}
        self._raised: list[tuple[float, _Task]] = []
        self._numbers = itertools.count()
        self._on_error = on_error
        self._spin_limit = spin_limit
        self._turns = 0
        self._canceled = 0
        self._paused = False
        self._halted = False
        self._running = False
        self._closing = False
        self.now = 0.0
        self.instants = Instants(self.time)
        #: Numbers timers and messages in the order in which they were made.
        self.tickets: Iterator[int] = self._env._eid
        #: Something stamped (time, ticket) has happened if the stamp is less than this.
        self.horizon: tuple[float, int] = (0.0, next(self.tickets))

    # What the simulator calls

    def at(self, when: float, action: Callable[[Timer], None], item: Any = None) -> Timer:
        """Call `action(timer)` at a time not before now, whoever is asleep."""
        timer: Timer = Timer()
        timer.callbacks, timer.item = (action,), item
        if when != math.inf:
            # Environment.schedule takes a delay, and now + (when - now) may not equal when.
            heappush(self._queue, (when, 1, next(self.tickets), timer))
        return timer

    def wake_at(self, when: float, future: asyncio.Future[None]) -> Timer:
        """Resolve `future` at `when`, unless something else has."""
        timer: Timer = Timer()  # every wait comes this way, so `at` is written out
        timer.callbacks, timer.item = _WAKE, future
        if when != math.inf:
            heappush(self._queue, (when, 1, next(self.tickets), timer))
        return timer

    def cancel(self, timer: Timer) -> None:
        """Make sure that a timer neither fires nor moves the time."""
        if timer.callbacks is None:
            return
        timer.callbacks = timer.item = None
        self._canceled += 1
        if self._canceled > 1000 + len(self._queue) // 2:
            self._queue[:] = [entry for entry in self._queue if entry[3].callbacks]
            heapify(self._queue)
            self._canceled = 0

    def poll(self) -> None:
        """Count a look at the clock or the mail, to catch a loop that never awaits."""
        self._turns += 1
        if self._turns > self._spin_limit and not self._closing:
            raise SpinError

    def pause(self) -> None:
        """Make `advance` return once the current instant is over."""
        self._paused = True

    def halt(self) -> None:
        """Make `advance` return after the current callback, for good."""
        self._halted = True

    def advance(self, until: float, waves: int) -> Literal["paused", "idle", "reached", "busy"]:
        """Run up to and including `until`, for at most so many waves, and say why it stopped."""
        queue, step, tickets = self._queue, self._env.step, self.tickets
        with self._installed():
            for _ in range(waves):
                self._run_ready()
                if self._halted:
                    return "paused"
                while queue and queue[0][3].callbacks is None:
                    heappop(queue)
                    self._canceled -= 1
                when = queue[0][0] if queue else math.inf
                if when > self.now:
                    if self._paused:
                        self._paused = False
                        return "paused"
                    if not queue:
                        return "idle"
                    if when > until:
                        return "reached"
                    self.now = when
                    self._turns = 0
                first_of_next_wave = next(tickets)
                self.horizon = (when, first_of_next_wave)
                step()
                while queue and queue[0][0] == when and queue[0][2] < first_of_next_wave:
                    if queue[0][3].callbacks is None:
                        heappop(queue)
                        self._canceled -= 1
                    else:
                        step()
        return "busy"

    def cancel_tasks(self, owner: Owner) -> None:
        """Cancel the owner's tasks, other than the one that asks."""
        for task in list(self._tasks.get(owner, ())):
            if task is not asyncio.current_task(self):
                task.cancel()

    def unheard_error(self) -> tuple[Owner | None, float, BaseException] | None:
        """The first exception that ended a task whose result nobody has asked for."""
        for time, task in self._raised:
            if task._log_traceback and (error := task.exception()) is not None:
                return task.owner, time, error
        return None

    def close(self) -> None:
        """Unwind every task, so that `finally` blocks run now and nothing warns later."""
        self._closing = True
        with self._installed():
            self._ready.extend(itertools.chain.from_iterable(self._held.values()))
            for _ in range(100):
                tasks = [task for tasks in self._tasks.values() for task in tasks]
                if not tasks:
                    break
                for task in tasks:
                    task.cancel()
                for _ in range(len(self._ready)):
                    handle = self._ready.popleft()
                    if not handle.cancelled() and not isinstance(handle, _TimerHandle):
                        handle._run()
        for store in (self._ready, self._queue, self._held, self._tasks, self._raised):
            store.clear()

    def _run_ready(self) -> None:
        ready, now = self._ready, self.now
        while ready and not self._halted:
            handle: Any = ready.popleft()
            if handle._cancelled:
                continue
            owner = handle._context.get(OWNER)
            if owner is not None and now >= owner.awake_until and self._hold(owner, handle):
                continue
            self._turns += 1
            if self._turns > self._spin_limit:
                ready.appendleft(handle)
                self._on_error(owner, SpinError())
                return
            try:
                handle._context.run(handle._callback, *handle._args)
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                self._on_error(owner, error)

    def _hold(self, owner: Owner, handle: asyncio.Handle) -> bool:
        wake = owner.resumes_at(self.now)
        if wake <= self.now:
            return False
        if owner not in self._held:
            self._held[owner] = []
            self.at(wake, self._release, owner)
        self._held[owner].append(handle)
        return True

    def _release(self, timer: Timer) -> None:
        self._ready.extend(self._held.pop(timer.item))

    def _make_ready(self, timer: Timer) -> None:
        self._ready.append(timer.item)

    def _forget(self, task: _Task) -> None:
        del self._tasks[task.owner][task]
        if task._log_traceback:
            self._raised = [entry for entry in self._raised if entry[1]._log_traceback]
            self._raised.append((self.now, task))

    @contextmanager
    def _installed(self) -> Iterator[None]:
        """Stand in for the loop that is already running, if any, as in a notebook."""
        outer = asyncio._get_running_loop()
        task = asyncio.current_task(outer) if outer else None
        if outer and task:
            asyncio._leave_task(outer, task)
        hooks = sys.get_asyncgen_hooks()
        sys.set_asyncgen_hooks(None, None)  # or the outer loop would finalize agents' generators
        asyncio._set_running_loop(self)
        self._running = True
        thresholds = gc.get_threshold()
        if 0 < thresholds[0] < _YOUNG_OBJECTS:
            gc.set_threshold(_YOUNG_OBJECTS, *thresholds[1:])
        try:
            yield
        finally:
            if 0 < thresholds[0] < _YOUNG_OBJECTS:
                gc.set_threshold(*thresholds)
            self._running = False
            asyncio._set_running_loop(outer)
            sys.set_asyncgen_hooks(*hooks)
            if outer and task:
                asyncio._enter_task(outer, task)

    # What asyncio calls

    def time(self) -> float:
        return self.now

    get_debug = bool  # False; every new future asks

    def is_running(self) -> bool:
        return self._running

    def is_closed(self) -> bool:
        return self._closing

    def call_soon(  # type: ignore[override]
        self, callback: Callable[..., object], *args: Any, context: Any = None
    ) -> asyncio.Handle:
        handle: Any = _Handle()
        handle._callback, handle._args, handle._loop = callback, args, self
        handle._context = contextvars.copy_context() if context is None else context
        handle._cancelled = False
        self._ready.append(handle)
        return handle  # type: ignore[no-any-return]

    def call_later(  # type: ignore[override]
        self, delay: float, callback: Callable[..., object], *args: Any, context: Any = None
    ) -> asyncio.TimerHandle:
        when = self.instants.after(self.now, float(delay))
        return self.call_at(when, callback, *args, context=context)

    def call_at(  # type: ignore[override]
        self, when: float, callback: Callable[..., object], *args: Any, context: Any = None
    ) -> asyncio.TimerHandle:
        if math.isnan(when):
            raise ValueError("a timer was set for NaN seconds; give a number")
        handle = _TimerHandle(when, callback, args, self, context)
        handle.timer = self.at(
            max(self.instants.until(float(when)), self.now), self._make_ready, handle
        )
        return handle

    def _timer_handle_cancelled(self, handle: _TimerHandle) -> None:
        self.cancel(handle.timer)

    def create_future(self) -> asyncio.Future[Any]:
        future = _Future(loop=self)
        future.number = next(self._numbers)
        return future

    def create_task(  # type: ignore[override]
        self, coro: Coroutine[Any, Any, Any], **kwargs: Any
    ) -> asyncio.Task[Any]:
        if kwargs.get("context") is None:
            kwargs["context"] = contextvars.copy_context()
        elif kwargs["context"].get(OWNER) is None:
            kwargs["context"].run(OWNER.set, OWNER.get())
        task = _Task(coro, next(self._numbers), loop=self, **kwargs)
        self._tasks.setdefault(task.owner, {})[task] = None
        task.add_done_callback(self._forget, context=contextvars.Context())
        return task

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        """Only the garbage collector reports here, at no repeatable moment: see `unheard_error`."""

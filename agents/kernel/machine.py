"""One agent's hardware during a run: its clock, its naps and its processor."""

import asyncio
import math
from collections.abc import Hashable, Mapping

from ...network.distributions import draws
from ...network.instants import slack
from ...network.streams import stream
from ..devices import Device
from ..run import Activity, Span, Timeline
from .ledger import COMPUTE, Ledger
from .loop import VirtualLoop


class Clock:
    """An agent's own clock, which may be offset and may run fast or slow."""

    def __init__(self, loop: VirtualLoop, device: Device) -> None:
        self._loop = loop
        self._rate = 1.0 + device.drift
        self._offset = float(device.offset)
        #: It never reads less than this.
        self._least = -math.inf
        #: An instant, and the waits asked for at it that were too short to leave it.
        self._vain: tuple[float, set[float]] = (0.0, set())

    def now(self) -> float:
        """The reading, in seconds."""
        self._loop.poll()
        reading = self._offset + self._rate * self._loop.now
        return reading if reading > self._least else self._least

    def _after(self, seconds: float) -> float:
        """The true time at which this clock will have moved on by `seconds`."""
        if not seconds >= 0:
            raise ValueError(f"cannot wait for {seconds} seconds; give 0 or more")
        now, instants = self._loop.now, self._loop.instants
        span = float(seconds) / self._rate
        if span > slack(now) if instants.merging else now + span > now:
            return instants.after(now, span)
        if seconds:
            self._make_up(float(seconds))
        return now

    def _make_up(self, seconds: float) -> None:
        """Move the reading on by a wait that true time cannot resolve, if the agent insists.

        Rounding can leave the reading a hair short of a deadline, and a loop then asks for that
        hair again and again. True time stands still, so a loop that has no end is still caught.
        """
        if self._vain[0] != self._loop.now:
            self._vain = self._loop.now, set()
        if seconds in self._vain[1]:
            self._least = self.now() + seconds
        self._vain[1].add(seconds)


class Machine:
    """Owns one agent's tasks and timers, which the loop holds back while it sleeps."""

    def __init__(
        self, loop: VirtualLoop, ledger: Ledger, device: Device, index: int, seed: int, name: str
    ) -> None:
        self.index, self.seed, self.name = index, seed, name
        self.code = float(index)  # for the ledger
        self.clock = Clock(loop, device)
        self.crash = math.inf if device.crash is None else loop.instants.at(float(device.crash))
        self.deaf = device.sleep is not None and device.sleep.deaf
        #: Whether mail that reaches this agent can still be lost.
        self.may_miss = self.deaf or self.crash < math.inf
        #: Until this time there is no need to ask `resumes_at`.
        self.awake_until = 0.0
        self.stopped: float | None = None
        self.crashed = False
        self.updates = 0
        self.loop, self.observers, self._ledger = loop, ledger.observers, ledger
        self._speed = float(device.speed)
        self._durations = draws(device.compute, seed, "compute", name)
        self._naps = device.sleep._naps(stream(seed, "sleep", name)) if device.sleep else iter(())
        self._nap = (0.0, 0.0)
        self._slept = self._computed = 0.0
        self._jobs, self._busy_since = 0, 0.0
        self._kept_naps: list[Span] = []
        self._kept_work: list[Span] = []

    def resumes_at(self, now: float) -> float:
        """`now` if awake, else the end of the nap, or infinity after a crash."""
        if now >= self.crash:
            return math.inf
        self._pass_naps(now)
        self.awake_until = min(self._nap[0], self.crash)
        return now if now < self._nap[0] else self._nap[1]

    def misses(self, now: float) -> bool:
        return now >= self.crash or (self.deaf and self.resumes_at(now) > now)

    def _pass_naps(self, now: float) -> None:
        while self._nap[1] <= now:
            if self.stopped is None:
                self._slept += self._nap[1] - self._nap[0]
            start, end = next(self._naps, (math.inf, math.inf))
            self._nap = self.loop.instants.at(start), self.loop.instants.at(end)
            if self.stopped is None and self._nap[0] < self._ledger.keep_until:
                self._ledger.keep(self._kept_naps, self._nap)

    async def compute(self, work: float) -> None:
        """Take the time that `work` needs. A nap interrupts it, and it goes on afterward."""
        if not 0 <= work < math.inf:
            raise ValueError(f"work is {work}; give a finite amount, 0 or more")
        loop, ledger, instants = self.loop, self._ledger, self.loop.instants
        left, lag = float(work) * next(self._durations) / self._speed, 0.0
        while True:
            start = loop.now
            end = done = instants.after(start, left, lag) if instants.merging else start + left
            if done > self.awake_until:
                end = self.awake_until
                lag = instants.lag(done) - instants.lag(end)
            ledger.events += COMPUTE, start, self.code, end
            if not self._jobs:
                self._busy_since = start
            self._jobs += 1
            future = loop.waiter()
            timer = loop.wake_at(end, future)
            try:
                await future
            except asyncio.CancelledError:
                loop.cancel(timer)
                # Work that a `finally` block begins after a crash takes no time.
                end = max(start, min(end, loop.now))
                raise
            finally:
                self._jobs -= 1
                if not self._jobs:
                    self._computed += end - self._busy_since
                if start < ledger.keep_until and start < end:
                    ledger.keep(self._kept_work, (start, end))
            if end == done:
                return
            left = done - end

    def stop(self, now: float, *, crashed: bool = False) -> None:
        """Close the account of an agent that has returned or crashed."""
        self._slept = self._asleep_until(now)
        self.stopped, self.crashed = now, crashed

    def _asleep_until(self, now: float) -> float:
        self._pass_naps(now)
        return self._slept + max(0.0, now - self._nap[0])

    def activity(self, now: float, kept_until: float) -> Activity:
        """How the time up to `now` was spent. No task may be computing any more."""
        lived = now if self.stopped is None else self.stopped
        asleep = self._asleep_until(now) if self.stopped is None else self._slept
        last = min(lived, kept_until)

        def clipped(spans: list[Span]) -> tuple[Span, ...]:
            return tuple([s if s[1] <= last else (s[0], last) for s in spans if s[0] < last])

        return Activity(
            updates=self.updates,
            computing=self._computed,
            asleep=asleep,
            waiting=max(0.0, lived - self._computed - asleep),
            stopped=self.stopped,
            crashed=self.crashed,
            computations=clipped(sorted(self._kept_work)),
            naps=clipped(self._kept_naps),
        )


def timeline(machines: Mapping[Hashable, Machine], ledger: Ledger, now: float) -> Timeline:
    """The timeline of a run that has ended."""
    for machine in machines.values():
        if machine.stopped is None:
            machine.resumes_at(now)  # naps that nobody has asked about may fill the ledger yet
    kept = min(now, ledger.keep_until)
    return Timeline(kept, {label: m.activity(now, kept) for label, m in machines.items()})

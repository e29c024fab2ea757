"""Measures asynchrony from outside the agents, without touching the run.

Every message carries a *stamp* that no agent sees, and a mailbox holds the stamp of the newest
message read from each sender. Events are only logged as they happen, and worked out in batches.
"""

import math
import struct
from array import array
from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..network.loop import OWNER
from .asynchrony import Asynchrony, Pace
from .slot_meter import SlotMeter
from .tallies import Floats, Gaps, Histogram, Ints, Past, Summary

if TYPE_CHECKING:
    from .world import World

_BATCH = 2**15
_BATCH_PER_AGENT = 256
_CHECK_EVERY = 16

#: The stamp of what came in a reliable round: a version that is never replaced.
FRESH = array("d", (0, 0, math.inf, math.inf, math.inf))


def counted(steps: Iterable[int]) -> Iterator[int]:
    """`steps`, with the end of each counted as an iteration of the agent that takes them."""
    meter: Meter | None = getattr(machine := OWNER.get(None), "meter", None)
    if meter is None:
        yield from steps
        return
    index = machine.index  # type: ignore[union-attr]
    meter.stepping[index] = True
    for step in steps:
        yield step
        meter.iterated(index)


def in_slots(steps: Iterable[int]) -> Iterable[int]:
    """`steps`, made known as the slots that a `SlotMeter` follows. Call it before sending."""
    meter = getattr(OWNER.get(None), "meter", None)
    if isinstance(meter, PeerMeter) and meter.slots is None:
        meter.slots = SlotMeter(meter._world.post.mailboxes)
    return steps


def rest() -> None:
    """Make known that the calling agent keeps its copies as they are in this slot."""
    meter: Meter | None = getattr(machine := OWNER.get(None), "meter", None)
    if meter and meter.slots:
        meter.slots.rest(machine.index)  # type: ignore[union-attr]


class Meter:
    """Updates and iterations. A subclass stamps the messages, and so adds staleness."""

    def __init__(self, world: "World") -> None:
        self._world, self._loop, self._size = world, world.loop, len(world.machines)
        self._held = [box._held for box in world.post.mailboxes.values()]
        self._batch = max(_BATCH, _BATCH_PER_AGENT * self._size)
        self.stepping = [False] * self._size
        self._iterations = [0] * self._size
        #: Rows of agent, the run's updates, time, the agent's iterations, and samples so far.
        self._updates: list[float] = []
        #: Rows of agent, the run's updates, and time.
        self._ticks: list[float] = []
        self._samples: list[Any] = []
        self._returned: dict[int, tuple[int, float]] = {}
        self._gaps, self._tick_gaps = Gaps(self._size, 3), Gaps(self._size, 1)
        self._staleness, self._global, self._seconds = Histogram(), Summary(), Summary()
        self._ages, self._hop = np.zeros(self._size, np.int64), 0
        self._overtaken, self._unanswered = 0, 0
        self.slots: SlotMeter | None = None
        self._links: list[tuple[Hashable, int]] = []
        self._workers = dict(world.machines)
        for machine in world.machines.values():
            machine.meter = self

    def stamp(self, index: int) -> Any:
        """For a message that this agent sends now."""
        raise NotImplementedError

    def published(self, index: int) -> None:
        """This agent has just made the run's latest update."""
        iterations = self._iterations[index]
        self._updates += index, self._world.updates, self._loop.now, iterations, len(self._samples)
        if not self.stepping[index]:
            self.iterated(index)
        elif len(self._updates) + len(self._samples) > self._batch:
            self._flush()

    def iterated(self, index: int) -> None:
        self._iterations[index] += 1
        if self.slots:
            self.slots.iterated(index)
        self._ticks += index, self._world.updates, self._loop.now
        if len(self._ticks) > self._batch:
            self._flush()

    def opened(self, sender: Hashable, start: int, end: int) -> None:
        """The first message on a link is on its way."""
        self._links.append((sender, end))

    def returned(self, index: int) -> None:
        self._returned[index] = self._world.updates, self._loop.now

    def _flush(self) -> None:
        updates, ticks = table(self._updates, 5), table(self._ticks, 3)
        self._gaps.add(whole(updates[:, 0]), updates[:, 1:4] + np.array([0, 0, 1]))
        self._tick_gaps.add(whole(ticks[:, 0]), ticks[:, 2:])
        self._measure(updates, ticks)

    def _measure(self, updates: Floats, ticks: Floats) -> None:
        raise NotImplementedError

    def _activity(self, index: int, updates: int, time: float) -> tuple[int, Floats]:
        """An agent's updates, and its longest gaps in the run's updates, seconds and iterations."""
        end = np.array([updates + 1, time, self._iterations[index] + 1])
        gaps = self._gaps
        return int(gaps.count[index]), np.maximum(gaps.longest[index], end - gaps.last[index])

    def summary(self, time: float, lost: int) -> Asynchrony:
        """The figures of a run that has ended."""
        self._flush()
        most, paces, longest = max(*self._iterations, 1), {}, np.zeros(3)
        for label, machine in self._workers.items():
            i = machine.index
            count, gaps = self._activity(i, *self._returned.get(i, (self._world.updates, time)))
            longest = np.maximum(longest, gaps)
            paces[label] = Pace(
                updates=count,
                iterations=self._iterations[i],
                age=int(self._ages[i]),
                skipped=max(0, int(gaps[2]) - 1),
                frequency=min(1.0, count / most),
                longest_iteration=float(self._tick_gaps.longest[i, 0]),
                rests=self.slots.rests[i] if self.slots else 0,
            )
        boxes = list(self._world.post.mailboxes.values())
        return Asynchrony(
            agents=paces,
            staleness=self._staleness,
            global_staleness=self._global,
            seconds=self._seconds,
            hop=self._hop,
            gap=int(longest[0]),
            gap_seconds=float(longest[1]),
            unheard=sum(sender not in boxes[end]._seqs for sender, end in self._links),
            lost=lost,
            overtaken=self._overtaken,
            unanswered=self._unanswered,
            old_votes=self.slots.old_votes if self.slots else 0,
            old_blocks=self.slots.old_blocks if self.slots else 0,
            time=time,
        )


class PeerMeter(Meter):
    """Takes a sample for each sender whenever an agent publishes.

    A stamp is the sender's current *version*: its index, its count of updates, the number of the
    run's update that made it, and the number and time of the one that replaced it. Those two are
    filled in later, which every holder then sees, so no history of versions is needed.
    """

    def __init__(self, world: "World") -> None:
        super().__init__(world)
        self._first = [array("d", (i, 0, 1, math.inf, math.inf)) for i in range(self._size)]
        self._versions = self._first.copy()
        self._past_updates, self._past_ticks = Past(self._size), Past(self._size)

    def stamp(self, index: int) -> Any:
        version = self._versions[index]
        return self.slots.stamp(index, version) if self.slots else version

    def opened(self, sender: Hashable, start: int, end: int) -> None:
        super().opened(sender, start, end)
        self._held[end][sender] = self._first[start]
        if self.slots:
            self.slots.opened(start, end)

    def published(self, index: int) -> None:
        # Every update comes this way, so `Meter.published` is written out.
        old, samples = self._versions[index], self._samples
        number, now = self._world.updates, self._loop.now
        self._versions[index] = new = old[:]
        new[1] += 1
        new[2] = old[3] = number
        old[4] = now
        if self.slots:
            self.slots.published(index)
        samples += self._held[index].values()
        self._updates += index, number, now, self._iterations[index], len(samples)
        if not self.stepping[index]:
            self.iterated(index)
        if not number % _CHECK_EVERY and len(self._updates) + len(samples) > self._batch:
            self._flush()

    def _measure(self, updates: Floats, ticks: Floats) -> None:
        held = np.frombuffer(b"".join(self._samples)).reshape(-1, 5)
        self._samples.clear()
        self._past_updates.add(whole(updates[:, 0]), whole(updates[:, 1]))
        self._past_ticks.add(whole(ticks[:, 0]), whole(ticks[:, 1]))
        row = np.arange(len(updates)).repeat(whole(np.diff(updates[:, 4], prepend=0)))
        number = updates[row, 1]
        self._hop = int((number - held[:, 2]).max(initial=self._hop))

        stale = np.flatnonzero(held[:, 3] < number)
        sender, version, _, replaced, replaced_at = held.take(stale, axis=0).T
        reader, number, time, iterations, _ = updates.take(row[stale], axis=0).T
        fresh = len(held) - len(stale)
        missed = self._past_updates.count(whole(sender), whole(number)) - version
        self._staleness.add(missed, fresh)
        self._global.add(number - replaced, fresh)
        self._seconds.add(time - replaced_at, fresh)
        before = self._past_ticks.count(whole(reader), whole(replaced) - 1)
        np.maximum.at(self._ages, whole(reader), whole(iterations) - before)
        self._past_updates.forget()
        self._past_ticks.thin()


def table(log: list[float], columns: int) -> Floats:
    """Empty a log into an array."""
    rows = np.frombuffer(struct.pack(f"{len(log)}d", *log)).reshape(-1, columns)
    log.clear()
    return rows


def whole(values: Floats) -> Ints:
    return values.astype(np.int64)

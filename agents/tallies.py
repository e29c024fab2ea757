"""Running statistics of a run in bounded memory, taken in batches."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

#: Counts below 2**_DIGITS are kept exactly, and larger ones to so many binary digits.
_DIGITS = 7
#: A key is an agent's index times this, plus a count of the run's updates.
_SPAN = 2**40


def _grain(values: Ints) -> Ints:
    return np.asarray(np.int64(1) << np.maximum(np.frexp(values)[1] - _DIGITS, 0))


class Watched(dict[Hashable, Any]):
    """The stamps in a mailbox, each reported as it is read."""

    def __init__(self, report: Callable[[Hashable, Any], None]) -> None:
        self._report = report

    def __setitem__(self, sender: Hashable, stamp: Any) -> None:
        self._report(sender, stamp)


class Summary:
    """The largest and the mean of some numbers, both 0 if there are none."""

    def __init__(self) -> None:
        self.samples, self.max, self._sum = 0, 0.0, 0.0

    def add(self, values: Ints | Floats, zeros: int = 0) -> None:
        self.samples += len(values) + zeros
        self._sum += float(values.sum())
        self.max = max(self.max, float(values.max(initial=0)))

    @property
    def mean(self) -> float:
        return self._sum / max(self.samples, 1)


class Histogram(Summary):
    """`counts` by value. Values from 128 up are rounded down, by less than 1/64."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: dict[int, int] = {}

    def add(self, values: Ints | Floats, zeros: int = 0) -> None:
        super().add(values, zeros)
        if zeros:
            self.counts[0] = self.counts.get(0, 0) + zeros
        whole = values.astype(np.int64, copy=False)
        if self.max >= 2**_DIGITS:
            whole = whole - whole % _grain(whole)
        for value, count in zip(*np.unique(whole, return_counts=True), strict=True):
            self.counts[int(value)] = self.counts.get(int(value), 0) + int(count)


class Gaps:
    """For each agent, its `count` of events and the `longest` step between two, on each clock."""

    def __init__(self, agents: int, clocks: int) -> None:
        self.count = np.zeros(agents, np.int64)
        self.last = np.zeros((agents, clocks))
        self.longest = np.zeros((agents, clocks))

    def add(self, who: Ints, readings: Floats) -> None:
        """Events in order of time, with a row of readings for each."""
        if not len(who):
            return
        order = np.argsort(who, kind="stable")
        who, readings = who[order], readings[order]
        firsts = np.flatnonzero(np.diff(who, prepend=-1))
        each, ends = who[firsts], np.append(firsts[1:], len(who))
        before = np.roll(readings, 1, axis=0)
        before[firsts] = self.last[each]
        steps = np.maximum.reduceat(readings - before, firsts)
        self.longest[each] = np.maximum(self.longest[each], steps)
        self.last[each] = readings[ends - 1]
        self.count[each] += ends - firsts


class Past:
    """How many events each agent had had when the run had made so many updates.

    After `thin` the answer is exact for the last 128 events of an agent. Further back it may be
    too low, by less than 1/32 of the events since.
    """

    def __init__(self, agents: int) -> None:
        self._keys = np.arange(agents, dtype=np.int64) * _SPAN
        self._numbers = np.zeros(agents, np.int64)
        self._totals = np.zeros(agents, np.int64)

    def add(self, who: Ints, updates: Ints) -> None:
        new = np.sort(who * _SPAN + updates)
        who, counts = new // _SPAN, np.bincount(who, minlength=len(self._totals))
        numbers = np.arange(1, len(new) + 1) + (self._totals - counts.cumsum() + counts)[who]
        self._totals += counts
        places = np.searchsorted(self._keys, new, side="right")
        self._keys = np.insert(self._keys, places, new)
        self._numbers = np.insert(self._numbers, places, numbers)

    def count(self, who: Ints, updates: Ints) -> Ints:
        return self._numbers[np.searchsorted(self._keys, who * _SPAN + updates, side="right") - 1]

    def thin(self) -> None:
        ages = self._totals[self._keys // _SPAN] - self._numbers
        kept = self._numbers % _grain(np.maximum(ages - 1, 0)) == 0
        self._keys, self._numbers = self._keys[kept], self._numbers[kept]

    def forget(self) -> None:
        """Keep only each agent's total."""
        self._keys = np.arange(len(self._totals), dtype=np.int64) * _SPAN
        self._numbers = self._totals.copy()

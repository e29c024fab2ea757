"""One direction of one link during a run: it decides the fate of each message."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .distributions import Array, Constant, Exponential, LogNormal, Pareto, Uniform, draws
from .instants import Instants
from .loss import losses, share_lost
from .measured import Pair
from .network import Link, Network, link_between, outages_between
from .outages import Periodic
from .streams import one_by_one, stream


class Channel:
    """The link from the first of `ends` to the second, whose stable names are `key`.

    Every message draws a delay, a loss and a duplicate whatever its fate, so the n-th message on
    a link meets the same delay whatever the loss and whatever happens on other links.
    """

    def __init__(
        self, network: Network, ends: Pair, seed: int, key: tuple[str, str], instants: Instants
    ) -> None:
        self.link = link = link_between(network, *ends)
        #: The delay of each message in turn; infinity for one that `loss` takes.
        self.delays = _delays(link, seed, *key)
        self._instants = instants
        #: Shorter delays meet no other time but by chance, so they need not be compared.
        self.round_from = _round_from(link) if instants.merging else math.inf
        if link.duplicate:
            self._lots = one_by_one(stream(seed, "duplicate", *key).random)
            self._echoes = draws(link.delay, seed, "duplicate delay", *key)
        self._outages = [(o.start, o.end) for o in outages_between(network, *ends)]
        self._turns, self._dwell = [True], math.inf
        if isinstance(network.graph, Periodic) and network.graph.dwell is not None:
            self._turns = [graph.has_edge(*ends) for graph in network.graph.graphs]
            self._dwell = network.graph.dwell
        steady = not self._outages and all(self._turns)
        #: Whether a message's fate depends on `delays` alone.
        self.plain = steady and not (link.duplicate or link.bandwidth or link.fifo)
        self._last_arrival = 0.0
        #: Whether every message gets through.
        self.lossless = steady and link.loss == 0
        #: When the last message handed to the link has left the sender.
        self.free_at = 0.0

    def arrivals(self, now: float, scalars: int) -> tuple[float, ...]:
        """When a message sent now arrives: no time if it is lost, two if it is duplicated."""
        delay = next(self.delays)
        if self.plain:
            return () if delay == math.inf else (self._arrival(now, delay),)
        delays = [delay]
        if self.link.duplicate:
            second = next(self._echoes)
            if next(self._lots) < float(self.link.duplicate):
                delays.append(second)
        if self._is_down(now):
            return ()
        leaves = now
        if self.link.bandwidth:
            begins = max(now, self.free_at)
            leaves = self.free_at = self._instants.after(begins, scalars / self.link.bandwidth)
        if delay == math.inf:
            return ()
        times = tuple(max(self._arrival(leaves, delay), self._last_arrival) for delay in delays)
        if self.link.fifo:
            self._last_arrival = max(times)
        return times

    def _arrival(self, leaves: float, delay: float) -> float:
        return leaves + delay if delay < self.round_from else self._instants.after(leaves, delay)

    def is_dead(self, now: float) -> bool:
        """Whether no message will ever get through again."""
        if share_lost(self.link.loss) == 1 and self.link.max_burst is None:
            return True
        now = self._instants.reach(now)
        return any(start <= now and end == math.inf for start, end in self._outages)

    def _is_down(self, now: float) -> bool:
        now = self._instants.reach(now)
        # The nudge keeps 0.3 / 0.1, which is just under 3, in the fourth turn.
        turn = int(now / self._dwell + 1e-9) % len(self._turns)
        return not self._turns[turn] or any(start <= now < end for start, end in self._outages)


def _round_from(link: Link) -> float:
    """A smooth law draws no value twice, except for its `max`."""
    smooth = isinstance(link.delay, Uniform | Exponential | LogNormal | Pareto)
    return (link.delay.max or 0.0) if smooth else 0.0


def _delays(link: Link, seed: int, *key: str) -> Iterator[float]:
    if link.loss == 0 and isinstance(link.delay, Constant):
        return itertools.repeat(link.delay.max)
    rng = stream(seed, "link", *key)
    lose = losses(link.loss, link.max_burst, seed, "loss", *key)

    def draw(n: int) -> Array:
        uniform = rng.random((2, n))
        return np.where(lose(uniform[0]), math.inf, link.delay._cut(uniform[1]))

    return one_by_one(draw)

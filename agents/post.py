"""Carries messages over channels, and keeps the books."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from heapq import heappush
from math import inf
from typing import Any, Literal

from numpy import dtype, ndarray

from ..network import Network
from ..network.channel import Channel
from ..network.loop import Timer, VirtualLoop
from .machine import Machine
from .mailbox import Mailbox
from .payload import copier, itself
from .record import SEND, MessageCounts, Record
from .sizes import Doubts, scalars

Kind = Literal["message", "round", "repeat", "acknowledgment"]

_REAL = dtype(float)
_COPY_ARRAY: Callable[[Any], Any] = ndarray.copy


class Route:
    """One direction of a link, with the machine and the mailbox at its end."""

    __slots__ = (
        "channel",
        "delays",
        "direct",
        "end",
        "mailbox",
        "receiver",
        "round_from",
        "sender",
        "seq",
        "start",
    )

    def __init__(
        self, channel: Channel, sender: Machine, receiver: Machine, mailbox: Mailbox
    ) -> None:
        self.channel, self.delays = channel, channel.delays
        self.round_from = channel.round_from
        #: Whether a message can be filed as soon as its delay is drawn.
        self.direct = channel.plain and not receiver.may_miss
        self.start, self.end = sender.index, receiver.index
        self.sender, self.receiver = sender, receiver
        self.mailbox = mailbox
        self.seq = 0


class Post:
    def __init__(
        self,
        loop: VirtualLoop,
        record: Record,
        network: Network,
        machines: Mapping[Hashable, Machine],
        seed: int,
        names: Mapping[Hashable, str],
    ) -> None:
        self.counts = MessageCounts()
        self.doubts: Doubts = {}
        self.mailboxes = {label: Mailbox(loop, self.counts) for label in machines}
        self.graph = network._union
        self._loop, self._events = loop, record.events
        self._network, self._machines, self._seed, self._names = network, machines, seed, names
        self._routes: dict[tuple[Hashable, Hashable], Route] = {}

    def route(self, a: Hashable, b: Hashable) -> Route:
        """The route from `a` to `b`, set up on first use."""
        if (route := self._routes.get((a, b))) is None:
            if b not in self.graph or not self.graph.has_edge(a, b):
                raise ValueError(
                    f"agent {a!r} cannot send to {b!r}, which is not its neighbor; "
                    "send only to agent.neighbors"
                )
            channel = Channel(self._network, a, b, self._seed, self._names, self._loop.instants)
            route = Route(channel, self._machines[a], self._machines[b], self.mailboxes[b])
            self._routes[a, b] = route
        return route

    def send(self, sender: Hashable, routes: Sequence[Route], payload: Any, sent_at: float) -> None:
        """Send `payload` to the mailbox at the end of each route. The routes have one start."""
        if not routes:
            return
        loop, counts, events = self._loop, self.counts, self._events
        now, ticket = loop.now, next(loop.tickets)
        if type(payload) is ndarray and payload.dtype is _REAL:
            size, copy = payload.size, _COPY_ARRAY
        else:
            size, copy = scalars(payload, self.doubts), copier(payload)
        is_shared = len(routes) > 1 or routes[0].channel.link.duplicate
        meter = routes[0].sender.meter
        stamp = meter and meter.stamp(routes[0].start)
        letter = sender, copy(payload), copy if is_shared else itself, sent_at, stamp
        counts.sent += len(routes)
        counts.scalars += len(routes) * size
        events += SEND, now, routes[0].start, size
        round_delay, round_arrival = 0.0, now  # links often share a delay
        for route in routes:
            seq = route.seq
            route.seq = seq + 1
            if not seq and meter:
                meter.opened(sender, route.start, route.end)
            if route.direct:
                # Most messages of most runs go this way, so the general way is written out.
                delay = next(route.delays)
                if delay < route.round_from:
                    arrival = now + delay
                elif delay == round_delay:
                    arrival = round_arrival
                else:
                    round_delay = delay
                    arrival = round_arrival = loop.instants.after(now, delay)
                events.append(route.end)
                events.append(arrival)
                if arrival == inf:
                    counts.lost += 1
                elif route.mailbox._waiters:
                    route.mailbox._file((arrival, ticket, seq, letter))
                else:
                    heappush(route.mailbox._mail, (arrival, ticket, seq, letter))
                continue
            for arrival in self._arrivals(route, size):
                entry = arrival, next(self._loop.tickets), seq, letter
                if route.receiver.may_miss:
                    self.deliver(route, arrival, route.mailbox._file, entry)
                else:
                    route.mailbox._file(entry)

    def transmit(
        self, route: Route, size: int, kind: Kind, number: int, written: float
    ) -> tuple[float, ...]:
        """Put a packet on the link. The caller must `deliver` each arrival.

        The last three arguments describe it for a recording.
        """
        self.counts.sent += 1
        self.counts.scalars += size
        self._events += SEND, self._loop.now, route.start, size
        return self._arrivals(route, size)

    def _arrivals(self, route: Route, size: int) -> tuple[float, ...]:
        arrivals = route.channel.arrivals(self._loop.now, size)
        if not arrivals:
            self.counts.lost += 1
        elif len(arrivals) > 1:
            self.counts.duplicated += 1
        for arrival in arrivals or (inf,):
            self._events += route.end, arrival
        return arrivals

    def deliver(
        self, route: Route, arrival: float, accept: Callable[[Any], None], item: Any
    ) -> None:
        """Call `accept(item)` on arrival, unless the receiver has crashed or is deaf just then."""
        self.counts.in_flight += 1
        self._loop.at(arrival, self._arrive, (route.receiver, accept, item))

    def _arrive(self, timer: Timer) -> None:
        receiver, accept, item = timer.item
        self.counts.in_flight -= 1
        if receiver.may_miss and self._misses(receiver):
            self.counts.lost += 1
        else:
            accept(item)

    def _misses(self, receiver: Machine) -> bool:
        now = self._loop.now
        return now >= receiver.crash or (receiver.deaf and receiver.resumes_at(now) > now)

    def final_counts(self, now: float) -> MessageCounts:
        """The books, with the mail that nobody has taken."""
        filed: Iterable[float] = (e[0] for box in self.mailboxes.values() for e in box._mail)
        counts = dataclasses.replace(self.counts)
        now = max(now, self._loop.instants.find(now))
        for arrival in filed:
            if arrival <= now:
                counts.delivered += 1
                counts.unread += 1
            else:
                counts.in_flight += 1
        return counts

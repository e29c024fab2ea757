"""Carries messages over channels, and keeps the books."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from heapq import heappush
from math import inf
from typing import Any

from numpy import dtype, ndarray

from ...network import Network
from ...network.channel import Channel
from ...network.network import whole_graph
from ..observer import Header
from ..run import MessageCounts
from ..sizes import Doubts, scalars
from ..snapshots import copier, itself
from .ledger import SEND, Ledger
from .loop import Timer, VirtualLoop
from .machine import Machine
from .mail import Mailbox

_REAL = dtype(float)
_COPY_ARRAY: Callable[[Any], Any] = ndarray.copy


class Route:
    """One direction of a link, with the machine and the mailbox at its end."""

    def __init__(self, channel: Channel, sender: Machine, receiver: Machine, box: Mailbox) -> None:
        self.channel, self.delays, self.round_from = channel, channel.delays, channel.round_from
        #: Whether a message can be filed as soon as its delay is drawn.
        self.direct = channel.plain and not (receiver.may_miss or sender.observers.departed)
        self.start, self.end = sender.index, receiver.index
        self.sender, self.receiver, self.mailbox, self.seq = sender, receiver, box, 0


class Post:
    def __init__(
        self,
        loop: VirtualLoop,
        ledger: Ledger,
        network: Network,
        machines: Mapping[Hashable, Machine],
    ) -> None:
        self._loop, self._events, self._observers = loop, ledger.events, ledger.observers
        self._network, self.graph = network, whole_graph(network)
        self.machines, self.counts = machines, ledger.counts
        self.mailboxes = {label: Mailbox(loop, ledger, m.index) for label, m in machines.items()}
        self.doubts: Doubts = {}
        self.routes: dict[tuple[Hashable, Hashable], Route] = {}

    def neighbors(self, label: Hashable, *, inward: bool = False) -> tuple[Hashable, ...]:
        links = self.graph.pred if inward and self.graph.is_directed() else self.graph.adj
        return tuple(sorted(links[label], key=lambda other: self.machines[other].index))

    def route(self, a: Hashable, b: Hashable) -> Route:
        """The route from `a` to `b`, set up on first use."""
        if (route := self.routes.get((a, b))) is None:
            if b not in self.graph or not self.graph.has_edge(a, b):
                raise ValueError(
                    f"agent {a!r} cannot send to {b!r}, which is not its neighbor; "
                    "send only to agent.neighbors"
                )
            start, end = self.machines[a], self.machines[b]
            key = start.name, end.name
            channel = Channel(self._network, (a, b), start.seed, key, self._loop.instants)
            route = self.routes[a, b] = Route(channel, start, end, self.mailboxes[b])
        return route

    def send(self, sender: Hashable, routes: Sequence[Route], payload: Any, sent_at: float) -> None:
        """Send `payload` to the mailbox at the end of each route. The routes have one start."""
        if not routes:
            return
        loop, counts, events, observers = self._loop, self.counts, self._events, self._observers
        now, ticket, start, copies = loop.now, next(loop.tickets), routes[0].sender, len(routes)
        if type(payload) is ndarray and payload.dtype is _REAL:
            size, copy = payload.size, _COPY_ARRAY
        else:
            size, copy = scalars(payload, self.doubts), copier(payload)
        is_shared = copies > 1 or routes[0].channel.link.duplicate
        stamp = tell(start.index) if (tell := observers.stamp) else None
        letter = sender, copy(payload), copy if is_shared else itself, sent_at, stamp
        counts.sent += copies
        counts.scalars += copies * size
        events += SEND, now, start.code, size
        round_delay, round_arrival = 0.0, now  # links often share a delay
        for route in routes:
            seq = route.seq
            route.seq = seq + 1
            if not seq and observers.opened:
                observers.opened(route.start, route.end)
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
                events.append(route.receiver.code)
                events.append(arrival)
                if arrival == inf:
                    counts.lost += 1
                elif route.mailbox._waiters:
                    route.mailbox._file((arrival, ticket, seq, letter))
                else:
                    heappush(route.mailbox._mail, (arrival, ticket, seq, letter))
                continue
            header: Header = "message", seq, now
            for arrival in self._arrivals(route, size, header):
                entry = arrival, next(loop.tickets), seq, letter
                if route.receiver.may_miss:
                    counts.in_flight += 1
                    loop.at(arrival, self._arrive, (route, header, route.mailbox._file, entry))
                else:
                    route.mailbox._file(entry)

    def transmit(
        self, route: Route, size: int, header: Header, accept: Callable[[Any], None], item: Any
    ) -> None:
        """Put a packet on the link, and call `accept(item)` for each copy that is received."""
        self.counts.sent += 1
        self.counts.scalars += size
        self._events += SEND, self._loop.now, route.start, size
        for arrival in self._arrivals(route, size, header):
            self.counts.in_flight += 1
            self._loop.at(arrival, self._arrive, (route, header, accept, item))

    def _arrivals(self, route: Route, size: int, header: Header) -> tuple[float, ...]:
        arrivals = route.channel.arrivals(self._loop.now, size)
        if tell := self._observers.departed:
            tell(route.start, route.end, header, arrivals)
        if not arrivals:
            self.counts.lost += 1
        elif len(arrivals) > 1:
            self.counts.duplicated += 1
        for arrival in arrivals or (inf,):
            self._events += route.end, arrival
        return arrivals

    def _arrive(self, timer: Timer) -> None:
        route, header, accept, item = timer.item
        self.counts.in_flight -= 1
        missed = route.receiver.may_miss and route.receiver.misses(self._loop.now)
        if tell := self._observers.landed:
            tell(route.start, route.end, header, missed)
        if missed:
            self.counts.lost += 1
        else:
            accept(item)

    def final_counts(self, now: float) -> MessageCounts:
        """The books, with the mail that nobody has taken."""
        now = max(now, self._loop.instants.find(now))
        arrived = [entry[0] <= now for box in self.mailboxes.values() for entry in box._mail]
        counts = dataclasses.replace(self.counts, unread=sum(arrived))
        counts.delivered += counts.unread
        counts.in_flight += len(arrived) - counts.unread
        return counts

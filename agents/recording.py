"""What `record=True` keeps: the single events at the start of a run."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from heapq import nsmallest
from typing import TYPE_CHECKING, Any, Literal

from ..network import Network
from ..network.loop import Timer
from .mailbox import Entry, Mailbox, Message
from .payload import itself
from .post import Kind, Post, Route
from .record import Timeline
from .sizes import scalars

if TYPE_CHECKING:
    from .world import World

MOST_MESSAGES = 40_000
MOST_UPDATES = 20_000
_MOST_SCALARS = 4_000_000


@dataclass(slots=True)
class Flight:
    """One copy of a message. Agents are indices, and a time that never came is infinite.

    written: when the payload was taken, which for a repeated packet is before `sent`.
    fate: `mail` waits to be read, `lost` never arrives, `missed` finds the receiver deaf or
        crashed, and `absorbed` is an acknowledgment or a packet that the receiver already has.
    """

    sender: int
    receiver: int
    kind: Kind
    seq: int
    written: float
    sent: float
    arrival: float
    fate: Literal["mail", "lost", "missed", "absorbed"]
    read: float = math.inf


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The events of a run up to `end`, which is early if the run was too long to keep.

    clocks: each agent's offset and rate.
    updates: the time, the agent's index and the value of each `publish`.
    start: the point at which a solver began.
    """

    end: float
    network: Network
    timeline: Timeline
    clocks: list[tuple[float, float]]
    messages: list[Flight]
    updates: list[tuple[float, int, Any]]
    start: Any = None

    def __repr__(self) -> str:
        return f"<Recording of {len(self.messages)} messages up to {self.end:g} s>"


class Recorder(Post):
    """A post that takes notes until it is full. A run that is not recorded never comes here."""

    def __init__(self, world: "World") -> None:
        loop = world.loop
        super().__init__(loop, world.record, world.network, world.machines, world.seed, world.names)
        self.mailboxes = {k: _Mailbox(self, machine.index) for k, machine in world.machines.items()}
        #: What is kept of a published value.
        self.project: Callable[[Any], Any] = itself
        self.start: Any = None
        self.full_at = math.inf
        self._flights: list[Flight] = []
        self._updates: list[tuple[float, int, Any]] = []
        self._scalars = 0
        #: The kind, number and time of writing of the packet that is being transmitted.
        self._packet: tuple[Kind, int, float] | None = None
        self._departing: deque[Flight] = deque()
        #: Copies by sender, receiver, number, and whether they belong to a round.
        self._copies: dict[tuple[int, int, int, bool], list[Flight]] = {}

    def route(self, a: Hashable, b: Hashable) -> Route:
        route = super().route(a, b)
        route.direct = False
        return route

    def transmit(
        self, route: Route, size: int, kind: Kind, number: int, written: float
    ) -> tuple[float, ...]:
        self._packet = kind, number, written
        arrivals = super().transmit(route, size, kind, number, written)
        self._packet = None
        return arrivals

    def _arrivals(self, route: Route, size: int) -> tuple[float, ...]:
        arrivals, now = super()._arrivals(route, size), self._loop.now
        self._departing.clear()
        if self._has_room():
            kind, seq, written = self._packet or ("message", route.seq - 1, now)
            for arrival in arrivals or (math.inf,):
                flight = Flight(route.start, route.end, kind, seq, written, now, arrival, "mail")
                self._flights.append(flight)
                self._departing.append(flight)
                if not arrivals:
                    flight.fate = "lost"
                elif kind == "acknowledgment":
                    flight.fate = "absorbed"
                else:
                    key = route.start, route.end, seq, kind != "message"
                    self._copies.setdefault(key, []).append(flight)
        return arrivals

    def deliver(
        self, route: Route, arrival: float, accept: Callable[[Any], None], item: Any
    ) -> None:
        if not self._departing:
            super().deliver(route, arrival, accept, item)
            return
        self.counts.in_flight += 1
        flight = self._departing.popleft()
        self._loop.at(arrival, self._land, (flight, (route.receiver, accept, item)))

    def _land(self, timer: Timer) -> None:
        flight, timer.item = timer.item
        if self._misses(timer.item[0]):
            flight.fate = "missed"
        elif flight.kind in ("round", "repeat") and flight.fate == "mail":
            for other in self._copies[flight.sender, flight.receiver, flight.seq, True]:
                if other is not flight and other.fate == "mail":
                    # Only the first to land keeps its fate, and it may be the other.
                    (flight if other.arrival < flight.arrival else other).fate = "absorbed"
        self._arrive(timer)

    def read(self, sender: Hashable, receiver: int, seq: int, *, in_round: bool) -> None:
        """Note that the earliest unread copy of a message has been taken."""
        copies = self._copies.get((self._machines[sender].index, receiver, seq, in_round), ())
        if unread := [c for c in copies if c.fate == "mail" and c.read == math.inf]:
            min(unread, key=lambda copy: copy.arrival).read = self._loop.now

    def published(self, agent: int, estimate: Any) -> None:
        if self._has_room():
            kept = self.project(estimate)
            self._scalars += scalars(kept)
            self._updates.append((self._loop.now, agent, kept))

    def _has_room(self) -> bool:
        if self.full_at == math.inf and (
            len(self._flights) >= MOST_MESSAGES
            or len(self._updates) >= MOST_UPDATES
            or self._scalars >= _MOST_SCALARS
        ):
            self.full_at = self._loop.now
        return self.full_at == math.inf

    def recording(self, timeline: Timeline) -> Recording:
        end = min(timeline.end, self.full_at)
        if self.full_at < math.inf:  # the last instant is incomplete
            end = max(0.0, end * (1 - 1e-6))
        last = end * (1 + 1e-9)  # the instant of the time limit may have rounded to just beyond it
        return Recording(
            end=end,
            network=self._network,
            timeline=timeline,
            clocks=[(m.clock._offset, m.clock._rate) for m in self._machines.values()],
            messages=[flight for flight in self._flights if flight.sent <= last],
            updates=[(min(time, end), k, x) for time, k, x in self._updates if time <= last],
            start=self.start,
        )


class _Mailbox(Mailbox):
    def __init__(self, recorder: Recorder, owner: int) -> None:
        super().__init__(recorder._loop, recorder.counts)
        self._recorder, self._owner = recorder, owner

    def latest(self) -> dict[Hashable, Message]:
        before = self._before()
        newest = super().latest()
        for _, _, seq, letter in nsmallest(len(before) - len(self._mail), before):
            self._recorder.read(letter[0], self._owner, seq, in_round=False)
        return newest

    def _before(self) -> list[Entry]:
        return self._mail.copy() if self._recorder.full_at == math.inf else []

    def _take(self, just_one: bool = False) -> list[Message]:
        taken = super()._take(just_one)
        for message in taken:
            self._recorder.read(message.sender, self._owner, message.seq, in_round=False)
        return taken

"""The world as one agent sees it."""

import asyncio
import math
from collections.abc import Awaitable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..network.streams import stream
from .machine import Clock, Machine
from .mailbox import Mailbox, Message
from .payload import snapshot
from .post import Route
from .record import PUBLISH
from .rounds import Rounds

if TYPE_CHECKING:
    from .world import World


class Agent:
    """An actor with its own clock, mailbox and random stream. `simulate` makes them.

    id: its node in the graph.
    neighbors: the agents that it can send to, in sorted order.
    in_neighbors: the agents that can send to it; the same, unless the graph is directed.
    """

    def __init__(
        self,
        world: "World",
        label: Hashable,
        neighbors: tuple[Hashable, ...],
        in_neighbors: tuple[Hashable, ...],
    ) -> None:
        self._world, self._loop, self._post = world, world.loop, world.post
        self._machine: Machine = world.machines[label]
        self.id: Any = label
        self.neighbors: tuple[Any, ...] = neighbors
        self.in_neighbors: tuple[Any, ...] = in_neighbors
        self.clock: Clock = self._machine.clock
        self.mailbox: Mailbox = world.post.mailboxes[label]

    def __repr__(self) -> str:
        return f"<Agent {self.id!r}>"

    @cached_property
    def rng(self) -> np.random.Generator:
        """This agent's own random stream."""
        return stream(self._world.seed, "agent", self._world.names[self.id])

    @cached_property
    def rounds(self) -> Rounds:
        """Reliable exchanges with the neighbors, for algorithms that move in lock step."""
        return Rounds(self)

    def send(self, neighbor: Hashable, payload: Any) -> None:
        """Send a copy of `payload` to one neighbor, without waiting."""
        self._send((self._post.route(self.id, neighbor),), payload)

    def broadcast(self, payload: Any) -> None:
        """Send a copy of `payload` to every neighbor. Each link decides the fate of its copy."""
        self._send(self._to_all, payload)

    async def receive(self, timeout: float | None = None) -> Message | None:
        """The next unread message, or None after `timeout` seconds on this agent's clock."""
        return await self.mailbox._next(math.inf if timeout is None else self.clock._after(timeout))

    async def sleep(self, seconds: float) -> None:
        """Wait for `seconds` on this agent's clock."""
        future = self._loop.waiter()
        timer = self._loop.wake_at(self.clock._after(seconds), future)
        try:
            await future
        except asyncio.CancelledError:
            self._loop.cancel(timer)
            raise

    def compute(self, work: float = 1.0) -> Awaitable[None]:
        """Await this to spend the time that `work` units take on this agent's device."""
        return self._machine.compute(work)

    def publish(self, estimate: Any) -> None:
        """Show a copy of `estimate` to whoever watches the run. It counts as one update."""
        world, machine = self._world, self._machine
        if world.ending or machine.stopped is not None:
            return
        self._loop.poll()
        world.estimates[self.id] = snapshot(estimate)
        world.record.events += PUBLISH, self._loop.now, machine.index
        machine.updates += 1
        world.updates += 1
        if machine.meter:
            machine.meter.published(machine.index)
        if world.recorder:
            world.recorder.published(machine.index, world.estimates[self.id])
        if world.updates >= world.pause_at:
            self._loop.pause()

    @cached_property
    def _to_all(self) -> list[Route]:
        return [self._post.route(self.id, neighbor) for neighbor in self.neighbors]

    def _send(self, routes: Sequence[Route], payload: Any) -> None:
        if self._machine.stopped is None and not self._world.ending:
            self._post.send(self.id, routes, payload, self.clock.now())

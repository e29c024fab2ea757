"""Everything that exists during one run, and how its agents start and end."""

import asyncio
import inspect
import math
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable
from typing import Any

from ..network import Network, checks
from ..network.loop import Timer, VirtualLoop
from ..network.owners import Owner, context_of
from ..network.streams import stable_names
from .agent import Agent
from .devices import Devices
from .machine import Machine
from .post import Post
from .record import RETURN, Record
from .recording import Recorder
from .run import AgentError, Status

Program = Callable[[Agent], Awaitable[Any]]

#: So many turns at one instant, and more on a larger graph, count as spinning.
_SPIN_LIMIT = 500_000


class World:
    """The agents of one run on their network. `extras` are agents that a solver has added."""

    def __init__(
        self,
        network: Network,
        devices: Devices,
        seed: int,
        extras: Collection[Hashable] = (),
        *,
        record: bool = False,
    ) -> None:
        if not isinstance(network, Network):
            raise TypeError(f"{network!r} is not a Network; wrap a graph as Network(graph)")
        if not isinstance(devices, Devices):
            raise TypeError(f"devices is {devices!r}; give Devices(...)")
        graph = network._union
        if graph is None:
            raise ValueError("the network has no graph; give one, as in Network(nx.cycle_graph(8))")
        self.network = network
        self.seed = checks.count("seed", seed)
        self.names = stable_names(graph)
        self.devices = devices._assign(self.names, self.seed, extras)
        spin_limit = _SPIN_LIMIT + 1_000 * len(graph) + 20 * graph.number_of_edges()
        self.loop = VirtualLoop(self.fail, spin_limit)  # type: ignore[abstract]
        self.loop.instants.merging = all(device.is_steady for device in self.devices.values())
        self.record = Record()
        self.machines = {
            label: Machine(self.loop, self.record, self.devices[label], index, self.seed, name)
            for index, (label, name) in enumerate(self.names.items())
        }
        checks.flag("record", record)
        self.recorder = Recorder(self) if record else None
        self.post: Post = self.recorder or Post(
            self.loop, self.record, network, self.machines, self.seed, self.names
        )

        def ordered(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
            return tuple(sorted(labels, key=lambda label: self.machines[label].index))

        senders = graph.pred if graph.is_directed() else graph.adj
        self.agents = {
            label: Agent(self, label, ordered(graph.adj[label]), ordered(senders[label]))
            for label in self.names
        }
        self.returns: dict[Hashable, Any] = {}
        self.estimates: dict[Hashable, Any] = {}
        self.active = len(graph)
        self.updates = 0
        #: The loop pauses at the end of the instant in which `updates` reaches this.
        self.pause_at = math.inf
        self.ending: tuple[Status, str] | None = None
        self.error: AgentError | None = None
        self._crashes: dict[Machine, Timer] = {}

    def start(self, program: Program) -> None:
        for label, machine in self.machines.items():
            life = self._live(program, self.agents[label])
            self.loop.create_task(life, context=context_of(machine))
            self._crashes[machine] = self.loop.at(machine.crash, self._crash, machine)

    def end(self, status: Status, message: str) -> None:
        """Stop the run. The first reason given stands."""
        self.ending = self.ending or (status, message)
        self.loop.halt()

    def fail(self, owner: Owner | None, error: BaseException, time: float | None = None) -> None:
        """Stop the run because of an exception in one of `owner`'s tasks or callbacks."""
        if self.loop.is_closed() and not self._cleanup_counts(owner):
            return
        if self.error is None:
            label = next((k for k, machine in self.machines.items() if machine is owner), None)
            when = self.loop.now if time is None else time
            self.error = AgentError(label, when, self.seed, _describe(error))
            self.error.__cause__ = error
            self.ending = "failed", str(self.error)
            self.loop.halt()

    def wind_down(self, max_time: float) -> None:
        """Let the tasks of agents that have returned finish their cleanup, off the record."""
        returned = {m: m._computed for m in self.machines.values() if not m.crashed}
        self.loop.wind_down(list(returned), max_time)
        for machine, computed in returned.items():
            machine._computed = computed

    def _cleanup_counts(self, owner: Owner | None) -> bool:
        """A crashed agent would never have run its cleanup, and Ctrl-C may have upset anyone's."""
        interrupted = self.ending is not None and self.ending[0] == "interrupted"
        return not interrupted and not getattr(owner, "crashed", False)

    async def _live(self, program: Program, agent: Agent) -> None:
        machine = agent._machine
        try:
            started: object = program(agent)
            if not inspect.isawaitable(started):
                raise TypeError("the program cannot be awaited; define it with async def")
            value = await started
        except (KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException as error:
            if not (self.loop.is_closed() and isinstance(error, asyncio.CancelledError)):
                self.fail(machine, error)
            return
        if not self.loop.is_closed():
            self.returns[agent.id] = value
            self.loop.retire(machine)
            self.loop.cancel(self._crashes[machine])
            self._stop(machine, crashed=False)

    def _crash(self, timer: Timer) -> None:
        self._stop(timer.item, crashed=True)

    def _stop(self, machine: Machine, *, crashed: bool) -> None:
        self.record.events += RETURN, self.loop.now, machine.index, crashed
        machine.stop(self.loop.now, crashed=crashed)
        if machine.meter and not crashed:
            machine.meter.returned(machine.index)
        self.active -= 1
        if not self.active:
            self.loop.pause()


def _describe(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):  # a TaskGroup's own message names no cause
        error = error.exceptions[0]
    return f"{type(error).__name__}: {error}".removesuffix(": ")

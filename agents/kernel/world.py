"""Everything that exists during one run, and how its agents start and end."""

import asyncio
import inspect
from collections.abc import Callable, Collection, Hashable
from typing import Any

from ...network import Network, checks
from ...network.network import whole_graph
from ...network.streams import stable_names
from ..devices import Devices, assign
from ..run import AgentError, Status
from .ledger import RETURN, Ledger
from .loop import Timer, VirtualLoop
from .machine import Machine
from .owners import Owner, context_of
from .post import Post
from .rounds import Rounds

#: So many turns at one instant, and more on a larger graph, count as spinning.
_SPIN_LIMIT = 500_000


class World:
    """One run, which observers see as a `View`. `extras` are agents that a solver has added."""

    def __init__(
        self, network: Network, devices: Devices, seed: int, extras: Collection[Hashable] = ()
    ) -> None:
        if not isinstance(network, Network):
            raise TypeError(f"{network!r} is not a Network; wrap a graph as Network(graph)")
        if not isinstance(devices, Devices):
            raise TypeError(f"devices is {devices!r}; give Devices(...)")
        graph = whole_graph(network)
        if graph is None:
            raise ValueError("the network has no graph; give one, as in Network(nx.cycle_graph(8))")
        self.network = network
        self.seed = checks.count("seed", seed)
        names = stable_names(graph)
        self.devices = assign(devices, names, self.seed, extras)
        spin_limit = _SPIN_LIMIT + 1_000 * len(graph) + 20 * graph.number_of_edges()
        self.loop = VirtualLoop(self.fail, spin_limit)  # type: ignore[abstract]
        self.loop.instants.merging = all(device.is_steady for device in self.devices.values())
        self.labels, self.ledger = list(names), Ledger()
        self.counts, self.observers = self.ledger.counts, self.ledger.observers
        self.machines = {
            label: Machine(self.loop, self.ledger, self.devices[label], index, self.seed, name)
            for index, (label, name) in enumerate(names.items())
        }
        self.post = Post(self.loop, self.ledger, network, self.machines)
        self._rounds: dict[Hashable, Rounds] = {}
        self.returns: dict[Hashable, Any] = {}
        self.estimates: dict[Hashable, Any] = {}
        self.active, self.updates = len(graph), 0
        self.ending: tuple[Status, str] | None = None
        self.error: AgentError | None = None
        self._crashes: dict[Machine, Timer] = {}

    @property
    def time(self) -> float:
        return self.loop.now

    def unheard(self) -> int:
        return sum(r.seq > 0 and a not in r.mailbox._seqs for (a, _), r in self.post.routes.items())

    def lags(self, agent: Hashable, peer: Hashable) -> bool:
        asked, box = self.post.routes.get((agent, peer)), self.post.mailboxes[agent]
        return bool(asked and (box._mail or box._seqs.get(peer, -1) + 1 < asked.seq))

    def rounds(self, label: Hashable) -> Rounds:
        if label not in self._rounds:
            self._rounds[label] = Rounds(self.post, label, self.rounds)
        return self._rounds[label]

    def start(self, program: Callable[[Hashable], object]) -> None:
        """Give each agent a task that awaits `program(label)`."""
        for label, machine in self.machines.items():
            self.loop.create_task(self._live(program, label), context=context_of(machine))
            self._crashes[machine] = self.loop.at(machine.crash, self._crash, machine)

    def end(self, status: Status, message: str) -> None:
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

    async def _live(self, program: Callable[[Hashable], object], label: Hashable) -> None:
        machine = self.machines[label]
        try:
            started = program(label)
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
            self.returns[label] = value
            self.loop.retire(machine)
            self.loop.cancel(self._crashes[machine])
            self._stop(machine, crashed=False)

    def _crash(self, timer: Timer) -> None:
        self._stop(timer.item, crashed=True)

    def _stop(self, machine: Machine, *, crashed: bool) -> None:
        self.ledger.events += RETURN, self.loop.now, machine.index, crashed
        machine.stop(self.loop.now, crashed=crashed)
        if self.observers.returned and not crashed:
            self.observers.returned(machine.index)
        self.active -= 1
        if not self.active:
            self.loop.pause()


def _describe(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):  # a TaskGroup's own message names no cause
        error = error.exceptions[0]
    return f"{type(error).__name__}: {error}".removesuffix(": ")

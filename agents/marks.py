"""What a solver makes known to observers about its own loop. No mark changes a run."""

from collections.abc import Iterable, Iterator

from .kernel.machine import Machine
from .kernel.owners import OWNER
from .observer import Mark


def counted(steps: Iterable[int]) -> Iterator[int]:
    """`steps`, with the end of each counted as an iteration of the agent that takes them."""
    _mark("counting")
    machine = OWNER.get()
    for step in steps:
        yield step
        if isinstance(machine, Machine) and (tell := machine.observers.iterated):
            tell(machine.index, machine.loop.now)


def in_slots(steps: Iterable[int]) -> Iterable[int]:
    """`steps`, made known as the slots of the ADMM papers. Call it before sending."""
    _mark("slots")
    return steps


def rest() -> None:
    """Make known that the calling agent keeps its copies as they are in this slot."""
    _mark("rest")


def _mark(mark: Mark) -> None:
    if isinstance(machine := OWNER.get(), Machine) and (tell := machine.observers.marked):
        tell(machine.index, mark)

"""Sentences that say why a run got no further."""

import math
from collections.abc import Iterable

from ..network.checks import listing
from .agent import Agent
from .record import MessageCounts
from .world import World


def who_returned(world: World) -> str:
    if len(world.returns) == len(world.agents):
        return "Every agent returned."
    return "Every survivor returned." if world.returns else "No agent survived."


def who_waits(world: World) -> str:
    waiting = [agent for agent in world.agents.values() if agent._machine.stopped is None]
    return f"Nothing can wake the agents that remain: {_some(map(_wait_of, waiting), '; ')}."


def circumstances(world: World, counts: MessageCounts) -> list[str]:
    """What a reader of the status would also want to know."""
    notes = []
    if counts.lost and not counts.delivered:
        notes.append(f"No message was delivered: {counts.lost:,} of {counts.sent:,} were lost.")
    if counts.unread > 1000 * len(world.agents):
        notes.append(f"{counts.unread:,} messages were never read, and took up memory.")
    if crashed := [repr(label) for label, machine in world.machines.items() if machine.crashed]:
        notes.append(f"Crashed: {_some(crashed)}.")
    if len(world.agents) > 1:
        alone = [repr(a.id) for a in world.agents.values() if not a.neighbors + a.in_neighbors]
        if alone:
            notes.append(f"Isolated, with no neighbors: {_some(alone)}.")
    return notes


def _wait_of(agent: Agent) -> str:
    if agent._machine.resumes_at(agent._loop.now) == math.inf:
        what = "is asleep for good"
    elif missing := list(agent.rounds._missing):
        what = f"waits in a round for {_some(repr(sender) for sender, _ in missing)}"
    elif not agent.mailbox._waiters:
        what = "waits on a future, event, queue or endless sleep"
    elif agent.in_neighbors:
        what = "waits for a message"
    else:
        what = "waits for a message but has no neighbors"
    return f"agent {agent.id!r} {what}"


def _some(items: Iterable[str], separator: str = ", ") -> str:
    return listing(items, 4, separator, last=separator)

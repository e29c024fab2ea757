"""Whose code is running. All agents share one event loop, which tells them apart by context."""

import contextvars
from typing import Protocol


class Owner(Protocol):
    """Whatever tasks and timers belong to. They are held back while it is not awake."""

    awake_until: float

    def resumes_at(self, now: float) -> float:
        """The first time from `now` on at which it is awake; infinity for never."""


OWNER: contextvars.ContextVar[Owner | None] = contextvars.ContextVar("owner", default=None)


def context_of(owner: Owner | None) -> contextvars.Context:
    """A copy of the current context, in which code runs as `owner`."""
    context = contextvars.copy_context()
    context.run(OWNER.set, owner)
    return context


def claimed(context: contextvars.Context | None) -> contextvars.Context:
    """The context that the running code has asked for, made its owner's if it was nobody's."""
    if context is None:
        return contextvars.copy_context()
    if context.get(OWNER) is None and (owner := OWNER.get()) is not None:
        context.run(OWNER.set, owner)
    return context

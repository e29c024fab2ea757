"""The actor: clock, mailbox, device model, reliable rounds and `simulate`."""

from .agent import Agent
from .asynchrony import Asynchrony
from .devices import Devices, Stragglers
from .kernel.mail import Message
from .run import AgentError, Run
from .simulation import simulate, simulate_async
from .sleep import DutyCycle, RandomSleep, ScriptedSleep

__all__ = [
    "Agent",
    "AgentError",
    "Asynchrony",
    "Devices",
    "DutyCycle",
    "Message",
    "RandomSleep",
    "Run",
    "ScriptedSleep",
    "Stragglers",
    "simulate",
    "simulate_async",
]

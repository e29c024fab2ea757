"""Links and the fate of a message on them: topologies, delay, loss and outages."""

from .distributions import (
    Constant,
    Distribution,
    Empirical,
    Exponential,
    LogNormal,
    Pareto,
    Scipy,
    Uniform,
)
from .loss import BurstyLoss, ScriptedLoss
from .measured import Delivery, GreatCircle, Latency
from .network import Network
from .outages import Outage, Partition, Periodic

__all__ = [
    "BurstyLoss",
    "Constant",
    "Delivery",
    "Distribution",
    "Empirical",
    "Exponential",
    "GreatCircle",
    "Latency",
    "LogNormal",
    "Network",
    "Outage",
    "Pareto",
    "Partition",
    "Periodic",
    "Scipy",
    "ScriptedLoss",
    "Uniform",
]

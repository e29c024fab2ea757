"""DISC-ADMM among neighbors."""

import dataclasses
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..agents import Agent
from ..agents.meter import rest
from ..network import checks
from ..problems import Partitioned, PartitionedLocal, Surrogate
from ..problems.checks import Array
from .conditions import Conditions
from .inexact_models import InexactAdmm, next_z
from .neighbor_variables import Variables
from .theorems import kumar
from .waiting_rules import Unsynchronized

#: The updates of z, x and y cost at least this share of an exact gradient.
_BOOKKEEPING = 0.25


class _Node(Variables):
    def _next_z(self, total: Array) -> Array:
        return next_z(self.local.h, self.local.h_smooth, self.own, total, self.total_rho)  # (35)


@dataclass(frozen=True, kw_only=True)
class DiscAdmm(InexactAdmm, Unsynchronized):
    """Inexact ADMM among neighbors, on convex models, with every update optional.

    Algorithm 2 of Kumar, Rajawat and Palomar, "Distributed Inexact Successive Convex Approximation
    ADMM: Analysis-Part I". `InexactAdmm` gives the updates and their parameters. The loop is that
    of `async-admm`, with the parameters of `Unsynchronized` and `rho`.

    x_frequency: the chance that an agent updates x and y in an iteration, and so is in Sˣ.
    """

    name: ClassVar[str] = "disc-admm"
    theorem = kumar.disc_admm

    x_frequency: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("x_frequency", self.x_frequency, "a share above 0, up to 1", math.ulp(0), 1)

    def prepare(self, form: Partitioned, conditions: Conditions) -> Self:
        for k, local in form.locals.items():
            next(self._trial(k, local))
        solver = super().prepare(form, conditions)
        if self.rho is not None:
            return solver
        assert isinstance(solver.rho, float)
        return dataclasses.replace(solver, rho=self._default_rho(solver.rho, form.locals))

    def _start(self, agent: Agent, local: PartitionedLocal) -> tuple[Variables, Iterator[float]]:
        node = _Node(self, agent.id, local)
        return node, self._updates(agent, node)

    def _updates(self, agent: Agent, node: Variables) -> Iterator[float]:
        models = self._models(agent, node)
        while True:
            if self.x_frequency < 1 and agent.rng.random() >= self.x_frequency:
                rest()
                yield _cost(node.local, 0.0)  # steps 15 to 18
                continue
            model, work = next(models)  # step 10
            node.x, node.y, spent = self._next_x_and_y(model, node.x, node.y, node.z, node.rho)
            yield _cost(node.local, work + spent)  # steps 12 and 13

    def _models(self, agent: Agent, node: Variables) -> Iterator[tuple[Surrogate, float]]:
        """The model to use in each update, and the work of making it."""
        oracle = self._oracle(node.local.loss, agent.rng)
        while True:
            model, work, _ = self._model(node.local.loss, oracle, node.z.copy())
            yield model, work
            for _ in self._uses(agent):
                yield model, 0.0

    def _work(self, label: Hashable, local: PartitionedLocal) -> float:
        start, rho = local.start, Variables(self, label, local).rho
        return max(
            _cost(
                local, work + self._next_x_and_y(model, start, np.zeros_like(start), start, rho)[2]
            )
            for model, work, _ in self._trial(label, local)
        )


def _cost(local: PartitionedLocal, work: float) -> float:
    """An iteration's work, given what went into the model and into x."""
    regularizer = 0.0 if local.h_smooth is None else local.h_smooth.work
    return max(work, _BOOKKEEPING * local.loss.work) + regularizer

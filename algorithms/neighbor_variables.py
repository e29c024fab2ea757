"""The updates that `sync-admm`, `async-admm` and `disc-admm` share."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..network import checks
from ..problems import Partitioned, PartitionedLocal, Surrogate
from ..problems.checks import Array, choice, some
from .conditions import Conditions
from .solver import Solver


@dataclass(frozen=True, kw_only=True)
class NeighborAdmm(Solver):
    """Consensus ADMM on the partitioned form.

    From Kumar, Jain and Rajawat, "Asynchronous Optimization Over Heterogeneous Networks via
    Consensus ADMM". Agent k holds zₖ, and a copy xₖⱼ and a dual yₖⱼ for each j among itself and
    its neighbors. With Rⱼ = Σₖ ρₖ over the agents that hold a copy of j:

        zⱼ ← prox_{hⱼ/Rⱼ}( Σₖ (ρₖ xₖⱼ + yₖⱼ) / Rⱼ )                      (9)
        xₖ ← argmin model of fₖ + ⟨yₖ, x − z⟩ + (ρₖ/2)‖x − z‖²          (14), (25)
        yₖ ← yₖ + ρₖ (xₖ − z)                                           (15)

    The paper's (10) lacks the 1/Rⱼ, which matters whenever h is more than a constraint.

    rho: ρ, for all or by agent. Eliminating x and y leaves an optimistic gradient method with the
        step 1/Rⱼ, which is stable below 2/(3L). The default makes Rⱼ at least 1.6 L for the
        curvature L of every block; the paper's (19) is far more cautious.
    """

    form: ClassVar[str] = "partitioned"

    rho: float | Mapping[Any, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.rho, Mapping):
            rho = {k: checks.positive(f"rho of agent {k!r}", r) for k, r in self.rho.items()}
            object.__setattr__(self, "rho", rho)
        elif self.rho is not None:
            checks.positive("rho", self.rho)

    def prepare(self, form: Partitioned, conditions: Conditions) -> Self:
        if isinstance(self.rho, Mapping) and (differ := set(self.rho) ^ set(form.locals)):
            raise ValueError(
                f"rho and the problem differ in the agents {some(sorted(differ, key=str))}; "
                "give one value for each agent, or one for all"
            )
        if self.rho is not None:
            return self
        per_copy = (form.curvature[k] / (len(v.neighbors) + 1) for k, v in form.locals.items())
        return dataclasses.replace(self, rho=self._margin() * max(per_copy) or 1.0)

    def _margin(self) -> float:
        """The default Rⱼ/L. At exactly 1.5, a quadratic of curvature L swings for ever."""
        return 1.6


@dataclass(frozen=True, kw_only=True)
class PartitionedAdmm(NeighborAdmm):
    """`NeighborAdmm` with exact models.

    update: the model of fₖ, linear for "proximal" and a convex upper bound for "majorized".
    """

    update: Literal["proximal", "majorized"] = "proximal"

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("update", self.update, ("proximal", "majorized"))


class Variables:
    """One agent's variables. A *vote* is ρₖxₖⱼ + yₖⱼ, what agent k tells j about zⱼ."""

    def __init__(self, solver: NeighborAdmm, label: Hashable, local: PartitionedLocal) -> None:
        def rho_of(k: Hashable) -> float:
            assert solver.rho is not None
            return solver.rho[k] if isinstance(solver.rho, Mapping) else solver.rho

        self.local = local
        self.rho = rho_of(label)
        self.total_rho = self.rho + sum(map(rho_of, local.neighbors))
        self.z = local.start.copy()
        self.x = local.start.copy()
        self.y = np.zeros_like(local.start)
        #: The neighbors' votes at the start, where x = z and y = 0.
        self.first_votes = {j: rho_of(j) * local.start[local.own] for j in local.neighbors}

    @property
    def own(self) -> Array:
        return self.z[self.local.own]

    def votes(self) -> Array:
        return self.rho * self.x + self.y

    def update_z(self, votes: Sequence[Array] | Array) -> None:
        own = self.local.own
        self.z[own] = self._next_z(self.votes()[own] + np.add.reduce(votes))

    def _next_z(self, total: Array) -> Array:
        return self.local.h.prox(total / self.total_rho, 1 / self.total_rho)  # (9)

    def note_z(self, neighbor: Hashable, z: Array) -> None:
        self.z[self.local.neighbors[neighbor]] = z


class Node(Variables):
    """The variables, with the updates of x and y from an exact model."""

    def __init__(self, solver: PartitionedAdmm, label: Hashable, local: PartitionedLocal) -> None:
        super().__init__(solver, label, local)
        majorized = solver.update == "majorized"
        self._model_at = local.f.majorizer if majorized else local.f.linearized
        #: The cost of `update_x_and_y` with a new model, and with an old one.
        self.work = local.f.work * (2.0 if majorized else 1.0)
        self.rework = self.work - 0.75 * local.f.work

    def model(self) -> Surrogate:
        return self._model_at(self.z.copy())  # the model may keep it, and outlive this z

    def update_x_and_y(self, model: Surrogate) -> None:
        self.x = model.prox(self.z - self.y / self.rho, 1 / self.rho)  # (14), (17) or (25)
        self.y = self.y + self.rho * (self.x - self.z)  # (15)

"""Asynchronous coordinate updates toward a fixed point."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from ..problems.block import Block
from .asyspcd import ForwardBackward
from .conditions import Conditions
from .step_rules import STEP_RULES, DiminishingStep, StepRule


@dataclass(frozen=True, kw_only=True)
class ARock(ForwardBackward):
    """Random blocks of a relaxed forward-backward step, at whatever a worker last read.

        T(x) = prox_{t·h}(x − t ∇F(x)),   t = γ / L
        xᵢ ← xᵢ − η (x − T(x))ᵢ     at the view held

    Peng, Xu, Yan and Yin, "ARock: an Algorithmic Framework for Asynchronous Parallel Coordinate
    Updates", which is `batch` = 1 with shared blocks, except that a write to a block that has
    changed since it was read is dropped. `AsyncBlocks` gives the parameters of reading and writing.

    step: a number or a rule for η. The default is that of Section 3.6.1 of Cannelli, "Asynchronous
        Parallel Algorithms for Big-Data Nonconvex Optimization", without its floor of 0.1, which
        takes nine million iterations to reach.
    gamma: γ, which makes T nonexpansive up to 2. By default 1, or less where more than all of x
        moves while a view ages.
    lipschitz: L, by default that of ∇F. A block whose curvature is above it uses its own.
    """

    name: ClassVar[str] = "arock"

    step: StepRule | float | str = field(default=DiminishingStep(), metadata={"kinds": STEP_RULES})

    def prepare(self, form: Block, conditions: Conditions) -> Self:
        shared, solver = form.shared, super().prepare(form, conditions)
        assert solver.batch is not None
        share = min(1.0, solver.batch * len(form.locals) / len(shared.blocks))
        gamma = self.gamma or 1 / max(1.0, share * solver.lag(shared, conditions))
        lipschitz = self.lipschitz or shared.f.lipschitz or shared.scale.objective
        return replace(solver, gamma=gamma, lipschitz=lipschitz)

"""The updates that `disc-admm` and `disc-admm-fusion` share."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..network import checks
from ..problems import Regularizer, Smooth, Surrogate
from ..problems.checks import Array, choice
from ..problems.surrogates import FAMILIES, surrogate
from .divergences import DIVERGENCES, Divergence, Euclidean
from .gradient_errors import ERRORS, GradientError, Oracle, checked, oracle_of, remedy_with
from .solver import Solver


class Model(NamedTuple):
    """A surrogate, the work of making it, and the scalars in the gradient that it was made from."""

    surrogate: Surrogate
    work: float
    scalars: int


@dataclass(frozen=True, kw_only=True)
class InexactAdmm(Solver):
    """ADMM on convex models of the losses gₖ, with h = hˢ + hᶜ and hˢ smooth.

    From Kumar, Rajawat and Palomar, "Distributed Inexact Successive Convex Approximation ADMM:
    Analysis-Part I". With c = L_h + Σₖ ρ over the agents that hold a copy of z:

        z  ← prox_{hᶜ/c}( (L_h z − ∇hˢ(z) + Σₖ (ρ xₖ + yₖ)) / c )                        (32a)
        xₖ ← argmin model of gₖ + ⟨yₖ, x − z⟩ + (ρ/2)‖x − z‖² + d(x, xₖ)/η               (28)
        yₖ ← yₖ + ρ (xₖ − z)                                                             (29)

    The paper's (32b) should divide by ρ + 1/η, (33) leaves out L_h, and (34) has the wrong sign
    on y. The monitor stops the run, in place of the paper's tests.

    surrogate: the family of the model, from Examples 1 to 4.
    errors: what makes its gradient inexact, applied in order.
    eta, divergence: η and d. Without `eta` there is no Bregman term.
    accuracy: where xₖ has no closed form, an inner solver starts from the last xₖ and cuts its
        error by this factor.
    """

    surrogate: str = "linear"
    errors: GradientError | Sequence[GradientError] = field(default=(), metadata={"kinds": ERRORS})
    eta: float | None = None
    divergence: Divergence = field(default=Euclidean(), metadata={"kinds": DIVERGENCES})
    accuracy: float = 1e-3

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("surrogate", self.surrogate, FAMILIES)
        object.__setattr__(self, "errors", checked(self.errors))
        checks.number("accuracy", self.accuracy, "a factor from 0 to 1", 0, 1)
        if not isinstance(self.divergence, Divergence):
            raise TypeError(f"divergence is {self.divergence!r}; give one, such as Hyperbolic()")
        if self.eta is not None:
            checks.positive("eta", self.eta)
        elif self.divergence != Euclidean():
            raise ValueError("a divergence has no use without its weight 1/eta; set eta")

    @property
    def remedy(self) -> str:
        return remedy_with(checked(self.errors), super().remedy)

    def _oracle(self, loss: Smooth, rng: np.random.Generator) -> Oracle:
        return oracle_of(loss, checked(self.errors), rng)

    def _model(self, loss: Smooth, oracle: Oracle, z: Array) -> Model:
        gradient, work, scalars = oracle(z)
        if np.shape(gradient) != z.shape:
            raise ValueError(
                f"the gradient has the shape {np.shape(gradient)}, but x has {z.shape}; "
                "make the loss and its errors keep the shape of x"
            )
        model = surrogate(self.surrogate, loss, z, gradient)
        return Model(model, work + model.work, scalars)

    def _trial(self, label: Hashable, local: Any) -> Iterator[Model]:
        """Two models at the start, made before the run to learn their cost or to refuse them."""
        try:
            oracle = self._oracle(local.loss, np.random.default_rng(0))
            for _ in range(2):
                yield self._model(local.loss, oracle, local.start.copy())
        except ValueError as error:
            raise ValueError(f"for agent {label!r}, {error}") from None

    def _default_rho(self, plain: float, locals_: Mapping[Hashable, Any]) -> float:
        """The default ρ, given the one for exact gradients and no Bregman term.

        That term makes xₖ swing about z, and if it outweighs ρ, delays make the swings grow.
        """
        errors = checked(self.errors)
        roughness = max(
            math.prod(error.roughness(local.loss, local.start) for error in errors)
            for local in locals_.values()
        )
        return max(plain * roughness, self.divergence.lipschitz / (self.eta or math.inf))

    def _next_x_and_y(
        self, model: Surrogate, x: Array, y: Array, z: Array, rho: float
    ) -> tuple[Array, Array, float]:
        """xₖ, yₖ and the work that they took."""
        if self.eta is None:
            x, work = model.prox_and_work(z - y / rho, 1 / rho, x, self.accuracy)
        else:
            x, work = self.divergence.step(model, z - y / rho, rho, x, self.eta, self.accuracy)
        return x, y + rho * (x - z), work  # (28), (29)


def next_z(h: Regularizer, h_smooth: Smooth | None, z: Array, votes: Array, rhos: float) -> Array:
    """Equation (32a), from the sum of the votes ρ xₖ + yₖ and the sum of their ρ."""
    if h_smooth is not None:
        lipschitz = h_smooth.lipschitz
        votes, rhos = votes + lipschitz * z - h_smooth.gradient(z), rhos + lipschitz
    return h.prox(votes / rhos, 1 / rhos)

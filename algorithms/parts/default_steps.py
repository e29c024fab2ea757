"""What the gradient methods on the consensus form ask of the losses, and their default steps."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

from ...problems.forms.consensus import Consensus
from .mixing import Mixing, MixingSolver
from .parameter_checks import Positive


def largest_lipschitz(form: Consensus) -> float:
    """L, the largest Lipschitz constant of any ∇fᵢ, or 1 if all are linear."""
    return max(local.f.lipschitz for local in form.locals.values()) or 1.0


def convex(form: Consensus) -> bool:
    return all(local.f.convex for local in form.locals.values())


def check_smooth(name: str, form: Consensus) -> None:
    if not form.shared.h.vanishes:
        raise ValueError(
            f"{name} has no proximal step, and this problem has a nonsmooth term or a "
            "constraint; remove it"
        )


def tracking_step(form: Consensus, mixing: Mixing) -> float:
    """A practical αL for a method that tracks the gradient. The theorems' are far smaller.

    With the same curvature a/α everywhere, an eigenvalue λ of W gives the modes z that solve
    (z − λ)² = a (1 − z). They are stable for λ² − 1 < a < (1 + λ)²/2 if λ is real, and for
    |a| < (1 − |λ|)²/2 in any case. This keeps within half of whichever applies.
    """
    gap = (1 - mixing.contraction) / mixing.period
    if not mixing.symmetric:
        return gap**2 / 4
    share = mixing.headroom**2 / 4
    return share if convex(form) and mixing.period == 1 else min(share, gap / 2)


@dataclass(frozen=True, kw_only=True)
class SteppedSolver(MixingSolver):
    """A solver that mixes once for each step of size α along ∇fᵢ."""

    step: Positive | None = None

    @abstractmethod
    def _relative_step(self, form: Consensus, mixing: Mixing) -> float:
        """The default of αL."""

    def with_defaults(self, form: Consensus, mixing: Mixing) -> Self:
        step = self.step or self._relative_step(form, mixing) / largest_lipschitz(form)
        return replace(self, step=step)

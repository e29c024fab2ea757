"""PG-EXTRA, and what it and its relatives ask of the weights and the losses."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..agents import Agent
from ..problems.consensus import Consensus, ConsensusLocal
from .dgd import SteppedSolver, least_own_weight
from .mixing import Mixing
from .mixing_weights import contraction


def symmetric(mixing: Mixing) -> bool:
    return all(abs(matrix - matrix.T).max() <= 1e-12 for matrix in mixing.matrices)


def convex(form: Consensus) -> bool:
    return all(local.f.convex for local in form.locals.values())


def headroom(mixing: Mixing) -> float:
    """1 + the least eigenvalue of a symmetric W, up to 1. For several graphs, a cautious guess."""
    bound = max(2 * least_own_weight(mixing), 1 - mixing.contraction)
    if bound < 1 and mixing.period == 1:
        from scipy.sparse import identity

        # The largest eigenvalue of (I − W)/2 is (1 − λₘᵢₙ)/2.
        flipped = (identity(len(mixing.labels), format="csr") - mixing.matrices[0]) / 2
        bound = max(bound, 2 * (1 - contraction([flipped])))
    return min(bound, 1.0)


def check_fixed_and_symmetric(name: str, mixing: Mixing) -> None:
    if mixing.period > 1:
        raise ValueError(f"{name} needs a graph that does not change; give a single graph")
    if not symmetric(mixing):
        raise ValueError(f"{name} needs symmetric weights; give those, on an undirected graph")


@dataclass(frozen=True, kw_only=True)
class PgExtra(SteppedSolver):
    """Decentralized proximal gradient with a correction that makes a constant step exact.

    Shi, Ling, Wu and Yin, "A proximal gradient algorithm for decentralized composite
    optimization", with W̃ = (I + W)/2 and an equal share of h for each of n agents. Its recursion
    over two iterates is summed here into a correction c, from 0:

        x⁺ = prox_{αh/n}( Wx − α ∇f(x) + c ),    c⁺ = c + (W − W̃) x

    step: α. The paper needs convex fᵢ and αL < 1 + λₘᵢₙ(W), with L the largest Lipschitz constant
        of any ∇fᵢ. The default is 0.9 of that, at most 0.9. Other fᵢ get αL = 0.4 (1 − σ), with
        σ the contraction of W, since equal concave ones need αL < (1 − λ₂(W))/2.
    """

    name: ClassVar[str] = "pg-extra"

    def with_defaults(self, form: Consensus, mixing: Mixing) -> Self:
        check_fixed_and_symmetric(self.name, mixing)
        return super().with_defaults(form, mixing)

    def _relative_step(self, form: Consensus, mixing: Mixing) -> float:
        return 0.9 * headroom(mixing) if convex(form) else 0.4 * (1 - mixing.contraction)

    async def run(self, agent: Agent, local: ConsensusLocal) -> None:
        assert self.step is not None
        mixer, x, correction = self.mixing.mixer(agent), local.start, np.zeros_like(local.start)
        for _ in self.steps():
            await agent.compute(local.f.work)
            mixed = await mixer.mix(x)
            z = mixed - self.step * local.f.gradient(x) + correction
            correction = correction + (mixed - x) / 2
            x = local.h.prox(z, self.step / local.agents)
            agent.publish(x)

"""Asynchronous gradient tracking by running sums."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import networkx as nx
import numpy as np

from ...agents import Agent
from ...problems.checks import Array
from ...problems.forms.consensus import Consensus, ConsensusLocal
from ..conditions import Conditions
from ..parts.default_steps import check_smooth, largest_lipschitz
from ..parts.pacing import Paced, news, one_way_link, wait_out
from ..parts.parameter_checks import Positive


@dataclass(frozen=True, kw_only=True)
class AsySonata(Paced):
    """Push-sum gradient tracking that stays exact under loss and delay, on directed graphs too.

    Tian, Sun and Scutari, "Achieving linear convergence in distributed asynchronous multi-agent
    optimization", with equal weights. From zᵢ = ∇fᵢ(xᵢ), an agent that sends to d others repeats

        vᵢ ← xᵢ − γ zᵢ
        xᵢ ← the mean of vᵢ and the newest vⱼ of each agent that it hears
        zᵢ ← zᵢ + Σⱼ (the growth of ρⱼ since it was last read) + the change in ∇fᵢ(xᵢ)
        zᵢ ← zᵢ / (d + 1),    ρᵢ ← ρᵢ + zᵢ,    broadcast vᵢ and ρᵢ

    A running sum ρ carries all that lost messages held. The agent keeps whatever rounding drops
    from its sum, so that the z and the unread sums go on adding up to Σ ∇fᵢ.

    step: γ. The default is 0.4 (d + 1)/L for the least d and the largest Lipschitz constant L, and
        less where z piles up at a straggler or circles on one-way links.
    period: the least seconds from one update to the next. By default it is half the longest usual
        delay, and long enough for the narrowest link to keep up.
    iterations: each agent returns after so many. By default it goes on until the run is stopped.
    """

    name: ClassVar[str] = "asy-sonata"

    step: Positive | None = None

    def prepare(self, form: Consensus, conditions: Conditions) -> Self:
        check_smooth(self.name, form)
        period = self._period(form, conditions, 2)
        step = self.step or _default_step(form, conditions, period)
        return replace(self, step=step, period=period)

    async def run(self, agent: Agent, local: ConsensusLocal) -> None:
        assert self.step is not None
        row, out = {j: i for i, j in enumerate(agent.in_neighbors)}, len(agent.neighbors)
        x = local.start
        z = gradient = np.array(local.f.gradient(x))
        v = np.array([x] * (len(row) + 1))  # its own comes last
        rho, read = np.zeros_like(z), np.zeros_like(v)
        used: dict[Hashable, int] = {}
        await agent.compute(local.f.work)
        for _ in self.steps():
            began = agent.clock.now()
            v[-1] = x - self.step * z
            for j, (their_v, their_rho) in news(agent, used).items():
                z = z + (their_rho - read[row[j]])
                v[row[j]], read[row[j]] = their_v, their_rho
            x = v.sum(axis=0) / len(v)
            before, gradient = gradient, np.array(local.f.gradient(x))
            z = z + (gradient - before)
            grown = rho + z / (out + 1)
            z, rho = z - out * (grown - rho), grown
            await agent.compute(local.f.work)
            agent.publish(x)
            agent.broadcast((v[-1], rho))
            await wait_out(agent, self.period, began)


def _default_step(form: Consensus, conditions: Conditions, period: float) -> float:
    works, n = [local.f.work for local in form.locals.values()], len(form.locals)
    usual = max(period, conditions.compute * float(np.median(works)))
    slowest = max(period, conditions.slowest_compute * max(works))
    splits = np.array([len(conditions.graph[i]) + 1 for i in form.locals])
    kept, limit = 1 / splits.min(), 1.0  # the most that z holds of a change in the mean gradient
    if one_way_link(conditions):
        links = nx.to_numpy_array(conditions.graph, list(form.locals), weight=None) + np.eye(n)
        push = links.T / splits
        shares = np.linalg.solve(np.eye(n) - push + 1, np.ones(n))
        kept = max(kept, n * (shares / splits).max())
        # On a ring, the limit falls about with the square of the time that a hop takes.
        hop = 1 + conditions.delay / (usual or 1.0) / 2
        limit = min(1.0, _stable_step(np.linalg.eigvals(push)) / hop**2)
    pile = min(max(1.0, slowest / (usual or 1.0) / 2), n)
    return float(0.4 * limit / kept / pile / largest_lipschitz(form))


def _stable_step(eigenvalues: Array) -> float:
    """About the largest γL at which lock step is stable, if all agents have the same quadratic.

    A disagreement along an eigenvalue λ of the weights then grows by the roots μ of
    (μ − λ)² + γL λ² (μ − 1).
    """
    modes = np.delete(eigenvalues, np.abs(eigenvalues - 1).argmin()).astype(complex)
    step = 8.0
    while step > 1e-12:
        a = step * modes**2
        middle, spread = modes - a / 2, np.sqrt(a * (1 - modes + a / 4))
        if np.abs([middle + spread, middle - spread]).max() < 1:
            break
        step *= 0.8
    return step

"""Parallel greedy coordinate-block descent."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...agents import Agent
from ...problems.forms.best_response import best_responses
from ...problems.forms.block import Block, BlockShared
from ..conditions import Conditions
from ..parts.lock_step_team import LockStepBlocks, Team
from ..parts.parameter_checks import AtLeastOne, Flag
from ..parts.tau_tuning import Watch


@dataclass(frozen=True, kw_only=True)
class GRock(LockStepBlocks):
    """Greedy coordinate descent in lock step: each worker names one block, and the best P move.

        dᵢ = prox_{hᵢ/Lᵢ}(xᵢ − ∇ᵢF(x)/Lᵢ) − xᵢ,   with the merit √Lᵢ ‖dᵢ‖
        xᵢ ← xᵢ + dᵢ     for the P best among the workers' blocks of greatest merit

    Peng, Yan and Yin, "Parallel and Distributed Sparse Optimization". There a block is one
    coordinate and columns have unit length; the block's curvature Lᵢ stands in for that scaling.

    parallel: P, by default the number of workers. Only 1 is safe on every problem.
    adaptive: whether a move that fails to lower the objective is discarded, and P halved.
    split: whether workers divide the work of a move and of a value of F. By default, if quicker.
    iterations: each agent returns after so many. By default it goes on until the run is stopped.
    """

    name: ClassVar[str] = "grock"

    parallel: AtLeastOne | None = None
    adaptive: Flag = True

    @property
    def remedy(self) -> str:
        return "a smaller parallel" if self.adaptive else "a smaller parallel, or adaptive on"

    def prepare(self, form: Block, conditions: Conditions) -> Self:
        workers = len(form.locals)
        parallel = self.parallel or workers
        if parallel > workers:
            raise ValueError(
                f"parallel is {parallel}, but each worker moves one block; give at most {workers}"
            )
        return LockStepBlocks.prepare(replace(self, parallel=parallel), form, conditions)

    async def run(self, agent: Agent, local: BlockShared) -> None:
        assert self.parallel is not None
        team, parallel = Team(agent, local, self), self.parallel
        sizes = np.diff(local.edges)[team.blocks]
        watch = Watch(await team.objective(), local.scale) if self.adaptive else None
        for _ in self.steps():
            x, gradient = team.copy.x.copy(), await team.gradient()
            own, _work = best_responses("diagonal", local, team.copy, team.blocks, gradient, 0.0)
            bend = team.copy.curvature(team.cells)
            gains = (
                np.where(bend > 0, bend, local.scale.objective) * np.abs(own - x[team.cells]) ** 2
            )
            merits = np.add.reduceat(gains, sizes.cumsum() - sizes)
            best, named = await team.gather(own, merits.max(), team.blocks[merits.argmax()])

            chosen = named[np.argsort(-named[:, 0], kind="stable")[:parallel]]
            cells, new = local.cells(chosen[:, 1].astype(int)), x.copy()
            new[cells] = best[cells]
            await team.move(new)

            if watch is not None and parallel > 1:
                now = await team.objective()
                if watch.verdict(now, float(chosen[:, 0].sum())) == "rose":
                    parallel //= 2
                    await team.move(x)
                else:
                    watch.last = sum(now)
            team.publish()

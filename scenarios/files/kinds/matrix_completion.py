"""kind = "matrix-completion"."""

from typing import Literal

from ....problems.applications.matrix_completion import MatrixCompletion
from ...readers.data.ratings import read_ratings
from ..inputs import Inputs
from ..schema.base import Agents, Amount, Count, PositiveShare, Share
from .base import ProblemTable

_GENERATOR = "users", "items", "density", "noise"


class MatrixCompletionTable(ProblemTable):
    kind: Literal["matrix-completion"]
    ratings: str | None = None
    users: Count = 200
    items: Count = 200
    density: PositiveShare = 0.2
    noise: Amount = 0.1
    rank: Count = 4
    strength: Amount | None = None
    holdout: Share | None = None
    center: bool | None = None
    agents: Agents | None = None

    def build(self, inputs: Inputs, seed: int) -> MatrixCompletion:
        options = {**self.given("kind", "ratings"), "seed": seed}
        if self.ratings is None:
            return MatrixCompletion.generate(**options)
        self.forbid("when the ratings come from a file", *_GENERATOR)
        return MatrixCompletion(*inputs.read(read_ratings, self, "ratings"), **options)

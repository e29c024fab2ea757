"""kind = "localization"."""

from typing import Literal

from ....problems import Localization
from ...readers.data.localization import read_survey
from ..inputs import Inputs
from ..schema.base import Agents, Amount, Positive
from .base import ProblemTable, check_reach

_FILES = "ranges", "anchors", "truth"
_GENERATOR = "agents", "radius", "dimension"


class LocalizationTable(ProblemTable):
    kind: Literal["localization"]
    ranges: str | None = None
    anchors: str | None = None
    truth: str | None = None
    agents: Agents = 25
    radius: Positive | None = None
    noise: Amount = 0.02
    dimension: Literal[2, 3] = 2
    anchor_weight: Positive | None = None
    start: Literal["multilateration", "random"] = "multilateration"
    epsilon: Positive | None = None
    zones: list[list[float]] = []  # noqa: RUF012
    height: float | None = None
    side: Literal["below", "above"] | None = None
    loss: Literal["squared", "cauchy"] = "squared"
    loss_scale: Positive | None = None

    def build(self, inputs: Inputs, seed: int) -> Localization:
        options = self.given("kind", "seed", *_FILES)
        if self.model_fields_set.isdisjoint(_FILES):
            self.forbid("unless the anchors come from a file", "height", "side")
            radius = self.radius or {2: 0.5, 3: 0.7}[self.dimension]
            check_reach(self.agents, radius, self.dimension)
            return Localization.generate(seed=seed, **options)
        self.require("to read a network from files", "ranges", "anchors")
        self.forbid("when the ranges come from a file", *_GENERATOR)
        names = {key: name for key in _FILES if (name := getattr(self, key)) is not None}
        ranges, anchors, truth = inputs.read_together(read_survey, names)
        return Localization(ranges, anchors, truth=truth, seed=seed, **options)

"""kind = "dictionary"."""

from typing import Literal

from ....problems.applications.dictionary import Dictionary
from ..inputs import Inputs
from ..schema.base import Amount, Count
from .data import DataTable

_DATA = "data", "label"
_ARRAY = "matrix", "matrix_variable"
_GENERATOR = "samples", "columns", "nonzeros", "noise"


class DictionaryTable(DataTable):
    kind: Literal["dictionary"]
    matrix: str | None = None
    matrix_variable: str | None = None
    samples: Count = 300
    columns: Count = 20
    nonzeros: Count = 2
    noise: Amount = 0.01
    atoms: Count = 16
    strength: Amount | None = None
    image: list[Count] | None = None

    def build(self, inputs: Inputs, seed: int) -> Dictionary:
        options = {**self.given("kind", *_DATA, *_ARRAY), "seed": seed}
        if self.data is not None:
            self.forbid("when data is set", *_ARRAY, *_GENERATOR)
            return Dictionary(self.features(inputs), **options)
        self.forbid("without the key data", *_DATA)
        if self.model_fields_set.isdisjoint(_ARRAY):
            return Dictionary.generate(**options)
        self.require("to read an array from a file", "matrix")
        self.forbid("when the matrix comes from a file", *_GENERATOR)
        return Dictionary(self.array(inputs, "matrix"), **options)

"""kind = "sparse-pca"."""

from typing import Literal

from ....problems.applications.sparse_pca import SparsePca
from ..inputs import Inputs
from ..schema.base import Amount, Count
from .data import DataTable

_DATA = "data", "label"
_ARRAY = "matrix", "matrix_variable"
_GENERATOR = "rows_per_agent", "columns"


class SparsePcaTable(DataTable):
    kind: Literal["sparse-pca"]
    matrix: str | None = None
    matrix_variable: str | None = None
    rows_per_agent: Count = 100
    columns: Count = 500
    strength: Amount = 1.0

    def build(self, inputs: Inputs, seed: int) -> SparsePca:
        options = {**self.given("kind", *_DATA, *_ARRAY), "seed": seed}
        if self.data is not None:
            self.forbid("when data is set", *_ARRAY, *_GENERATOR)
            return SparsePca(self.features(inputs), **options)
        self.forbid("without the key data", *_DATA)
        if self.model_fields_set.isdisjoint(_ARRAY):
            return SparsePca.generate(**options)
        self.require("to read an array from a file", "matrix")
        self.forbid("when the matrix comes from a file", *_GENERATOR)
        return SparsePca(self.array(inputs, "matrix"), **options)

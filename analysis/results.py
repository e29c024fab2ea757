"""The results of an experiment, together."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, overload

from .aggregate import warning_lines
from .result import Result
from .tables import LONG_TEXTS, run_rows, summary_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Results(Sequence[Result]):
    """A sequence of `Result`s, in the order of settings, then seeds, then solvers."""

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = tuple(results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> "Result | Results":
        return Results(self._results[index]) if isinstance(index, slice) else self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        table = self.table.drop(columns=list(LONG_TEXTS), errors="ignore")
        return "\n".join([repr(table), *warning_lines(self)])

    def _repr_html_(self) -> str:
        from .notebook import results_html

        return results_html(self)

    @cached_property
    def table(self) -> "DataFrame":
        """A pandas table with a row for each run and a column for each swept setting."""
        from pandas import DataFrame

        return DataFrame(run_rows(self))

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each setting and label: how many runs converged, and their median cost.

        A run that did not converge counts as endless, so a median can be infinite. `low_time` and
        `high_time` enclose at least the middle half of the runs.
        """
        from pandas import DataFrame

        return DataFrame(summary_rows(self))

    def plot(self, y: str = "stationarity", x: str = "time") -> "Figure":
        """One column of the histories against another, with a median and a band over seeds."""
        from .plots import plot_convergence

        return plot_convergence(self, y=y, x=x)

    def plot_sweep(self, setting: str | None = None) -> "Figure":
        """Time to tolerance against a swept setting, which needs no name if it is the only one."""
        from .plots import plot_sweep

        return plot_sweep(self, setting)

    def plot_staleness(self) -> "Figure":
        """A histogram of staleness for each label and setting."""
        from .plots import plot_staleness

        return plot_staleness(self)

    def plot_topology(self, index: int = 0) -> "Figure":
        """The graph of one of the runs."""
        from .plots import plot_topology

        return plot_topology(self[index])

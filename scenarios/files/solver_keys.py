"""Which solvers a setting `solver.KEY` or `solver.NAME.KEY` reaches, in a file or in `sweep`."""

from collections.abc import Collection, Mapping
from typing import TypeVar

T = TypeVar("T")


def reached(
    rest: str, solvers: Mapping[T, tuple[Collection[str], Collection[str]]]
) -> list[tuple[T, str]]:
    """Each solver with the key to set in it, given every solver's names and parameters.

    If none has that name or parameter, all are reached, so that they refuse it.
    """
    named = [
        (solver, rest.removeprefix(f"{name}."))
        for solver, (names, _) in solvers.items()
        for name in names
        if rest.startswith(f"{name}.")
    ]
    taking = [solver for solver, (_, known) in solvers.items() if rest.partition(".")[0] in known]
    return named or [(solver, rest) for solver in taking or solvers]

"""Sweeps over objects made in Python."""

import dataclasses
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..agents import Devices
from ..algorithms import Solver
from ..analysis import Results
from ..analysis.stopping import DEFAULT_TOLERANCE
from ..network import Network, checks
from ..problems import Problem
from .errors import suggest
from .execution import execute
from .experiment import collect
from .fitting import set_up
from .job import Job
from .limits import check_runs
from .solving import check_watching

_ROOTS = "problem", "network", "agents", "solver"


def sweep(
    problem: Problem | Callable[..., Problem],
    solvers: Solver | Sequence[Solver] | Mapping[str, Solver],
    network: Network | None = None,
    *,
    devices: Devices | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    repeats: int = 1,
    seed: int = 0,
    tolerance: float = DEFAULT_TOLERANCE,
    max_time: float = 600.0,
    sample_every: float | None = None,
    jobs: int = 1,
    dask: str | None = None,
) -> Results:
    """`solve` for every combination of settings, seeds and solvers.

    problem: a problem, or a function that makes one. The function gets the varied `problem.` keys,
        and the run's seed if it has a parameter `seed`.
    solvers: one, several, or a dict of them by label.
    vary: lists of values by dotted key, as in a scenario's [sweep]: "network.loss",
        "agents.stragglers.slowdown", "problem.noise", "solver.rho" or "solver.LABEL.rho".
    repeats: the runs of each setting, with the seeds `seed`, `seed` + 1, ...
    jobs, dask: the number of processes here, or the address of a Dask scheduler.

    Everything is checked before the first run. A run that fails is a row, and the others go on.
    """
    check_watching(tolerance, sample_every)
    checks.seconds("max_time", max_time, endless=True)
    seeds = range(checks.count("seed", seed), seed + checks.count("repeats", repeats, 1))
    axes = {key: _values(key, values) for key, values in (vary or {}).items()}
    solvers = _labeled(solvers)
    base = {
        "network": Network() if network is None else network,
        "agents": Devices() if devices is None else devices,
        "solver": solvers,
        "problem": {},
    }
    runs = math.prod(map(len, axes.values())) * repeats * len(solvers)
    check_runs(runs)
    options = {"tolerance": tolerance, "max_time": max_time, "sample_every": sample_every}
    planned: list[Job] = []
    problems: dict[str, Problem] = {}
    for values in itertools.product(*axes.values()):
        settings, parts = dict(zip(axes, values, strict=True)), dict(base)
        for key, value in settings.items():
            root, _, rest = key.partition(".")
            parts[root] = _changed(root, parts[root], rest, value)
        for run_seed, label in itertools.product(seeds, parts["solver"]):  # type: ignore[call-overload]
            job = _job(parts, _made(problem, parts["problem"], run_seed, problems), label)
            own = {**options, "seed": run_seed}
            planned.append(Job(**job, options=own, label=label, settings=settings, among=runs))
    return collect(execute(dict(enumerate(planned)), jobs, dask))


def _job(parts: Mapping[str, Any], problem: Problem, label: str) -> dict[str, Any]:
    solver, network, devices = parts["solver"][label], parts["network"], parts["agents"]
    set_up(problem, solver, network, devices)
    return {"problem": problem, "solver": solver, "network": network, "devices": devices}


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    root, _, rest = key.partition(".")
    if root not in _ROOTS or not rest:
        raise ValueError(f"cannot vary {key!r}; write PART.key, and {suggest(root, _ROOTS)}")
    if isinstance(values, str) or not isinstance(values, Iterable) or not (found := list(values)):
        raise ValueError(f"{key} is to vary over {values!r}; give a list of values")
    return found


def _labeled(solvers: Solver | Sequence[Solver] | Mapping[str, Solver]) -> dict[str, Solver]:
    if isinstance(solvers, Mapping):
        return dict(solvers)
    listed = list(solvers) if isinstance(solvers, Iterable) else [solvers]
    labeled = {getattr(solver, "name", repr(solver)): solver for solver in listed}
    if len(labeled) < len(listed) or not listed:
        raise ValueError("solvers is empty or has namesakes; give a dict of solvers by label")
    return labeled


def _changed(root: str, part: Any, rest: str, value: Any) -> Any:
    if root == "problem":
        return {**part, rest: value}
    if root != "solver":
        return _replaced(part, rest, value)
    if named := [label for label in part if rest.startswith(f"{label}.")]:
        return {**part, **{k: _replaced(part[k], rest[len(k) + 1 :], value) for k in named}}
    taking = [k for k, solver in part.items() if rest.partition(".")[0] in _fields(solver)]
    return {**part, **{k: _replaced(part[k], rest, value) for k in taking or part}}


def _fields(thing: Any) -> list[str]:
    known = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return [field.name for field in known if field.init]


def _replaced(thing: Any, dotted: str, value: Any) -> Any:
    name, _, rest = dotted.partition(".")
    if not (known := _fields(thing)):
        raise ValueError(f"{thing!r} has no part {name!r} to vary; give a whole value in its place")
    if name not in known:
        raise ValueError(f"{type(thing).__name__} has no {name!r}; {suggest(name, known)}")
    inner = _replaced(getattr(thing, name), rest, value) if rest else value
    return dataclasses.replace(thing, **{name: inner})


def _made(problem: Any, arguments: Any, seed: int, made: dict[str, Problem]) -> Any:
    if not callable(problem):
        if arguments:
            raise ValueError("a finished problem cannot be varied; give a function that makes one")
        return problem
    if "seed" in inspect.signature(problem).parameters:
        arguments = {"seed": seed, **arguments}
    key = repr([(name, id(v) if name != "seed" else v) for name, v in arguments.items()])
    if key not in made:
        made[key] = problem(**arguments)
    return made[key]

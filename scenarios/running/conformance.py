"""The conformance suite: what every solver must do, on every problem that it accepts."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...agents import Devices, RandomSleep, Stragglers
from ...algorithms import Solver
from ...analysis import Result
from ...network import Network, Uniform
from ...problems import Problem
from .fitting import set_up
from .solving import solve_quietly
from .specimens import known_optima, specimens

_NAPS = RandomSleep(0.2, 0.05, 0.2)
_WORLDS = {
    "perfect": (Network(), Devices()),
    "slow": (
        Network(delay=Uniform(0.001, 0.03)),
        Devices(compute=Uniform(0.008, 0.012), stragglers=Stragglers(0.1, 5), drift=1e-4),
    ),
    "lossy": (Network(delay=Uniform(0.001, 0.01), loss=0.2, duplicate=0.1), Devices()),
    "sleepy": (Network(), Devices(sleep=dataclasses.replace(_NAPS, deaf=True))),
}
_ALL_AT_ONCE = (
    Network(delay=Uniform(0.001, 0.03), loss=0.2),
    Devices(compute=Uniform(0.008, 0.012), sleep=_NAPS, drift=1e-4),
)
_TOPOLOGIES = {
    "ring": nx.cycle_graph,
    "star": lambda labels: nx.star_graph(list(labels)),
    "complete graph": nx.complete_graph,
}
_ITERATIONS = 3
_PATIENCE = 2000.0


def check_solver(solver: Solver, *, thorough: bool = False) -> list[str]:
    """What is wrong with a solver, one line each; an empty list if it conforms.

    It runs a few iterations on every bundled kind of problem that it accepts, on several
    topologies and on perfect, slow, lossy and sleepy networks. Then it must find a known optimum
    under all those faults at once. `thorough` also has it converge on every problem and network.
    """
    failures, accepted = [], False
    for name, problem in specimens().items():
        for n, (shape, graph) in enumerate(_graphs(problem, solver).items()):
            accepted = True
            faults = list(_short_runs(problem, solver, graph))
            if thorough and n == 0 and not faults:
                faults += _long_runs(problem, solver, graph)
            failures += [f"{name}, {shape}, {fault}" for fault in faults]
    if not accepted:
        return [f"{solver.name} accepts none of the bundled problems"]
    return failures or list(_optimum(solver))


def _graphs(problem: Problem, solver: Solver) -> dict[str, nx.Graph | None]:
    """The topologies on which the solver accepts the problem."""
    if solver.form not in problem.forms:
        return {}
    graphs = {shape: make(problem.labels) for shape, make in _TOPOLOGIES.items()}
    if solver.coordinated or problem.divide(solver.form).graph is not None:
        graphs = {"its own graph": None}
    return {shape: graph for shape, graph in graphs.items() if _accepts(problem, solver, graph)}


def _accepts(problem: Problem, solver: Solver, graph: nx.Graph | None) -> bool:
    try:
        set_up(problem, solver, Network(graph), Devices())
    except ValueError:
        return False
    return True


def _run(
    problem: Problem, solver: Solver, graph: Any, world: tuple[Network, Devices], **options: Any
) -> Result:
    network = dataclasses.replace(world[0], graph=graph)
    return solve_quietly(problem, solver, network, devices=world[1], seed=1, **options)


def _short_runs(problem: Problem, solver: Solver, graph: nx.Graph | None) -> Iterator[str]:
    brief = dataclasses.replace(solver, iterations=_ITERATIONS)
    options = {"tolerance": 0.0, "max_time": 60.0, "keep_iterates": True}
    results = {}
    for name, world in _WORLDS.items():
        result = results[name] = _run(problem, brief, graph, world, **options)
        counts = result.messages
        if result.status not in ("finished", "converged"):
            yield f"{name} network: {_ITERATIONS} iterations ended as {_ending(result)}"
            return
        if not np.isfinite(result.solution).all():
            yield f"{name} network: the solution is not finite"
        if counts.sent + counts.duplicated != counts.delivered + counts.lost + counts.in_flight:
            yield f"{name} network: the messages do not balance"
        if solver.lock_step and not _same_iterates(result, results["perfect"]):
            yield f"{name} network: the iterates differ from those on a perfect network"
    if not results["perfect"].updates:
        yield "perfect network: no agent published an estimate"
    first, again = results["lossy"], _run(problem, brief, graph, _WORLDS["lossy"], **options)
    if again.fingerprint != first.fingerprint or not _same_iterates(again, first):
        yield "lossy network: a second run with the same seed differs"


def _long_runs(problem: Problem, solver: Solver, graph: nx.Graph | None) -> Iterator[str]:
    goal = (1e-3 if solver.exact else 0.3) * problem.stationarity(problem.start)
    for name, world in _WORLDS.items():
        result = _run(problem, solver, graph, world, tolerance=goal, max_time=_PATIENCE)
        if result.status != "converged":
            yield f"{name} network: the run ended as {_ending(result)}"


def _optimum(solver: Solver) -> Iterator[str]:
    for name, (problem, optimum) in known_optima().items():
        if graphs := _graphs(problem, solver):
            goal = (1e-5 if solver.exact else 0.3) * problem.stationarity(problem.start)
            graph = next(iter(graphs.values()))
            result = _run(problem, solver, graph, _ALL_AT_ONCE, tolerance=goal, max_time=_PATIENCE)
            error = np.linalg.norm(result.solution - optimum) / np.linalg.norm(optimum)
            if not error <= (1e-4 if solver.exact else 0.5):
                yield (
                    f"{name}, all faults at once: {error:.2g} from the optimum, relative, "
                    f"and ended as {_ending(result)}"
                )
            return


def _same_iterates(a: Result, b: Result) -> bool:
    assert a.iterates is not None
    assert b.iterates is not None
    return all(np.array_equal(a.iterates[k], b.iterates[k]) for k in a.iterates)


def _ending(result: Result) -> str:
    return f"{result.status}. {result.message}"

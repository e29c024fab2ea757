"""A solver can be read from its own file."""

import ast
import dataclasses
import inspect
import re
from importlib.util import resolve_name

import pytest

from straggler.algorithms import SOLVERS

PAPERS = [
    *("sync-admm", "async-admm", "disc-admm", "disc-admm-fusion", "dpg"),
    *("modified-admm", "central-admm", "flexa", "asyflexa", "dasyflexa"),
]


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solvers_own_docstring_describes_exactly_its_parameters(name):
    kind = SOLVERS[name]
    entries = re.findall(r"^([a-z_]+(?:, \w+)*): \S", inspect.cleandoc(vars(kind)["__doc__"]), re.M)
    described = [parameter for entry in entries for parameter in entry.split(", ")]
    assert sorted(described) == sorted(f.name for f in dataclasses.fields(kind) if f.init)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_imports_nothing_from_another_solvers_file(name):
    module, imported = inspect.getmodule(SOLVERS[name]), set()
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.__package__)
            imported |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    assert any(path.startswith("straggler.algorithms.") for path in imported)
    assert not imported & {kind.__module__ for kind in SOLVERS.values()}
    assert len({kind.__module__ for kind in SOLVERS.values()}) == len(SOLVERS)


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_solver_has_its_loop_in_its_own_file(name):
    kind = SOLVERS[name]
    nodes = list(ast.walk(ast.parse(inspect.getsource(inspect.getmodule(kind)))))
    (run,) = (n for n in nodes if isinstance(n, ast.AsyncFunctionDef) and n.name == "run")
    assert any(isinstance(node, ast.For | ast.While) for node in run.body)
    assert not any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes)

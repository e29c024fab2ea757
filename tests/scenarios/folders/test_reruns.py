"""A script or a notebook that is run again: what changes a run, and what does not."""

import pickle

import pytest

from straggler.scenarios import sweep
from straggler.scenarios.jobs.identity import Content
from straggler.scenarios.jobs.user_modules import packed
from support import write

pytestmark = pytest.mark.usefixtures("no_report")

HEAD = """
import functools, itertools, numpy as np, scipy.sparse as sp, scipy.sparse.linalg as la
from scipy import interpolate
"""
#: Each defines f, whose value at 1 depends on N.
CELLS = {
    "attribute": "def f(x): return f.scale * x\nf.scale = N",
    "factors": "F = la.splu(N * sp.eye_array(2, format='csc'))\nf = lambda x: F.solve(np.ones(2))",
    "view": "v = {1: N}.values()\nf = lambda x: sum(v)",
    "buffer": "v = memoryview(bytes([N]))\nf = lambda x: v[0]",
    "cached call": "class F:\n @functools.cache\n def __call__(self, x): return N\nf = F()",
    "dispatch": "@functools.singledispatch\ndef f(x): pass\nf.register(int, lambda x: N)",
    "vectorize": "f = np.vectorize(lambda x: N * x)",
    "spline": "f = interpolate.CubicSpline([0, 1, 2], [0, N, 0])",
    "operator": "A = la.aslinearoperator(N * np.eye(1))\nf = lambda x: A @ np.ones(1)",
    "module": "import settings\nsettings.RATE = N\ng = lambda c: c.RATE\nf = lambda x: g(settings)",
    "generator": "def f(x): return steps\nsteps = (N / k for k in itertools.count(1))",
}


def run(code, **space):
    space["__name__"] = "__main__"
    exec(code, space)
    return space


@pytest.mark.parametrize("name", CELLS)
def test_an_edit_changes_a_function_and_calling_or_defining_it_again_does_not(
    name, tmp_path, monkeypatch
):
    write(tmp_path / "settings.py", "")
    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for n in 2, 2, 3:
        f = run(HEAD + CELLS[name].replace("N", str(n)))["f"]
        digests.append(Content(f).digest)
        f(1)
        assert Content(f).digest == digests[-1]
    assert digests[0] == digests[1] != digests[2]


NOTEBOOK = """
import functools
from dataclasses import dataclass
from straggler.algorithms import Solver
from straggler.problems import ConsensusProblem

problem = ConsensusProblem([(lambda x: (x - 9) ** 2, lambda x: 2 * (x - 9))], 0.0)
FAR = 1

class Rule:
    @functools.cached_property
    def far(self):
        return FAR

@dataclass(frozen=True, kw_only=True)
class Jump(Solver):
    form = "consensus"
    rule: Rule

    async def run(self, agent, local):
        agent.publish(local.start + self.rule.far)
"""


def test_a_variable_named_like_an_attribute_does_not_change_a_run(tmp_path):
    for repeats in 1, 2:
        cells = run(NOTEBOOK, start=repeats)  # as in start = time.time()
        solver = cells["Jump"](rule=cells["Rule"]())
        assert len(sweep(cells["problem"], solver, repeats=repeats, out=tmp_path)) == repeats


def test_classes_still_see_their_notebook_after_runs_in_other_processes():
    cells = run(NOTEBOOK)
    for far in 1, 2:
        cells["FAR"], solver = far, cells["Jump"](rule=cells["Rule"]())
        results = sweep(cells["problem"], solver, repeats=2, jobs=2)
        assert [result.solution[0] for result in results] == [far, far]
        assert type(results[0].parameters["rule"]) is cells["Rule"]


def test_a_cached_function_can_be_sent():
    code = "@functools.lru_cache(9)\ndef fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)"
    fib = pickle.loads(packed(run("import functools\n" + code)["fib"], ()))
    assert (fib(80), fib.cache_info().maxsize) == (23416728348467685, 9)

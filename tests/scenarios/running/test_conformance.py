import itertools
from dataclasses import dataclass

import pytest

from straggler.algorithms import SOLVERS, Solver
from straggler.scenarios import check_solver
from straggler.scenarios.files.kinds import KINDS
from straggler.scenarios.running.specimens import specimens


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.long
def test_every_bundled_solver_conforms(name):
    assert check_solver(SOLVERS[name]()) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLVERS)
def test_every_bundled_solver_converges_on_every_problem_and_network(name):
    assert check_solver(SOLVERS[name](), thorough=True) == []


def test_every_kind_of_problem_has_a_specimen():
    kinds = {kind.model_fields["kind"].annotation.__args__[0] for kind in KINDS}
    assert kinds - {"custom"} <= {name.split()[0] for name in specimens()}


COUNTER = itertools.count()


@dataclass(frozen=True, kw_only=True)
class Flawed(Solver):
    """Each agent descends on its own term, and so misses the optimum."""

    form = "partitioned"
    lock_step = True
    flaw: str = "selfish"

    async def run(self, agent, local):
        view = local.start.copy()
        for _ in itertools.islice(self.steps(), 50):
            await agent.compute()
            view -= 0.01 * local.f.gradient(view)
            if self.flaw == "clock":
                view += agent.clock.now()
            if self.flaw == "memory":
                view += 1e-9 * next(COUNTER)
            if self.flaw == "deadlock":
                await agent.receive()
            agent.publish(view[local.own])


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("selfish", "from the optimum"),
        ("clock", "slow network: the iterates differ"),
        ("memory", "a second run with the same seed differs"),
        ("deadlock", "stalled"),
    ],
)
def test_a_flawed_solver_is_caught(flaw, words):
    assert any(words in failure for failure in check_solver(Flawed(flaw=flaw)))


def test_the_command_reports_a_solver_that_does_not_exist(straggler):
    outcome = straggler("conform", "dgp")
    assert outcome.code == 2
    assert "'dpg'" in outcome.err

import networkx as nx
import numpy as np
import pytest

from straggler.agents import Devices, RandomSleep
from straggler.algorithms import Flexa
from straggler.algorithms.parts.tau_tuning import LockStepTau
from straggler.network import Network, Uniform
from straggler.problems import Lasso
from straggler.scenarios import check_solver, solve

RNG = np.random.default_rng(0)
A = RNG.standard_normal((20, 1)) + RNG.standard_normal((20, 12))
B = A[:, :3] @ [1.0, -2.0, 1.5] + RNG.standard_normal(20)


def iterates(result):
    return np.hstack(list(result.iterates.values()))


@pytest.mark.parametrize("selection", [0.0, 0.5, 1.0])
def test_iterates_are_those_of_algorithms_2_and_3(selection):
    def objective(x):
        return np.sum((A @ x - B) ** 2) / 2 + abs(x).sum()

    norms = (A * A).sum(axis=0)
    x, tau, gamma, streak, expected, taus = np.zeros(12), norms.mean() / 2, 0.9, 0, [], set()
    for _ in range(45):
        g = A.T @ (A @ x - B)
        z = abs(g - np.clip(g - x, -1, 1)).max()
        v = x - g / (norms + tau)
        d = np.sign(v) * np.maximum(abs(v) - 1 / (norms + tau), 0) - x
        trial = x + gamma * d * (abs(d) >= selection * abs(d).max())
        if objective(trial) >= objective(x):
            tau, streak = 2 * tau, 0
        else:
            x, streak = trial, streak + 1
            if streak == 10 or z <= 1e-2:
                tau, streak = tau / 2, 0
        gamma *= 1 - min(1, 1e-4 / z) * 1e-7 * gamma
        expected.append(x)
        taus.add(tau)
    solver = Flexa(selection=selection, iterations=45)
    result = solve(Lasso(A, B, strength=1, agents=3), solver, tolerance=0, keep_iterates=True)
    assert len(taus) > 1
    np.testing.assert_allclose(iterates(result), expected, atol=1e-10)


def test_neither_faults_nor_the_graph_change_a_bit():
    problem, solver = Lasso(A, B, agents=4), Flexa(iterations=15)
    perfect = solve(problem, solver, keep_iterates=True)
    network = Network(nx.path_graph(4), delay=Uniform(0, 0.05), loss=0.3, duplicate=0.2)
    devices = Devices(sleep=RandomSleep(0.3, 0.05, 0.2, deaf=True), drift=1e-3)
    faulty = solve(problem, solver, network, devices=devices, keep_iterates=True)
    assert faulty.messages.retransmitted > 0
    assert np.array_equal(iterates(faulty), iterates(perfect))


def test_a_directed_ring_gives_the_same_iterates():
    problem, solver = Lasso(A, B, agents=4), Flexa(iterations=5)
    ring = solve(problem, solver, Network(nx.cycle_graph(4, nx.DiGraph)))
    assert np.array_equal(ring.solution, solve(problem, solver).solution)


def test_it_goes_on_where_the_objective_is_all_rounding():
    """A row that no x can fit adds 5·10⁹ to the objective."""
    problem = Lasso(np.vstack([A, np.zeros(12)]), np.append(B, 1e5), strength=5, agents=1)
    assert solve(problem, Flexa(iterations=3000), tolerance=1e-10).status == "converged"


def test_halvings_are_capped_and_doublings_are_not():
    tau = LockStepTau(8.0, halvings=2)
    for verdict in ["fell"] * 5 + ["unclear", "rose"]:
        tau.update(verdict, stationarity=0.0)
    assert tau.value == 4.0


def test_without_the_heuristic_a_small_tau_diverges():
    problem, options = Lasso(A, B, agents=1), {"selection": 0, "tau": 1e-3}
    assert solve(problem, Flexa(adaptive=False, **options)).status == "diverged"
    assert solve(problem, Flexa(**options)).status == "converged"


@pytest.mark.long
def test_it_conforms():
    assert check_solver(Flexa()) == []

"""The experiments of the dpg and modified ADMM papers."""

import networkx as nx
import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file, load_svmlight_files

from straggler.algorithms import CentralAdmm, Dpg, ModifiedAdmm
from straggler.network import Network, Periodic
from straggler.problems.applications.classification import Classification
from straggler.problems.applications.sparse_pca import SparsePca
from straggler.scenarios import solve
from support import shared

SIGMOID = {"loss": "sigmoid", "l1": 5e-4, "l2": 5e-4}


def in_turns(n):
    """Three graphs of which none is connected."""
    pairs = [(i, i + 1) for i in range(0, n, 2)], [(i, (i + 1) % n) for i in range(1, n, 2)]
    across = [(i, i + n // 2) for i in range(n // 2)]
    return Network(Periodic([nx.Graph(edges) for edges in (*pairs, across)]))


@pytest.mark.slow
def test_dpg_classifies_a9a_on_a_time_varying_graph():
    files = [str(shared(f"data/libsvm/{name}")) for name in ("a9a", "a9a.t")]
    features, labels, *test = load_svmlight_files(files)
    problem = Classification(features, labels, test=tuple(test), **SIGMOID)
    result = solve(problem, Dpg(), in_turns(10), tolerance=1e-3)
    print(result.objective, result.metrics, result.updates // 10, result.time)
    assert result.status == "converged"
    assert result.objective <= 0.2080
    assert result.metrics["test_accuracy"] >= 0.835


@pytest.mark.slow
def test_dpg_reaches_the_centralized_objective_on_heart_scale():
    features, labels = load_svmlight_file(str(shared("data/libsvm/heart_scale")))
    problem = Classification(features.toarray(), labels, **SIGMOID)
    result = solve(problem, Dpg(), in_turns(4), tolerance=1e-5)
    print(result.objective, result.metrics, result.updates // 4, result.time)
    assert result.status == "converged"
    assert result.objective == pytest.approx(0.180704, abs=1e-6)


@pytest.mark.parametrize(
    ("agents", "rows", "columns", "strength", "iterations", "miss"),
    [(8, 10, 30, 0.1, 80, 0.1), pytest.param(20, 100, 500, 1.0, 600, 0.5, marks=pytest.mark.slow)],
)
def test_sparse_pca_fails_with_one_mixing_round_and_comes_close_with_twenty(
    agents, rows, columns, strength, iterations, miss
):
    problem = SparsePca.generate(agents, rows_per_agent=rows, columns=columns, strength=strength)
    ring = Network(nx.cycle_graph(agents))
    central = solve(problem, CentralAdmm(iterations=iterations))
    runs = [solve(problem, ModifiedAdmm(rounds=t, iterations=iterations), ring) for t in (1, 5, 20)]
    print([(run.objective, run.disagreement) for run in (*runs, central)])
    gaps = [1 - run.objective / central.objective for run in runs]
    assert central.objective < 0
    assert gaps[0] > miss  # one round does more on a short ring
    assert abs(gaps[2]) < 0.01
    assert np.all(np.diff([run.disagreement for run in runs]) < 0)

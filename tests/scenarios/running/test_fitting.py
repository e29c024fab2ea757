"""Graphs that take turns, and settings that name the coordinator."""

import networkx as nx
import numpy as np
import pytest

from straggler.agents import Devices
from straggler.algorithms import COORDINATOR, AsyncAdmm, CentralAdmm, Dpg, Flexa, SyncAdmm
from straggler.network import Network, Outage, Partition, Periodic
from straggler.problems import Localization
from straggler.problems.applications.lasso import Lasso
from straggler.scenarios import solve
from straggler.scenarios.errors import InputError
from straggler.scenarios.files.planning import load_scenario
from support import write

LASSO = Lasso(np.random.default_rng(0).standard_normal((12, 3)), np.arange(12.0), agents=4)


def jobs(text):
    head = 'format = 1\n[problem]\nkind = "lasso"\nrows = 20\ncolumns = 3\nagents = 5\n'
    return load_scenario(write("scenario.toml", head + text)).jobs


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_graph_is_dealt_evenly_and_the_seed_fixes_how():
    def dealt(seed):
        topology = f'{{ deal = "complete", into = 3, seed = {seed} }}'
        (job,) = jobs(f'[network]\ntopology = {topology}\n[[solver]]\nname = "dpg"')
        assert job.network.graph.dwell is None
        return [sorted(graph.edges) for graph in job.network.graph.graphs]

    assert [len(edges) for edges in dealt(1)] == [4, 3, 3]
    assert sorted(e for edges in dealt(1) for e in edges) == sorted(nx.complete_graph(5).edges)
    assert dealt(1) == dealt(1) != dealt(2)


def test_more_graphs_than_links_are_refused():
    with pytest.raises(InputError, match="5 links, too few for 6 graphs"):
        jobs('[network]\ntopology = { deal = "ring", into = 6 }\n[[solver]]\nname = "dpg"')


def test_weights_come_from_a_file():
    np.savetxt("weights.csv", 0.1 + 0.5 * np.eye(5), delimiter=",")
    (job,) = jobs('[[solver]]\nname = "dpg"\nweights = "weights.csv"\nrounds = 1\niterations = 3')
    direct = Dpg(weights=0.1 + 0.5 * np.eye(5), rounds=1, iterations=3)
    assert solve(job.problem, job.solver).disagreement == solve(job.problem, direct).disagreement
    assert solve(job.problem, direct).disagreement > 1e-3


def test_graphs_without_a_dwell_are_refused_for_peers_that_do_not_mix():
    problem = Localization.generate()
    network = Network(Periodic([nx.complete_graph(problem.labels)] * 2))
    with pytest.raises(ValueError, match="sync-admm does not mix; give them a dwell"):
        solve(problem, SyncAdmm(), network)


def test_graphs_without_a_dwell_lose_no_message():
    network = Network(Periodic([nx.Graph([(0, 1), (2, 3)]), nx.Graph([(1, 2)])]))
    messages = solve(LASSO, Dpg(rounds=2, iterations=5), network).messages
    assert messages.sent == messages.delivered == 5 * (4 + 2)


@pytest.mark.parametrize("graph", [None, nx.cycle_graph(4), Periodic([nx.path_graph(4)])])
@pytest.mark.parametrize(
    ("network", "devices"),
    [
        ({"links": {(2, COORDINATOR): {"delay": 1.0}}}, {}),
        ({"outages": [Outage(0, 2, [(COORDINATOR, 2)])]}, {}),
        ({"outages": [Partition(0, 2, [[COORDINATOR]])]}, {}),
        ({}, {"agents": {COORDINATOR: {"compute": 100.0}}}),
    ],
)
def test_the_coordinators_settings_hold_up_only_a_solver_that_has_one(graph, network, devices):
    def run(solver):
        return solve(LASSO, solver, Network(graph, **network), devices=Devices(**devices))

    assert solve(LASSO, CentralAdmm(iterations=1)).time < 1
    assert 2 <= run(CentralAdmm(iterations=1)).time < 3
    plain = solve(LASSO, Dpg(iterations=1), Network(graph))
    assert run(Dpg(iterations=1)).fingerprint == plain.fingerprint


def test_an_absent_coordinator_does_not_sway_the_defaults():
    problem, solver = Localization.generate(), AsyncAdmm(iterations=1, wait_for="all")
    network = Network(links={(problem.labels[0], COORDINATOR): {"delay": 5.0, "loss": 0.5}})
    devices = Devices(agents={COORDINATOR: {"speed": 0.01}})
    named = solve(problem, solver, network, devices=devices)
    assert named.parameters == solve(problem, solver).parameters


def test_the_other_end_of_a_link_to_the_coordinator_must_exist():
    with pytest.raises(ValueError, match="no link"):
        solve(LASSO, CentralAdmm(), Network(links={(9, COORDINATOR): {"loss": 0.1}}))


def test_a_file_can_name_the_coordinator():
    central, peers = jobs(
        '[[network.only]]\nlinks = [[0, "coordinator"]]\ndelay = 0.5\n'
        '[[agents.only]]\nids = ["coordinator"]\ncrash = 3.0\n'
        '[[solver]]\nname = "central-admm"\n[[solver]]\nname = "dpg"'
    )
    results = [solve(j.problem, j.solver, j.network, devices=j.devices) for j in (central, peers)]
    assert [result.status for result in results] == ["stalled", "converged"]
    assert results[0].updates == 3 * 5


def test_lock_step_on_one_way_links_that_lose_messages_is_refused_before_the_run():
    problem, ring = Lasso.generate(12, 4), nx.cycle_graph(3, nx.DiGraph)
    assert solve(problem, Flexa(iterations=1), Network(ring)).status == "finished"
    with pytest.raises(ValueError, match="from 0 to 1 can lose messages"):
        solve(problem, Flexa(), Network(ring, loss=0.1))

"""Scenario files whose network comes from places and measurements."""

import hashlib

import pytest

from straggler.scenarios import InputError, solve
from straggler.scenarios.files.planning import load_scenario
from support import shared, write

LASSO = 'problem = { kind = "lasso", rows = 200, columns = 4, nonzeros = 2 }'
BRIEF = "solver.iterations=3", "solver.rounds=1"
MATRIX = 'delay = { file = "ping.csv", unit = "ms", round_trip = true }'
FIBER = 'delay = { kind = "great-circle", km_per_second = 2e5, fallback = 0.01 }'


@pytest.fixture
def load(tmp_path):
    write(tmp_path / "ping.csv", ",x,y,z\nx,2,10,20\ny,12,2,30\nz,22,32,2\n")
    write(tmp_path / "g.edges", "x y\ny z\n")
    write(tmp_path / "far.edges", "x y\ny Oslo\n")
    write(tmp_path / "numbers.edges", "0 1\n1 2\n")
    write(tmp_path / "pdr.csv", "src,dst,pdr\nx,y,.9\ny,x,.8\ny,z,.7\nz,y,.6\nx,z,.9\nz,x,.1\n")

    def load(network, *changes, problem=LASSO):
        text = f'format = 1\n{problem}\nsolver = [{{ name = "dpg" }}]\n[network]\n{network}'
        return load_scenario(write(tmp_path / "s.toml", text), changes)

    return load


def run(scenario, seconds):
    job = scenario.jobs[0]
    return solve(job.problem, job.solver, job.network, devices=job.devices, max_time=seconds)


def test_a_file_names_the_agents_everywhere_and_is_hashed(load, tmp_path):
    scenario = load('topology.file = "g.edges"\n[[agents.only]]\nids = ["z"]\ncrash = 0')
    assert scenario.inputs == {
        "g.edges": hashlib.sha256((tmp_path / "g.edges").read_bytes()).hexdigest()
    }
    assert scenario.jobs[0].problem.agents == 3
    assert list(run(scenario, 0.1).topology.agents) == ["x", "y", "z"]


@pytest.mark.parametrize(
    ("network", "changes", "edges"),
    [
        (MATRIX, [], ["xy", "xz", "yz"]),
        (MATRIX, ['network.delay.nodes=["x", "z"]'], ["xz"]),
        (MATRIX, ["network.topology=star"], ["xy", "xz"]),
        ('loss = { file = "pdr.csv", least = 0.5 }', [], ["xy", "yz"]),
        ('loss.file = "pdr.csv"', ["network.topology=star"], ["xy", "xz"]),
        ('topology = { deal = { file = "g.edges" }, into = 2 }', [], ["xy", "yz"]),
    ],
)
def test_measurements_give_the_agents_and_links(load, network, changes, edges):
    graph = load(network, *changes).jobs[0].network._union
    assert sorted("".join(sorted(edge)) for edge in graph.edges) == edges


def test_sites_are_drawn_with_longitude_first(load):
    sites = "sites = { x = { latitude = 1, longitude = 2 }, y = { latitude = 3, longitude = 4 } }"
    assert run(load(f"{sites}\n{FIBER}"), 0.1).topology.positions.tolist() == [[2, 1], [4, 3]]


def test_a_problem_with_its_own_agents_keeps_them(load):
    field = 'problem = { kind = "localization", agents = 6, radius = 2 }'
    with pytest.raises(InputError, match=r"network.topology: .*differ in the agents '3', '4'"):
        load('topology.file = "numbers.edges"', problem=field)
    with pytest.raises(InputError, match="names its agents itself"):
        load(MATRIX, 'network.delay.nodes=["x", "y"]', problem=field)


def test_a_coordinator_runs_once_it_has_a_place(load):
    with pytest.raises(InputError, match="coordinator_at"):
        load(MATRIX, "solver.name=central-admm")
    scenario = load(MATRIX, "solver.name=central-admm", "network.delay.coordinator_at=y")
    assert run(scenario, 0.2).messages.delivered > 6


@pytest.mark.parametrize(
    ("network", "changes", "words"),
    [
        ('topology.file = "g.edges"', ["problem.agents=4"], "agents is 4.*topology has 3"),
        ('topology.file = "h.edges"', [], "line 5, network.topology.file.*no such file"),
        (f'topology.file = "far.edges"\n{MATRIX}', [], "lacks 'Oslo'"),
        ('delay = { file = "ping.csv", unit = "s" }', [], "delay.round_trip: this key is missing"),
        ('delay = { file = "ping.csv", round_trip = true }', [], "delay.unit: this key is missing"),
        (MATRIX, ['network.delay.nodes=["x", "w"]'], "no agent 'w'"),
        (MATRIX, ["network.delay.jitter=-1"], "0 or more"),
        (FIBER, [], "no agent has coordinates"),
        ('loss = { file = "pdr.csv", least = 0.7 }', [], "disconnected"),
        ('loss = { file = "pdr.csv", least = 0.5 }\ntopology = "ring"', [], "loss.least"),
    ],
)
def test_mistakes_are_named(load, network, changes, words):
    with pytest.raises(InputError, match=words):
        load(network, *changes)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "network", "agents"),
    [
        ("topology/Abilene.gml", f"topology.file = FILE\n{FIBER}", 11),
        ("topology/Geant2012.graphml", f"topology.file = FILE\n{FIBER}", 40),
        ("topology/Cogentco.gml", f"topology.file = FILE\n{FIBER}", 197),
        ("latency/aws.csv", 'delay = { file = FILE, unit = "ms", round_trip = true }', 21),
        slow("latency/SeattleData_1", 'delay = { file = FILE, unit = "s", round_trip = true }', 99),
        slow("latency/grenoble.k7.gz", "loss = { file = FILE, least = 0.1 }", 50),
        slow("topology/as20000102.txt", "topology.file = FILE", 6474),
    ],
)
def test_a_solver_runs_on_each_real_network(load, name, network, agents):
    network = network.replace("FILE", f"'{shared(f'data/{name}')}'")
    result = run(load(network, f"problem.rows={2 * agents}", *BRIEF), 600)
    assert (result.status, len(result.topology.agents)) == ("finished", agents)
    assert result.messages.delivered > agents
    assert result.updates == 3 * agents

"""Scenarios as people type them: units, misspellings, editors' habits, and `check`."""

import re
from pathlib import Path

import pytest

from straggler.scenarios import InputError, margin
from straggler.scenarios.files.planning import load_scenario
from straggler.scenarios.files.schema.units import DURATION, SHARE
from support import strict_json, write

HEAD = 'format = 1\nproblem = { kind = "field", agents = 4 }\n'
SOLVER = '\n[[solver]]\nname = "async-admm"\n'
LASSO = 'format = 1\n[problem]\nkind = "lasso"\nrows = 8\ncolumns = 3\nagents = 4\n'
DPG = '\n[[solver]]\nname = "dpg"\n'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def jobs(text, *changes):
    return load_scenario(write("s.toml", text), changes).jobs


def test_a_unit_gives_the_very_float_that_the_decimal_does():
    for n in range(1000):
        assert DURATION(f"{n} ms") == DURATION(f"{n}000us") == float(f"0.{n:03}")
        assert SHARE(f"{n // 10}.{n % 10}%") == float(f"0.{n:03}")
    texts = "5 µs", "5μs", " 1e-1\xa0s", "0.1 min", "1.1 h"
    assert list(map(DURATION, texts)) == [5e-6, 5e-6, 0.1, 6, 3960]


EVERYWHERE = """
format = 1
sample_every = <50 ms|0.05>
problem = { kind = "field", agents = 4 }
stop = { max_time = <0.01 min|0.6> }
[network]
topology = { graphs = ["complete", { kind = "random", probability = <90%|0.9> }], dwell = <70 ms|0.07> }
delay = { kind = "uniform", min = <900 us|0.0009>, max = <9 ms|0.009> }
loss = <7%|0.07>
duplicate = <1 %|0.01>
outages = [{ start = <0.1 s|0.1>, end = <130 ms|0.13> }]
[agents]
compute = { kind = "empirical", samples = [<9ms|0.009>, <13ms|0.013>] }
sleep = { fraction = <14%|0.14>, mean = <18 ms|0.018> }
drift = <0.07%|0.0007>
only = [{ ids = [1], drift = <-1%|-0.01>, offset = <-9 ms|-0.009>, crash = <1 h|3600> }]
[[solver]]
name = "async-admm"
wait_for = "all"
timeout = <26 ms|0.026>
frequency = <57%|0.57>
"""  # noqa: E501


def test_a_scenario_with_units_is_the_same_run_as_with_numbers():
    units, numbers = (
        jobs(re.sub(r"<(.*?)\|(.*?)>", form, EVERYWHERE))[0].run() for form in (r'"\1"', r"\2")
    )
    assert units.updates > 0
    assert (units.fingerprint, units.parameters) == (numbers.fingerprint, numbers.parameters)
    assert units.history.equals(numbers.history)


def test_shares_of_a_problem_take_a_percent_sign():
    a, b = (jobs(LASSO + f"density = {share}" + DPG)[0].problem for share in ('"57%"', 0.57))
    assert a.objective(a.start + 1) == b.objective(b.start + 1)


def test_swept_units_are_recorded_as_numbers_and_text_stays_text(straggler, no_report):
    sweep = '[sweep]\n"network.delay" = ["9 ms", 0.02]\n"solver.label" = ["5 s"]'
    write("s.toml", HEAD + SOLVER + sweep)
    assert straggler("run", "s.toml", "--out", "out", "--set", "stop.max_time=30ms").code == 0
    runs = strict_json("out/summary.json")["runs"]
    assert [run["settings"] for run in runs] == [
        {"network.delay": delay, "solver.label": "5 s"} for delay in (0.009, 0.02)
    ]
    assert runs[0]["time"] == 0.03


def test_a_margin_starts_from_and_searches_between_units(straggler):
    write("s.toml", HEAD + 'network.delay = "9 ms"\nstop.tolerance = 10' + SOLVER)
    (row,) = margin("s.toml", "delay", high="13 ms", seeds=1, share="100%").to_dict("records")
    assert row["margin"] == 0.013
    outcome = straggler("margin", "s.toml", "--vary", "loss", "--high", "13 ms")
    assert outcome.code == 2
    assert "--high: '13 ms' is in a unit that network.loss does not take" in outcome.err


MISTAKES = [
    (HEAD + 'network.loss = "30 ms"' + SOLVER, "network.loss: '30 ms' is a duration, which"),
    (HEAD + 'network.delay = "3%"' + SOLVER, "network.delay: '3%' is a share, which"),
    (HEAD + 'agents.speed = "2 s"' + SOLVER, "agents.speed: '2 s' is a duration, which"),
    (HEAD + SOLVER + 'rho = "2 s"', r"solver\[1\].rho: '2 s' is a duration, which"),
    (HEAD + SOLVER + 'frequency = "2 s"', "frequency: '2 s' is a duration, which"),
    (HEAD + 'network.delay = "3 m"' + SOLVER, "unknown unit 'm'.*ms, s, min"),
    (HEAD + 'network.delay = "1,500 ms"' + SOLVER, "has a comma.*point"),
    (HEAD + 'network.delay = "0.1"' + SOLVER, "without quotes"),
    (HEAD + "network.delay = 0,5" + SOLVER, "line 3.*decimal comma"),
    (HEAD + "network.delay = 30 ms" + SOLVER, "line 3.*needs quotes"),
    (HEAD + "title = “Mine”" + SOLVER, "line 3.*curly quotes"),
    (LASSO + r'data = "C:\Users\me\a.csv"' + DPG, "line 7.*backslash.*paths with /"),
    (LASSO + r'data = "data\train.csv"' + DPG, "problem.data.*backslash.*paths with /"),
    (HEAD + SOLVER + 'update = "majorised"', r"solver\[1\].update.*Write 'majorized'"),
    (LASSO + DPG.replace("dpg", "asyflexa") + 'order = "cyclc"', "Write 'cyclic'"),
    (LASSO + DPG + 'rounds = "lgo"', "Write 'log'"),
    (LASSO + 'penalty = "grup"' + DPG, "problem.penalty.*Write 'group'"),
    (LASSO.partition("rows")[0] + 'data = "diabetis"' + DPG, "problem.data.*write 'diabetes'"),
    (HEAD + SOLVER.replace("admm", "adm"), "Write 'async-admm' if you meant that, or see [^,]*$"),
    (HEAD + SOLVER.replace("name", "nmae"), "nmae.*Write 'name'"),
    (HEAD + 'network.topology = "rign"' + SOLVER, "Write 'ring'"),
    (HEAD + "network.topology.edgs = []" + SOLVER, "Write 'edges'"),
    (
        HEAD + 'agents.only = [{ ids = ["coordnator"] }]' + SOLVER,
        r"agents.only\[1\].ids.*Write 'coordinator'",
    ),
    (HEAD + SOLVER + "max_time = 3", r"belongs in \[stop\]"),
    (HEAD + SOLVER + "seed = 3", "belongs at the top"),
    (HEAD + "agents.loss = 0.1" + SOLVER, r"belongs in \[network\]"),
    (HEAD + "rho = 3" + SOLVER, r"belongs in \[\[solver\]\]"),
    (HEAD + SOLVER + '[sweep]\nnetwork.delay = [0.03, "30 ms"]', "listed twice"),
    (LASSO + "[network]\ntopology.edges = [[0, 1]]" + DPG, "8, network.topology: the graph is dis"),
    (HEAD + "network.only = [{ links = [[0, 3]] }]" + SOLVER, "3, network: the graph has no link"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_a_slip_is_named_with_its_place_and_remedy(text, message):
    with pytest.raises(InputError, match=message):
        jobs(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_by_notepad_is_read(encoding):
    text = HEAD + 'title = "Zürich"\nnetwork.delay = "5 µs"' + SOLVER
    Path("s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    plan = load_scenario(Path("s.toml"))
    assert (plan.title, plan.jobs[0].network.delay) == ("Zürich", 5e-6)


def test_check_summarizes_and_runs_nothing(straggler):
    write("a.csv", "2,0\n0,1\n")
    write("b.csv", "1\n1\n")
    problem = 'problem = { kind = "lasso", matrix = "a.csv", rhs = "b.csv", agents = 2 }'
    write("s.toml", f"format = 1\nrepeats = 3\n{problem}{DPG}[sweep]\nnetwork.loss = [0, '5%']")
    outcome = straggler("check", "s.toml", "--set", "network.delay=30ms")
    wanted = ["2 variables", "delay = 0.03", "dpg: 2 agents, 1 link", "step = 0.", "[0, 0.05]"]
    wanted += ["a.csv", "b.csv", "Runs     6,"]
    assert (outcome.code, [words for words in wanted if words not in outcome.out]) == (0, [])
    assert not Path("results").exists()
    assert straggler("check", "s.toml", "--set", "network.los=0").code == 2

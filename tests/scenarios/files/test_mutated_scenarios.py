"""However a valid scenario is spoiled, the outcome is a plan or an InputError."""

import dataclasses
import datetime
import math
import random
import signal
import tomllib
from pathlib import Path

import pytest

from straggler.algorithms import SOLVERS
from straggler.scenarios import InputError
from straggler.scenarios.cli.overview import overview
from straggler.scenarios.files.kinds import KINDS
from straggler.scenarios.files.planning import plan
from straggler.scenarios.files.source import Source, as_toml

PROBLEMS = [
    'kind = "localization", agents = 7, radius = 2, zones = [[0.1, 0.1, 0.05]]',
    'kind = "localization", agents = 7, radius = 2',
    'kind = "field", agents = 4, prior = "edge-preserving", h_smooth = { weight = 0.1 }',
    'kind = "lasso", rows = 8, columns = 4, agents = 4',
    'kind = "lasso", rows = 8, columns = 4, agents = 4, penalty = "group", groups = 2',
    'kind = "lasso", rows = 8, columns = 4, agents = 4, generator = "nesterov"',
    'kind = "sparse-pca", rows_per_agent = 2, columns = 4, agents = 4',
    'kind = "matrix-completion", users = 6, items = 6, rank = 1, density = "90%", agents = 4',
    'kind = "dictionary", samples = 8, columns = 3, atoms = 4, agents = 4',
    'kind = "mri", size = 8, frames = 2, agents = 4',
]
CONDITIONS = [
    'network = { delay = { kind = "uniform", min = "1 ms", max = 0.03 }, loss = "5%" }',
    'network = { loss = { kind = "bursty", rate = 0.1, burst = 2 }, bandwidth = 9, fifo = true }',
    'network.delay = { kind = "lognormal", median = 0.01, sigma = 1, max = inf }',
    'network.delay = { kind = "pareto", min = 0.01, shape = 2, max = 1 }',
    'network.loss = { kind = "scripted", messages = [1], period = 3 }',
    'network.topology = { graphs = ["complete", { kind = "ring", reach = 2 }], dwell = 1 }',
    'network.topology = { deal = { kind = "random", probability = 1 }, into = 2, dwell = 1 }',
    "network.outages = [{ start = 1, end = 2, groups = [[0, 1]] }, { start = 3, end = 4 }]",
    'network.only = [{ links = [[0, "coordinator"]], delay = 0.1 }]',
    "agents = { sleep = { fraction = 0.1, mean = 1 }, stragglers = {fraction = 1, slowdown = 2} }",
    'agents.only = [{ ids = [1], drift = 0.1, sleep = { kind = "scripted", naps = [[1, 2]] } }]',
    'agents.compute = { kind = "empirical", samples = [0.1, 0.2] }',
    'stop = { tolerance = 0.1, max_time = "1 h", hold = 2 }\nsample_every = 1\nrepeats = 2',
    'sweep = { "network.loss" = [0, 0.1], solver = { iterations = [1] } }',
]
VALUES = [
    *(0, 1, -1, 2, 3, 10**12, 2**63, 10**400, 0.0, 0.5, -0.5, 1.0, 1e-320, 1e308, 1e-200),
    *(math.inf, -math.inf, math.nan, True, False, datetime.date(2020, 1, 1)),
    *("", "ring", "30 ms", "1e999 h", "5%", "0,5", "a.csv", "x.py:y", "\0", "é" * 300, ":", "."),
    *([], [[]], [0], [1, 2], [[0, 1]], [[0, 0]], ["a"], [{}], [[0.5, math.nan]]),
    *({}, {"kind": 1}, {"kind": []}, {"0": 1}, {"0": {}}, {"file": "."}, {"kind": "noise"}),
]
SCRAPS = [
    "[",
    "]",
    "{",
    "}",
    '"',
    "'''",
    "=",
    ",",
    ".",
    "\n",
    "\\",
    "#",
    "“",
    "9",
    "-",
    "[[solver]]",
]


def places(value):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(inner, dict | list):
            yield from places(inner)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return str(value) if isinstance(value, datetime.date) else as_toml(value)


def mutated(rng):
    data = tomllib.loads(f"format = 1\nproblem = {{ {rng.choice(PROBLEMS)} }}")
    data |= tomllib.loads(rng.choice(CONDITIONS))
    form = {"localization": "partitioned", "field": "partitioned", "mri": "block"}
    form |= {"matrix-completion": "partitioned", "dictionary": "block", "sparse-pca": "consensus"}
    wanted = form.get(data["problem"]["kind"])
    name = rng.choice([name for name, kind in SOLVERS.items() if wanted in (None, kind.form)])
    data["solver"] = [{"name": name}]
    (table,) = (
        t for t in KINDS if data["problem"]["kind"] in t.model_fields["kind"].annotation.__args__
    )
    value, how = rng.choice(VALUES), rng.randrange(9)
    holder, key = rng.choice(list(places(data)))
    if how < 3:
        holder[key] = value
    elif how == 3:
        moved, (other, _) = holder.pop(key), rng.choice(list(places(data)))
        if isinstance(other, dict):
            other[str(key) + rng.choice(["", "s"])] = moved
    elif how < 6:
        data["solver"][0][rng.choice(dataclasses.fields(SOLVERS[name])).name] = value
    elif how == 6:
        data["problem"][rng.choice(list(table.model_fields))] = value
    elif how == 7:
        keys = [str(key) for _, key in places(data)]
        data["sweep"] = {
            ".".join([rng.choice(list(data)), *rng.sample(keys, rng.randrange(3))]): [value]
        }
    text = "".join(f"{key} = {toml(value)}\n" for key, value in data.items())
    if how == 8:
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(SCRAPS) + text[at + rng.randrange(3) :]
    return text


@pytest.fixture
def alarm():
    """A hang becomes a failure that shows its scenario."""
    if not hasattr(signal, "SIGVTALRM"):
        pytest.skip("needs a timer of processor time")
    old = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("planning hangs"))
    yield lambda: signal.setitimer(signal.ITIMER_VIRTUAL, 5)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, old)


@pytest.mark.parametrize("count", [100, pytest.param(4000, marks=pytest.mark.slow)])
def test_a_mutated_scenario_gives_a_plan_or_an_input_error(count, tmp_path, alarm):
    planned, faults = 0, {}
    for seed in range(count):
        text = mutated(random.Random(seed))
        alarm()
        try:
            planned += bool(overview(plan(Source.parse(Path("s.toml"), text, tmp_path))))
        except InputError:
            pass
        except (Exception, pytest.fail.Exception) as error:
            faults[repr(error)[:120]] = f"seed {seed}:\n{text[:600]}"
    assert not faults, "\n".join(f"{fault} with {text}" for fault, text in faults.items())
    assert 0.03 * count < planned < 0.5 * count

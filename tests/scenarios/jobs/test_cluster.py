"""Dask clusters on this machine, whose workers cannot see the user's files."""

import importlib
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from straggler.scenarios import InputError, run_scenario, sweep
from support import write

distributed = pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")
psutil = pytest.importorskip("psutil")
slow = pytest.mark.slow

LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
SOLVER = """
import functools, os, time
from dataclasses import dataclass, field
from straggler.algorithms import Solver
from straggler.problems import ConsensusProblem

problem = ConsensusProblem([(lambda x: (x - 9) ** 2, lambda x: 2 * (x - 9))], 0.0)

@functools.cache
def double(x):
    return 2 * x

@dataclass(frozen=True, kw_only=True)
class Mine(Solver):
    form = "consensus"
    kills: str = "nothing"
    seen: list = field(default_factory=list)

    async def run(self, agent, local):
        from parts.late import FAR
        if self.kills == "worker":
            os.kill(os.getppid(), 9)
            time.sleep(600)
        if self.kills == "process":
            os._exit(1)
        self.seen.append(1)
        agent.publish(local.start + double(FAR) + len(self.seen))
"""
SCENARIO = """
format = 1
repeats = 2
problem = { kind = "custom", source = "mine.py:problem" }
solver = [{ name = "mine.py:Mine" }]
"""


class Cluster:
    def __init__(self, folder):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.address, self.folder, self.processes = f"tcp://127.0.0.1:{port}", folder, []
        self.start("scheduler", "--port", str(port))

    def start(self, *role, **environ):
        self.processes.append(
            psutil.Popen(
                [sys.executable, "-m", "dask", *role, *LOCAL],
                cwd=self.folder,
                env=os.environ | environ,
                stderr=subprocess.DEVNULL,
            )
        )

    def add_worker(self, *options, threads=1, **environ):
        self.start("worker", self.address, "--nthreads", str(threads), *options, **environ)

    def await_workers(self, count):
        with distributed.Client(self.address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)

    def close(self):
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                for member in process, *process.children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("straggler.scenarios.jobs.cluster._CONNECT_SECONDS", 120)
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.close()


@pytest.fixture
def mine(straggler, monkeypatch):
    write("study/parts/__init__.py", "")
    write("study/parts/late.py", "FAR = 4\n")
    write("study/local_solver.py", SOLVER)
    write("study/mine.py", "from local_solver import Mine, problem\n")
    write("study/s.toml", SCENARIO)
    monkeypatch.syspath_prepend("study")
    yield importlib.import_module("local_solver")
    for name in "local_solver", "parts", "parts.late":
        sys.modules.pop(name, None)


def failures(mine, cluster, *kills):
    results = sweep(mine.problem, mine.Mine(), vary={"solver.kills": kills}, dask=cluster.address)
    assert len(results) == len(kills)
    return [r.settings["solver.kills"] for r in results if r.status != "converged"]


@pytest.mark.long
def test_users_modules_run_alike_everywhere_and_a_crash_spares_the_worker(mine, cluster):
    cluster.add_worker("--no-nanny")
    outcomes = [
        [(r.solution.tolist(), r.fingerprint, r.warnings) for r in results]
        for where in ({}, {"jobs": 2}, {"dask": cluster.address})
        for results in (
            sweep(mine.problem, mine.Mine(), repeats=2, **where),
            run_scenario("study/s.toml", **where),
        )
    ]
    assert outcomes == [outcomes[0]] * 6
    assert [solution for solution, _, _ in outcomes[0]] == [[9], [9]]
    assert failures(mine, cluster, "a", "process", "b") == ["process"]


@slow
@pytest.mark.parametrize("nanny", ["--nanny", "--no-nanny"])
@pytest.mark.parametrize("victim", ["process", "worker"])
def test_a_run_that_kills_its_worker_is_the_only_failed_row_in_ten_tries(
    mine, cluster, victim, nanny
):
    mortal = (victim, nanny) == ("worker", "--no-nanny")
    cluster.add_worker(nanny, threads=2)
    for n in range(10):
        for _ in range(2 * mortal):
            cluster.add_worker(nanny, threads=2)
        cluster.await_workers(1 + 2 * mortal)
        kills = ["a", "b", "c"]
        kills.insert(n % 4, victim)
        assert failures(mine, cluster, *kills) == [victim]


@slow
def test_a_cluster_that_loses_all_its_workers_is_an_error(mine, cluster, monkeypatch):
    monkeypatch.setattr("straggler.scenarios.jobs.cluster._DESERTED_SECONDS", 1)
    cluster.add_worker("--no-nanny")
    with pytest.raises(ConnectionError, match="lost all its workers"):
        failures(mine, cluster, "worker", "a")


@slow
@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("simpy-4.0.dist-info/METADATA", "Name: simpy\nVersion: 4.0\n", "simpy is .* 4.0 there"),
        ("straggler.py", "", "lacks this version of straggler"),
    ],
)
def test_a_worker_that_joins_late_is_checked(mine, cluster, file, text, words):
    from straggler.scenarios.files.planning import load_scenario
    from straggler.scenarios.jobs.execution import execute

    cluster.add_worker("--no-nanny")
    jobs = load_scenario(Path("study/s.toml"), ["repeats=6"]).jobs
    finished = execute(dict(enumerate(jobs)), dask=cluster.address)
    assert next(finished)[1].status == "converged"
    write(f"other/{file}", text)
    path = os.pathsep.join([os.path.abspath("other"), os.environ.get("PYTHONPATH", "")])
    cluster.add_worker("--no-nanny", PYTHONPATH=path)
    cluster.await_workers(2)
    with pytest.raises(InputError, match=f"the worker tcp://127.*{words}"):
        list(finished)


@slow
def test_a_run_that_is_called_off_ends_on_its_worker(mine, cluster):
    from straggler.scenarios.files.planning import load_scenario
    from straggler.scenarios.jobs.execution import execute

    write("study/mine.py", SOLVER.replace("os._exit(1)", "time.sleep(600)"))
    cluster.add_worker("--no-nanny", threads=2)
    jobs = load_scenario(Path("study/s.toml"), ["repeats=1", "solver.kills='process'"]).jobs
    quick = load_scenario(Path("study/s.toml")).jobs
    finished = execute({0: jobs[0], 1: quick[0]}, dask=cluster.address)
    assert next(finished)[0] == 1
    assert len(cluster.processes[-1].children()) == 2
    finished.close()
    deadline = time.monotonic() + 30
    while len(cluster.processes[-1].children()) > 1:  # the other is idle, and waits a minute
        assert time.monotonic() < deadline
        time.sleep(0.05)

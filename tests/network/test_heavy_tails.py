"""scipy's laws are drawn from at once however heavy their tails, and as scipy would draw."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

from straggler.agents import Devices, simulate
from straggler.network import Network, Scipy
from straggler.scenarios import InputError
from straggler.scenarios.files.planning import load_scenario
from support import write

P = np.r_[0, np.random.default_rng(0).random(40)]


@pytest.mark.parametrize(
    ("law", "top"),
    [
        (stats.zipf(3), 5),
        (stats.zipf(3, 0.1), 50),
        (stats.zipf(a=3, loc=-1), 2.5),
        (stats.zipf(4), math.inf),
        (stats.betabinom(9, 2, 3), 9),
        (stats.poisson(3), 4),
        (stats.yulesimon(2), 4.5),
        (stats.rv_discrete(values=([0.1, 0.25], [0.5, 0.5])), 0.2),
        (stats.levy(), 3),
    ],
)
def test_draws_are_scipys_quantiles_cut_at_max(law, top):
    expected = np.minimum(law.ppf(np.maximum(P, math.ulp(0))), top)
    assert Scipy(law, top)._cut(P).tolist() == expected.tolist()


@pytest.mark.parametrize("top", [2, 100_000])
def test_zipf_has_the_quantiles_that_the_zeta_function_gives(top):
    def below(k):
        return 1 - special.zeta(1.2, k + 1) / special.zeta(1.2)

    p = P[1:]
    draws = Scipy(stats.zipf(1.2), top)._cut(p)
    assert draws.max() == top
    assert (below(draws - 1) < p).all()
    assert ((p <= below(draws)) | (draws == top)).all()


def test_a_tail_that_has_a_formula_is_not_searched_beyond_max():
    assert Scipy(stats.yulesimon(0.01), 3)._cut(np.array([0.001, 0.999999])).tolist() == [1, 3]


def test_a_tail_too_heavy_to_draw_from_runs_once_it_has_a_max(monkeypatch):
    monkeypatch.setattr("straggler.network.distributions._MOST_TERMS", 1024)
    with pytest.raises(ValueError, match="beyond 1,024 seconds; give it a max below that"):
        Scipy(stats.zipf(1.2))._cut(P)
    times = [0]

    async def actor(agent):
        for _ in range(300):
            await agent.compute()
            times.append(agent.clock.now())

    devices = Devices(compute=Scipy(stats.zipf(1.2), 1023))
    simulate(actor, Network(nx.path_graph(1)), devices=devices)
    assert (np.diff(times).min(), np.diff(times).max()) == (1, 1023)


def test_a_discrete_law_is_told_the_parameters_that_it_takes(tmp_path):
    def load(parameters):
        text = f"""
            format = 1
            problem = {{ kind = "lasso", agents = 2, rows = 8, columns = 2, nonzeros = 1 }}
            solver = [{{ name = "async-sgd" }}]
            agents.compute = {{ kind = "scipy", name = "zipf", parameters = {parameters}, max = 2 }}
        """
        return load_scenario(write(tmp_path / "s.toml", text))

    with pytest.raises(InputError, match=r"Give a, and optionally loc\.$"):
        load("{ a = 1.2, scale = 0.01 }")
    assert load("{ a = 1.2, loc = 0.5 }").jobs[0].devices.compute._high == 2

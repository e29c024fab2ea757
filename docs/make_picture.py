"""Redraws the README's pictures: python docs/make_picture.py"""

from pathlib import Path

import numpy as np

from straggler.agents import Devices, Stragglers
from straggler.algorithms import AsyncAdmm, SyncAdmm
from straggler.analysis import replay
from straggler.analysis.figures.plots import overview
from straggler.network import Network, Uniform
from straggler.problems import Localization
from straggler.scenarios import solve
from straggler.scenarios.catalog import gallery
from straggler.scenarios.files.planning import load_scenario

results = [job.run() for job in load_scenario(gallery()["localization"]).jobs]
overview(results).savefig(Path(__file__).with_name("localization.png"), dpi=110)

shape = {"agents": 10, "radius": 0.5, "seed": 3}
truth = Localization.generate(**shape).layout.arrays["truth"]
guess = truth + np.random.default_rng(0).normal(0, 0.12, truth.shape)
problem = Localization.generate(**shape, start=dict(enumerate(guess)))
network = Network(delay=Uniform(0.02, 0.06), loss=0.05)
devices = Devices(compute=Uniform(0.04, 0.07), stragglers=Stragglers(fraction=0.1, slowdown=5))
runs = [
    solve(problem, solver, network, devices=devices, max_time=10, record=True)
    for solver in (SyncAdmm(), AsyncAdmm())
]
shown = replay(*runs, labels=["Synchronous ADMM", "Asynchronous ADMM"])
shown.save_gif(Path(__file__).with_name("replay.gif"), seconds=6)

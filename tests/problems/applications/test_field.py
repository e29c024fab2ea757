import networkx as nx
import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from straggler.algorithms import AsyncAdmm
from straggler.analysis.figures.solution import solution_figure
from straggler.network import Network
from straggler.problems.applications.field import Field
from straggler.problems.terms.smooth_penalties import Saturating
from straggler.scenarios import solve

EDGES = [(0, 1, 1.0), (1, 2, 2.0), (2, 3, 0.5), (3, 0, 1.0), (1, 3, 3.0)]
READINGS = {0: 1.0, 1: [2.0, 4.0], 3: -1.0}
X = np.array([0.3, 1.1, -0.4, 0.8])


def test_agents_reach_the_gaussian_closed_form_under_loss():
    graph = nx.Graph()
    graph.add_weighted_edges_from(EDGES)
    system = np.diag([1, 2, 0, 1]) + 0.7 * nx.laplacian_matrix(graph, range(4)).toarray()
    problem = Field(READINGS, EDGES, smoothness=0.7)
    result = solve(problem, AsyncAdmm(), Network(loss=0.2), tolerance=1e-7)
    assert result.solution == pytest.approx(np.linalg.solve(system, [1, 6, 0, -1]), abs=1e-5)


def test_the_edge_preserving_objective_is_as_documented():
    problem = Field(READINGS, EDGES, prior="edge-preserving", jump=0.5, smoothness=3)
    prior = sum(w * (d := (X[a] - X[b]) ** 2) / (2 + 2 * d / 0.25) for a, b, w in EDGES)
    fit = ((X[0] - 1) ** 2 + 2 * (X[1] - 3) ** 2 + (X[3] + 1) ** 2) / 2
    assert problem.objective(X) == pytest.approx(fit + 3 * prior)


@pytest.mark.parametrize("prior", ["gaussian", "edge-preserving"])
@pytest.mark.parametrize("h_smooth", [None, Saturating(0.4)])
def test_the_nodes_terms_add_up_and_have_true_gradients_bounds_and_steps(prior, h_smooth):
    problem = Field(READINGS, EDGES, prior=prior, h_smooth=h_smooth)
    assert problem.f.gradient(X) == pytest.approx(approx_fprime(X, problem.f.value), abs=1e-5)
    total = 0
    for k, local in problem.divide("partitioned").locals.items():
        f, view = local.f, X[[k, *local.neighbors]]
        total += f.value(view) + local.h.value(view[local.own])
        assert f.gradient(view) == pytest.approx(approx_fprime(view, f.value), abs=1e-5)
        hessian, bound = approx_fprime(view, f.gradient), np.diag(f.curvature)
        assert np.linalg.eigvalsh([bound - hessian, bound + hessian]).min() > -1e-5
        u, _ = f.prox_and_work(view, 0.1)
        assert u + 0.1 * f.gradient(u) == pytest.approx(view)
    assert total == pytest.approx(problem.objective(X))


@pytest.mark.parametrize("graph", ["grid", "geometric"])
def test_keeping_edges_beats_both_the_readings_and_a_gaussian_prior(graph):
    def rmse(prior):
        p = Field.generate(49, graph=graph, prior=prior)
        best = minimize(
            p.objective, p.start, jac=lambda x, p=p: p.f.gradient(x) + x - p.start, method="CG"
        )
        return p.metrics(best.x)["rmse"], p.metrics(p.start)["rmse"]

    assert rmse("edge-preserving")[0] < min(rmse("gaussian"))


def test_the_map_colors_each_node_by_its_estimate():
    problem = Field.generate(9)
    result = solve(problem, AsyncAdmm(), max_time=0.1)
    drawn = {part.get_gid(): part for part in solution_figure(result).axes[0].collections}
    assert np.array_equal(drawn["estimate"].get_array(), result.solution)
    assert np.array_equal(drawn["estimate"].get_offsets(), problem.layout.arrays["positions"])
    assert len(drawn["link"].get_segments()) == 12
    result.solution[:] = np.nan
    assert "9 of 9 estimates" in solution_figure(result).axes[0].texts[0].get_text()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Field({0: np.nan}, EDGES), "measurement of 0 holds NaN"),
        (lambda: Field({7: 1.0}, EDGES), "7, which no edge has"),
        (lambda: Field(READINGS, [*EDGES, (8, 9)]), "no path leads from 8, 9"),
        (lambda: Field(READINGS, [*EDGES, (1, 0)]), "listed twice"),
        (lambda: Field(READINGS, [*EDGES, (1, 1)]), "to itself"),
        (lambda: Field(READINGS, EDGES, jump=1.0), "no jump"),
        (lambda: Field({0: 1.0}, EDGES, prior="edge-preserving"), "jump has no default"),
        (lambda: Field(READINGS, EDGES, positions={0: (0, 0)}), "lacks 1, 2, 3"),
        (lambda: Field.generate(graph="geometric", radius=0.01), "raise radius"),
    ],
)
def test_a_bad_field_is_refused_by_name(make, words):
    with pytest.raises(ValueError, match=words):
        make()

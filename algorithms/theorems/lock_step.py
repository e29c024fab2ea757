"""The theorems of `dpg` and `modified-admm`, which no delay can change."""

import math
from typing import Any

from ...agents.asynchrony import Asynchrony
from ...problems import Consensus, Smooth
from ...problems.terms.least_squares import LeastSquares
from .bound import ASSUMED, ASYMPTOTIC, NOT_MET, Bound, Hypothesis, checked
from .objective import BOUNDED_ITERATES, is_foreign, lipschitz, of_consensus, parts_of

_JIANG = 'Jiang, Zeng, Sun and Chen, "Distributed proximal gradient algorithm"'
_MAFAKHERI = 'Mafakheri, Manton and Shames, "On Distributed Nonconvex Optimisation"'
#: Weights that differ by no more than this are equal, and so small a relative error is none.
_ROUNDING = 1e-12
_METROPOLIS = 'use weights = "metropolis"'


def dpg(solver: Any, form: Consensus, seen: Asynchrony) -> Bound:
    """α < 1/L, for gᵢ = m · fᵢ."""
    objective, mixing = of_consensus(form), solver.mixing
    constant = len(objective.terms) * max(map(lipschitz, objective.terms))
    needs = f"The theorem needs an undirected graph with symmetric weights; {_METROPOLIS}."
    return Bound(
        source=f"{_JIANG}, Theorem IV.2",
        label="(7)",
        parameter="step",
        value=solver.step,
        relation="<",
        bound=1 / constant if constant else math.inf,
        constants={"L": constant},
        hypotheses=[
            objective.smooth("III.1(a)"),
            objective.convex("III.1(b)"),
            Hypothesis("III.1(c)", "The gradients are bounded.", ASSUMED, BOUNDED_ITERATES),
            objective.lipschitz_h("III.1(d)", on_its_set=False),
            objective.solvable("III.1(e)"),
            checked("III.2", "The weights are symmetric.", (not mixing.symmetric, NOT_MET, needs)),
            Hypothesis("III.2(a)", "The weights are doubly stochastic."),
            _own_weights("III.2(b)", mixing),
            Hypothesis("III.2(c)", "The graphs of each period are connected when taken together."),
            _rounds("(7b)", "Iteration k mixes for k rounds.", solver, "linear"),
        ],
        conclusion=(
            "In the limit the agents agree and their mean is stationary. The mean squared move "
            "over T iterations is O(1/T)."
        ),
        caveats=objective.caveats,
    )


def consensus_admm(solver: Any, form: Consensus, seen: Asynchrony) -> Bound:
    """(β − L)/2 − L²/β > 0, which is β > 2L. A coordinator is mixing without error."""
    objective = of_consensus(form)
    constant = max(map(lipschitz, objective.terms))
    iterative = any(map(_has_inner_solver, objective.terms))
    exact = f"The theorem takes the local step as exact; set accuracy to {_ROUNDING:g} or less."
    return Bound(
        source=f"{_MAFAKHERI}, Theorem 7 and Lemma 13",
        label="Lemma 13(iv)",
        parameter="beta",
        value=solver.beta,
        relation=">",
        bound=2 * constant,
        constants={"L": constant},
        hypotheses=[
            objective.smooth("A1"),
            objective.bounded_below("A2"),
            objective.convex("A3"),
            *(_mixes_well(solver) if solver.mixes else []),
            checked(
                "(2c)",
                "The local step is exact.",
                (iterative and solver.accuracy > _ROUNDING, NOT_MET, exact),
                (iterative, ASSUMED, "An inner solver finds it to within rounding."),
                (any(map(is_foreign, objective.terms)), ASSUMED, "Your prox is taken on trust."),
                secondary=True,
            ),
            Hypothesis("Lemma 13(ii)", "The iterates are bounded.", ASSUMED),
        ],
        conclusion=f"Every limit point is a KKT point. {ASYMPTOTIC}",
        caveats=objective.caveats,
    )


def _has_inner_solver(f: Smooth) -> bool:
    too_large = any(isinstance(part, LeastSquares) and not part.factored for part in parts_of([f]))
    return too_large or type(f).prox_and_work is Smooth.prox_and_work


def _mixes_well(solver: Any) -> list[Hypothesis]:
    first, *others = solver.mixing.matrices
    return [
        checked(
            "A4",
            "The graph is undirected, connected and fixed.",
            (
                any(abs(matrix - first).max() > _ROUNDING for matrix in others),
                NOT_MET,
                "The theorem needs a fixed graph.",
            ),
            (
                ((first != 0) != (first.T != 0)).nnz,
                NOT_MET,
                "The theorem needs an undirected graph.",
            ),
        ),
        _own_weights("Lemma 1", solver.mixing),
        _rounds("Lemma 13(iii)", "The rounds of mixing grow as in Theorem 7.", solver, "log"),
    ]


def _own_weights(label: str, mixing: Any) -> Hypothesis:
    selfless = mixing.least_own_weight <= 0
    zero = selfless, NOT_MET, f"An agent gives no weight to its own value; {_METROPOLIS}."
    return checked(label, "Every agent gives itself a positive weight.", zero)


def _rounds(label: str, statement: str, solver: Any, schedule: str) -> Hypothesis:
    """Where one round gives the exact mean, every schedule has the same iterates."""
    exact = solver.mixing.period == 1 and solver.mixing.contraction <= _ROUNDING
    needs = f'The theorem needs rounds = "{schedule}".'
    return checked(label, statement, (solver.rounds != schedule and not exact, NOT_MET, needs))

"""The theorems of the two papers by Kumar and Rajawat, with Jain and with Palomar."""

import contextlib
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ...agents.asynchrony import Asynchrony, Pace
from ...problems import Consensus, Partitioned, PartitionedLocal
from ...problems.terms.surrogates import FAMILIES
from ..parts.parameter_checks import of_agent
from .bound import ASSUMED, ASYMPTOTIC, NOT_MET, Bound, Hypothesis, checked, those
from .objective import BOUNDED_ITERATES, Objective, lipschitz, of_consensus, of_partitioned

_JAIN = 'Kumar, Jain and Rajawat, "Asynchronous Optimization Over Heterogeneous Networks"'
_PALOMAR = 'Kumar, Rajawat and Palomar, "Distributed Inexact Successive Convex Approximation ADMM"'
_DECLARED = "What your functions declare of their structure is taken on trust."


def neighbor_admm(solver: Any, form: Partitioned, seen: Asynchrony) -> Bound:
    """αₖ > 0 and βₖ > 0 in (19), or (27) if majorized, for the agent that is furthest from it."""
    majorized, objective, rows = solver.update == "majorized", of_partitioned(form), []
    for k, local in form.locals.items():
        age, frequency = (0, 1.0) if solver.lock_step else _in_slots(solver, seen.agents[k], seen)
        constant = _with_majorizer(local) if majorized else lipschitz(local.f)
        size = len(local.neighbors) + 1
        least = constant * _least_rho(majorized, size, age, frequency) if constant else 0.0
        rho = float(of_agent(solver.rho, k))
        rows.append((least / rho, rho, least, constant, size, age, frequency))
    _, rho, least, constant, size, age, frequency = max(rows)
    majorizer = checked(
        "A4 (26b, c)",
        "The majorizer's gradient is Lipschitz in both arguments, with the same L.",
        (objective.foreign_f, ASSUMED, _DECLARED),
    )
    compact = checked(
        "A2",
        "The feasible set is compact, and the losses are bounded below on it.",
        (not objective.compact, ASSUMED, BOUNDED_ITERATES),
    )
    return Bound(
        source=f"{_JAIN}, Theorem {'2 and (27)' if majorized else '1 and (19)'}",
        label="A5" if majorized else "A3",
        parameter="rho",
        value=rho,
        relation=">",
        bound=least,
        constants={
            "L": constant,
            "neighborhood": size,
            "age": age,
            "frequency": frequency,
            "Tₖ": max(row[5] for row in rows),
            "fₖ": min(row[6] for row in rows),
        },
        hypotheses=[
            objective.convex("(2)"),
            *([] if majorized else [objective.smooth("A1")]),
            compact,
            *([objective.smooth("A4 (26a)"), majorizer] if majorized else []),
            *([] if solver.lock_step else [_current(solver, seen)]),
        ],
        conclusion=f"Every limit point is stationary. {ASYMPTOTIC}",
        caveats=objective.caveats,
    )


def _with_majorizer(local: PartitionedLocal) -> float:
    """The largest constant in (26).

    As z moves, the majorizer's gradient changes by the difference of the two Hessians. For a convex
    f that is no more than the larger of them, and otherwise it can be their sum.
    """
    own, model = lipschitz(local.f), local.f.lipschitz
    with contextlib.suppress(Exception):  # the run has failed then, and its result says why
        model = local.f.majorizer(local.start.copy()).lipschitz
    return max(own, model) if local.f.convex else own + model


@lru_cache(maxsize=1024)
def _least_rho(majorized: bool, size: int, age: int, frequency: float) -> float:
    """In units of L. Times ρ², each condition is a cubic with one positive root."""
    if not frequency:
        return math.inf
    size, cubed = (1, 8.0) if majorized else (size, 3.5)
    old = size * (age + 1) ** 2
    alpha = np.roots([frequency / 2, -size * age**2 / 2, -old, -cubed * old]).real.max()
    beta = np.roots([1, -9, 0, -16]).real.max() if majorized else 7.0
    return float(max(alpha, beta))


def disc_admm(solver: Any, form: Partitioned, seen: Asynchrony) -> Bound:
    """Theorem 1, where λₚ is the fewest copies of any block."""
    each, paces = list(form.locals.values()), seen.agents.values()
    age = max(_in_slots(solver, pace, seen)[0] if solver.max_age else pace.age for pace in paces)
    idle = max(_stretched(pace.rests, solver, pace, seen) for pace in paces)
    frequency = min(_in_slots(solver, pace, seen)[1] for pace in paces)
    rhos = {float(of_agent(solver.rho, k)) for k in form.locals}
    several = len(rhos) > 1, NOT_MET, "The theorem has one rho for all agents; give one number."
    timing = [
        *_delays(solver.max_age),
        checked("A6", "Each z is updated in a share of the slots.", (not frequency, NOT_MET, "")),
        _current(solver, seen),
        checked("(7)", "All agents have the same ρ.", several),
    ]
    copies = min(len(local.neighbors) for local in each) + 1
    counts = {"τ": age + idle + 1, "Tₖ": age, "fₖ": frequency}
    return _inexact(solver, min(rhos), of_partitioned(form), each, copies, counts, timing)


def disc_admm_fusion(solver: Any, form: Consensus, seen: Asynchrony) -> Bound:
    """Theorem 1, where every agent has a copy of all of z."""
    each, counts = list(form.locals.values()), {"τ": seen.tau}
    return _inexact(solver, solver.rho, of_consensus(form), each, len(each), counts, _delays(0))


def _delays(max_age: int) -> list[Hypothesis]:
    reused = max_age, NOT_MET, "Gradients are reused; set max_age to 0."
    return [
        Hypothesis("A5a", "A gradient is at most τ₁ slots old."),
        checked("A5b", "Each update of x uses a fresh gradient.", reused),
        Hypothesis("A5c", "An agent goes at most τ₂ slots without an update of x."),
    ]


def _inexact(
    solver: Any,
    rho: float,
    objective: Objective,
    each: list[Any],
    copies: int,
    counts: Mapping[str, float],
    timing: list[Hypothesis],
) -> Bound:
    l_g = max(lipschitz(local.loss) for local in each)
    if solver.surrogate != "linear":  # (P3′) has the same constant
        for local in each:
            kept = FAMILIES[solver.surrogate](local.loss, local.start.copy()) or []
            l_g = max(l_g, float(np.max(sum(weight * part.curvature for weight, part in kept))))
    l_h = max((lipschitz(local.h_smooth) for local in each if local.h_smooth), default=0.0)
    # η > φ changes with the objective's units. It is read in those in which ρ is 18.
    least_eta = 18 * solver.divergence.lipschitz / rho
    weak = f"The theorem has a Bregman term that is weak beside ρ; set eta to {2 * least_eta:.2g}."
    structured = solver.surrogate != "linear" and objective.foreign_f
    floor = "Gradients are inexact, so the theorem promises only a floor that follows their error."
    return Bound(
        source=f"{_PALOMAR}, Theorem 1",
        label="(106)",
        parameter="rho",
        value=rho,
        relation=">",
        bound=max(18 * l_g, (l_h + len(each) * l_g * counts["τ"]) / (2 * copies)),
        constants={"L": l_g, "L_h": l_h, "K": len(each), "λₚ": copies, **counts},
        hypotheses=[
            objective.bounded_below("(1)"),
            objective.convex("A1"),
            Hypothesis("A2", "The model of the smooth regularizer has the properties P1 to P3."),
            objective.smooth("A3"),
            checked(
                "A4",
                "The models of the losses have the properties P1′ to P3′.",
                (structured, ASSUMED, _DECLARED),
            ),
            *timing,
            checked(
                "η > φ",
                "The Bregman term has a finite η, above φ in units in which ρ is 18.",
                ((solver.eta or 0) <= least_eta, NOT_MET, weak),
                secondary=True,
            ),
        ],
        conclusion=(
            "Among T iterates, one is O(E + 1/T)-stationary, where E is the mean squared error of "
            "the gradients and T is large. The bound (106) leaves out terms of the proof's (59) "
            "and (60), so a ρ close to it is not proved to be enough."
        ),
        caveats=[*objective.caveats, *those((solver.errors, floor))],
    )


def _current(solver: Any, seen: Asynchrony) -> Hypothesis:
    free = 'The theorem needs wait_for = "all", which updates only once every neighbor is heard.'
    old = (
        f"Only gradients may be old, but updates used {seen.old_votes} late vote(s) and "
        f"{seen.old_blocks} late or lost z. Loss and sleep can cause that; without them, make "
        "timeout longer than any delay plus the difference between clocks."
    )
    return checked(
        "Algorithm 2",
        "Every update uses the neighbors' current votes and z.",
        (solver.wait_for != "all", NOT_MET, free),
        (seen.old_votes or seen.old_blocks, NOT_MET, old),
    )


def _stretched(turns: int, solver: Any, pace: Pace, seen: Asynchrony) -> int:
    """At most how many slots so many iterations take, with those missed around them.

    An agent misses slots by sleeping, or by computing for too long.
    """
    if not solver.slot:
        return turns
    in_all = math.floor(seen.time / solver.slot) - pace.iterations
    in_a_row = round(pace.longest_iteration / solver.slot) - 1
    return int(turns + max(0, min(in_all, (turns + 1) * in_a_row)))


def _in_slots(solver: Any, pace: Pace, seen: Asynchrony) -> tuple[int, float]:
    """Tₖ and fₖ. Reusing a gradient leaves no trace outside an agent, so `max_age` is added."""
    age = pace.age + _stretched(solver.max_age, solver, pace, seen)
    if not solver.slot:
        return age, pace.frequency
    slots = max(1, math.floor(seen.time / solver.slot), pace.updates)
    return age, pace.updates / slots

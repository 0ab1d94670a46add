"""The cone model with whole-number decisions, by outer approximation (Duran and Grossmann 1986).

Clarabel solves the cone problem with the whole numbers held, which gives a design. HiGHS then chooses new whole
numbers with the cones replaced by planes that touch them at the designs so far, which gives a bound.
"""

import time
import warnings
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.assets.arrays import Floats
from wattbazaar.planning.feeder.model import Learnt, Model, Task
from wattbazaar.planning.solving import Outcome, solve

# An interior-point solver loses its accuracy beside a penalty a million times the price of energy.
_PENALTY_RATIO = 1e3


def lower_bound(outcome: Outcome) -> float:
    return -np.inf if outcome.gap is None else outcome.value - outcome.gap * abs(outcome.value)


def solve_held(task: Task, learnt: Learnt, held: dict[str, Floats]) -> tuple[Model, Outcome]:
    """The cone problem with every whole number held."""
    model, study = Model(task, learnt, True, held), task.case.study
    assert model.flow is not None
    penalty = study.operation.unserved_cost
    for price in dict.fromkeys([min(penalty, _PENALTY_RATIO * task.case.usual_price), penalty]):
        problem = model.problem([*model.flow.constraints, model.flow.cone()], price)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                problem.solve(solver=cp.CLARABEL, time_limit=study.solver.time_limit_seconds)
        except cp.SolverError:
            return model, Outcome("unsolved")
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return model, Outcome("infeasible" if "infeasible" in problem.status else "unsolved")
        if model.normal.shed_kw.value.max() < 1e-6 * model.demand_kw.max():
            break
    return model, Outcome("optimal", float(problem.value), 0.0)


def solve_cone(task: Task, learnt: Learnt, start: Model) -> tuple[Model, Outcome]:
    """Search from the whole numbers of `start`, a solved linear model."""
    limits, began = task.case.study.solver, time.monotonic()
    held = start.decisions.values(only_whole=True)
    best = model, outcome = solve_held(task, learnt, held)
    if all(start.decisions.made[name].is_constant() for name in held):
        return best
    points: list[Any] = []
    bound, tried = -np.inf, [held]
    while True:
        if outcome.found:
            assert model.flow is not None
            points.append(model.flow.touching())
            best = best if best[1].found and best[1].value <= outcome.value else (model, outcome)
        gap = max(best[1].value - bound, 0.0) / max(abs(best[1].value), 1e-9) if best[1].found else np.inf
        left = limits.time_limit_seconds - (time.monotonic() - began)
        if gap <= limits.gap or left <= 0:
            break
        master = Model(task, learnt, True)
        assert master.flow is not None
        problem = master.problem([*master.flow.constraints, *map(master.flow.tangent, points)])
        result = solve(problem, limits, time_limit=left, mip_rel_gap=limits.gap / 2)
        if not result.found:
            if not best[1].found:
                return master, result
            break
        bound, held = max(bound, lower_bound(result)), master.decisions.values(only_whole=True)
        if any(all(np.array_equal(held[name], earlier[name]) for name in held) for earlier in tried):
            outcome = Outcome("unsolved")
        else:
            tried.append(held)
            model, outcome = solve_held(task, learnt, held)
        if not outcome.found:
            points.append(master.flow.touching())
    if not best[1].found:
        return best[0], Outcome("unsolved")
    proven = gap <= limits.gap
    return best[0], replace(best[1], status="optimal" if proven else "time_limit", gap=gap if gap < np.inf else None)

"""The cone model with whole-number decisions, by outer approximation.

Clarabel solves the cone problem with the whole numbers held, which gives a design. HiGHS then chooses new whole
numbers with the cones replaced by planes that touch them at the designs so far, which gives a bound.
"""

import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.common.solving import Outcome, solve
from wattbazaar.planning.feeder.model import Learnt, Model, Task

# An interior-point solver loses its accuracy beside a penalty a million times the price of energy.
_PENALTY_RATIO = 1e3
_MOST_MASTERS = 40


def lower_bound(outcome: Outcome) -> float:
    return -np.inf if outcome.gap is None else outcome.value - outcome.gap * abs(outcome.value)


def gap_to(bound: float, value: float) -> float | None:
    return max(value - bound, 0.0) / max(abs(value), 1e-9) if np.isfinite(value - bound) else None


def solve_held(task: Task, learnt: Learnt, held: dict[str, Floats]) -> tuple[Model, Outcome]:
    """The cone problem with every whole number held."""
    model = Model(task, learnt, True, held)
    study = task.case.study
    assert model.flow is not None
    penalty = study.operation.unserved_cost_per_kwh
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
    limits = task.case.study.solver
    began = time.monotonic()
    held = start.decisions.values(only_whole=True)
    if held.keys() <= task.held.keys():
        return solve_held(task, learnt, held)
    best = (start, Outcome("unsolved"))
    master = None
    bound = -np.inf
    timed_out = False
    points: list[Any] = []
    designs: set[bytes] = set()
    for _ in range(_MOST_MASTERS):
        key = b"".join(value.astype(np.int64).tobytes() for value in held.values())
        if key in designs:
            # Its planes are in the master already, so what is left of the gap is the solvers' tolerance.
            break
        model, outcome = solve_held(task, learnt, held)
        if outcome.found:
            designs.add(key)
            best = best if best[1].value <= outcome.value else (model, outcome)
        if (touched := model if outcome.found else master) and touched.flow:
            points.append(touched.flow.touching())
        left = limits.time_limit_seconds - (time.monotonic() - began)
        if timed_out := left <= 0:
            break
        master = Model(task, learnt, True)
        assert master.flow is not None
        problem = master.problem([*master.flow.constraints, *map(master.flow.tangent, points)])
        result = solve(problem, limits, time_limit=left, mip_rel_gap=limits.gap / 2)
        if not result.found and not best[1].found:
            return master, result
        bound = max(bound, lower_bound(result))
        timed_out = result.status in ("time_limit", "unsolved")
        gap = gap_to(bound, best[1].value)
        if not result.found or (gap is not None and gap <= limits.gap):
            break
        held = master.decisions.values(only_whole=True)
    if not best[1].found:
        return best
    return best[0], Outcome("time_limit" if timed_out else "optimal", best[1].value, gap_to(bound, best[1].value))

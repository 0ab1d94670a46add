"""Solve a cvxpy problem and say honestly how far the solver got."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import cvxpy as cp

from wattbazaar.scenarios.schema.studies.base import Solver

_HIGHS_FEASIBLE = 2


@dataclass(frozen=True)
class Outcome:
    status: Literal["optimal", "time_limit", "infeasible", "unsolved"]
    """"time_limit" has a design; "unsolved" stopped without one, and proves nothing."""
    value: float = math.nan
    gap: float | None = None

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "time_limit")


def solve(problem: cp.Problem, limits: Solver, **options: Any) -> Outcome:
    """Solve a linear or mixed-integer linear problem with HiGHS, to which `options` are passed."""
    settings = {"time_limit": limits.time_limit_seconds, "mip_rel_gap": limits.gap} | options
    try:
        with warnings.catch_warnings():
            # cvxpy warns of every stop at a limit; the outcome says so instead.
            warnings.filterwarnings("ignore", message=r"Solution may be inaccurate|\s*The problem is either infeasible")
            problem.solve(solver=cp.HIGHS, **settings)
    except cp.SolverError:
        return Outcome("unsolved")
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE, "infeasible_or_unbounded"):
        return Outcome("infeasible")
    info = problem.solver_stats.extra_stats
    gap = float(info.mip_gap) if problem.is_mixed_integer() and math.isfinite(info.mip_gap) else None
    if problem.status == cp.OPTIMAL:
        return Outcome("optimal", float(problem.value), gap or 0.0)
    if problem.status == cp.USER_LIMIT and info.primal_solution_status == _HIGHS_FEASIBLE:
        return Outcome("time_limit", float(problem.value), gap)
    return Outcome("unsolved")


def overall(outcomes: Sequence[Outcome]) -> tuple[Literal["optimal", "feasible", "time_limit"], float | None]:
    """The status and the widest gap of a design that took several solves: no surer than the least sure of them."""
    endings = {outcome.status for outcome in outcomes}
    gaps = [outcome.gap for outcome in outcomes]
    gap = None if None in gaps else max(filter(None, gaps), default=0.0)
    if endings & {"time_limit", "unsolved"}:
        return "time_limit", gap
    return "feasible" if "infeasible" in endings else "optimal", gap

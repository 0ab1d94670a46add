"""A cvxpy problem with several objectives, compiled once for all its grid points."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.planning.common.solving import Outcome, solve
from wattbazaar.planning.pareto.model import Model, Request, Solution
from wattbazaar.scenarios.schema.studies.base import Solver


class Program(Model):
    """Named `cp.Minimize` and `cp.Maximize` objectives under shared constraints.

    `describe` is called after each solve, while the variables hold their values, and returns what to keep of the
    point as JSON data; numpy values are converted. Linear problems, with or without integers, go to HiGHS under the
    limits in `solver`; any other goes to the solver that cvxpy picks. `options` are passed to the solver.
    """

    def __init__(
        self,
        objectives: Mapping[str, cp.Minimize | cp.Maximize],
        constraints: Sequence[cp.Constraint],
        describe: Callable[[], dict[str, Any]] = dict,
        solver: Solver | None = None,
        **options: Any,
    ) -> None:
        self.maximised = {name: isinstance(goal, cp.Maximize) for name, goal in objectives.items()}
        self._losses = [-goal.expr if isinstance(goal, cp.Maximize) else goal.expr for goal in objectives.values()]
        self._describe = describe
        self._solver = solver or Solver()
        self._options = options
        count = len(objectives)
        self._weights = cp.Parameter(count, nonneg=True)
        self._limited = cp.Parameter(count, nonneg=True)
        self._limits = cp.Parameter(count)
        # Equation 49 rewards slack, which differs from rewarding the objective itself only by a constant.
        weighted = sum(self._weights[k] * loss for k, loss in enumerate(self._losses))
        within = [self._limited[k] * loss <= self._limits[k] for k, loss in enumerate(self._losses)]
        self._problem = cp.Problem(cp.Minimize(weighted), [*constraints, *within])
        self._linear = self._problem.is_qp() and all(loss.is_pwl() for loss in self._losses)

    def solve(self, request: Request, cuts: Sequence[Any]) -> Solution:
        limited = np.isfinite(request.limits)
        self._weights.value = np.array(request.weights)
        self._limited.value = limited.astype(float)
        self._limits.value = np.where(limited, request.limits, 1.0)
        if self._linear:
            outcome = solve(self._problem, self._solver, warm_start=False, **self._options)
        else:
            outcome = self._solve_conic()
        if not outcome.found:
            return Solution(outcome.status)
        losses = [float(np.asarray(loss.value).item()) for loss in self._losses]
        return Solution(outcome.status, losses, outcome.gap, self._describe())

    def _solve_conic(self) -> Outcome:
        self._problem.solve(warm_start=False, **self._options)
        if self._problem.status == cp.OPTIMAL:
            return Outcome("optimal", float(self._problem.value), 0.0)
        return Outcome("infeasible" if self._problem.status == cp.INFEASIBLE else "unsolved")

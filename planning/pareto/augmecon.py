"""The augmented epsilon-constraint search (Mavrotas and Florios 2013; Petrelli et al. 2021, section 3)."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, cast

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.planning.common.design import Context, Status
from wattbazaar.planning.pareto.front import Front, Point, efficient
from wattbazaar.planning.pareto.grid import Grid
from wattbazaar.planning.pareto.model import Model, RelaxedModel, Request, Solution
from wattbazaar.planning.pareto.rounds import Rounds

METHODS = ("a-augmecon2", "augmecon2")
AUGMENTATION = 1e-3
"""The share of the first objective's range that the whole range of the second is worth (eps in equation 49)."""
_PAYOFF = "Computing the payoff table"


def search(
    build: Callable[[], Model],
    context: Context | None = None,
    *,
    intervals: int | Literal["exact"] = 6,
    method: Literal["a-augmecon2", "augmecon2"] = "a-augmecon2",
    worst: Mapping[str, float] | None = None,
    tolerance: float = 0.0,
) -> Front:
    """The Pareto front of the model that `build` returns, usually a `Program`.

    The first objective is optimised while each of the others is held to one of `intervals` + 1 limits, from its best
    value to its worst in the payoff table, or to the one in `worst`, beyond which nothing is sought. "exact" steps by
    1, and finds the whole front of objectives that take whole values. A solution within `tolerance` of a limit, as a
    share of that range, saves solving for it.

    The search saves to and resumes from `context.checkpoints`, a folder for this model alone. With `context.executor`
    each worker calls `build`, which must then pickle. Raises `CheckError` where the model has no solution.
    """
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; choose from {', '.join(METHODS)}")
    if intervals != "exact" and not (isinstance(intervals, int) and intervals >= 1):
        raise ValueError(f"intervals is {intervals!r}; it must be a whole number from 1, or 'exact'")
    context = context or Context()
    with Rounds(build, context) as rounds:
        names = list(rounds.model.maximised)
        if len(names) < 2:
            raise ValueError("a front needs at least two objectives")
        if unknown := set(worst or {}) - set(names[1:]):
            raise InputError(f"{context.label}: pareto.worst names {min(unknown)}; it may name {', '.join(names[1:])}")
        run = _Search(rounds, context, method, intervals == "exact", worst or {})
        # An exact front holds its own payoff table, so where the worst values are given the best alone lay the grid.
        shortcut = run.whole and method == "a-augmecon2" and len(worst or {}) == len(names) - 1
        payoff = [] if shortcut else run.payoff_table()
        best, nadir = run.ranges(payoff or run.optima(range(1, len(names))))
        found = payoff + run.walk(payoff, best, nadir, intervals, tolerance)
        if not found:
            raise CheckError(f"{context.label}: no solution was found within pareto.worst; raise the time limit")
        noise = 1e-7 * (nadir - best) + 1e-9 * (1.0 + np.abs(best))
        if isinstance(rounds.model, RelaxedModel):
            found = run.repaired([found[index] for index in efficient([one.losses for one in found], noise)])
        return run.front(found, noise)


def priorities(first: int, count: int, method: str) -> list[int]:
    """The order in which a row of the payoff table optimises the objectives (Table 2)."""
    if method == "augmecon2":
        return [(first + step) % count for step in range(count)]
    return [first, *(other for other in range(count) if other != first)]


class _Search:
    def __init__(self, rounds: Rounds, context: Context, method: str, whole: bool, worst: Mapping[str, float]) -> None:
        self.rounds = rounds
        self.context = context
        self.method = method
        self.whole = whole
        self.maximised = rounds.model.maximised
        self.signs = np.array([-1.0 if maximised else 1.0 for maximised in self.maximised.values()])
        self.loosest = [
            float(sign * worst[name]) if name in worst else math.inf
            for sign, name in zip(self.signs, self.maximised, strict=True)
        ]
        self.counts: Counter[str] = Counter()

    def solve(self, requests: Sequence[Request], stage: str, before: int, total: int) -> list[Solution]:
        answers = self.rounds.run(requests, lambda done: self.context.progress(stage, before + done, total))
        self.counts.update(["solves"] * len(answers) + [answer.status for answer in answers])
        return [self._rounded(answer) for answer in answers] if self.whole else answers

    @staticmethod
    def _rounded(answer: Solution) -> Solution:
        if not np.allclose(answer.losses, np.round(answer.losses), rtol=1e-9, atol=1e-2):
            raise ValueError(f"intervals='exact' needs objectives with whole values, but they reach {answer.losses}")
        return replace(answer, losses=[float(round(loss)) for loss in answer.losses])

    def payoff_table(self) -> list[Solution]:
        """Optimise lexicographically, with each objective first in turn (equation 48, Algorithm 1)."""
        count = len(self.signs)
        orders = [priorities(first, count, self.method) for first in range(count)]
        limits = [list(self.loosest) for _ in orders]
        rows = self.optima(range(count))
        for stage in range(1, count):
            for order, held, row in zip(orders, limits, rows, strict=True):
                for k in order[:stage]:
                    held[k] = row.losses[k] + (0.0 if self.whole else 1e-10 * abs(row.losses[k]))
            requests = [self._alone(order[stage], held, soft=True) for order, held in zip(orders, limits, strict=True)]
            answers = self.solve(requests, _PAYOFF, stage * count, count * count)
            rows = [_refined(row, answer) for row, answer in zip(rows, answers, strict=True)]
        return rows

    @staticmethod
    def _alone(objective: int, held: Sequence[float], soft: bool = False) -> Request:
        return Request(tuple(float(k == objective) for k in range(len(held))), tuple(held), soft)

    def optima(self, objectives: range) -> list[Solution]:
        """Optimise each of these objectives by itself."""
        names = list(self.maximised)
        answers = self.solve([self._alone(k, self.loosest) for k in objectives], _PAYOFF, 0, len(names) ** 2)
        for k, answer in zip(objectives, answers, strict=True):
            if answer.status == "infeasible" and np.isfinite(self.loosest).any():
                raise CheckError(f"{self.context.label}: no solution meets both the constraints and pareto.worst")
            if answer.status == "infeasible":
                raise CheckError(f"{self.context.label}: no solution meets the constraints, or {names[k]} has no bound")
            if answer.status == "unsolved":
                raise CheckError(
                    f"{self.context.label}: the solver found no best value of {names[k]}; "
                    "raise its time limit, and check that this objective has a bound"
                )
        return answers

    def ranges(self, payoff: Sequence[Solution]) -> tuple[Floats, Floats]:
        table = np.array([row.losses for row in payoff])
        best = table.min(axis=0)
        nadir = np.where(np.isfinite(self.loosest), self.loosest, table.max(axis=0))
        return best, np.floor(nadir) if self.whole else nadir

    def walk(
        self, payoff: Sequence[Solution], best: Floats, nadir: Floats, intervals: int | str, tolerance: float
    ) -> list[Solution]:
        """Solve the cells of the grid that no other answer settles (equation 49, Figure 3)."""
        spans = np.where(nadir - best > 1e-7 * (1.0 + np.abs(best)), nadir - best, 0.0)
        steps = [round(span) if self.whole else int(intervals) * bool(span) for span in spans[1:]]
        grid = Grid(best[1:], nadir[1:], steps, self.method == "a-augmecon2", tolerance)
        if self.method == "a-augmecon2":
            for first, row in enumerate(payoff):
                grid.close_met(tuple(last * (axis + 1 == first) for axis, last in enumerate(steps)), row.losses)
        # Whole values: all the slack together must be worth less than one unit of the first objective.
        slack_weight = 0.5 if self.whole else AUGMENTATION * (spans[0] or 1.0)
        weights = (1.0, *(float(slack_weight * 0.1**k / span) if span else 0.0 for k, span in enumerate(spans[1:])))
        self.counts["grid_points"] = total = grid.open.size
        found = []
        while cells := grid.loosest_open():
            if self.method == "a-augmecon2":
                cells = [cell for cell in cells if not grid.close_tied(cell)]
            requests = [Request(weights, (math.inf, *grid.limits(cell))) for cell in cells]
            answers = self.solve(requests, "Searching the front", total - int(grid.open.sum()), total)
            for cell, answer in zip(cells, answers, strict=True):
                grid.open[cell] = False
                if answer.found:
                    grid.close_met(cell, answer.losses)
                    found.append(answer)
                elif answer.status == "infeasible":
                    grid.close_stricter(cell)
        return found

    def repaired(self, relaxed: Sequence[Solution]) -> list[Solution]:
        answers = self.rounds.run(relaxed, lambda done: self.context.progress("Repairing designs", done, len(relaxed)))
        kept = [answer for answer in answers if answer.found]
        self.counts.update(repairs=len(answers), unrepaired=len(answers) - len(kept))
        if not kept:
            raise CheckError(f"{self.context.label}: none of the relaxed solutions could be made feasible")
        return kept

    def front(self, found: Sequence[Solution], noise: Floats) -> Front:
        kept = [found[index] for index in efficient([one.losses for one in found], noise)]
        points = []
        for number, one in enumerate(kept, 1):
            values = dict(zip(self.maximised, (self.signs * one.losses + 0.0).tolist(), strict=True))
            points.append(Point(number, values, cast(Status, one.status), one.gap, one.data))
        losses = np.array([one.losses for one in kept])
        payoff = {}
        for first, name in enumerate(self.maximised):
            tied = np.arange(len(kept))
            for k in priorities(first, len(noise), self.method):
                tied = tied[losses[tied, k] <= losses[tied, k].min() + noise[k]]
            payoff[name] = points[tied[0]]
        keys = ("grid_points", "solves", "infeasible", "unsolved", "repairs", "unrepaired")
        counts = {key: self.counts[key] for key in keys} | {"resumed": self.rounds.resumed}
        return Front(points, dict(self.maximised), payoff, self.method, counts)


def _refined(row: Solution, answer: Solution) -> Solution:
    """A payoff row after one more stage: no surer than its least sure stage, and unchanged by one that failed."""
    if not answer.found:
        return row
    gap = None if row.gap is None or answer.gap is None else max(row.gap, answer.gap)
    return replace(answer, gap=gap, status=answer.status if row.status == "optimal" else row.status)

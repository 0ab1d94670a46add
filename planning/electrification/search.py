"""Trade the three objectives off: lexicographically, within caps, or by goal programming."""

from collections.abc import Mapping, Sequence

import cvxpy as cp
import numpy as np

from wattbazaar.core.errors import CheckError
from wattbazaar.core.progress import Progress
from wattbazaar.planning.common.solving import Outcome, solve
from wattbazaar.planning.electrification.model import Model
from wattbazaar.scenarios.schema.studies.electrification import OBJECTIVES

_ZERO = 1e-6
_TIDYING = "Tidying the routes"


def _held(value: float) -> float:
    """A limit that keeps an objective at `value` without being lost to the solver's tolerances."""
    return max(value, 0.0) if value < _ZERO else value + _ZERO + 1e-9 * value


class Search:
    """Leaves the model's variables at the best design so far."""

    def __init__(self, model: Model, progress: Progress) -> None:
        self.model = model
        self.progress = progress
        self.study = model.region.study
        self.label = model.region.label
        self.outcomes: list[Outcome] = []
        self.notes: list[str] = []
        """Which stages the time limit cut short."""
        # One compiled problem serves every stage, and each starts from the design before it.
        self._weights = cp.Parameter(3, nonneg=True)
        self._limits = cp.Parameter(3)
        self._values = cp.hstack([model.objectives[name] for name in OBJECTIVES])
        aim = cp.Minimize(self._weights @ self._values)
        self._problem = cp.Problem(aim, [*model.constraints, self._values <= self._limits])

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(OBJECTIVES, map(float, self._values.value), strict=True))

    def _solve(self, problem: cp.Problem, stage: str) -> Outcome:
        self.progress(stage, len(self.outcomes), None)
        before = [(variable, variable.value) for variable in self._problem.variables()]
        outcome = solve(problem, self.study.solver)
        if outcome.status in ("time_limit", "unsolved") and stage != _TIDYING:
            gap = "no bound" if outcome.gap is None else f"a gap of {outcome.gap:.1%}"
            self.notes.append(f"{stage} stopped at the time limit with {gap}; raise solver.time_limit_seconds.")
        if not outcome.found:
            for variable, value in before:
                variable.save_value(value)
        return outcome

    def _minimise(self, name: str, limits: Mapping[str, float]) -> Outcome:
        self._weights.value = np.array([float(name == other) for other in OBJECTIVES])
        self._limits.value = np.array([limits.get(other, 1e30) for other in OBJECTIVES])
        return self._solve(self._problem, f"Minimising {name}")

    def in_order(self, order: Sequence[str], limits: Mapping[str, float], started: bool = False) -> dict[str, float]:
        """Minimise each objective without worsening those before it. `started`: the design at hand meets `limits`."""
        held = dict(limits)
        for name in order:
            if not started or self.values[name] > _ZERO:
                outcome = self._minimise(name, held)
                if not started and not outcome.found:
                    raise self._no_design(outcome)
                self.outcomes.append(outcome)
            started = True
            held[name] = _held(self.values[name])
        return self.values

    def tidy(self) -> None:
        """Drop what serves no purpose, at the same objectives. The design at hand stands if this finds none."""
        held = [self._values <= np.array([_held(value) for value in self.values.values()])]
        held += [chosen <= np.round(chosen.value) for chosen in self.model.choices]
        self._solve(cp.Problem(cp.Minimize(self.model.clutter()), self.model.constraints + held), _TIDYING)

    def payoff(self) -> dict[str, dict[str, float]]:
        """For each objective, all three where it comes first."""
        wanted = self.study.objective
        return {
            first: self.in_order([first, *(name for name in wanted.order if name != first)], wanted.caps)
            for first in OBJECTIVES
        }

    def towards_goals(self, payoff: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
        """Minimise the weighted misses, each as a share of its objective's range, and return the targets."""
        wanted = self.study.objective
        table = np.array([[row[name] for name in OBJECTIVES] for row in payoff.values()])
        targets: dict[str, float] = {
            name: wanted.targets.get(name, max(payoff[name][name], 0.0)) for name in OBJECTIVES
        }
        ranges = np.ptp(table, axis=0)
        ranges = np.where(ranges > 1e-3, ranges, np.maximum(table.max(axis=0), 1.0))
        weights = np.array([wanted.weights.get(name, 1.0) for name in OBJECTIVES])
        misses = cp.Variable(3, nonneg=True)
        rules = [self._values - misses <= np.array(list(targets.values())), *self.model.constraints]
        rules += [self.model.objectives[name] <= cap for name, cap in wanted.caps.items()]
        aim = cp.Minimize((weights * ranges.max() / ranges) @ misses)
        self.outcomes.append(self._solve(cp.Problem(aim, rules), "Approaching the goals"))
        # Among designs that miss by no more, take one that no other beats on all three.
        limits = {
            name: min(max(_held(value), targets[name]), wanted.caps.get(name, np.inf))
            for name, value in self.values.items()
        }
        self.in_order(wanted.order, limits, started=True)
        return targets

    def _no_design(self, outcome: Outcome) -> CheckError:
        if outcome.status == "unsolved":
            seconds = self.study.solver.time_limit_seconds
            return CheckError(f"{self.label}: no design was found in {seconds:g} s; raise solver.time_limit_seconds")
        caps = self.study.objective.caps
        met = dict[str, float]()
        for name in (name for name in self.study.objective.order if name in caps):
            least = self._minimise(name, met)
            if least.found and least.value > caps[name]:
                within = "".join(f", with {other} at most {cap:g}" for other, cap in met.items())
                how = "possible" if least.status == "optimal" else "found in the time limit"
                return CheckError(
                    f"{self.label}: objective.caps.{name} is {caps[name]:g}, but the least {how} is {least.value:,.2f}"
                    f"{within}{self._short_steps() if name == 'unserved' else ''}; raise the cap or offer more"
                )
            met[name] = caps[name]
        return CheckError(f"{self.label}: objective.caps on {' and '.join(caps)} cannot all be met; raise one")

    def _short_steps(self) -> str:
        short_kw = sum(unserved.value.sum(axis=0) for unserved in self.model.unserved_kw)
        times = [self.model.region.clock(int(step)) for step in np.flatnonzero(short_kw > 1e-4)]
        return f" (supply falls short at {', '.join(times[:12])}{', ...' if len(times) > 12 else ''})"

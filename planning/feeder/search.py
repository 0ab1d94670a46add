"""Solve, look for what the solution breaks, add it, and solve again."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import CheckError
from wattbazaar.planning.common.design import Status
from wattbazaar.planning.common.solving import Outcome, solve
from wattbazaar.planning.feeder import powerflow
from wattbazaar.planning.feeder.cone import gap_to, lower_bound, solve_cone
from wattbazaar.planning.feeder.frequency import broken_cuts
from wattbazaar.planning.feeder.model import Learnt, Model, Task

MOST_ROUNDS = 60
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Solution:
    model: Model
    status: Status
    gap: float | None
    value: float
    """The objective, as the task's method sees it."""
    learnt: Learnt
    rounds: int

    @property
    def built(self) -> dict[str, Floats]:
        """The decisions that outlast the days: units, wires and the charge that batteries hold at midnight."""
        lasting = ("new ", "wires", "midnight ")
        return {name: value for name, value in self.model.decisions.values().items() if name.startswith(lasting)}


def optimise(task: Task) -> Solution:
    """The best design for a task. Raises `CheckError`, naming the cause, where there is none."""
    found = _search(task)
    if isinstance(found, Solution):
        return found
    if found.status == "infeasible":
        _explain(task)
    raise CheckError(
        f"{task.case.label}: no design was found in {task.case.study.solver.time_limit_seconds:g} s; "
        "raise solver.time_limit_seconds or solver.gap, or use fewer days"
    )


def _search(task: Task) -> Solution | Outcome:
    study = task.case.study
    learnt = Learnt()
    bound = -np.inf
    wants_losses = study.network.power_flow != "linear" and bool(task.case.wires)
    with_losses = False
    for rounds in range(1, MOST_ROUNDS + 1):
        model, outcome = _solve_linear(task, learnt)
        if outcome.found and wants_losses:
            # The linear model learns most of what the cone model needs, at a fraction of the cost.
            if not with_losses and _learn(model, learnt, rounds):
                continue
            with_losses = True
            model, outcome = solve_cone(task, learnt, model)
        if not outcome.found:
            return outcome
        # A nadir cut may bar a design that is in fact secure, so only rounds without one prove a bound.
        bound = bound if _has_tangents(learnt) else max(bound, lower_bound(outcome))
        if _learn(model, learnt, rounds):
            continue
        gap = gap_to(bound, outcome.value)
        status: Status = "time_limit" if outcome.status == "time_limit" else "optimal"
        if status == "optimal" and (gap is None or gap > study.solver.gap + _TOLERANCE):
            status = "feasible"
        return Solution(model, status, gap, outcome.value, learnt, rounds)
    raise CheckError(
        f"{task.case.label}: the limits of [security] were still broken after {MOST_ROUNDS} rounds of cuts"
    )


def _has_tangents(learnt: Learnt) -> bool:
    return any(cut.limit == "nadir" for cut in learnt.cuts)


def _solve_linear(task: Task, learnt: Learnt) -> tuple[Model, Outcome]:
    limits = task.case.study.solver
    model = Model(task, learnt, False)
    problem = model.problem([])
    outcome = solve(problem, limits)
    if outcome.found and problem.is_mixed_integer():
        # Within its gap the search may leave a wasteful dispatch, or lean on a "whole" number that is 1e-6 off.
        polished = Model(task, learnt, False, model.decisions.values(only_whole=True))
        again = solve(polished.problem([]), limits.model_copy(update={"time_limit_seconds": 1e6}))
        if again.status == "optimal":
            return polished, replace(outcome, value=again.value, gap=gap_to(lower_bound(outcome), again.value))
    return model, outcome


def _learn(model: Model, learnt: Learnt, rounds: int) -> bool:
    """Add whatever the solution breaks, and say whether there was anything."""
    case = model.task.case
    more = False
    for state in model.linear_states if case.wires else []:
        beyond = powerflow.excess(case, powerflow.lossless(case, state, model.wires), model.wires)
        known = learnt.watched.get(state.name, np.array([], dtype=np.int64))
        beyond[known] = -1
        # The cure for the worst few moments usually cures the rest.
        worst = np.argsort(-beyond)[: min(4**rounds, int((beyond > _TOLERANCE).sum()))]
        if len(worst):
            learnt.watched[state.name] = np.union1d(known, worst)
            more = True
    if case.study.operation.one_way_batteries and not learnt.one_way and two_way_kw(model).max() > 1e-3:
        learnt.one_way = more = True
    if limits := case.study.security.frequency:
        cuts = broken_cuts(model.events, limits)
        learnt.cuts += cuts
        more = more or bool(cuts)
    return more


def two_way_kw(model: Model) -> Floats:
    """At each moment, the power that batteries take in and give out at once."""
    batteries = [block for block in model.blocks if block.technology == "battery"]
    both = (np.minimum(block.charge_kw.value, block.delivered_kw.value) for block in batteries)
    return np.asarray(sum(both, np.zeros(model.task.days.moments)))


def _explain(task: Task) -> NoReturn:
    """Drop one requirement after another, and name the first without which there is a design."""
    study = task.case.study
    quick = {"solver": study.solver.model_copy(update={"gap": 0.99})}
    suspects: list[tuple[str, str, Any]] = [
        ("limits", "max_lcoe", None),
        ("limits", "max_co2_kg_per_year", None),
        ("security", "frequency", None),
        ("security", "n_minus_1", False),
        ("security", "islanding", False),
        ("limits", "max_unserved_share", None),
        ("limits", "batteries_within_renewables", False),
    ]
    for table, key, off in suspects:
        if getattr(getattr(study, table), key) is off:
            continue
        study = study.model_copy(update={table: getattr(study, table).model_copy(update={key: off})})
        eased = study if key == "max_lcoe" else study.model_copy(update=quick)
        found = _search(replace(task, case=replace(task.case, study=eased), method="stochastic"))
        if isinstance(found, Solution):
            model = found.model
            cure = "allow more units or line upgrades, or ease it"
            if key == "max_lcoe":
                cost = model.investment + model.yearly(model.running_cost)
                cure = f"the least-cost design has {cost.value / max(model.yearly(model.served_kw).value, 1e-9):.4g}"
            raise CheckError(f"{task.case.label}: no design meets {table}.{key}; {cure}")
    raise CheckError(
        f"{task.case.label}: no operation keeps the feeder within network.min_voltage_pu, max_voltage_pu and its "
        "ratings, even with all load shed; check the plant's kvar ranges, and any reactive demand without real demand"
    )

"""Investment and operation as one problem (the slides' equations 1 and 3 to 6)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.spatial.distance import cdist

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.planning.feeder.case import Case, Decisions
from wattbazaar.planning.feeder.days import DaySet
from wattbazaar.planning.feeder.faults import after_fault, static_faults
from wattbazaar.planning.feeder.frequency import Cut, add_events
from wattbazaar.planning.feeder.plant import add_grid, add_plant
from wattbazaar.planning.feeder.powerflow import BranchFlow, State, selector
from wattbazaar.scenarios.schema.studies.feeder.plant import DieselUnits
from wattbazaar.scenarios.schema.studies.feeder.rules import Method

# Where energy is free, many dispatches cost the same. This share of the usual price, charged on battery cycling,
# losses and reactive power, picks the one that wastes least. It is in no reported cost.
TIE_BREAK = 1e-4


@dataclass(frozen=True)
class Task:
    """One optimisation."""

    case: Case
    days: DaySet
    method: Method = "stochastic"
    held: Mapping[str, Floats] = field(default_factory=dict)
    """Decisions that are already taken."""
    trial: bool = False
    """A built design meets days that it was not made for: yearly limits lapse, and it may shed load to stay secure."""


@dataclass
class Learnt:
    """The constraints that earlier solutions have shown to be needed."""

    watched: dict[str, Ints] = field(default_factory=dict)
    """For each state, the moments at which the feeder is written out."""
    cuts: list[Cut] = field(default_factory=list)
    one_way: bool = False


class Model:
    """The problem of a task. With `losses`, the caller completes `flow` by its cone or by tangents."""

    def __init__(self, task: Task, learnt: Learnt, losses: bool, held: Mapping[str, Floats] | None = None) -> None:
        self.task = task
        case = task.case
        days = task.days
        self.decisions = Decisions({**task.held, **(held or {})})
        self.blocks = add_plant(case, days, self.decisions, learnt.one_way)
        self.grid = add_grid(case, days)
        self.constraints = [rule for block in self.blocks for rule in block.constraints]
        self.taken = self._wires()
        self.normal = self._normal_state()
        self.demand_kw = self.normal.load_kw.sum(axis=0)
        self.served_kw = self.demand_kw - self.normal.shed_kw
        self.flow = BranchFlow(case, self.normal, np.arange(days.moments), self.taken, True) if losses else None
        self.linear_states = [] if losses else [self.normal]
        for fault in static_faults(case, self.blocks):
            states, rules = after_fault(case, days, self.blocks, self.normal, fault, task.trial)
            self.linear_states += states
            self.constraints += rules
        for state in self.linear_states:
            self._balance(state, learnt.watched.get(state.name, np.array([], dtype=np.int64)))
        self.events, rules = add_events(case, self.blocks, self.grid, self.served_kw, self.demand_kw.max(), learnt.cuts)
        self.constraints += rules
        self._accounts()
        if not task.trial:
            self._limits()

    def _wires(self) -> Any:
        case = self.task.case
        settled = np.ones(len(case.wires))
        if not len(case.optional):
            return cp.Constant(settled)
        settled[case.optional] = 0
        chosen = self.decisions.make("wires", (len(case.optional),), 0, 1)
        lines = np.unique(case.line_of[case.optional], return_inverse=True)[1]
        self.constraints.append(selector(lines, lines.max() + 1).T @ chosen == 1)
        return settled + selector(case.optional, len(settled)).T @ chosen

    def _normal_state(self) -> State:
        days = self.task.days
        sources: list[Any] = [*self.blocks, self.grid] if self.grid else self.blocks
        load_kw = days.bus_kw()
        plant_kva = np.zeros(len(load_kw))
        for block in self.blocks:
            plant_kva[block.bus] += block.most * np.hypot(block.unit_kw.max(), np.abs(block.units.kvar_range).max())
        return State(
            "normal",
            [block.bus for block in self.blocks] + [self.task.case.tree.source] * (self.grid is not None),
            cp.vstack([source.kw for source in sources]),
            cp.vstack([source.kvar for source in sources]),
            load_kw,
            days.bus_kvar(),
            cp.Variable(days.moments, bounds=[np.zeros(days.moments), load_kw.sum(axis=0)]),
            plant_kva,
            may_choose_shedding=True,
        )

    def _balance(self, state: State, watched: Ints) -> None:
        others = np.setdiff1d(np.arange(self.task.days.moments), watched)
        if len(others):
            self.constraints += state.one_bus(others)
        if len(watched):
            self.constraints += BranchFlow(self.task.case, state, watched, self.taken, False).constraints

    def _accounts(self) -> None:
        """Yearly `investment`, and the others for each moment."""
        case = self.task.case
        nothing = cp.Constant(np.zeros(self.task.days.moments))
        owning = [case.cost_per_unit(block.technology, block.units) * block.new for block in self.blocks]
        self.investment = sum(owning, cp.sum(cp.multiply(case.wire_cost, self.taken)) if case.wires else cp.Constant(0))
        self.running_cost = sum((block.units.cost_per_kwh * block.delivered_kw for block in self.blocks), nothing)
        self.curtailed_kw = sum((block.curtailed_kw for block in self.blocks if block.renewable), nothing)
        self.co2_kg = nothing
        for block in self.blocks:
            if isinstance(block.units, DieselUnits):
                self.running_cost += block.units.cost_per_running_hour * block.online
                self.co2_kg += block.units.co2_kg_per_kwh * block.kw
        if self.grid is not None and case.study.grid is not None:
            self.running_cost += self.grid.cost
            self.co2_kg += case.study.grid.co2_kg_per_kwh * self.grid.import_kw

    def yearly(self, hourly: Any) -> Any:
        return self.task.days.hour_weight @ hourly

    def _limits(self) -> None:
        limits = self.task.case.study.limits
        if limits.max_co2_kg_per_year is not None:
            self.constraints.append(self.yearly(self.co2_kg) <= limits.max_co2_kg_per_year)
        if limits.max_lcoe is not None:
            cost = self.investment + self.yearly(self.running_cost)
            self.constraints.append(cost <= limits.max_lcoe * self.yearly(self.served_kw))
        if limits.max_unserved_share is not None:
            most = limits.max_unserved_share * self.yearly(self.demand_kw)
            self.constraints.append(self.yearly(self.normal.shed_kw) <= most)
        if limits.batteries_within_renewables:
            signed = [b.new * ((b.technology == "battery") - b.renewable) for b in self.blocks]
            self.constraints.append(sum(signed, cp.Constant(0)) <= 0)

    def daily_cost(self, unserved_cost_per_kwh: float | None = None) -> Any:
        """Operation and penalties on each day."""
        days = self.task.days
        operation = self.task.case.study.operation
        hourly = self.running_cost + operation.curtailment_cost_per_kwh * self.curtailed_kw
        hourly += (unserved_cost_per_kwh or operation.unserved_cost_per_kwh) * self.normal.shed_kw
        return selector(np.arange(days.moments) // days.hours, len(days.names)).T @ hourly

    def problem(self, more: list[Any], unserved_cost_per_kwh: float | None = None) -> cp.Problem:
        waste = [block.delivered_kw for block in self.blocks if block.technology == "battery"]
        waste += [0.1 * cp.abs(block.kvar) for block in self.blocks]
        waste += [0.1 * self.grid.import_kw] if self.grid else []
        waste += [self.normal.surplus_kw] if self.flow else []
        ties = TIE_BREAK * self.task.case.usual_price * self.yearly(sum(waste))
        feared, rules = _feared_cost(self.daily_cost(unserved_cost_per_kwh), self.task)
        return cp.Problem(cp.Minimize(self.investment + feared + ties), [*self.constraints, *rules, *more])

    @property
    def wires(self) -> Ints:
        """Each line's wire in the solution."""
        return np.flatnonzero(self.taken.value > 0.5)


def _feared_cost(daily: Any, task: Task) -> tuple[Any, list[Any]]:
    """A year's operating cost as the method sees it.

    The distributionally robust form is the dual of the worst expectation within a Wasserstein ball, on the support of
    the days themselves.
    """
    weight = task.days.weight
    if task.method == "stochastic":
        return weight @ daily, []
    if task.method == "robust":
        return weight.sum() * cp.max(daily), []
    features = task.days.features()
    distance = cdist(features, features)
    distance /= max(distance.max(), 1e-12)
    price = cp.Variable(nonneg=True)
    worst = cp.Variable(len(weight))
    cost = cp.Variable(len(weight))
    origin, target = np.indices(distance.shape).reshape(2, -1)
    rules = [cost == daily, worst[origin] >= cost[target] - price * distance.ravel()]
    return weight.sum() * task.case.study.uncertainty.radius * price + weight @ worst, rules

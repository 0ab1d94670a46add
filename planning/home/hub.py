"""The home as an energy hub, run at least cost (Rana 2024, eq. 4.7-4.11 and 4.18-4.21)."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from wattbazaar.assets import battery
from wattbazaar.core.errors import CheckError
from wattbazaar.planning.common.solving import Outcome, solve
from wattbazaar.planning.home.appliances import Schedule
from wattbazaar.planning.home.conditions import Conditions
from wattbazaar.scenarios.schema.equipment import Battery
from wattbazaar.scenarios.schema.studies.base import Solver
from wattbazaar.scenarios.schema.studies.home import Chp, Heat

# As multiples of the highest price: too little to outweigh a real saving, and more than any supply costs.
_TIE_BREAK = 1e-4
_LOST_LOAD = 100.0


@dataclass(frozen=True)
class Plant:
    """What the home has."""

    pv_kw: float = 0.0
    battery: Battery | None = None
    heat: Heat | None = None
    chp: Chp | None = None
    import_kw: float | None = None
    export_kw: float | None = 0.0


class Hub:
    """The steps form a circle: the battery ends with what it began with. With `elastic`, demand may go unmet."""

    def __init__(
        self, plant: Plant, given: Conditions, hours: float, schedule: Schedule | None = None, elastic: bool = False
    ) -> None:
        self.plant = plant
        self.given = given
        self.hours = hours
        self.schedule = schedule
        self.constraints = list(schedule.constraints) if schedule else []
        chp = plant.chp
        store = plant.battery
        self.bought_kw = self._up_to(plant.import_kw)
        self.sold_kw = self._up_to(plant.export_kw)
        self.pv_kw = self._up_to(plant.pv_kw * given.pv_per_kw)
        battery_kw = store.power_kw if store else 0.0
        self.charge_kw = self._up_to(battery_kw)
        self.discharge_kw = self._up_to(battery_kw)
        self.stored_kwh = self._up_to(store.kwh if store else 0.0)
        self.chp_gas_kw = self._up_to(chp.gas_kw if chp else 0.0)
        self.boiler_gas_kw = self._up_to(None if plant.heat else 0.0)
        self.chp_kw = self.chp_gas_kw * (chp.electric_efficiency if chp else 0.0)
        most_unmet_kw = None if elastic else 0.0
        self.short_kw = self._up_to(most_unmet_kw)
        self.cold_kw = self._up_to(most_unmet_kw)
        self.demand_kw = cp.Constant(given.load_kw) + (cp.sum(schedule.kw, axis=0) if schedule else 0.0)
        supply_kw = self.bought_kw + self.pv_kw + self.chp_kw + self.discharge_kw + self.short_kw
        self.constraints.append(supply_kw == self.demand_kw + self.charge_kw + self.sold_kw)
        if plant.export_kw != 0:
            # Only what the home makes is sold, never what it bought or stored.
            self.constraints.append(self.sold_kw <= self.pv_kw + self.chp_kw)
        if store:
            self.constraints += self._battery_rules(store)
        if plant.heat:
            self.constraints += self._heat_rules(plant.heat)
        gas_price = plant.heat.gas_price if plant.heat else 0.0
        self.gas_cost = gas_price * (self.chp_gas_kw + self.boiler_gas_kw) * hours
        self.power_cost = (
            cp.multiply(given.import_price, self.bought_kw) - cp.multiply(given.export_price, self.sold_kw)
        ) * hours

    def _up_to(self, most: np.ndarray | float | None) -> cp.Expression:
        """A flow from 0 to `most`, or to no limit. One that can only be 0 is a constant, which spares the solver."""
        steps = len(self.given.load_kw)
        if most is None:
            return cp.Variable(steps, nonneg=True)
        return cp.Variable(steps, bounds=[0, most]) if np.any(most) else cp.Constant(np.zeros(steps))

    def _battery_rules(self, store: Battery) -> list[cp.Constraint]:
        after = battery.next_stored(
            cp.hstack([self.stored_kwh[-1:], self.stored_kwh[:-1]]),
            self.charge_kw * self.hours,
            self.discharge_kw * self.hours,
            store.charge_efficiency,
            store.discharge_efficiency,
            battery.retention(store.self_discharge_per_day, self.hours),
        )
        return [
            self.stored_kwh == after,
            self.stored_kwh >= battery.floor(store.kwh, store.depth_of_discharge),
            self.charge_kw + self.discharge_kw <= store.power_kw,
        ]

    def _heat_rules(self, heat: Heat) -> list[cp.Constraint]:
        """The thesis's dispatch factor times its gas is one variable here, which makes eq. 4.8-4.11 linear."""
        chp_heat_kw = self.chp_gas_kw * (self.plant.chp.heat_efficiency if self.plant.chp else 0.0)
        rules = [self.boiler_gas_kw * heat.boiler_efficiency + chp_heat_kw + self.cold_kw == self.given.heat_kw]
        return rules + ([] if heat.gas_kw is None else [self.chp_gas_kw + self.boiler_gas_kw <= heat.gas_kw])

    def problem(self) -> cp.Problem:
        idle = cp.sum(self.charge_kw + self.bought_kw) + (self.schedule.delay if self.schedule else 0.0)
        scale = float(np.abs(self.given.import_price).max()) or 1.0
        cost = cp.sum(self.power_cost + self.gas_cost) / scale
        penalties = self.hours * (_TIE_BREAK * idle + _LOST_LOAD * cp.sum(self.short_kw))
        return cp.Problem(cp.Minimize(cost + penalties), self.constraints)

    def steps(self) -> pd.DataFrame:
        """The solved flows. Energy is conserved in each row."""
        gas_kw = self.chp_gas_kw.value + self.boiler_gas_kw.value
        gas_co2 = self.plant.heat.gas_co2_kg_per_kwh if self.plant.heat else 0.0
        flows = ("demand_kw", "bought_kw", "sold_kw", "pv_kw", "chp_kw", "charge_kw", "discharge_kw", "stored_kwh")
        table = {name: getattr(self, name).value for name in (*flows, "short_kw", "power_cost", "gas_cost")} | {
            "spilled_kw": self.plant.pv_kw * self.given.pv_per_kw - self.pv_kw.value,
            "heat_kw": self.given.heat_kw if self.plant.heat else 0.0,
            "gas_kw": gas_kw,
            "dispatch_factor": self.chp_gas_kw.value / np.maximum(gas_kw, 1e-9),
            "import_price": self.given.import_price,
            "co2_kg": (self.given.co2_kg_per_kwh * self.bought_kw.value + gas_co2 * gas_kw) * self.hours,
        }
        return pd.DataFrame(table).round(9) + 0.0


class Operator:
    """Solves hubs, and remembers how far the solver got."""

    def __init__(self, solver: Solver, hours: float, label: str) -> None:
        self.solver = solver
        self.hours = hours
        self.label = label
        self.outcomes: list[Outcome] = []

    def run(
        self, what: str, plant: Plant, given: Conditions, when: Callable[[int], str], schedule: Schedule | None = None
    ) -> pd.DataFrame:
        """`what` and `when` name the case and its steps, should it have no solution."""
        return self._solved(what, Hub(plant, given, self.hours, schedule), when)

    def run_short(self, what: str, plant: Plant, given: Conditions) -> pd.DataFrame:
        """As `run`, but demand beyond the plant's limits goes unserved."""
        return self._solved(what, Hub(plant, given, self.hours, elastic=True), str)

    def _solved(self, what: str, hub: Hub, when: Callable[[int], str]) -> pd.DataFrame:
        outcome = solve(hub.problem(), self.solver)
        if outcome.status == "unsolved":
            limit = f"{self.solver.time_limit_seconds:g} s"
            raise CheckError(f"{self.label}: {what} was not solved in {limit}; raise solver.time_limit_seconds")
        if not outcome.found:
            raise CheckError(f"{self.label}: {what} has no solution: {self._cause(hub, when)}")
        self.outcomes.append(outcome)
        return hub.steps()

    def _cause(self, stuck: Hub, when: Callable[[int], str]) -> str:
        hub = Hub(stuck.plant, stuck.given, self.hours, stuck.schedule, elastic=True)
        least_unmet = cp.Problem(cp.Minimize(cp.sum(hub.short_kw + 10 * hub.cold_kw)), hub.constraints)
        if not solve(least_unmet, self.solver).found:
            if stuck.schedule and stuck.schedule.max_running:
                return f"max_running is {stuck.schedule.max_running}, too few for the appliances' hours; raise it"
            return "the battery cannot make up its self-discharge; raise battery.kw"
        for key, missing_kw in (("heat.gas_kw", hub.cold_kw.value), ("grid.import_kw", hub.short_kw.value)):
            if len(steps := np.flatnonzero(missing_kw > 1e-7)):
                times = ", ".join(when(int(step)) for step in steps[:8]) + (", ..." if len(steps) > 8 else "")
                return f"{key} leaves it up to {missing_kw.max():.3g} kW short, at {times}; raise that limit"
        return "its limits can only just be met; raise grid.import_kw or heat.gas_kw"

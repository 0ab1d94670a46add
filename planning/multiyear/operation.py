"""One year of operation as a linear program (Petrelli et al. 2021, eq. 20-37), with its integers relaxed.

All that differs between years and designs is in the vector `given`, and every constraint is homogeneous in it. So one
matrix serves every year of every design, and what is learnt about one holds for all.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from wattbazaar.assets import battery as storage
from wattbazaar.core.arrays import Floats
from wattbazaar.core.highs import MatrixForm
from wattbazaar.planning.multiyear.accounts import BATTERY, CONVERTER, DIESEL, LAMPS, PV, WIND, Accounts
from wattbazaar.planning.multiyear.simplex import Simplex
from wattbazaar.planning.multiyear.wear import Wear


class Given(NamedTuple):
    growth: Any
    pv_kw: Any
    aged_pv_kw: Any
    wind_kw: Any
    aged_wind_kw: Any
    generators: Any
    battery_kwh: Any
    aged_battery_kwh: Any
    converter_kw: Any
    coverage: Any
    running_hours: Any
    diesel_kwh: Any
    cycled_kwh: Any


class Hourly(NamedTuple):
    """The variables. Battery flows are at the cells, with a row for each power step."""

    charge_kw: Any
    discharge_kw: Any
    stored_kwh: Any
    battery_reserve_kw: Any
    running: Any
    diesel_kw: Any
    renewable_kw: Any
    unserved_kw: Any


class Misses(NamedTuple):
    """By how much a year fails. They give every design an answer, whose duals say what would help."""

    power_kw: Any
    reserve_kw: Any
    shortage_kwh: Any
    running_hours: Any
    diesel_kwh: Any
    cycled_kwh: Any


def givens(accounts: Accounts, battery: Wear | Floats, margin: float = 0.0) -> Floats:
    """For each year, the matrix that takes the decisions, followed by a 1, to `Given`. `margin` adds to demand.

    `battery` is either the wear about which capacity follows the decisions, or each year's share of it left.
    """
    study = accounts.study
    unit = np.eye(accounts.count + 1)
    wind = unit[WIND] * (study.wind.unit_kw if study.wind else 0.0)
    aged = accounts.battery_kwh(battery) if isinstance(battery, Wear) else np.outer(battery, unit[BATTERY, :-1])
    pv_left = accounts.output_left(study.pv)
    wind_left = accounts.output_left(study.wind)
    return np.array(
        [
            Given(
                growth=unit[-1] * accounts.growth[year] * (1.0 + margin),
                pv_kw=unit[PV],
                aged_pv_kw=unit[PV] * pv_left[year],
                wind_kw=wind,
                aged_wind_kw=wind * wind_left[year],
                generators=unit[DIESEL],
                battery_kwh=unit[BATTERY],
                aged_battery_kwh=np.append(aged[year], 0.0),
                converter_kw=unit[CONVERTER],
                coverage=unit[LAMPS] / accounts.lamps,
                running_hours=unit[accounts.running[year]],
                diesel_kwh=unit[accounts.made[year]],
                cycled_kwh=unit[accounts.cycled[year]],
            )
            for year in range(accounts.years)
        ]
    )


class Operation:
    """The compiled year. `hourly`, `misses` and `given` hold the columns of the variables."""

    def __init__(self, accounts: Accounts) -> None:
        self.accounts = accounts
        self.hours = len(accounts.days.demand_kw)
        self.efficiency = np.array([step.efficiency for step in accounts.battery.steps])
        self.tops = np.array([step.up_to_kw_per_kwh for step in accounts.battery.steps])
        self.unit_kw = accounts.study.diesel.unit_kw if accounts.study.diesel else 1.0
        flows = [cp.Variable((len(self.tops), self.hours)) for _ in range(2)]
        hourly = Hourly(*flows, *(cp.Variable(self.hours) for _ in Hourly._fields[2:]))
        misses = Misses(*(cp.Variable(size) for size in (self.hours, self.hours, 1, 2, 2, 1)))
        vector = cp.Variable(len(Given._fields))
        given = Given(*vector)
        constraints = [
            *self._supply(hourly, given, misses),
            *self._diesel(hourly, given, misses),
            *self._battery(hourly, given, misses),
        ]
        self._compiled = compiled = MatrixForm(cp.Problem(cp.Minimize(0), constraints))
        self.hourly = Hourly(*map(compiled.columns, hourly))
        self.misses = Misses(*map(compiled.columns, misses))
        self.given = compiled.columns(vector)
        self.flows = np.concatenate([self.hourly.charge_kw, self.hourly.discharge_kw])
        self.width: int = compiled.matrix.shape[1]

    def program(self, cost: Floats) -> Simplex:
        """A fresh copy to solve. Columns beyond `width` are the caller's own."""
        program = Simplex(cost)
        program.add_rows(self._compiled.matrix, self._compiled.row_lower, self._compiled.row_upper)
        return program

    def _supply(self, hourly: Hourly, given: Given, misses: Misses) -> list[cp.Constraint]:
        """Balance, shedding, renewable output and reserve (eq. 20-24, 36-37)."""
        days = self.accounts.days
        rules = self.accounts.study.limits
        demand_kw = given.growth * days.demand_kw
        battery_kw = self.efficiency @ hourly.discharge_kw - (1 / self.efficiency) @ hourly.charge_kw
        supply_kw = battery_kw + hourly.renewable_kw + hourly.diesel_kw + misses.power_kw
        needed_kw = (
            rules.load_reserve * demand_kw
            + rules.pv_reserve * given.pv_kw * days.pv_per_kw
            + rules.wind_reserve * given.wind_kw * days.wind_per_kw
        )
        spare_kw = self.unit_kw * hourly.running - hourly.diesel_kw + self.efficiency[-1] * hourly.battery_reserve_kw
        return [
            supply_kw + hourly.unserved_kw == demand_kw + given.coverage * days.lighting_kw,
            hourly.unserved_kw <= demand_kw,
            cp.sum(hourly.unserved_kw) <= rules.max_unserved_share * cp.sum(demand_kw) + misses.shortage_kwh,
            hourly.renewable_kw <= given.aged_pv_kw * days.pv_per_kw + given.aged_wind_kw * days.wind_per_kw,
            needed_kw <= spare_kw + misses.reserve_kw,
        ]

    def _diesel(self, hourly: Hourly, given: Given, misses: Misses) -> list[cp.Constraint]:
        """Running units stay between minimum load and rating (eq. 26-28), and add up to the year's totals."""
        generator = self.accounts.study.diesel
        either_way = np.array([1.0, -1.0])
        return [
            hourly.diesel_kw <= self.unit_kw * hourly.running,
            hourly.diesel_kw >= (generator.min_load if generator else 0.0) * self.unit_kw * hourly.running,
            hourly.running <= given.generators,
            cp.sum(hourly.running) == given.running_hours + either_way @ misses.running_hours,
            cp.sum(hourly.diesel_kw) == given.diesel_kwh + either_way @ misses.diesel_kwh,
        ]

    def _battery(self, hourly: Hourly, given: Given, misses: Misses) -> list[cp.Constraint]:
        """Energy and power limits (eq. 29-33). The year ends with the charge that it began with."""
        charge_kw = cp.sum(hourly.charge_kw, axis=0)
        discharge_kw = cp.sum(hourly.discharge_kw, axis=0)
        before_kwh = hourly.stored_kwh[np.roll(np.arange(self.hours), 1)]
        floor_kwh = storage.floor(given.battery_kwh, self.accounts.battery.depth_of_discharge)
        cycles = np.array([step.cycles for step in self.accounts.battery.steps])
        cycled_kwh = cp.sum((cycles[0] / cycles) @ (hourly.charge_kw + hourly.discharge_kw))
        delivered_kw = self.efficiency @ hourly.discharge_kw
        return [
            cycled_kwh <= given.cycled_kwh + misses.cycled_kwh,
            hourly.stored_kwh == storage.next_stored(before_kwh, charge_kw, discharge_kw, 1.0, 1.0),
            hourly.stored_kwh <= given.aged_battery_kwh,
            hourly.stored_kwh >= floor_kwh + hourly.battery_reserve_kw,
            discharge_kw + hourly.battery_reserve_kw <= self.tops[-1] * given.aged_battery_kwh,
            charge_kw <= self.tops[-1] * given.aged_battery_kwh,
            delivered_kw + (1 / self.efficiency) @ hourly.charge_kw <= given.converter_kw,
            delivered_kw + self.efficiency[-1] * hourly.battery_reserve_kw <= given.converter_kw,
            # The convex hull of "one direction and one power step in an hour" (eq. 34-35, 38-39).
            (1 / self.tops) @ (hourly.charge_kw + hourly.discharge_kw) <= given.battery_kwh,
        ]

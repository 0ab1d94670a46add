"""Run the home with more and more equipment, on the sample day and through a year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.common.design import Context
from wattbazaar.planning.common.summary_text import clock_time
from wattbazaar.planning.common.typical_days import mean_day
from wattbazaar.planning.home import conditions
from wattbazaar.planning.home.appliances import Schedule
from wattbazaar.planning.home.conditions import Conditions
from wattbazaar.planning.home.hub import Operator, Plant
from wattbazaar.planning.home.sizing import size
from wattbazaar.scenarios.building.grid_supply import by_slot
from wattbazaar.scenarios.schema.equipment import Battery, BatteryParameters
from wattbazaar.scenarios.schema.studies.home import Comparison, HomeStudy


@dataclass(frozen=True)
class Case:
    name: str
    plant: Plant
    managed: bool = False


class House:
    """A study's home, sized and ready to be run."""

    def __init__(self, study: HomeStudy, context: Context) -> None:
        self.study = study
        self.label = context.label
        self.progress = context.progress
        self.day = replace(study.time.timeline(), days=1)
        self.year = replace(study.time.timeline(), days=365)
        self._year_label = f"{self.label}, for the 365 days from time.start"
        self.hours = self.day.hours
        self.sizes = size(study, self.year, self._year_label)
        self.operator = Operator(study.solver, self.hours, self.label)
        self.pv_kw = self.sizes.panels * study.sizing.panel_watts / 1000 if study.pv.kw is None else study.pv.kw
        sized_kwh = round(self.sizes.battery_kwh / study.battery.health, 3)
        self.battery_kwh = sized_kwh if study.battery.kwh is None else study.battery.kwh
        self.sample = conditions.over(study, self.day, self.label).mean_day(self.day, self.day.day == 0)
        usual_wh = [appliance.job(self.day.step_minutes).usual_wh for appliance in study.flexible]
        self.usual_kw: Floats = np.reshape(usual_wh, (-1, self.day.slots_a_day)) / self.hours / 1000
        """By appliance and step, unmanaged."""

        export_kw = 0.0 if study.grid.export_price is None else study.grid.export_kw
        bare = Plant(heat=study.heat, chp=study.chp, import_kw=study.grid.import_kw, export_kw=export_kw)
        self.plant = replace(bare, pv_kw=self.pv_kw, battery=self._battery())
        self.cases = [Case("I", bare), Case("II", self.plant), Case("III", self.plant, managed=True)]
        self.pv_only = Case("PV only", replace(self.plant, battery=None))

    def _battery(self) -> Battery | None:
        store = self.study.battery
        battery_parameters = store.model_dump(include={*BatteryParameters.model_fields, "kw"})
        return (
            Battery(kwh=self.battery_kwh * store.health, **battery_parameters)
            if self.battery_kwh and store.kw != 0
            else None
        )

    def clock(self, step: int) -> str:
        return clock_time(step * self.day.step_minutes)

    def run_day(self, what: str, case: Case, given: Conditions, max_running: int | None) -> tuple[pd.DataFrame, Floats]:
        """The hub's flows, and each appliance's kW in each step."""
        if not (case.managed and self.study.flexible):
            return self.operator.run(what, case.plant, given.plus(self.usual_kw.sum(axis=0)), self.clock), self.usual_kw
        schedule = Schedule(self.study.flexible, self.day.step_minutes, max_running)
        flows = self.operator.run(what, case.plant, given, self.clock, schedule)
        return flows, np.round(schedule.kw.value, 9) + 0.0

    def sample_day(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each case's flows, and its appliances' hours."""
        flows = []
        appliances = []
        times = [self.clock(step) for step in range(self.day.slots_a_day)]
        for done, case in enumerate(self.cases):
            self.progress("Running the sample day", done, len(self.cases))
            steps, kw = self.run_day(f"case {case.name}", case, self.sample, self.study.max_running)
            flows.append(pd.DataFrame({"case": case.name, "time": times}).join(steps.drop(columns="short_kw")))
            appliances += [
                {"case": case.name, "appliance": appliance.name, "time": time, "kw": power}
                for appliance, row in zip(self.study.flexible, kw, strict=True)
                for time, power in zip(times, row, strict=True)
            ]
        return pd.concat(flows, ignore_index=True), pd.DataFrame(appliances)

    def management(self) -> pd.DataFrame:
        """What scheduling alone saves a home that buys all its electricity (Rana 2024, Table 32)."""
        rows = []
        for row in [Comparison(name="This tariff", max_running=self.study.max_running), *self.study.comparisons]:
            given = self.sample
            place = f"comparisons.{row.name}"
            if row.import_price is not None:
                prices = by_slot(row.import_price, self.day, f"{self.label}: {place}.import_price")
                given = replace(given, import_price=mean_day(prices, self.day))
            usual, _ = self.run_day(place, Case("", Plant(), managed=False), given, row.max_running)
            best, _ = self.run_day(place, Case("", Plant(), managed=True), given, row.max_running)
            before = usual["power_cost"].sum()
            after = best["power_cost"].sum()
            rows.append(
                {
                    "comparison": row.name,
                    "unmanaged_cost": before,
                    "managed_cost": after,
                    "saving": (before - after) / abs(before) if before else np.nan,
                    "unmanaged_peak_kw": usual["demand_kw"].max(),
                    "managed_peak_kw": best["demand_kw"].max(),
                }
            )
        return pd.DataFrame(rows)

    def whole_year(self) -> dict[str, pd.DataFrame]:
        """Each case's flows in every step. Managed appliances keep, for a month, the best hours of its mean day."""
        year = self.year
        given = conditions.over(self.study, self.year, self._year_label)
        cases = [self.cases[0], self.pv_only, *self.cases[1:]]
        flows = dict[str, pd.DataFrame]()
        for done, case in enumerate(cases):
            self.progress("Running a year", done, len(cases))
            timers_kw = np.tile(self.usual_kw.sum(axis=0), (12, 1))
            for month in range(12) if case.managed and self.study.flexible else ():
                typical = given.mean_day(year, year.month == month + 1)
                what = f"case {case.name} in month {month + 1}"
                timers_kw[month] = self.run_day(what, case, typical, self.study.max_running)[1].sum(axis=0)
            loaded = given.plus(timers_kw[year.month - 1, year.slot_of_day])
            flows[case.name] = self.operator.run(
                f"the year of case {case.name}", case.plant, loaded, lambda step: f"{year.times[step]:%Y-%m-%d %H:%M}"
            )
        return flows

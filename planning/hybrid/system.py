"""A study's plant under one dispatch rule: what any sizes of it would do, and cost."""

import math
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.assets import battery, diesel, finance
from wattbazaar.core.arrays import Floats
from wattbazaar.planning.hybrid import costs, dispatch
from wattbazaar.planning.hybrid.year import Year
from wattbazaar.scenarios.schema.equipment import BatteryParameters
from wattbazaar.scenarios.schema.studies.hybrid import SIZE_KEYS, HybridStudy, Rule

AXES = {name: axis for axis, name in enumerate(SIZE_KEYS)}
"""Each component's place in a row of sizes."""
UNLIMITED_KW = 1e15
_ROUNDING = 1e-9
"""The share of demand that may go unserved through rounding alone."""


def _plant(study: HybridStudy, rule: Rule) -> dispatch.Plant:
    battery_parameters = study.battery or BatteryParameters()
    generator = study.diesel
    export = study.export
    return dispatch.Plant(
        pv_on_dc=float(study.pv is not None and study.pv.bus == "dc"),
        converter_efficiency=study.converter.efficiency if study.converter else 1.0,
        charge_efficiency=battery_parameters.charge_efficiency,
        discharge_efficiency=battery_parameters.discharge_efficiency,
        depth_of_discharge=battery_parameters.depth_of_discharge,
        kept=battery.retention(battery_parameters.self_discharge_per_day, 1.0),
        kw_per_kwh=study.battery.kw_per_kwh if study.battery else 0.0,
        min_load=generator.min_load if generator else 0.0,
        diesel_units=float(generator.units if generator else 1),
        cycle_charging=float(rule == "cycle-charging"),
        charge_setpoint=study.dispatch.charge_setpoint,
        export_kw=0.0 if export is None else UNLIMITED_KW if export.kw is None else export.kw,
    )


class System:
    """Sizes are rows of five numbers, in the order of `AXES`."""

    def __init__(self, study: HybridStudy, year: Year, rule: Rule) -> None:
        self.study = study
        self.year = year
        self.rule = rule
        self.plant = _plant(study, rule)
        self.hours = year.hours(study.flexibility)
        self.demand_kwh = float(year.total_kwh.sum())
        self.annuity = study.economics.annuity

    def _as_run(self, sizes: Floats) -> Floats:
        sizes = np.array(sizes, dtype=np.float64)
        if self.study.converter is None:
            sizes[..., AXES["converter"]] = UNLIMITED_KW
        return sizes

    def totals(self, designs: Floats) -> dict[str, Floats]:
        sums = dispatch.totals(self.plant, self.hours, self._as_run(designs))
        return dict(zip(dispatch.TOTALS, sums.T, strict=True))

    def flows(self, sizes: Floats) -> pd.DataFrame:
        """Every hour of one design, in kWh."""
        given = {
            "demand": self.year.total_kwh,
            "pv": self.hours.pv * sizes[AXES["pv"]],
            "wind": self.hours.wind * sizes[AXES["wind"]],
        }
        made = dispatch.trace(self.plant, self.hours, self._as_run(sizes))
        return pd.DataFrame(given | dict(zip(dispatch.FLOWS, made.T, strict=True)))

    def capital_cost(self, name: str) -> float:
        """What the investor pays for a kW or kWh."""
        return self.study.components[name].capital * self.study.policy.paid_share(name)

    def litres(self, totals: Any) -> Any:
        generator = self.study.diesel
        curve = (generator.idle_litres_per_kw_hour, generator.litres_per_kwh) if generator else (0.0, 0.0)
        return diesel.fuel_litres(totals["running"], totals["diesel"], 1.0, *curve)

    def running_costs(self, totals: Any) -> dict[str, Any]:
        """A year's fuel, diesel O&M and (negative) sales, from totals that are numbers, arrays or expressions."""
        generator = self.study.diesel
        export = self.study.export
        return {
            "fuel": self.litres(totals) * (generator.fuel_price if generator else 0.0),
            "upkeep": totals["running"] * (generator.upkeep_per_kw_hour if generator else 0.0),
            "sales": -totals["sold"] * (export.price if export else 0.0),
        }

    @staticmethod
    def wear(name: str, totals: Any) -> Any:
        """A component's size times its running hours or cycles in a year."""
        return totals["running"] if name == "diesel" else totals["discharge"] * float(name == "battery")

    def use(self, name: str, designs: Floats, totals: Any) -> Floats:
        return np.atleast_1d(self.wear(name, totals) / np.maximum(designs[..., AXES[name]], 1e-12))

    def evaluate(self, designs: Floats) -> tuple[Floats, Floats]:
        """Each design's net present cost, and by what share of demand its shortage or diesel exceeds the limit."""
        totals = self.totals(designs)
        cost = np.asarray(self.annuity * sum(self.running_costs(totals).values()))
        for name, component in self.study.components.items():
            later = costs.later_cost(component, self.study.economics, self.use(name, designs, totals))
            cost = cost + designs[:, AXES[name]] * (self.capital_cost(name) + later)
        limits = self.study.limits
        served = self.demand_kwh - totals["unserved"]
        over = (totals["unserved"] / self.demand_kwh - limits.max_unserved_share).clip(min=0.0)
        if limits.min_renewable_share:
            over += (totals["diesel"] - (1 - limits.min_renewable_share) * served).clip(min=0.0) / self.demand_kwh
        return np.asarray(cost), np.where(over > _ROUNDING, over, 0.0)

    def cash_flow(self, sizes: Floats, totals: Any) -> pd.DataFrame:
        """Every payment of the project. One due part of the way through a year is listed under that year."""
        economics = self.study.economics
        yearly = [
            ("export" if item == "sales" else "diesel", item, amount)
            for item, amount in self.running_costs(totals).items()
        ]
        rows: list[tuple[str, str, float, float]] = []
        for name, component in self.study.components.items():
            size = sizes[AXES[name]]
            use = costs.whole_use(self.use(name, sizes, totals))[0]
            rows.append((name, "capital", 0.0, size * self.capital_cost(name)))
            rows += [
                (name, item, when, size * amount)
                for item, when, amount in costs.payments(component, economics.years, use)
            ]
            yearly.append((name, "upkeep", size * component.om_per_year))
        rows += [(name, item, year, amount) for name, item, amount in yearly for year in range(1, economics.years + 1)]
        rate = economics.real_rate
        listed = [
            (math.ceil(when - 1e-3), name, item, amount, amount * finance.discount_factor(rate, when))
            for name, item, when, amount in rows
            if abs(amount) > 1e-9
        ]
        table = pd.DataFrame(listed, columns=["year", "component", "item", "amount", "present_value"])
        return table.groupby(["year", "component", "item"], as_index=False).sum()

    def figures(self, sizes: Floats) -> dict[str, Any]:
        """What one design costs and does. Energy, fuel and CO2 are for a year."""
        study = self.study
        totals = self.flows(sizes).sum()
        cost = float(self.evaluate(sizes[np.newaxis])[0][0])
        capital = sum(sizes[AXES[name]] * self.capital_cost(name) for name in study.components)
        served = self.demand_kwh - totals["unserved"]
        litres = self.litres(totals)
        served *= served > _ROUNDING * self.demand_kwh  # A rounding residue would give an absurd LCOE.
        delivered = served + totals["sold"]
        figures = {key: sizes[AXES[name]] for name, key in SIZE_KEYS.items() if name in study.components} | {
            "npc": cost,
            "lcoe": cost / self.annuity / served if served > 0 else math.nan,
            "lcoe_with_exports": cost / self.annuity / delivered if delivered > 0 else math.nan,
            "capital": capital,
            "operating_per_year": (cost - capital) / self.annuity,
            "unserved_share": round(totals["unserved"] / self.demand_kwh, 8),
            "renewable_share": max(1 - totals["diesel"] / served, 0.0) if served > 0 else math.nan,
            "served_kwh": served,
            "sold_kwh": totals["sold"],
            "spilt_kwh": totals["spilt"],
            "fuel_litres": litres,
            "co2_kg": litres * (study.diesel.co2_kg_per_litre if study.diesel else 0.0),
        }
        return {"dispatch": self.rule} | {key: float(value) for key, value in figures.items()}

"""The five objectives, as linear functions of the decisions (eq. 1-19).

They are drawn about some wear of the battery. Its capacity and residual value fall in step with the energy cycled, so
they are exact for any other wear too, as long as neither needs a replacement.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wattbazaar.assets import diesel, finance
from wattbazaar.core.arrays import Floats
from wattbazaar.planning.multiyear.days import Days
from wattbazaar.planning.multiyear.wear import NO_BATTERY, Wear
from wattbazaar.scenarios.schema.studies.multiyear import Lasting, MultiyearStudy, Renewable, Technology

PV, WIND, DIESEL, BATTERY, CONVERTER, LAMPS = SIZES = range(6)
"""The first places in a vector of decisions: kW, turbines, generators, kWh, kW and lamps."""
WHOLE = (DIESEL, WIND, LAMPS)
MAXIMISED = {"cost": False, "emissions": False, "land": False, "jobs": True, "lighting": True}
COST_PARTS = ("first cost", "upkeep", "fuel", "replacement", "residual value")
"""As the table of costs names them: "first cost" is capital cost, and "upkeep" is O&M."""


def as_loss(objective: str, value: Any) -> Any:
    return -value if MAXIMISED[objective] else value


class Accounts:
    """A vector of decisions holds the sizes and then, for each year's representative days, the diesels' running hours,
    their kWh, those of the kWh that count towards jobs, and the kWh into and out of the battery. A kWh at a higher
    power step counts for as much more as it wears more."""

    def __init__(self, study: MultiyearStudy, days: Days) -> None:
        self.study = study
        self.days = days
        self.years = years = study.economics.years
        self.battery = study.battery or NO_BATTERY
        self.running, self.made, self.credited, self.cycled = len(SIZES) + np.arange(4 * years).reshape(4, years)
        self.count = len(SIZES) + 4 * years
        self.owner = np.array([*SIZES, *[DIESEL] * (3 * years), *[BATTERY] * years])
        # A full cycle moves the usable capacity twice: in and out.
        self.worn_per_kwh = days.weight / (2 * self.battery.steps[0].cycles * self.battery.depth_of_discharge)
        self.rate = study.economics.real_rate
        self.discount: Floats = finance.discount_factor(self.rate, np.arange(1, years + 1))
        self.growth: Floats = np.power(1.0 + study.economics.demand_growth, np.arange(years), dtype=np.float64)
        self.lamps = study.lighting.lamps if study.lighting else 1

    def built(self) -> Iterator[tuple[int, str, Technology, float]]:
        """Each technology on offer: its place, name and table, and the kW or kWh in one unit of its decision."""
        for place, name in enumerate(self.study.technologies):
            if technology := getattr(self.study, name):
                yield place, name, technology, getattr(technology, "unit_kw", 1.0)

    def bounds(self) -> tuple[Floats, Floats]:
        study = self.study
        hours = len(self.days.demand_kw)
        low = np.zeros(self.count)
        high = np.zeros(self.count)
        for place, _, technology, _ in self.built():
            low[place], high[place] = technology.size_range
        if study.converter is None:
            last = self.battery.steps[-1]
            low[CONVERTER] = high[CONVERTER] = high[BATTERY] * last.up_to_kw_per_kwh / last.efficiency
        if study.lighting:
            coverage = study.lighting.coverage
            high[LAMPS] = self.lamps if coverage is None else round(coverage * self.lamps)
            low[LAMPS] = 0 if coverage is None and "lighting" in study.goals else high[LAMPS]
        if study.diesel:
            high[self.running] = high[DIESEL] * hours
            high[self.made] = high[self.credited] = high[DIESEL] * hours * study.diesel.unit_kw
        harshest = self.battery.steps[0].cycles / min(step.cycles for step in self.battery.steps)
        high[self.cycled] = 2 * harshest * self.wanted_kwh(self.lamps) / self.battery.steps[-1].efficiency
        high[self.cycled] *= high[BATTERY] > 0
        return low, high

    def _extra_wear(self, wear: Wear) -> Floats:
        """For each year, the kWh of battery that the decisions wear out beyond `wear`."""
        unit = np.eye(self.count)
        return np.asarray(self.worn_per_kwh * unit[self.cycled] - np.outer(wear.used, unit[BATTERY]))

    def battery_kwh(self, wear: Wear) -> Floats:
        """Each year's mean capacity (rows) for a unit of each decision (eq. 41-42)."""
        fitted = np.cumsum(wear.replacements)
        # A year's mean capacity feels all the wear of earlier years and half its own, if the battery is the same one.
        same_battery = fitted[:, None] == fitted - wear.replacements
        bears_on = (np.tri(self.years) - np.eye(self.years) / 2) * same_battery
        faded = (1.0 - self.battery.end_of_life) * bears_on @ self._extra_wear(wear)
        return np.asarray(np.outer(wear.capacity, np.eye(self.count)[BATTERY]) - faded)

    def output_left(self, source: Renewable | None) -> Floats:
        """The share of its first output that PV or wind gives in the middle of each year."""
        if source is None:
            return np.ones(self.years)
        age = (np.arange(self.years) + 0.5) % source.life_years
        return np.asarray((1.0 - source.ageing_per_year * age).clip(min=0.0))

    def litres(self) -> Floats:
        """Fuel in each year (rows) for a unit of each decision (eq. 25)."""
        table = np.zeros((self.years, self.count))
        if generator := self.study.diesel:
            curve = (self.days.weight, generator.idle_litres_per_kw_hour, generator.litres_per_kwh)
            table[range(self.years), self.running] = diesel.fuel_litres(generator.unit_kw, 0.0, *curve)
            table[range(self.years), self.made] = diesel.fuel_litres(0.0, 1.0, *curve)
        return table

    def _renewals(self, place: int, technology: Lasting, wear: Wear) -> tuple[float, float, float]:
        """How often it is replaced, that count discounted, and the share of its life left at the end."""
        if place == BATTERY:
            return wear.replacements.sum(), float(wear.replacements @ self.discount), wear.life_left
        when = finance.replacement_years(technology.life_years, self.years)
        discounted = sum(finance.discount_factor(self.rate, year) for year in when)
        return len(when), discounted, finance.salvage_share(technology.life_years, self.years)

    def subsidy(self) -> Floats:
        paid = np.zeros(self.count)
        for place, name, technology, unit in self.built():
            paid[place] = unit * technology.capital * (1.0 - self.study.policy.paid_share(name))
        return paid

    def costs(self, wear: Wear) -> dict[str, Floats]:
        """The parts of the net present cost (eq. 2-8). A subsidised unit's residual value is shared like its cost."""
        parts = {part: np.zeros(self.count) for part in COST_PARTS}
        for place, name, technology, unit in self.built():
            price = unit * technology.capital
            paid = self.study.policy.paid_share(name)
            parts["first cost"][place] = price * paid
            if isinstance(technology, Lasting):
                count, discounted, left = self._renewals(place, technology, wear)
                parts["upkeep"][place] = unit * technology.om_per_year * self.discount.sum()
                parts["replacement"][place] = price * discounted
                residual = price * (1.0 if count else paid) * self.discount[-1]
                parts["residual value"][place] = -residual * left
                if place == BATTERY:
                    parts["residual value"] += residual * self._extra_wear(wear).sum(axis=0)
        if generator := self.study.diesel:
            kw_hours = generator.unit_kw * self.days.weight * self.discount
            parts["upkeep"][self.running] = kw_hours * generator.upkeep_per_kw_hour
            parts["replacement"][self.running] = kw_hours * generator.capital / generator.life_hours
            parts["fuel"] = generator.fuel_price * self.discount @ self.litres()
        return parts

    def objectives(self, wear: Wear) -> dict[str, Floats]:
        """What a unit of each decision adds to each objective; emissions are in tonnes."""
        emissions, land, jobs, lighting = np.zeros((4, self.count))
        for place, _, technology, unit in self.built():
            renewed = self._renewals(place, technology, wear)[0] if isinstance(technology, Lasting) else 0.0
            emissions[place] = unit * technology.co2_kg * (1.0 + renewed)
            land[place] = unit * technology.land_m2
            jobs[place] = unit * technology.jobs
        if generator := self.study.diesel:
            worn_kw = generator.unit_kw * self.days.weight / generator.life_hours
            emissions[self.running] = worn_kw * generator.co2_kg
            jobs[self.running] = worn_kw * generator.jobs
            emissions += generator.co2_kg_per_litre * self.litres().sum(axis=0)
            jobs[self.credited] = generator.jobs_per_gwh * self.days.weight / 1e6
        lighting[LAMPS] = 100.0 / self.lamps
        cost = np.sum(list(self.costs(wear).values()), axis=0)
        return {"cost": cost, "emissions": emissions / 1000, "land": land, "jobs": jobs, "lighting": lighting}

    def losses(self, wear: Wear, names: Sequence[str] = ()) -> Floats:
        """A row for each of these objectives, by default the study's, to be minimised."""
        objectives = self.objectives(wear)
        return np.array([as_loss(name, objectives[name]) for name in names or self.study.goals])

    def wanted_kwh(self, lamps: float) -> Floats:
        """Demand and lighting in each year's representative days."""
        return np.asarray(self.growth * self.days.demand_kw.sum() + lamps / self.lamps * self.days.lighting_kw.sum())

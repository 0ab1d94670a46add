"""Payback, the cost of PV energy and avoided CO2 (Rana 2024, eq. 4.4-4.6 and 4.23)."""

import math
from dataclasses import dataclass

import numpy as np

from wattbazaar.assets import finance
from wattbazaar.core.arrays import Floats
from wattbazaar.scenarios.schema.studies.home import HomeStudy, Payback


@dataclass(frozen=True)
class Investment:
    """PV and battery over the project, in today's money. Arrays have an entry for each year from 0."""

    study: HomeStudy
    pv_kw: float
    battery_kwh: float

    @property
    def terms(self) -> Payback:
        return self.study.economics

    @property
    def discount(self) -> Floats:
        return np.asarray(finance.discount_factor(self.terms.real_rate, np.arange(self.terms.years + 1.0)))

    @property
    def ageing(self) -> Floats:
        """PV output in each year, as a share of a new array's (eq. 4.6)."""
        return np.concatenate([[0.0], (1 - self.study.pv.ageing_per_year) ** np.arange(1.0, self.terms.years + 1)])

    @property
    def capital_costs(self) -> dict[str, float]:
        return {
            "pv": self.pv_kw * (self.study.pv.capital_per_kw or 0.0),
            "battery": self.battery_kwh * (self.study.battery.capital_per_kwh or 0.0),
        }

    @property
    def subsidy(self) -> float:
        return sum(cost * (1 - self.study.policy.paid_share(name)) for name, cost in self.capital_costs.items())

    def costs(self) -> Floats:
        """What the owner pays: capital cost less subsidy, O&M, and new batteries less the last one's unused life."""
        terms = self.terms
        store = self.study.battery
        battery_cost = self.capital_costs["battery"]
        om_cost = self.pv_kw * self.study.pv.upkeep_per_kw_year + self.battery_kwh * store.upkeep_per_kwh_year
        costs = np.full(terms.years + 1, om_cost)
        costs[0] = sum(self.capital_costs.values()) - self.subsidy
        for year in finance.replacement_years(store.life_years, terms.years):
            costs[math.ceil(year)] += battery_cost
        costs[-1] -= battery_cost * finance.salvage_share(store.life_years, terms.years)
        return costs

    def per_day(self, present_value: float) -> float:
        return present_value / self.terms.annuity / 365

    def cash_flow(self, saving_per_year: float) -> Floats:
        return saving_per_year * self.ageing - self.costs()

    def levelised_cost(self, kwh_per_year: float) -> float:
        """Discounted costs over discounted output (eq. 4.6)."""
        output_kwh = float(kwh_per_year * self.ageing @ self.discount)
        return float(self.costs() @ self.discount) / output_kwh if output_kwh else math.nan

    def simple_cost(self, kwh_per_year: float) -> float:
        """All costs over all output, with no discounting or ageing (eq. 4.5)."""
        return float(self.costs().sum()) / (kwh_per_year * self.terms.years) if kwh_per_year else math.nan

    def avoided_co2_kg(self, pv_kwh: float) -> float | None:
        """If all of `pv_kwh` displaces another source (eq. 4.23)."""
        displaced = self.terms.displaced_co2_kg_per_kwh
        return None if displaced is None else pv_kwh * (displaced - self.terms.pv_co2_kg_per_kwh)


def payback_years(cash_flow: Floats) -> float:
    """When the running total turns positive for good, within the year; NaN if it does not."""
    total = np.cumsum(cash_flow)
    if total[-1] < 0:
        return math.nan
    behind = np.flatnonzero(total < 0)
    if not len(behind):
        return 0.0
    last = behind[-1]
    return float(last - total[last] / cash_flow[last + 1])

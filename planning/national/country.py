"""A study's country with its year built, and what any case of it costs and does."""

from typing import Any

import numpy as np

from wattbazaar.assets import diesel
from wattbazaar.core.errors import InputError
from wattbazaar.planning.national import profiles
from wattbazaar.planning.national.balance import Balance, balance, capital_per_year, yearly_costs
from wattbazaar.scenarios.schema.studies.national import KINDS, Case, NationalStudy, Plant


def with_capacities(case: Case, mw: dict[str, float], name: str | None = None) -> Case:
    return case.model_copy(update={"mw": case.mw | mw, "name": name or case.name})


class Country:
    def __init__(self, study: NationalStudy, label: str) -> None:
        self.study = study
        self.timeline = study.timeline()
        self.demand_mw = profiles.demand_mw(study.demand, self.timeline, label)
        if not self.demand_mw.any():
            raise InputError(f"{label}: demand is 0 all year; give the country's demand")
        self.per_mw = {
            plant.name: profiles.output_per_mw(plant, self.timeline, study.seed, label) for plant in study.plants
        }

    def plants(self, case: Case) -> list[Plant]:
        changes = case.changes()
        return [
            plant.model_copy(update={key: table[plant.name] for key, table in changes.items() if plant.name in table})
            for plant in self.study.plants
        ]

    def hours(self, case: Case) -> Balance:
        scale = 1.0 if case.demand_twh is None else case.demand_twh * 1e6 / self.demand_mw.sum()
        return balance(self.study, self.plants(case), self.demand_mw * scale, self.per_mw, self.timeline.day)

    def costs(self, case: Case) -> dict[str, float]:
        return yearly_costs(self.study, self.plants(case), self.hours(case), self.per_mw)

    def subsidy(self, case: Case) -> float:
        """A year's share of the capital costs that the public pays."""
        policy = self.study.policy
        return sum(
            capital_per_year(self.study, plant) * (1 - policy.paid_share(plant.kind)) for plant in self.plants(case)
        )

    def by_kind(self, hours: Balance) -> dict[str, Any]:
        """Hourly MW of each kind of plant that the study has."""
        names = {kind: [plant.name for plant in self.study.plants if plant.kind == kind] for kind in KINDS}
        return {kind: np.sum([hours.output[name] for name in some], axis=0) for kind, some in names.items() if some}

    def figures(self, case: Case) -> dict[str, Any]:
        """A year of one case. Costs are in millions."""
        hours = self.hours(case)
        costs = self.costs(case)
        demand_mwh = hours.demand.sum()
        total = sum(costs.values())
        figures = {
            "cost_million": total / 1e6,
            "cost_before_reinforcement_million": (total - costs["reinforcement"]) / 1e6,
            "cost_per_mwh": total / demand_mwh,
            "co2_mt": hours.co2_t.sum() / 1e6,
            "demand_twh": demand_mwh / 1e6,
            "peak_mw": hours.demand.max(),
            "unserved_twh": hours.unserved.sum() / 1e6,
            "unserved_hours": int((hours.unserved > 1e-9 * hours.demand.max()).sum()),
            "surplus_twh": hours.surplus.sum() / 1e6,
        }
        figures |= {f"{kind}_twh": mw.sum() / 1e6 for kind, mw in self.by_kind(hours).items()}
        figures |= {f"{item}_million": cost / 1e6 for item, cost in costs.items()}
        return {"case": case.name} | figures | self._hydrogen(hours)

    def _hydrogen(self, hours: Balance) -> dict[str, float]:
        if (plant := self.study.hydrogen) is None:
            return {}
        mw = hours.surplus.max() if plant.mw is None else plant.mw
        used_mwh = np.minimum(hours.surplus, mw).sum()
        hydrogen_mt = used_mwh / plant.kwh_per_kg / 1e6
        diesel_mt = hydrogen_mt * plant.diesel_kg_per_kg
        return {
            "hydrogen_mt": hydrogen_mt,
            "electrolyser_mw": mw,
            "electrolyser_full_load_hours": used_mwh / mw if mw else 0.0,
            "diesel_replaced_mt": diesel_mt,
            "transport_co2_avoided_mt": diesel_mt * diesel.CO2_KG_PER_LITRE / diesel.KG_PER_LITRE,
        }

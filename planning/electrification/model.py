"""The mixed-integer model of lines, microgrids and trucks (Mughal 2023, eq. 3.2-3.11)."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.planning.electrification.region import Fleet, Region
from wattbazaar.planning.electrification.trucks import Tour

_NONE = cp.Constant(0.0)


@dataclass(frozen=True)
class Truck:
    """A truck that may be bought."""

    name: str
    fleet: Fleet
    based: cp.Variable
    tours: list[Tour]
    """One for each demand scenario."""


class Model:
    """What is built is chosen once; power and routes are chosen for each demand scenario, and weighed by its odds."""

    def __init__(self, region: Region) -> None:
        self.region = region
        study = region.study
        lines = len(region.line_km)
        self.sites = len(study.microgrids)
        self.built = cp.Variable(lines, boolean=True) if lines else None
        self.size_kw = (
            cp.Variable(self.sites, bounds=[0, np.array([m.max_kw for m in study.microgrids])]) if self.sites else None
        )
        self.line_kw = [cp.Variable((lines, region.steps), nonneg=True) for _ in region.cases] if lines else []
        self.unserved_kw = [cp.Variable(demand.shape, nonneg=True) for demand in region.demand_kw]
        self.constraints: list[cp.Constraint] = []
        self.trucks = [truck for fleet in region.fleets for truck in self._trucks(fleet)]
        for case in range(len(region.cases)):
            self.constraints += self._supply_rules(case)

        self.capital = self._capital_per_day()
        self.running, emitted = self._running_per_day()
        paid = sum(study.policy.paid_share(name) * cost for name, cost in self.capital.items())
        short_kw = [cp.sum(region.vulnerability @ unserved) for unserved in self.unserved_kw]
        self.objectives: dict[str, cp.Expression] = {
            "unserved": self._expected(short_kw) * region.hours,
            "cost": paid + sum(self.running.values()),
            "emissions": emitted,
        }

    def _expected(self, by_case: list[Any]) -> cp.Expression:
        return sum((odds * value for odds, value in zip(self.region.probability, by_case, strict=True)), _NONE)

    def _trucks(self, fleet: Fleet) -> list[Truck]:
        option = fleet.option
        trucks = list[Truck]()
        for number in range(1, option.count + 1):
            based = cp.Variable(len(fleet.stations), boolean=True)
            # Equal trucks are bought in order, which spares the solver their permutations.
            self.constraints.append(cp.sum(based) <= (cp.sum(trucks[-1].based) if trucks else 1))
            tours = [Tour(self.region, fleet, based) for _ in self.region.cases]
            for tour, demand_kw in zip(tours, self.region.demand_kw, strict=True):
                self.constraints += tour.route_rules() + tour.battery_rules(demand_kw)
            trucks.append(Truck(option.name if option.count == 1 else f"{option.name}-{number}", fleet, based, tours))
        return trucks

    def _supply_rules(self, case: int) -> list[cp.Constraint]:
        """Balance in each area, power only on built lines, and no more than a microgrid's size (eq. 3.6-3.11)."""
        region = self.region
        demand_kw = self.region.demand_kw[case]
        into_area = np.eye(len(demand_kw))
        supplied_kw = [into_area[:, truck.fleet.areas] @ truck.tours[case].discharge_kw for truck in self.trucks]
        rules = []
        if self.built is not None:
            line_kw = self.line_kw[case]
            supplied_kw.append(into_area[:, region.line_area] @ line_kw)
            most_kw = np.minimum(demand_kw[region.line_area], region.line_kw[:, None])
            rules.append(line_kw <= cp.multiply(most_kw, self.built[:, None] @ np.ones((1, region.steps))))
            if self.size_kw is not None:
                from_site = np.eye(len(region.study.suppliers))[-self.sites :, region.line_supplier]
                rules.append(from_site @ line_kw <= self.size_kw[:, None] @ np.ones((1, region.steps)))
        return [*rules, sum(supplied_kw) + self.unserved_kw[case] == demand_kw]

    def _capital_per_day(self) -> dict[str, cp.Expression]:
        """By technology, before any subsidy (eq. 3.3)."""
        region = self.region
        study = self.region.study
        per_km = region.per_day(study.lines.capital_per_km, study.lines.life_years)
        per_kw = np.array([region.per_day(site.capital_per_kw, site.life_years) for site in study.microgrids])
        trucks = (
            region.per_day(truck.fleet.option.capital, truck.fleet.option.life_years) * cp.sum(truck.based)
            for truck in self.trucks
        )
        return {
            "line": _NONE if self.built is None else per_km * region.line_km @ self.built,
            "microgrid": _NONE if self.size_kw is None else per_kw @ self.size_kw,
            "truck": sum(trucks, _NONE),
        }

    def _running_per_day(self) -> tuple[dict[str, cp.Expression], cp.Expression]:
        """Expected running costs by kind, and expected emissions (eq. 3.4-3.5, with driving added)."""
        region = self.region
        study = self.region.study
        price = np.array([supplier.cost_per_kwh for supplier in study.suppliers])
        co2 = np.array([supplier.co2_kg_per_kwh for supplier in study.suppliers])
        costs = dict.fromkeys(("energy by line", "truck charging", "truck driving"), _NONE)
        emitted = _NONE
        if self.line_kw:
            line_kwh = self._expected([cp.sum(kw, axis=1) for kw in self.line_kw]) * region.hours
            costs["energy by line"] = price[region.line_supplier] @ line_kwh
            emitted = co2[region.line_supplier] @ line_kwh
        for truck in self.trucks:
            option = truck.fleet.option
            nodes = truck.fleet.stations - len(study.areas)
            charged_kwh = self._expected([cp.sum(tour.charge_kw, axis=1) for tour in truck.tours]) * region.hours
            drawn_down_kwh = self._expected([tour.stored_kwh[0] - tour.stored_kwh[-1] for tour in truck.tours])
            km = self._expected([tour.km for tour in truck.tours])
            costs["truck charging"] = costs["truck charging"] + (price[nodes] + option.upkeep_per_kwh) @ charged_kwh
            costs["truck driving"] = costs["truck driving"] + option.cost_per_km * km
            first_charge_kg = co2[nodes].max() * drawn_down_kwh / option.charge_efficiency
            emitted = emitted + co2[nodes] @ charged_kwh + first_charge_kg + option.co2_kg_per_km * km
        return costs, emitted

    @property
    def choices(self) -> list[cp.Variable]:
        """The yes-or-no choices of what to build."""
        return [*([] if self.built is None else [self.built]), *(truck.based for truck in self.trucks)]

    def clutter(self) -> cp.Expression:
        """Breaks ties that no objective sees: build and drive no more than needed, and send power the short way."""
        parts = [cp.sum(chosen) for chosen in (*self.choices, self.size_kw) if chosen is not None]
        parts += [cp.sum(self.region.line_km @ line_kw) / 1000 for line_kw in self.line_kw]
        for truck in self.trucks:
            parts += [tour.journeys + (tour.km + cp.sum(tour.charge_kw)) / 1000 for tour in truck.tours]
        return sum(parts, _NONE)

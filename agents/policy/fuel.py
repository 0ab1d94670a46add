"""Levers on fuel and emissions. Each changes what a producer counts as its cost, and is booked at the day's end."""

import numpy as np

from wattbazaar.agents.policy.lever import Lever
from wattbazaar.core.units import MICRO


class CarbonPrice(Lever):
    def prepare(self) -> None:
        model, self._per_kg = self.model, self.spec.per_tonne / 1000
        if model.roster.grid_row is not None and self.who[model.roster.grid_row]:
            in_force = np.isin(model.timeline.day, self.days)
            model.grid.import_price += (
                np.rint(model.grid.co2_kg_per_kwh * self._per_kg * MICRO).astype(np.int64) * in_force
            )

    def begin_slot(self) -> None:
        plants = self.model.plants
        plants["diesel_adder"] += plants["co2_kg_per_litre"] * self._per_kg * self.who

    def begin_day(self) -> None:
        for vehicle in self.model.storage.fleet.vehicles if self.model.storage.fleet else []:
            vehicle.tax_per_km += vehicle.spec.co2_kg_per_km * self._per_kg * self.who[vehicle.row]

    def end_day(self) -> None:
        self.post(np.rint(self.model.record.costs["co2_kg"] * self.who * self._per_kg * MICRO).astype(np.int64))


class DieselSubsidy(Lever):
    def prepare(self) -> None:
        self._rows = np.flatnonzero(self.who & self.model.plants["burns_diesel"])
        self.who &= self.model.plants["burns_diesel"]

    def begin_day(self) -> None:
        self._litres, self._due = np.zeros(len(self._rows)), np.zeros(len(self.who))

    def begin_slot(self) -> None:
        plants = self.model.plants
        self._per_litre = np.minimum(self.spec.per_litre, plants["fuel_price"][self._rows])
        plants["diesel_adder"][self._rows] -= self._per_litre

    def delivered(self, flows: np.ndarray) -> None:
        litres = self.model.record.costs["fuel_litres"][self._rows]
        self._due[self._rows] += (litres - self._litres) * self._per_litre
        self._litres = litres

    def end_day(self) -> None:
        self.post(-np.rint(self._due * MICRO).astype(np.int64))

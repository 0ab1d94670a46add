"""Levers on fuel and emissions."""

import numpy as np

from wattbazaar.core.units import MICRO
from wattbazaar.market.tariffs.lever import Lever, Meter


class FuelLever(Lever):
    """Changes what producers count as their cost in `begin_slot`, and books the money at the day's end."""


class CarbonPrice(FuelLever):
    def prepare(self) -> None:
        context = self.context
        self._per_kg = self.spec.per_tonne / 1000
        if context.grid_row is not None and self.who[context.grid_row]:
            # The grid passes the tax on in its tariff.
            per_kwh = np.rint(context.grid_co2_kg_per_kwh * self._per_kg * MICRO).astype(np.int64)
            in_force = np.isin(context.timeline.day, self.days)
            context.import_price[in_force] += per_kwh[in_force]

    def begin_day(self) -> None:
        self.context.participants["carbon_price"] += self._per_kg * self.who

    def begin_slot(self) -> None:
        for burners in self.context.fuel_burners:
            burners["fuel_levy"] += burners["co2_kg_per_litre"] * self._per_kg * self.who[burners["owner"]]

    def end_day(self) -> None:
        taxed_kg = self.now.costs["co2_kg"] * self.who
        self.post(np.rint(taxed_kg * self._per_kg * MICRO).astype(np.int64))


class DieselSubsidy(FuelLever):
    def prepare(self) -> None:
        self._burners = self.context.fuel_burners
        self._eligible = [self.who[burners["owner"]] & burners["burns_diesel"] for burners in self._burners]
        self.who = np.zeros_like(self.who)
        for burners, eligible in zip(self._burners, self._eligible, strict=True):
            self.who[burners["owner"][eligible]] = True

    def begin_day(self) -> None:
        self._litres_counted = [np.zeros(len(burners)) for burners in self._burners]
        self._due = np.zeros(len(self.who))

    def begin_slot(self) -> None:
        self._per_litre = []
        for burners, eligible in zip(self._burners, self._eligible, strict=True):
            # Nobody is paid to burn fuel.
            per_litre = np.minimum(self.spec.per_litre, burners["fuel_price"]) * eligible
            burners["fuel_levy"] -= per_litre
            self._per_litre.append(per_litre)

    def charge(self, meter: Meter) -> None:
        for burners, counted, per_litre in zip(self._burners, self._litres_counted, self._per_litre, strict=True):
            litres = burners["litres_today"] - counted
            np.add.at(self._due, burners["owner"], litres * per_litre)
            counted[:] = burners["litres_today"]

    def end_day(self) -> None:
        self.post(-np.rint(self._due * MICRO).astype(np.int64))

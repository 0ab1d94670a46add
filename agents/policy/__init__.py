"""The levers of `[policy]`, acting together as one rule."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.policy import charges, fuel, generation, prices, sharing, support
from wattbazaar.agents.policy.lever import Lever, Meter
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.state import Rows
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.book import Book

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

LEVERS: dict[str, type[Lever]] = {
    "price_cap": prices.PriceCap,
    "price_floor": prices.PriceFloor,
    "export_limit": generation.ExportLimit,
    "feed_in_tariff": generation.FeedInTariff,
    "priority": support.Priority,
    "lifeline": support.Lifeline,
    "time_of_use": charges.TimeOfUse,
    "block_charge": charges.BlockCharge,
    "network_fee": charges.NetworkFee,
    "levy": charges.Levy,
    "subsidy": support.Subsidy,
    "net_metering": generation.NetMetering,
    "net_billing": generation.NetBilling,
    "fixed_charge": charges.FixedCharge,
    "vat": charges.Vat,
    "voucher": support.Voucher,
    "carbon_price": fuel.CarbonPrice,
    "diesel_subsidy": fuel.DieselSubsidy,
    "capital_subsidy": sharing.CapitalSubsidy,
    "non_profit": sharing.NonProfit,
}
"""In the order in which they are put on a bill, from the market's price outwards."""


class Policy(Rule):
    def __init__(self, model: "MarketModel") -> None:
        self._model = model
        chosen = sorted(model.spec.policy.levers(), key=lambda pair: list(LEVERS).index(pair[0]))
        self.levers = [LEVERS[key](model, key, spec) for key, spec in chosen]
        self._in_force: list[Lever] = []
        # Valued at the price of unsubsidised fuel, empty batteries would fill themselves from the diesel on day one.
        for lever in self.levers:
            if isinstance(lever, fuel.CarbonPrice | fuel.DieselSubsidy) and 0 in lever.days:
                lever.begin_slot()
                model.storage.guess_worth()

    def buying_prices(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        """What one more kWh costs `rows` (columns) in one day's `slots`, at a market price of `price`."""
        day = self._model.timeline.day[slots.start]
        for lever in self.levers:
            if day in lever.days:
                price = lever.buying_price(price, slots, rows)
        return price

    def selling_fees(self, slots: slice, rows: Ints) -> Floats:
        """What is charged on each kWh that `rows` (columns) sell in one day's `slots`."""
        day, fees = self._model.timeline.day[slots.start], np.zeros((slots.stop - slots.start, len(rows)))
        for lever in self.levers:
            if day in lever.days and isinstance(lever, charges.PerKwh) and lever.on_sales:
                fees += (lever.by_slot[slots, np.newaxis] + lever.by_row[rows]) * lever.who[rows]
        return fees

    def begin_day(self) -> None:
        self._in_force = [lever for lever in self.levers if self._model.day in lever.days]
        fleet = self._model.storage.fleet
        for vehicle in fleet.vehicles if fleet else []:
            vehicle.tax_per_km = 0.0
        for lever in self._in_force:
            lever.begin_day()

    def begin_slot(self) -> None:
        self._model.plants["diesel_adder"] = 0.0
        for lever in self._in_force:
            lever.begin_slot()

    def limits(self, book: Book) -> Book:
        for lever in reversed(self._in_force):
            book = lever.limits(book)
        return book

    def quotes(self, book: Book) -> Book:
        for lever in self._in_force:
            book = lever.quotes(book)
        return book

    def delivered(self, flows: Rows) -> None:
        net_wh, payment = flows["bought_wh"] - flows["sold_wh"], flows["payment"]
        sold_wh = (-net_wh).clip(min=0)
        renewable_wh = flows["generation_wh"] - flows["generator_wh"] - flows["curtailed_wh"]
        meter = Meter(
            net_wh.clip(min=0),
            sold_wh,
            np.minimum(sold_wh, renewable_wh.clip(min=0)),
            payment * (net_wh > 0),
            -payment * (net_wh < 0),
        )
        for lever in self._in_force:
            lever.charge(meter)
            lever.delivered(flows)

    def end_day(self) -> None:
        for lever in self._in_force:
            lever.end_day()

    def end_period(self) -> None:
        for lever in self.levers:
            lever.end_period()

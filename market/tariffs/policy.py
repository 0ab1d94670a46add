"""The levers of `[policy]` acting together, and the prices that participants face under them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Floats, Ints, Rows
from wattbazaar.market.book import Book
from wattbazaar.market.hooks import Hook
from wattbazaar.market.tariffs import charges, fuel, generation, prices, sharing, support
from wattbazaar.market.tariffs.context import LeverContext
from wattbazaar.market.tariffs.lever import Lever, Meter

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


class Policy(Hook):
    """Devices plan through `buying_prices` and `selling_fees`, so that no device knows any one lever."""

    _context: LeverContext

    def __init__(self) -> None:
        self.levers: list[Lever] = []
        self._in_force: list[Lever] = []

    def enact(self, context: LeverContext, chosen: Iterable[tuple[str, Any]]) -> None:
        """Make the levers from their keys and tables. This waits for the devices, whose fuel some of them tax."""
        self._context = context
        in_bill_order = sorted(chosen, key=lambda pair: list(LEVERS).index(pair[0]))
        self.levers = [LEVERS[key](context, key, spec) for key, spec in in_bill_order]

    def price_first_fuel(self) -> bool:
        """Apply the first day's levers on fuel before the run begins. Returns whether there are any."""
        on_fuel = [lever for lever in self.levers if isinstance(lever, fuel.FuelLever) and 0 in lever.days]
        for lever in on_fuel:
            lever.begin_slot()
        return bool(on_fuel)

    def _in_force_during(self, slots: slice) -> list[Lever]:
        day = self._context.timeline.day[slots.start]
        return [lever for lever in self.levers if day in lever.days]

    def buying_prices(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        """What one more kWh costs `rows` (columns) in one day's `slots`, at a market price of `price`."""
        for lever in self._in_force_during(slots):
            price = lever.buying_price(price, slots, rows)
        return price

    def selling_fees(self, slots: slice, rows: Ints) -> Floats:
        """What is charged on each kWh that `rows` (columns) sell in one day's `slots`."""
        fees = np.zeros((slots.stop - slots.start, len(rows)))
        for lever in self._in_force_during(slots):
            fees += lever.selling_fee(slots, rows)
        return fees

    def begin_day(self) -> None:
        self._in_force = self._in_force_during(self._context.now.record.slots)
        self._context.participants["carbon_price"] = 0.0
        for lever in self._in_force:
            lever.begin_day()

    def begin_slot(self) -> None:
        for burners in self._context.fuel_burners:
            burners["fuel_levy"] = 0.0
        for lever in self._in_force:
            lever.begin_slot()

    def limits(self, book: Book) -> Book:
        # From what a participant would pay in all, inwards to the market's price.
        for lever in reversed(self._in_force):
            book = lever.limits(book)
        return book

    def quotes(self, book: Book) -> Book:
        for lever in self._in_force:
            book = lever.quotes(book)
        return book

    def delivered(self, flows: Rows) -> None:
        net_wh = flows["bought_wh"] - flows["sold_wh"]
        sold_wh = (-net_wh).clip(min=0)
        renewable_wh = flows["generation_wh"] - flows["generator_wh"] - flows["curtailed_wh"]
        meter = Meter(
            bought_wh=net_wh.clip(min=0),
            sold_wh=sold_wh,
            own_sold_wh=np.minimum(sold_wh, renewable_wh.clip(min=0)),
            cost=flows["payment"] * (net_wh > 0),
            revenue=-flows["payment"] * (net_wh < 0),
        )
        for lever in self._in_force:
            lever.charge(meter)

    def end_day(self) -> None:
        for lever in self._in_force:
            lever.end_day()

    def end_period(self) -> None:
        for lever in self.levers:
            lever.end_period()

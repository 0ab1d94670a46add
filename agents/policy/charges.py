"""Charges, fees and taxes on energy."""

import numpy as np

from wattbazaar.agents.policy.lever import Lever, Meter, repriced, worth
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.units import MICRO, micro
from wattbazaar.market.book import Book
from wattbazaar.scenarios.building.grid_supply import prices_by_slot
from wattbazaar.scenarios.building.networks import distances_km
from wattbazaar.scenarios.schema import policy


class PerKwh(Lever):
    """A charge on each kWh bought or, where `on_sales`, sold. Its rate is the slot's plus the participant's."""

    on_sales = False

    def prepare(self) -> None:
        self.by_slot = np.zeros(self.model.slots, dtype=np.int64)
        self.by_row = np.zeros(len(self.who), dtype=np.int64)

    def _rates(self) -> Ints:
        return np.asarray((self.by_slot[self.model.slot] + self.by_row) * self.who)

    def limits(self, book: Book) -> Book:
        rate = self._rates()[book.owner]
        return repriced(book, book.is_buy != self.on_sales, book.price + (rate if self.on_sales else -rate))

    def charge(self, meter: Meter) -> None:
        amounts = worth(meter.sold_wh if self.on_sales else meter.bought_wh, self._rates())
        self.post(amounts)
        if not self.on_sales:
            meter.cost += amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return price + (self.by_slot[slots, np.newaxis] + self.by_row[rows]) * (self.who[rows] & (not self.on_sales))


class Levy(PerKwh):
    def prepare(self) -> None:
        super().prepare()
        self.by_slot[:] = micro(self.spec.per_kwh)


class TimeOfUse(PerKwh):
    def prepare(self) -> None:
        super().prepare()
        self.by_slot = prices_by_slot(self.spec.rates, self.model.timeline, f"{self.place}.rates")


class NetworkFee(PerKwh):
    def prepare(self) -> None:
        super().prepare()
        model, spec = self.model, self.spec
        self.on_sales, self.by_slot[:] = spec.side == "sell", micro(spec.per_kwh)
        origin = spec.from_zone or (model.spec.grid and model.spec.grid.zone) or model.zones[0]
        if origin not in model.zones:
            hint = suggestion(origin, model.zones)
            raise InputError(f"{self.place}.from_zone is '{origin}', which is not under [[zones]]; {hint}")
        if spec.per_kwh_km:
            km = np.where(
                self.who,
                distances_km(model.spec, model.mechanism.network)[model.zones.index(origin), model.roster.nodes],
                0.0,
            )
            if not np.isfinite(km).all():
                zone = model.zones[model.roster.nodes[np.isfinite(km).argmin()]]
                raise InputError(
                    f"{self.place}.per_kwh_km needs the distance from {origin} to {zone}; give the lines their "
                    "km, or the zones coordinates"
                )
            self.by_row = np.rint(km * spec.per_kwh_km * MICRO).astype(np.int64)


class BlockCharge(Lever):
    """Each step adds the rise in rate to all that is bought beyond it."""

    def prepare(self) -> None:
        self._starts_wh = [round(block.from_kwh * 1000) for block in self.spec.blocks]
        self._rises = np.diff([0, *(micro(block.price) for block in self.spec.blocks)]).tolist()
        self._bought_wh = np.zeros(len(self.who), dtype=np.int64)

    def limits(self, book: Book) -> Book:
        for start_wh, rise in zip(self._starts_wh, self._rises, strict=True):
            if rise:
                book, below = self.split(book, self.bids(book), start_wh - self._bought_wh)
                book = repriced(book, self.bids(book) & ~below, book.price - rise)
        return book

    def charge(self, meter: Meter) -> None:
        bought_wh = meter.bought_wh * self.who
        self._bought_wh += bought_wh
        amounts = np.zeros_like(bought_wh)
        for start_wh, rise in zip(self._starts_wh, self._rises, strict=True):
            amounts += worth((self._bought_wh - start_wh).clip(0, bought_wh), rise)
        self.post(amounts)
        meter.cost += amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        reached = self._bought_wh[rows, np.newaxis] >= self._starts_wh
        return np.asarray(price + reached @ self._rises * self.who[rows])

    def end_period(self) -> None:
        self._bought_wh[:] = 0


class FixedCharge(Lever):
    """Due with the day's first slot, and taken out of the budget before anything is bought."""

    def begin_day(self) -> None:
        self._due: Ints | None = micro(self.spec.per_day) * self.who.astype(np.int64)
        self.post(self._due)

    def charge(self, meter: Meter) -> None:
        if self._due is not None:
            meter.cost += self._due
            self._due = None


class Vat(Lever):
    spec: policy.Vat

    def limits(self, book: Book) -> Book:
        return repriced(book, self.bids(book) & (book.price > 0), np.floor(book.price / (1 + self.spec.rate) + 1e-6))

    def charge(self, meter: Meter) -> None:
        amounts = np.rint(meter.cost.clip(min=0) * self.who * self.spec.rate).astype(np.int64)
        self.post(amounts)
        meter.cost += amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return np.asarray(price + price.clip(min=0) * self.spec.rate * self.who[rows])

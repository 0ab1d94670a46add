"""Charges, fees and taxes on energy."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import MICRO, micro
from wattbazaar.market.book import Book
from wattbazaar.market.tariffs.lever import Lever, Meter, repriced, split, value_of


class PerKwh(Lever):
    """A charge on each kWh bought or, where `on_sales`, sold. Its rate is the slot's plus the participant's."""

    on_sales = False

    def prepare(self) -> None:
        self.by_slot = np.zeros(self.context.timeline.slots, dtype=np.int64)
        self.by_row = np.zeros(len(self.who), dtype=np.int64)

    def _rates_now(self) -> Ints:
        return np.asarray((self.by_slot[self.now.slot] + self.by_row) * self.who)

    def _rates(self, slots: slice, rows: Ints) -> Ints:
        return np.asarray((self.by_slot[slots, np.newaxis] + self.by_row[rows]) * self.who[rows])

    def limits(self, book: Book) -> Book:
        rate = self._rates_now()[book.owner]
        if self.on_sales:
            return repriced(book, ~book.is_buy, book.price + rate)
        return repriced(book, book.is_buy, book.price - rate)

    def charge(self, meter: Meter) -> None:
        charged_wh = meter.sold_wh if self.on_sales else meter.bought_wh
        amounts = value_of(charged_wh, self._rates_now())
        self.post(amounts)
        if not self.on_sales:
            meter.cost += amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return price + self._rates(slots, rows) * (not self.on_sales)

    def selling_fee(self, slots: slice, rows: Ints) -> Ints | int:
        return self._rates(slots, rows) if self.on_sales else 0


class Levy(PerKwh):
    def prepare(self) -> None:
        super().prepare()
        self.by_slot[:] = micro(self.spec.per_kwh)


class TimeOfUse(PerKwh):
    def prepare(self) -> None:
        super().prepare()
        self.by_slot = self.context.lookup.prices_by_slot(self.spec.rates, f"{self.place}.rates")


class NetworkFee(PerKwh):
    def prepare(self) -> None:
        super().prepare()
        spec = self.spec
        self.on_sales = spec.side == "sell"
        self.by_slot[:] = micro(spec.per_kwh)
        pays_by_distance = self.who & (spec.per_kwh_km > 0)
        km = self.context.lookup.distances_km(spec.from_zone, pays_by_distance, self.place)
        self.by_row = np.rint(km * spec.per_kwh_km * MICRO).astype(np.int64)


class BlockCharge(Lever):
    """Each block adds its rise in rate to all that is bought beyond its start, within a billing period."""

    def prepare(self) -> None:
        rates = [micro(block.price) for block in self.spec.blocks]
        self._starts_wh = [round(block.from_kwh * 1000) for block in self.spec.blocks]
        self._rises = np.diff([0, *rates]).tolist()
        self._bought_wh = np.zeros(len(self.who), dtype=np.int64)

    def limits(self, book: Book) -> Book:
        for start_wh, rise in zip(self._starts_wh, self._rises, strict=True):
            if rise:
                book, below = split(book, self.bids(book), start_wh - self._bought_wh)
                book = repriced(book, self.bids(book) & ~below, book.price - rise)
        return book

    def charge(self, meter: Meter) -> None:
        bought_wh = meter.bought_wh * self.who
        self._bought_wh += bought_wh
        amounts = np.zeros_like(bought_wh)
        for start_wh, rise in zip(self._starts_wh, self._rises, strict=True):
            beyond_wh = (self._bought_wh - start_wh).clip(0, bought_wh)
            amounts += value_of(beyond_wh, rise)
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
        self._due: Ints | None = micro(self.spec.per_day) * self.liable_today()
        self.post(self._due)

    def charge(self, meter: Meter) -> None:
        if self._due is not None:
            meter.cost += self._due
            self._due = None


class Vat(Lever):
    def limits(self, book: Book) -> Book:
        before_tax = np.floor(book.price / (1 + self.spec.rate) + 1e-6)
        return repriced(book, self.bids(book) & (book.price > 0), before_tax)

    def charge(self, meter: Meter) -> None:
        taxable = meter.cost.clip(min=0) * self.who
        amounts = np.rint(taxable * self.spec.rate).astype(np.int64)
        self.post(amounts)
        meter.cost += amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return np.asarray(price + price.clip(min=0) * self.spec.rate * self.who[rows])

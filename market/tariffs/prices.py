"""Limits on the market's price."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import micro
from wattbazaar.market.book import GRID, Book
from wattbazaar.market.tariffs.lever import Lever, Meter, repriced, value_of, withdrawn
from wattbazaar.market.uses import ESSENTIAL, has


class Bound(Lever):
    """A cap (`sign` 1) or a floor (-1). An order beyond it is brought back to it, or else withdrawn."""

    sign = 1

    def prepare(self) -> None:
        self._price = micro(self.spec.price)

    def _beyond(self, price: np.ndarray) -> np.ndarray:
        """How far each price lies on the forbidden side."""
        return np.asarray((self.sign * (price - self._price)).clip(min=0))

    def limits(self, book: Book) -> Book:
        # Sellers above a cap, and buyers below a floor, would lose at any price that is allowed.
        losing_side = ~book.is_buy if self.sign > 0 else book.is_buy
        unwilling = losing_side & (self._beyond(book.price) > 0) & (book.role != GRID)
        return self.quotes(withdrawn(book, unwilling))

    def quotes(self, book: Book) -> Book:
        return repriced(book, self._beyond(book.price) > 0, self._price)

    def charge(self, meter: Meter) -> None:
        """Make the grid whole for trading at the bound instead of its tariff."""
        context = self.context
        amounts = np.zeros(len(self.who), dtype=np.int64)
        if (row := context.grid_row) is not None:
            tariffs = context.import_price if self.sign > 0 else context.export_price
            wh = meter.sold_wh if self.sign > 0 else meter.bought_wh
            amounts[row] = -value_of(wh[row], self._beyond(tariffs[self.now.slot]))
        self.post(amounts)

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return np.asarray(price - self.sign * self._beyond(price))


class PriceFloor(Bound):
    sign = -1


class PriceCap(Bound):
    def prepare(self) -> None:
        super().prepare()
        vulnerability = self.context.participants["vulnerability"]
        self._place_in_queue = np.unique(-vulnerability, return_inverse=True)[1]

    def begin_slot(self) -> None:
        self._last_in_queue = self._price

    def limits(self, book: Book) -> Book:
        """Those at the cap queue by bidding a millionth less for each place that they stand behind."""
        book = super().limits(book)
        if self.spec.rationing == "pro_rata":
            return book
        at_cap = book.is_buy & (book.price == self._price) & (book.role != GRID)
        behind = (~has(book.use, ESSENTIAL)).astype(np.int64)
        if self.spec.rationing == "vulnerable_first":
            behind += 2 * self._place_in_queue[book.owner]
        self._last_in_queue = self._price - int(behind[at_cap].max(initial=0))
        return self._within_reach(repriced(book, at_cap, book.price - behind))

    def quotes(self, book: Book) -> Book:
        return self._within_reach(super().quotes(book))

    def _within_reach(self, book: Book) -> Book:
        """Sellers at the cap step down with the last in the queue, so that queueing excludes nobody."""
        return repriced(book, ~book.is_buy & (book.price > self._last_in_queue), self._last_in_queue)

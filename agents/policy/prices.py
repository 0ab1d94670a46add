"""Limits on the market's price."""

from dataclasses import replace

import numpy as np

from wattbazaar.agents.ladders import ESSENTIAL
from wattbazaar.agents.policy.lever import Lever, Meter, repriced, worth
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import micro
from wattbazaar.market.book import GRID, Book


class Bound(Lever):
    """A cap (`sign` 1) or a floor (-1). An order beyond it is brought back to it, or else withdrawn."""

    sign = 1

    def prepare(self) -> None:
        self._price = micro(self.spec.price)

    def _beyond(self, price: np.ndarray) -> np.ndarray:
        return np.asarray((self.sign * (price - self._price)).clip(min=0))

    def limits(self, book: Book) -> Book:
        unwilling = (self._beyond(book.price) > 0) & (book.is_buy != (self.sign > 0)) & (book.role != GRID)
        return self.quotes(replace(book, wh=np.where(unwilling, 0, book.wh)))

    def quotes(self, book: Book) -> Book:
        return repriced(book, self._beyond(book.price) > 0, self._price)

    def charge(self, meter: Meter) -> None:
        """Make the grid whole for trading at the bound instead of its tariff."""
        model, row = self.model, self.model.roster.grid_row
        amounts = np.zeros(len(self.who), dtype=np.int64)
        if row is not None:
            tariffs = model.grid.import_price if self.sign > 0 else model.grid.export_price
            wh = meter.sold_wh if self.sign > 0 else meter.bought_wh
            amounts[row] = -worth(wh[row], self._beyond(tariffs[model.slot]))
        self.post(amounts)

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return np.asarray(price - self.sign * self._beyond(price))


class PriceFloor(Bound):
    sign = -1


class PriceCap(Bound):
    def prepare(self) -> None:
        super().prepare()
        vulnerability = self.model.state["vulnerability"]
        self._place_in_line = np.unique(-vulnerability, return_inverse=True)[1]

    def limits(self, book: Book) -> Book:
        """Those at the cap queue by bidding a millionth less for each place that they stand behind."""
        book = super().limits(book)
        if self.spec.rationing == "pro_rata":
            return book
        at_cap = book.is_buy & (book.price == self._price) & (book.role != GRID)
        behind = (self.model.bidding.use != ESSENTIAL).astype(np.int64)
        if self.spec.rationing == "vulnerable_first":
            behind += 2 * self._place_in_line[book.owner]
        book = repriced(book, at_cap, book.price - behind)
        # The grid and operators at their tariffs step down with the last in line, so that the queue excludes nobody.
        self._last = self._price - int(behind[at_cap].max(initial=0))
        return repriced(book, ~book.is_buy & (book.price > self._last), self._last)

    def quotes(self, book: Book) -> Book:
        book = super().quotes(book)
        return repriced(book, ~book.is_buy & (book.price > self._last), self._last)

    def begin_slot(self) -> None:
        self._last = self._price

"""Levers on what small producers sell."""

import numpy as np

from wattbazaar.core.arrays import Ints
from wattbazaar.core.units import micro
from wattbazaar.market.book import Book
from wattbazaar.market.tariffs.lever import Lever, Meter, pro_rata, repriced, split, value_of, withdrawn


class Guarantee(Lever):
    """A seller that is sure of a price for its own generation sells all it values less, whatever the market pays."""

    def with_guarantee(self, book: Book, price: Ints) -> Book:
        """`price` is the one guaranteed to each participant."""
        size = len(self.who)
        offers = self.offers(book)
        willing = offers & (book.price < price[book.owner]) & (book.price > 0)
        generated_wh = self.now.profiles.renewable_wh[self.now.at]
        offered_free_wh = np.bincount(book.owner, book.wh * (offers & (book.price <= 0)), size).astype(np.int64)
        book, covered = split(book, willing, generated_wh - offered_free_wh)
        # A meter runs one way at a time, so whoever sells at the guarantee buys nothing.
        selling = np.bincount(book.owner, covered, size) > 0
        book = withdrawn(book, book.is_buy & selling[book.owner])
        return repriced(book, covered, 0)


class FeedInTariff(Guarantee):
    def prepare(self) -> None:
        self._price = micro(self.spec.price) * self.who.astype(np.int64)

    def limits(self, book: Book) -> Book:
        return self.with_guarantee(book, self._price)

    def charge(self, meter: Meter) -> None:
        own_wh = meter.own_sold_wh * (self._price > 0)
        earned = pro_rata(meter.revenue, own_wh, meter.sold_wh)
        top_up = (value_of(own_wh, self._price) - earned).clip(min=0)
        self.post(-top_up)
        meter.revenue += top_up


class Netting(Guarantee):
    """Credit that is worked out over a billing period. A home counts on it while its purchases are ahead."""

    def prepare(self) -> None:
        # The rows are: Wh bought, their cost, Wh of own generation sold, and what those earned.
        self._period = np.zeros((4, len(self.who)), dtype=np.int64)
        self._run = np.zeros_like(self._period)

    def charge(self, meter: Meter) -> None:
        earned = pro_rata(meter.revenue, meter.own_sold_wh, meter.sold_wh)
        slot = np.stack([meter.bought_wh, meter.cost, meter.own_sold_wh, earned]) * self.who
        self._period += slot
        self._run += slot

    def close(self, credit: Ints) -> None:
        self.post(-credit.clip(min=0), within_budget=False)
        self._period[:] = 0


class NetMetering(Netting):
    def limits(self, book: Book) -> Book:
        bought_wh, cost, sold_wh, _ = self._run
        retail_price = cost * 1000 / np.maximum(bought_wh, 1)
        expected = retail_price * self.spec.share * (bought_wh > sold_wh)
        return self.with_guarantee(book, expected.astype(np.int64))

    def end_period(self) -> None:
        bought_wh, cost, sold_wh, earned = self._period
        offset_wh = np.minimum(bought_wh, sold_wh)
        gap = pro_rata(cost, offset_wh, bought_wh) - pro_rata(earned, offset_wh, sold_wh)
        self.close(np.rint(gap * self.spec.share).astype(np.int64))


class NetBilling(Netting):
    def prepare(self) -> None:
        super().prepare()
        self._price = micro(self.spec.price)

    def limits(self, book: Book) -> Book:
        _, cost, sold_wh, _ = self._run
        purchases_ahead = cost > value_of(sold_wh, self._price)
        return self.with_guarantee(book, self._price * purchases_ahead.astype(np.int64))

    def end_period(self) -> None:
        _, cost, sold_wh, earned = self._period
        credited = np.minimum(value_of(sold_wh, self._price), cost)
        self.close((credited - earned) * (self.spec.price > 0))


class ExportLimit(Lever):
    has_account = False

    def limits(self, book: Book) -> Book:
        most_wh = int(self.spec.kw * 1000 * self.context.timeline.hours + 1e-6)
        book, allowed = split(book, self.offers(book), np.full(len(self.who), most_wh))
        return withdrawn(book, self.offers(book) & ~allowed)

"""Levers on what small producers sell."""

from dataclasses import replace

import numpy as np

from wattbazaar.agents.policy.lever import Lever, Meter, part, repriced, worth
from wattbazaar.core.arrays import Ints
from wattbazaar.core.units import micro
from wattbazaar.market.book import Book


class Guarantee(Lever):
    """A seller that is sure of a price for its own generation sells all it values less, whatever the market pays."""

    def sure_of(self, book: Book, price: Ints) -> Book:
        """`price` has an entry for each participant."""
        model = self.model
        willing = self.offers(book) & (book.price < price[book.owner]) & (book.price > 0)
        made_wh = model.renewable_wh[model.slot - model.record.slots.start]
        keener_wh = np.bincount(book.owner, book.wh * (self.offers(book) & (book.price <= 0)), len(self.who))
        book, covered = self.split(book, willing, made_wh - keener_wh.astype(np.int64))
        # A meter runs one way at a time, so whoever sells at the guarantee buys nothing.
        selling = np.bincount(book.owner, covered, len(self.who)) > 0
        return repriced(replace(book, wh=np.where(book.is_buy & selling[book.owner], 0, book.wh)), covered, 0)


class FeedInTariff(Guarantee):
    def prepare(self) -> None:
        self._price = micro(self.spec.price) * self.who.astype(np.int64)

    def limits(self, book: Book) -> Book:
        return self.sure_of(book, self._price)

    def charge(self, meter: Meter) -> None:
        own_wh = meter.own_sold_wh * (self._price > 0)
        amounts = (worth(own_wh, self._price) - part(meter.revenue, own_wh, meter.sold_wh)).clip(min=0)
        self.post(-amounts)
        meter.revenue += amounts


class Netting(Guarantee):
    """Credit that is worked out over a billing period. A home counts on it while its purchases are ahead."""

    def prepare(self) -> None:
        self._period = np.zeros((4, len(self.who)), dtype=np.int64)
        self._run = np.zeros_like(self._period)

    def charge(self, meter: Meter) -> None:
        earned = part(meter.revenue, meter.own_sold_wh, meter.sold_wh)
        slot = np.stack([meter.bought_wh, meter.cost, meter.own_sold_wh, earned]) * self.who
        self._period += slot
        self._run += slot

    def close(self, credit: Ints) -> None:
        self.post(-credit.clip(min=0), within_budget=False)
        self._period[:] = 0


class NetMetering(Netting):
    def limits(self, book: Book) -> Book:
        bought_wh, cost, sold_wh, _ = self._run
        retail = cost * 1000 / np.maximum(bought_wh, 1)
        return self.sure_of(book, (retail * self.spec.share * (bought_wh > sold_wh)).astype(np.int64))

    def end_period(self) -> None:
        bought_wh, cost, sold_wh, earned = self._period
        offset_wh = np.minimum(bought_wh, sold_wh)
        gap = part(cost, offset_wh, bought_wh) - part(earned, offset_wh, sold_wh)
        self.close(np.rint(gap * self.spec.share).astype(np.int64))


class NetBilling(Netting):
    def limits(self, book: Book) -> Book:
        price = micro(self.spec.price)
        return self.sure_of(book, price * (self._run[1] > worth(self._run[2], price)).astype(np.int64))

    def end_period(self) -> None:
        _, cost, sold_wh, earned = self._period
        self.close((np.minimum(worth(sold_wh, micro(self.spec.price)), cost) - earned) * (self.spec.price > 0))


class ExportLimit(Lever):
    def limits(self, book: Book) -> Book:
        most_wh = int(self.spec.kw * 1000 * self.model.timeline.hours + 1e-6)
        book, allowed = self.split(book, self.offers(book), np.full(len(self.who), most_wh))
        return replace(book, wh=np.where(self.offers(book) & ~allowed, 0, book.wh))

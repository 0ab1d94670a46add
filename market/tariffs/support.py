"""Help for homes that buy."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import micro
from wattbazaar.market.book import Book
from wattbazaar.market.tariffs.lever import Lever, Meter, Purse, pro_rata, repriced, split, value_of
from wattbazaar.market.uses import ESSENTIAL, FUELLED, LOAD, POSTED, has


class Insured(Lever):
    """Some of a home's purchases cost it no more than a set price, so it bids for them whatever the market asks."""

    def prepare(self) -> None:
        participants = self.context.participants
        asked = (participants["essential_price"], participants["tariff"], self.context.import_price)
        self._usual_top = max(int(prices.max()) for prices in asked)

    def top_price(self, book: Book) -> int:
        """A bid above all that the homes are willing to pay and the grid or a generator now asks."""
        firm = ~book.is_buy & has(book.use, FUELLED | POSTED)
        return int(book.price.max(where=firm, initial=self._usual_top)) + 2

    def refund(self, meter: Meter, insured_wh: Ints, price: Ints | int) -> Ints:
        """Pay back what the first `insured_wh` cost above `price`. Returns the Wh that were used."""
        used_wh: Ints = np.minimum(meter.bought_wh, insured_wh)
        paid = pro_rata(meter.cost, used_wh, meter.bought_wh)
        amounts = (paid - value_of(used_wh, price)).clip(min=0)
        self.post(-amounts)
        meter.cost -= amounts
        return used_wh


class Lifeline(Insured):
    def prepare(self) -> None:
        super().prepare()
        self._price = micro(self.spec.price)

    def begin_day(self) -> None:
        self._left_wh = round(self.spec.kwh_per_day * 1000) * self.liable_today()

    def limits(self, book: Book) -> Book:
        if not self._left_wh.any():
            return book
        willing = self.bids(book) & (book.price >= self._price)
        book, within = split(book, willing, self._left_wh)
        # Essential load stays ahead of the rest, by a millionth.
        top = self.top_price(book) - (~has(book.use, ESSENTIAL)).astype(np.int64)
        return repriced(book, within, np.maximum(book.price, top))

    def charge(self, meter: Meter) -> None:
        self._left_wh -= self.refund(meter, self._left_wh, self._price)


class Priority(Insured):
    def prepare(self) -> None:
        super().prepare()
        if not self.context.lookup.has_conditions(self.spec):
            self.who &= self.context.participants["vulnerability"] > 1

    def limits(self, book: Book) -> Book:
        essential = self.bids(book) & has(book.use, ESSENTIAL)
        owner = book.owner[essential]
        wh = book.wh[essential]
        self._insured_wh = np.bincount(owner, wh, len(self.who)).astype(np.int64)
        bid_value = np.bincount(owner, wh * book.price[essential], len(self.who))
        self._own_bid = bid_value / np.maximum(self._insured_wh, 1)
        premium = self.spec.premium
        raised = self.top_price(book) + 1 if premium is None else book.price + micro(premium)
        return repriced(book, essential, np.maximum(book.price, raised))

    def charge(self, meter: Meter) -> None:
        if self.spec.premium != 0:
            self.refund(meter, self._insured_wh, self._own_bid.astype(np.int64))


class Subsidy(Lever):
    def prepare(self) -> None:
        self._per_kwh = micro(self.spec.per_kwh)
        self._purse = Purse(self.spec.budget)

    def limits(self, book: Book) -> Book:
        share = self.spec.share
        helped = self.bids(book) & (book.price >= 0) & (self._purse.left > 0)
        raised = np.floor(book.price / (1 - share) + 1e-6) + self._per_kwh
        claims = (raised - book.price) @ (book.wh * helped) / 1000
        if claims > self._purse.left:
            # Too little is left for every bid, so each counts only on the part of its claim that is sure to be met.
            met = self._purse.left / claims
            partly = (book.price + met * self._per_kwh * (1 - share)) / (1 - met * share)
            raised = np.floor(np.minimum(partly, book.price / (1 - met)))
        return repriced(book, helped, raised)

    def charge(self, meter: Meter) -> None:
        cost = meter.cost.clip(min=0) * self.who
        by_energy = np.minimum(value_of(meter.bought_wh, self._per_kwh), cost)
        by_share = np.rint((cost - by_energy) * self.spec.share).astype(np.int64)
        amounts = self._purse.grant(by_energy + by_share)
        self.post(-amounts)
        meter.cost -= amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        helped = self.who[rows] & (price > 0) & (self._purse.left > 0)
        subsidised = (price - self._per_kwh).clip(min=0) * (1 - self.spec.share)
        return np.where(helped, subsidised, price)


class Voucher(Lever):
    """It pays a home's bill until it is used up. Meanwhile the home's own budget goes that much further."""

    def prepare(self) -> None:
        self._purse = Purse(self.spec.budget)

    def begin_day(self) -> None:
        # The day's vouchers are set aside from the budget at once, so that none that is handed out can bounce.
        self._granted = self._purse.grant(micro(self.spec.per_day) * self.liable_today())
        self._left = self._granted.copy()
        self.context.participants["spent_today"] -= self._granted

    def limits(self, book: Book) -> Book:
        """What is left would lapse, so a home bids at least what it would pay for the rest of the day at this rate."""
        needs = self.bids(book) & has(book.use, LOAD) & (self._left[book.owner] > 0)
        slots_left = self.now.record.slots.stop - self.now.slot
        wanted_wh = np.bincount(book.owner, book.wh * needs, len(self.who)) * slots_left
        highest = self.context.participants["essential_price"].max()
        affordable = np.minimum(self._left * 1000 / np.maximum(wanted_wh, 1), highest)
        return repriced(book, needs, np.maximum(book.price, affordable[book.owner]))

    def charge(self, meter: Meter) -> None:
        amounts = meter.cost.clip(0, self._left)
        self._left -= amounts
        self.post(-amounts, within_budget=False)
        meter.cost -= amounts

    def end_day(self) -> None:
        self.context.participants["spent_today"] += self._granted
        self._purse.left += int(self._left.sum())

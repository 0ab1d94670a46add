"""Help for homes that buy."""

import numpy as np

from wattbazaar.agents.ladders import DIESEL, ESSENTIAL
from wattbazaar.agents.policy.lever import Lever, Meter, Purse, part, repriced, worth
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import micro
from wattbazaar.market.book import GRID, Book
from wattbazaar.scenarios.schema.policy import Targeted


class Insured(Lever):
    """Some of a home's purchases cost it no more than a set price, so it bids for them whatever the market asks."""

    def prepare(self) -> None:
        model = self.model
        asked = (model.state["essential_price"], model.state["tariff"], model.grid.import_price)
        self._usual_top = max(int(prices.max()) for prices in asked)

    def top_price(self, book: Book) -> int:
        """A bid above all that the homes are willing to pay and the grid or an operator now asks."""
        firm = ~book.is_buy & ((self.model.bidding.use == DIESEL) | (book.role == GRID))
        return int(book.price.max(where=firm, initial=self._usual_top)) + 2

    def refund(self, meter: Meter, insured_wh: Ints, price: Ints | int) -> Ints:
        """Pay back what the first `insured_wh` cost above `price`. Returns the Wh that were used."""
        used_wh: Ints = np.minimum(meter.bought_wh, insured_wh)
        amounts = (part(meter.cost, used_wh, meter.bought_wh) - worth(used_wh, price)).clip(min=0)
        self.post(-amounts)
        meter.cost -= amounts
        return used_wh


class Lifeline(Insured):
    def prepare(self) -> None:
        super().prepare()
        self._price = micro(self.spec.price)

    def begin_day(self) -> None:
        self._left_wh = round(self.spec.kwh_per_day * 1000) * self.who.astype(np.int64)

    def limits(self, book: Book) -> Book:
        if not self._left_wh.any():
            return book
        book, within = self.split(book, self.bids(book) & (book.price >= self._price), self._left_wh)
        top = self.top_price(book) - (self.model.bidding.use != ESSENTIAL)
        return repriced(book, within, np.maximum(book.price, top))

    def charge(self, meter: Meter) -> None:
        self._left_wh -= self.refund(meter, self._left_wh, self._price)


class Priority(Insured):
    def prepare(self) -> None:
        super().prepare()
        if not self.spec.given(*Targeted.model_fields):
            self.who &= self.model.state["vulnerability"] > 1

    def limits(self, book: Book) -> Book:
        essential = self.bids(book) & (self.model.bidding.use == ESSENTIAL)
        owner, wh, size = book.owner[essential], book.wh[essential], len(self.who)
        self._insured_wh = np.bincount(owner, wh, size).astype(np.int64)
        self._own_bid = np.bincount(owner, wh * book.price[essential], size) / np.maximum(self._insured_wh, 1)
        raised = self.top_price(book) + 1 if self.spec.premium is None else book.price + micro(self.spec.premium)
        return repriced(book, essential, np.maximum(book.price, raised))

    def charge(self, meter: Meter) -> None:
        if self.spec.premium != 0:
            self.refund(meter, self._insured_wh, self._own_bid.astype(np.int64))


class Subsidy(Lever):
    def prepare(self) -> None:
        self._per_kwh, self._purse = micro(self.spec.per_kwh), Purse(self.spec.budget)

    def limits(self, book: Book) -> Book:
        helped = self.bids(book) & (book.price >= 0) & (self._purse.left > 0)
        raised = np.floor(book.price / (1 - self.spec.share) + 1e-6) + self._per_kwh
        if (claims := (raised - book.price) @ (book.wh * helped) / 1000) > self._purse.left:
            # Too little is left for every bid, so each counts only on the part of its claim that is sure to be met.
            met, share = self._purse.left / claims, self.spec.share
            partly = (book.price + met * self._per_kwh * (1 - share)) / (1 - met * share)
            raised = np.floor(np.minimum(partly, book.price / (1 - met)))
        return repriced(book, helped, raised)

    def charge(self, meter: Meter) -> None:
        cost = meter.cost.clip(min=0) * self.who
        fixed = np.minimum(worth(meter.bought_wh, self._per_kwh), cost)
        amounts = self._purse.grant(fixed + np.rint((cost - fixed) * self.spec.share).astype(np.int64))
        self.post(-amounts)
        meter.cost -= amounts

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        helped = self.who[rows] & (price > 0) & (self._purse.left > 0)
        return np.where(helped, (price - self._per_kwh).clip(min=0) * (1 - self.spec.share), price)


class Voucher(Lever):
    """It pays a home's bill until it is used up. Meanwhile the home's own budget goes that much further."""

    def prepare(self) -> None:
        self._purse = Purse(self.spec.budget)

    def begin_day(self) -> None:
        # The day's vouchers are set aside from the budget at once, so that none that is handed out can bounce.
        self._granted = self._purse.grant(micro(self.spec.per_day) * self.who.astype(np.int64))
        self._left = self._granted.copy()
        self.model.state["spent_today"] -= self._granted

    def limits(self, book: Book) -> Book:
        """What is left would lapse, so a home bids at least what it would pay for the rest of the day at this rate."""
        model = self.model
        needs = self.bids(book) & (model.bidding.use >= ESSENTIAL - 1) & (self._left[book.owner] > 0)
        wanted_wh = np.bincount(book.owner, book.wh * needs, len(self.who)) * (model.record.slots.stop - model.slot)
        affordable = np.minimum(self._left * 1000 / np.maximum(wanted_wh, 1), model.state["essential_price"].max())
        return repriced(book, needs, np.maximum(book.price, affordable[book.owner]))

    def charge(self, meter: Meter) -> None:
        amounts = meter.cost.clip(0, self._left)
        self._left -= amounts
        self.post(-amounts, within_budget=False)
        meter.cost -= amounts

    def end_day(self) -> None:
        self.model.state["spent_today"] += self._granted
        self._purse.left += int(self._left.sum())

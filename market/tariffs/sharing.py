"""Who bears fixed costs: the public, or the members of a non-profit operator."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book
from wattbazaar.market.clearing.rounding import apportion
from wattbazaar.market.tariffs.lever import Lever, Meter, repriced, value_of


class CapitalSubsidy(Lever):
    def prepare(self) -> None:
        per_day = self.context.lookup.fixed_costs() * self.spec.share
        self._per_day = np.rint(per_day * MICRO).astype(np.int64)

    def end_day(self) -> None:
        self.post(-self._per_day * self.liable_today())


class NonProfit(Lever):
    """Members who share a loss by energy count the run's loss per kWh so far into their bids and budgets.

    They do not bid higher for an expected refund, since that would only raise the profit to be refunded.
    """

    has_account = False

    def prepare(self) -> None:
        lookup = self.context.lookup
        operators = lookup.operators(self.spec.operators, self.place)
        self.who &= ~operators
        self._operators = np.flatnonzero(operators).tolist()
        self._fixed_cost = lookup.fixed_costs()[self._operators] * MICRO
        self._bills_counted = self._bills()
        # In the open billing period:
        self._loss = np.zeros(len(self._operators))
        self._bought_wh = np.zeros(len(self.who), dtype=np.int64)
        self._member_days = np.zeros(len(self.who), dtype=np.int64)
        # In the closed ones:
        self._shared = 0.0
        self._shared_wh = 0
        self._loss_per_kwh = 0

    def _bills(self) -> Ints:
        return np.array([self.context.ledger.owed(row) for row in self._operators], dtype=np.int64)

    def _count_bills(self, unbooked: Ints | int = 0) -> None:
        """Add what the operators have paid, less what they have received, since this was last called."""
        bills = self._bills() + unbooked
        self._loss += bills - self._bills_counted
        self._bills_counted = bills

    def begin_day(self) -> None:
        self._member_days += self.liable_today()
        if self.now.day == self.days.start:
            self._bills_counted = self._bills()

    def limits(self, book: Book) -> Book:
        return repriced(book, self.bids(book), book.price - self._loss_per_kwh)

    def charge(self, meter: Meter) -> None:
        bought_wh = meter.bought_wh * self.who
        self._bought_wh += bought_wh
        self.context.participants["spent_today"] += value_of(bought_wh, self._loss_per_kwh)

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return np.asarray(price + self._loss_per_kwh * self.who[rows])

    def end_day(self) -> None:
        running_cost = self.now.costs["running_cost"][self._operators] * MICRO
        fixed_cost = self._fixed_cost * self.now.record.present[0, self._operators]
        self._loss += running_cost + fixed_cost
        # The day's payments in the market reach the ledger only after the levers have acted.
        self._count_bills(self.now.record.flows["payment"][:, self._operators].sum(axis=0))
        if self.spec.by == "energy":
            loss = self._shared + self._loss.sum() * self.spec.share
            bought_wh = self._shared_wh + int(self._bought_wh.sum())
            self._loss_per_kwh = int(max(loss, 0.0) * 1000 / max(bought_wh, 1))

    def _weights(self) -> Ints:
        if self.spec.by == "energy" and self._bought_wh.any():
            return self._bought_wh
        return np.asarray(self._member_days // np.gcd.reduce(self._member_days))

    def end_period(self) -> None:
        if self.now.day - 1 in self.days:
            self._count_bills()
        amounts = np.zeros(len(self.who), dtype=np.int64)
        if self._member_days.any():
            losses = np.rint(self._loss * self.spec.share).astype(np.int64)
            total = int(losses.sum())
            amounts = np.sign(total) * apportion(abs(total), self._weights(), np.arange(len(self.who)))
            amounts[self._operators] = -losses
            self._shared += total
            self._shared_wh += int(self._bought_wh.sum())
        self.context.ledger.pay(self.item, amounts)
        self._loss[:] = 0.0
        self._bought_wh[:] = 0
        self._member_days[:] = 0
        self._bills_counted = self._bills()

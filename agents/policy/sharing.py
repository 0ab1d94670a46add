"""Who bears fixed costs: the public, or the members of a non-profit operator."""

import numpy as np

from wattbazaar.agents.policy.lever import Lever, Meter, repriced, worth
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book
from wattbazaar.market.clearing.rounding import apportion
from wattbazaar.scenarios.building.targets import named


class CapitalSubsidy(Lever):
    def prepare(self) -> None:
        fixed_cost = np.nan_to_num(self.model.roster.numbers("fixed_cost_per_day"))
        self._per_day = np.rint(fixed_cost * self.who * self.spec.share * MICRO).astype(np.int64)

    def end_day(self) -> None:
        self.post(-self._per_day)


class NonProfit(Lever):
    """Members who share a loss by energy count the run's loss per kWh so far into their bids and budgets.

    They do not bid higher for an expected refund, since that would only raise the profit to be refunded.
    """

    def prepare(self) -> None:
        model, roster = self.model, self.model.roster
        operators = np.array(roster.kinds) == "operator"
        chosen = named(roster, self.spec.operators, f"{self.place}.operators") if self.spec.operators else operators
        if not chosen.any() or (chosen & ~operators).any():
            raise InputError(f"{self.place} needs operators whose cost it shares; name some under [[operators]]")
        self.who &= ~chosen
        self._operators = np.flatnonzero(chosen).tolist()
        self._fixed_cost = roster.numbers("fixed_cost_per_day")[self._operators] * MICRO
        self._loss = np.zeros(len(self._operators))
        self._bought_wh = np.zeros(len(roster), dtype=np.int64)
        self._shared, self._shared_wh, self._expected = 0.0, 0, 0
        self._owed = [model.owed(row) for row in self._operators]

    def begin_day(self) -> None:
        if self.model.day == self.days.start:
            self._owed = [self.model.owed(row) for row in self._operators]

    def limits(self, book: Book) -> Book:
        return repriced(book, self.bids(book), book.price - self._expected)

    def charge(self, meter: Meter) -> None:
        self._bought_wh += meter.bought_wh * self.who
        self.model.state["spent_today"] += worth(meter.bought_wh * self.who, self._expected)

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        return np.asarray(price + self._expected * self.who[rows])

    def _add_payments(self) -> None:
        owed = [self.model.owed(row) for row in self._operators]
        self._loss += np.subtract(owed, self._owed)
        self._owed = owed

    def end_day(self) -> None:
        self._loss += self.model.record.costs["running_cost"][self._operators] * MICRO + self._fixed_cost
        self._add_payments()
        if self.spec.by == "energy":
            loss = self._shared + self._loss.sum() * self.spec.share
            self._expected = int(max(loss, 0.0) * 1000 / max(self._shared_wh + int(self._bought_wh.sum()), 1))

    def end_period(self) -> None:
        if self.model.day - 1 in self.days:
            self._add_payments()
        amounts = np.zeros(len(self.who), dtype=np.int64)
        if self.who.any():
            by_energy = self.spec.by == "energy" and self._bought_wh.any()
            weights = self._bought_wh if by_energy else self.who.astype(np.int64)
            losses = np.rint(self._loss * self.spec.share).astype(np.int64)
            total = int(losses.sum())
            amounts = np.sign(total) * apportion(abs(total), weights, np.arange(len(weights)))
            amounts[self._operators] = -losses
            self._shared, self._shared_wh = self._shared + total, self._shared_wh + int(self._bought_wh.sum())
        self.model.ledger.pay(self.item, amounts)
        self._loss[:], self._bought_wh[:] = 0.0, 0
        self._owed = [self.model.owed(row) for row in self._operators]

"""Double-entry books: whatever one account pays, another receives."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import ACCOUNTS
from wattbazaar.market.flows import PeriodBills

ENERGY = "energy"
"""The item for payments in the market. Only the model books it, from the flows."""

_MOST_TURNOVER = 2.0**63


class Ledger:
    """The open billing period. Amounts are in millionths, and positive pays."""

    def __init__(self, participants: list[str], label: str) -> None:
        self._participants = participants
        self._label = label
        self._collectors: list[str] = []
        self._paid: dict[str, Ints] = {}
        self._received: dict[tuple[str, str], int] = {}
        self._periods = 0
        self._turnover = 0.0
        self.net_cost = np.zeros(len(participants), dtype=np.int64)
        """Each participant's total over the closed periods."""
        for account in ACCOUNTS:
            self.reserve(account, "the market")

    def reserve(self, collector: str, owner: str) -> None:
        """Refuse a participant that has the name of an account which may be opened later."""
        if collector in self._participants:
            raise InputError(
                f"{self._label}: '{collector}' names both a participant and an account of {owner}; rename one"
            )

    def count_turnover(self, amounts: Floats) -> None:
        """Stop before any total can pass 64 bits, where it would change its sign unseen."""
        self._turnover += float(np.abs(amounts).sum())
        if self._turnover >= _MOST_TURNOVER:
            raise InputError(
                f"{self._label}: what is paid and received passes {_MOST_TURNOVER / MICRO:.0e} units of currency, the "
                "most that a run can count; give prices in a larger unit, such as thousands"
            )

    def open_account(self, collector: str) -> None:
        """Give a collector its row in the bills, even if it never receives anything."""
        if collector not in self._collectors:
            self.reserve(collector, "the market")
            self._collectors.append(collector)

    def pay(self, item: str, amounts: Ints) -> None:
        """One side of an entry: what each participant pays."""
        if item not in self._paid:
            self._paid[item] = np.zeros(len(self._participants), dtype=np.int64)
        self._paid[item] += amounts

    def receive(self, item: str, collector: str, amount: int) -> None:
        """The other side: what a collector receives."""
        self.open_account(collector)
        self._received[item, collector] = self._received.get((item, collector), 0) + amount

    def charge(self, item: str, amounts: Ints, collector: str) -> None:
        """Each participant pays its amount to `collector`; a negative amount is a subsidy."""
        self.pay(item, amounts)
        self.receive(item, collector, int(amounts.sum()))

    def owed(self, row: int) -> int:
        """One participant's total so far, the open period included."""
        return int(self.net_cost[row]) + sum(int(amounts[row]) for amounts in self._paid.values())

    def close_period(self) -> PeriodBills:
        """Check that each item balances, and give the period's bills."""
        size = len(self._participants)
        items = {
            item: np.zeros(size + len(self._collectors), dtype=np.int64)
            for item in [*self._paid, *(item for item, _ in self._received)]
        }
        for item, amounts in self._paid.items():
            items[item][:size] = amounts
            self.net_cost += amounts
        for (item, collector), amount in self._received.items():
            items[item][size + self._collectors.index(collector)] = -amount
        for item, amounts in items.items():
            if amounts.sum():
                raise CheckError(f"period {self._periods}: '{item}' is out of balance by {amounts.sum()} millionths")
        bills = PeriodBills(self._periods, self._participants + self._collectors, items)
        self._paid = {}
        self._received = {}
        self._periods += 1
        return bills

"""What a series of calls does to each account, worked out without a chain so that the chain can be held to it."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from wattbazaar.contracts.abi import DEPLOY, Call, unpack
from wattbazaar.contracts.orders import payment


@dataclass(frozen=True)
class Adjustment:
    period: int
    reason: str
    amounts: dict[str, int]
    """What each address pays."""


def charges(call: Call) -> list[tuple[str, int]]:
    """What each address pays under a call, in the order that the contract takes it."""
    if call.function in ("post", "settle"):
        return unpack(call.arguments[2])
    if call.function == "adjust":
        return unpack(call.arguments[1])
    lines = []
    for buy, _, sell, _, wh, price, _ in call.arguments[1] if call.function == "trade" else ():
        amount = payment(wh, price)
        lines += [(buy[0].lower(), amount), (sell[0].lower(), -amount)][:: 1 if amount >= 0 else -1]
    return lines


def deepest_charges(call: Call) -> Counter[str]:
    """The most that each address has paid, net, at any point in a call."""
    spent: Counter[str] = Counter()
    most: Counter[str] = Counter()
    for address, amount in charges(call):
        spent[address] += amount
        most[address] = max(most[address], spent[address])
    return +most


@dataclass
class History:
    """Amounts are in millionths. Accounts are addresses."""

    mode: str | None = None
    address_of: dict[bytes, str] = field(default_factory=dict)
    """By the hash of the participant's name."""
    credit_limit: int = 0
    topped_up: Counter[str] = field(default_factory=Counter)
    paid: defaultdict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For each period, by trades and by its lines together; adjustments aside."""
    closed: dict[int, tuple[bytes, int]] = field(default_factory=dict)
    """The root and the end of each complete period."""
    adjustments: list[Adjustment] = field(default_factory=list)
    trades: int = 0

    def apply(self, call: Call) -> None:
        function, arguments = call.function, call.arguments
        if function == DEPLOY:
            self.mode = arguments[0]
        if function == "register":
            self.address_of.update(zip(arguments[1], (address for address, _ in unpack(arguments[0])), strict=False))
            self.credit_limit = arguments[2]
        if function in ("register", "topUp"):
            _add(self.topped_up, unpack(arguments[0]))
        if function in ("post", "settle", "trade"):
            _add(self.paid[arguments[0]], charges(call))
        if function == "trade":
            self.trades += len(arguments[1])
        if function == "settle":
            self.closed[arguments[0]] = arguments[3:]
        if function == "adjust":
            self.adjustments.append(Adjustment(arguments[0], arguments[2], _add(Counter(), charges(call))))

    def billed(self, address: str) -> int:
        """Over the complete periods."""
        return sum(self.paid[period][address] for period in self.closed)

    def adjusted(self, address: str) -> int:
        return sum(adjustment.amounts.get(address, 0) for adjustment in self.adjustments)

    def balance(self, address: str) -> int:
        """Credit less debt, once every call so far counts."""
        return self.topped_up[address] - sum(paid[address] for paid in self.paid.values()) - self.adjusted(address)


def _add(totals: Counter[str], lines: Iterable[tuple[str, int]]) -> Counter[str]:
    for address, amount in lines:
        totals[sys.intern(address)] += amount
    return totals

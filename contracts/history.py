"""What a series of calls does to each account, worked out without a chain so that the chain can be held to it."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from wattbazaar.contracts.abi import DEPLOY, VERSION, Binding, Call, unpack
from wattbazaar.contracts.journal import Entry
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
    if call.function != "trade":
        return []
    lines = []
    for buy, _, sell, _, wh, price, _ in call.arguments[1]:
        amount = payment(wh, price)
        buyer = (buy[0].lower(), amount)
        seller = (sell[0].lower(), -amount)
        lines += [buyer, seller] if amount >= 0 else [seller, buyer]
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
    version: int = VERSION
    binding: Binding | None = None
    """None for version 1 of the contract."""
    address_of: dict[bytes, str] = field(default_factory=dict)
    """By the hash of the participant's name."""
    credit_limits: Counter[str] = field(default_factory=Counter)
    balances: Counter[str] = field(default_factory=Counter)
    """Credit less debt, as `netBalanceOf` gives it."""
    topped_up: Counter[str] = field(default_factory=Counter)
    withdrawn: Counter[str] = field(default_factory=Counter)
    transferred: Counter[str] = field(default_factory=Counter)
    """Sent to other holders, less what they sent."""
    taken_out: Counter[str] = field(default_factory=Counter)
    """As the contract's `takenOut`."""
    posted: Counter[str] = field(default_factory=Counter)
    """The lines of the open period, which do not count yet."""
    paid: defaultdict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For each period, by trades and by its lines together; adjustments aside."""
    closed: dict[int, tuple[bytes, int]] = field(default_factory=dict)
    """The root and the end of each complete period."""
    adjustments: list[Adjustment] = field(default_factory=list)
    trades: int = 0

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> "History":
        history = cls()
        for entry in entries:
            history.apply(entry)
        return history

    def apply(self, entry: Entry, call: Call | None = None) -> Counter[str]:
        """Count a journal's next entry, and return what each address gained by it. `call` saves decoding it again."""
        call = call or entry.transaction.call
        gains: Counter[str] = Counter()
        if call.function == DEPLOY:
            self.mode = call.arguments[0]
            self.version = call.version
            self.binding = Binding(*call.arguments[3]) if call.version > 1 else None
        elif call.function in ("register", "topUp", "setCreditLimit"):
            gains = self._issue(call)
        elif call.function in ("withdraw", "transfer", "transferFrom"):
            gains = self._move(call, entry.transaction.sender)
        else:
            gains.subtract(self._charge(call))
        self.balances.update(gains)
        return gains

    def billed(self, address: str) -> int:
        """Over the complete periods."""
        return sum(self.paid[period][address] for period in self.closed)

    def adjusted(self, address: str) -> int:
        return sum(adjustment.amounts.get(address, 0) for adjustment in self.adjustments)

    def overdraft_allowed(self, address: str) -> int:
        """How far below zero the contract lets a bill take an account."""
        return self.credit_limits[address] + (self.taken_out[address] if self.version > 1 else 0)

    def arrears(self, address: str) -> int:
        """Debt beyond the credit limit."""
        return max(-self.balances[address] - self.credit_limits[address], 0)

    def _issue(self, call: Call) -> Counter[str]:
        if call.function == "setCreditLimit":
            holder, limit = call.arguments
            self.credit_limits[holder.lower()] = limit
            return Counter()
        lines = unpack(call.arguments[0])
        if call.function == "register":
            for account, (address, _) in zip(call.arguments[1], lines, strict=False):
                # The contract lets a later address claim the same name, but the first is the participant's.
                self.address_of.setdefault(account, address)
                self.credit_limits[address] = call.arguments[2]
        issued = _totals(lines)
        self.topped_up.update(issued)
        return issued

    def _move(self, call: Call, sender: str) -> Counter[str]:
        amount = call.arguments[-1]
        payer = call.arguments[0].lower() if call.function == "transferFrom" else sender
        self.taken_out[payer] += amount
        if call.function == "withdraw":
            self.withdrawn[payer] += amount
            return Counter({payer: -amount})
        payee = call.arguments[-2].lower()
        self.taken_out[payee] -= min(self.taken_out[payee], amount)
        gains = _totals([(payer, -amount), (payee, amount)])
        self.transferred.subtract(gains)
        return gains

    def _charge(self, call: Call) -> Counter[str]:
        """What each address pays now."""
        due = _totals(charges(call))
        match call.function:
            case "post":
                self.posted.update(due)
                return Counter()
            case "cancel":
                for holder in call.arguments[1]:
                    self.posted.pop(holder.lower(), None)
            case "settle":
                due.update(self.posted)
                self.posted.clear()
                self.paid[call.arguments[0]].update(due)
                self.closed[call.arguments[0]] = call.arguments[3:]
            case "trade":
                self.paid[call.arguments[0]].update(due)
                self.trades += len(call.arguments[1])
            case "adjust":
                self.adjustments.append(Adjustment(call.arguments[0], call.arguments[2], due))
        return due


def _totals(lines: Iterable[tuple[str, int]]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for address, amount in lines:
        totals[sys.intern(address)] += amount
    return totals

"""From a run's bills to the calls that settle them. The same bills and key always give the same calls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from wattbazaar.contracts.abi import DEPLOY, Binding, Call, pack
from wattbazaar.contracts.keys import Key
from wattbazaar.contracts.merkle import account_id, fingerprint
from wattbazaar.contracts.orders import Order, Trade, payment

# Each keeps a transaction under 6.7 M gas, the smallest block of the common development nodes.
ACCOUNTS_A_CALL = 200
LINES_A_CALL = 500
TRADES_A_CALL = 30

_UNIT = 1_000_000


class Match(NamedTuple):
    """A trade between two orders, before they are signed. Buyer and seller are places in the list of accounts."""

    time: int
    expiry: int
    wh: int
    price: int
    buyer: int
    buy_nonce: int
    buy_wh: int
    buy_limit: int
    seller: int
    sell_nonce: int
    sell_wh: int
    sell_limit: int


@dataclass(frozen=True)
class Period:
    end: int
    """Unix seconds."""
    root: bytes
    bills: Sequence[int]
    """What each account pays in all, its trades included."""
    matches: Sequence[Match] = ()


@dataclass(frozen=True)
class Job:
    """All that is to be settled. Amounts are in millionths."""

    mode: str
    currency: str
    names: Sequence[str]
    prepaid: Sequence[int | None]
    """Each account's opening balance; None for as much as it turns out to need."""
    credit_limit: int
    periods: Sequence[Period]
    start: int = 0
    """When the first period began, in Unix seconds."""
    files: bytes = bytes(32)
    """The digest of the run's files; zero for a folder that has no seal."""

    def binding(self, salt: bytes) -> Binding:
        edges = [self.start, *(period.end for period in self.periods)]
        longest_period = max(end - start for start, end in pairwise(edges))
        roots = bytes.fromhex(fingerprint(period.root for period in self.periods))
        return Binding(roots, self.files, salt, self.start, longest_period)

    def opening_balances(self) -> list[int]:
        """What an account needs is the most that it is ever behind, less its credit limit, up to a whole unit."""
        spent = [0] * len(self.names)
        most = [0] * len(self.names)
        for period in self.periods:
            running = list(spent)
            for match in period.matches:
                amount = payment(match.wh, match.price)
                payer = match.buyer if amount >= 0 else match.seller
                payee = match.seller if amount >= 0 else match.buyer
                running[payer] += abs(amount)
                most[payer] = max(most[payer], running[payer])
                running[payee] -= abs(amount)
            spent = [before + bill for before, bill in zip(spent, period.bills, strict=True)]
            most = list(map(max, most, spent))
        shortfalls = (max(peak - self.credit_limit, 0) for peak in most)
        needs = ((shortfall + _UNIT - 1) // _UNIT * _UNIT for shortfall in shortfalls)
        return [need if given is None else given for need, given in zip(needs, self.prepaid, strict=True)]


@dataclass(frozen=True)
class Calls:
    job: Job
    operator: Key

    @cached_property
    def ids(self) -> list[bytes]:
        return [account_id(name) for name in self.job.names]

    @cached_property
    def keys(self) -> list[Key]:
        return [self.operator.child(account) for account in self.ids]

    @cached_property
    def addresses(self) -> list[str]:
        return [key.address for key in self.keys]

    def deployment(self, salt: bytes) -> Call:
        job = self.job
        return Call(DEPLOY, (job.mode, f"wattbazaar {job.currency} credit", f"w{job.currency}", job.binding(salt)))

    def after_deployment(self, chain_id: int, contract: str) -> Iterator[Call]:
        openings = pack(zip(self.addresses, self.job.opening_balances(), strict=True))
        for start in range(0, len(openings), ACCOUNTS_A_CALL):
            part = slice(start, start + ACCOUNTS_A_CALL)
            yield Call("register", (openings[part], self.ids[part], self.job.credit_limit))
        for number, period in enumerate(self.job.periods):
            for start in range(0, len(period.matches), TRADES_A_CALL):
                matches = period.matches[start : start + TRADES_A_CALL]
                yield Call("trade", (number, [self._signed(match, chain_id, contract) for match in matches]))
            yield from self._closing(number, period)

    def _signed(self, match: Match, chain_id: int, contract: str) -> Trade:
        buyer = self.keys[match.buyer]
        seller = self.keys[match.seller]
        buy = Order(buyer.address, True, match.buy_wh, match.buy_limit, match.expiry, match.buy_nonce)
        sell = Order(seller.address, False, match.sell_wh, match.sell_limit, match.expiry, match.sell_nonce)
        buy_signature = buyer.sign(buy.digest(chain_id, contract))
        sell_signature = seller.sign(sell.digest(chain_id, contract))
        return Trade(buy, buy_signature, sell, sell_signature, match.wh, match.price, match.time)

    def _closing(self, number: int, period: Period) -> Iterator[Call]:
        """What the period's trades left unpaid, which is all of it in period mode."""
        left = list(period.bills)
        for match in period.matches:
            left[match.buyer] -= payment(match.wh, match.price)
            left[match.seller] += payment(match.wh, match.price)
        lines = payers_first(list(zip(self.addresses, left, strict=True)))
        *posted, last = range(0, max(len(lines), 1), LINES_A_CALL)
        for start in posted:
            yield Call("post", (number, start, lines[start : start + LINES_A_CALL]))
        yield Call("settle", (number, last, lines[last:], period.root, period.end))


def payers_first(lines: Sequence[tuple[str, int]]) -> tuple[int, ...]:
    """Packed lines, without the zeros. In this order the events never show the contract paying what it lacks."""
    return pack([line for line in lines if line[1] > 0] + [line for line in lines if line[1] < 0])

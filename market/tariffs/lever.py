"""What every lever is, and the changes to a book that levers share."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputWarning
from wattbazaar.core.units import micro
from wattbazaar.market.book import Book
from wattbazaar.market.clearing.rounding import apportion
from wattbazaar.market.hooks import Hook
from wattbazaar.market.tariffs.context import LeverContext


@dataclass(slots=True)
class Meter:
    """One slot, for each participant, net of all its trades for that slot. Money is in millionths."""

    bought_wh: Ints
    sold_wh: Ints
    own_sold_wh: Ints
    """The part of `sold_wh` that its PV and wind made in this slot."""
    cost: Ints
    """Of what it bought: first at the market's price, then with each lever in turn."""
    revenue: Ints


def value_of(wh: Ints, price: Any) -> Ints:
    """Millionths for `wh` at a price in millionths per kWh."""
    return np.asarray(np.rint(wh * (price / 1000)), dtype=np.int64)


def pro_rata(amount: Ints, wh: Ints, whole_wh: Ints) -> Ints:
    """The share of `amount` that falls on `wh` out of `whole_wh`."""
    return np.asarray(np.rint(amount * (wh / np.maximum(whole_wh, 1))), dtype=np.int64)


def repriced(book: Book, where: Flags, price: Any) -> Book:
    return replace(book, price=np.where(where, price, book.price).astype(np.int64))


def withdrawn(book: Book, where: Flags) -> Book:
    return replace(book, wh=np.where(where, 0, book.wh))


def split(book: Book, among: Flags, first_wh: Ints) -> tuple[Book, Flags]:
    """Mark the `first_wh` of each owner's orders `among`, in merit order, cutting one order in two where needed."""
    places = np.flatnonzero(among & (book.wh > 0))
    merit = np.where(book.is_buy[places], -book.price[places], book.price[places])
    places = places[np.lexsort((merit, book.owner[places]))]
    owner = book.owner[places]
    wh = book.wh[places]
    # The volume that each owner has ahead of each of its orders.
    ahead_wh = wh.cumsum() - wh
    ahead_wh -= ahead_wh[np.searchsorted(owner, owner)]
    marked_wh = np.zeros(len(book), dtype=np.int64)
    marked_wh[places] = (first_wh[owner] - ahead_wh).clip(0, wh)

    is_cut = (marked_wh > 0) & (marked_wh < book.wh)
    if not is_cut.any():
        return book, marked_wh > 0
    origin = np.repeat(np.arange(len(book)), 1 + is_cut)
    is_second_half = np.append(False, origin[1:] == origin[:-1])
    marked = (marked_wh > 0)[origin] & ~is_second_half
    longer = book.take(origin)
    longer.wh = np.where(marked, marked_wh[origin], longer.wh - marked_wh[origin])
    return longer, marked


class Lever(Hook):
    """A hook that is called only on the days when it is in force, with further methods for charging.

    `limits` undoes what `charge` does, so that an agent's limit price is the one at which it just breaks even.
    """

    has_account: ClassVar[bool] = True

    def __init__(self, context: LeverContext, key: str, spec: Any) -> None:
        self.context = context
        self.now = context.now
        self.spec = spec
        self.item: str = spec.name or key.replace("_", " ")
        """Its column on bills."""
        self.place = f"{context.label}: policy.{key}" + (f".{spec.name}" if spec.name else "")
        timeline = context.timeline
        first = 0 if spec.start is None else (spec.start - timeline.start).days
        end = timeline.days if spec.end is None else (spec.end - timeline.start).days
        self.days = range(max(first, 0), min(end, timeline.days))
        self.who = context.lookup.targets(spec, self.place)
        """Whom it applies to."""
        if self.has_account:
            context.ledger.reserve(spec.account, f"policy.{key}")
        self.prepare()
        if not self.days or not self.who.any():
            cause = "nobody in this scenario" if self.days else "no day of this run"
            warnings.warn(f"{self.place} applies to {cause}", InputWarning, stacklevel=1)

    def prepare(self) -> None:
        """Set up, before the run."""

    def charge(self, meter: Meter) -> None:
        """Book what falls on one slot."""

    def buying_price(self, price: Floats, slots: slice, rows: Ints) -> Floats:
        """What one more kWh costs `rows` (columns) in `slots` with this lever, if it costs `price` without."""
        return price

    def selling_fee(self, slots: slice, rows: Ints) -> Ints | int:
        """What this lever charges on each kWh that `rows` (columns) sell in `slots`."""
        return 0

    def post(self, amounts: Ints, within_budget: bool = True) -> None:
        """Each participant pays its amount to the lever's account; a negative amount is received."""
        self.context.ledger.charge(self.item, amounts, self.spec.account)
        if within_budget:
            self.context.participants["spent_today"] += amounts

    def liable_today(self) -> Ints:
        """1 for those of `who` that took part when today began, else 0. Amounts that are due by the day follow it."""
        return np.asarray(self.who & self.now.record.present[0], dtype=np.int64)

    def bids(self, book: Book) -> Flags:
        return book.is_buy & self.who[book.owner]

    def offers(self, book: Book) -> Flags:
        return ~book.is_buy & self.who[book.owner]


class Purse:
    """A lever's budget for the whole run."""

    def __init__(self, budget: float | None) -> None:
        self.left = np.inf if budget is None else float(micro(budget))

    def grant(self, claims: Ints) -> Ints:
        """Meet the claims or, where too little is left, share it among them."""
        if claims.sum() > self.left:
            claims = apportion(int(self.left), claims, np.arange(len(claims)))
        self.left -= int(claims.sum())
        return claims

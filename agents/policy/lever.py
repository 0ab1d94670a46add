"""What every lever is, and the changes to a book that levers share."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wattbazaar.agents.rules import Rule
from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputWarning
from wattbazaar.core.units import micro
from wattbazaar.market.book import Book
from wattbazaar.market.clearing.rounding import apportion
from wattbazaar.scenarios.building.targets import targets
from wattbazaar.scenarios.schema import policy

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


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


def worth(wh: Ints, price: Any) -> Ints:
    """Millionths for `wh` at a price in millionths per kWh."""
    return np.asarray(np.rint(wh * (price / 1000)), dtype=np.int64)


def part(amount: Ints, wh: Ints, whole_wh: Ints) -> Ints:
    """The share of `amount` that falls on `wh` out of `whole_wh`."""
    return np.asarray(np.rint(amount * (wh / np.maximum(whole_wh, 1))), dtype=np.int64)


def repriced(book: Book, where: Flags, price: Any) -> Book:
    return replace(book, price=np.where(where, price, book.price).astype(np.int64))


class Lever(Rule):
    """The hooks of a `Rule`, called only on the days that the lever is in force, and two more for charging.

    `limits` undoes what `charge` does, so that an agent's limit price is the one at which it just breaks even.
    """

    def __init__(self, model: "MarketModel", key: str, spec: Any) -> None:
        self.model, self.spec = model, spec
        self.item: str = spec.name or key.replace("_", " ")
        self.place = f"{model.spec.label}: policy.{key}" + (f".{spec.name}" if spec.name else "")
        start, days = model.timeline.start, model.timeline.days
        first, end = (
            default if day is None else (day - start).days for day, default in ((spec.start, 0), (spec.end, days))
        )
        self.days = range(max(first, 0), min(end, days))
        self.who = np.ones(len(model.roster), dtype=bool)
        if isinstance(spec, policy.Lever):
            self.who = targets(spec, spec.usual_kinds, model.roster, model.zones, self.place)
        if not isinstance(spec, policy.ExportLimit | policy.NonProfit):
            model.ledger.reserve(spec.account, f"policy.{key}")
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

    def post(self, amounts: Ints, within_budget: bool = True) -> None:
        """Each participant pays its amount to the lever's account; a negative amount is received."""
        self.model.ledger.charge(self.item, amounts, self.spec.account)
        if within_budget:
            self.model.state["spent_today"] += amounts

    def bids(self, book: Book) -> Flags:
        return book.is_buy & self.who[book.owner]

    def offers(self, book: Book) -> Flags:
        return ~book.is_buy & self.who[book.owner]

    def split(self, book: Book, among: Flags, first_wh: Ints) -> tuple[Book, Flags]:
        """Mark the `first_wh` of each owner's orders `among`, the keenest first, cutting one in two where needed."""
        places = np.flatnonzero(among & (book.wh > 0))
        keenness = np.where(book.is_buy[places], -book.price[places], book.price[places])
        places = places[np.lexsort((keenness, book.owner[places]))]
        owner, wh = book.owner[places], book.wh[places]
        before = wh.cumsum() - wh
        before -= before[np.searchsorted(owner, owner)]
        inside_wh = np.zeros(len(book), dtype=np.int64)
        inside_wh[places] = (first_wh[owner] - before).clip(0, wh)
        cut = (inside_wh > 0) & (inside_wh < book.wh)
        if not cut.any():
            return book, inside_wh > 0
        index = np.repeat(np.arange(len(book)), 1 + cut)
        second = np.append(False, index[1:] == index[:-1])
        marked = (inside_wh > 0)[index] & ~second
        longer = book.take(index)
        longer.wh = np.where(marked, inside_wh[index], longer.wh - inside_wh[index])
        self.model.bidding.use = self.model.bidding.use[index]
        return longer, marked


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

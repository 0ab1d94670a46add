"""Orders and their clearing, as arrays of whole numbers.

Energy is in Wh, money in millionths of the currency, and a price in millionths per kWh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from wattbazaar.core.arrays import Flags, Floats, Ints

PEER, GRID, UTILITY = 0, 1, 2
"""Who stands behind an order: an ordinary participant, the grid, or an operator, who has a tariff where there is no
market."""

CONGESTION_RENT = "congestion rent"
NETWORK_LOSSES = "network losses"
NETWORK_FEES = "network fees"
AUCTIONEER = "auctioneer"
BALANCING = "balancing"
ACCOUNTS = (CONGESTION_RENT, NETWORK_LOSSES, NETWORK_FEES, AUCTIONEER, BALANCING)
"""The market's own accounts."""


class MarketError(Exception):
    """A book cannot be cleared, or a mechanism broke the rules. The message is meant for the user."""


@dataclass(slots=True)
class Book:
    """The orders of one slot: entry i of each array is order i. Orders of 0 Wh are allowed, and mean nothing."""

    owner: Ints
    """The participant's row. One participant may have several orders."""
    node: Ints
    is_buy: Flags
    wh: Ints
    price: Ints
    """The most a buyer pays or the least a seller takes."""
    role: Ints
    reserve: Ints | None = None
    """Where an operator's `price` is its tariff, the least it takes from the grid; by default `price`."""
    use: Ints | None = None
    """What each order is for, as flags of `market.uses`. Levers and strategies read it; mechanisms do not."""

    def __len__(self) -> int:
        return len(self.wh)

    def take(self, places: Ints | Sequence[int]) -> "Book":
        """A copy that holds only some of the orders."""
        columns = (self.owner, self.node, self.is_buy, self.wh, self.price, self.role)
        taken = Book(*(column[places] for column in columns))  # type: ignore[arg-type]
        if self.use is not None:
            taken.use = self.use[places]
        return taken


class Quoter(Protocol):
    """The traders of a continuous auction, who may name a new price each time their turn comes.

    Orders are given by their place in the slot's book.
    """

    def quote(self, order: int, best_bid: int | None, best_offer: int | None) -> int | None:
        """A price for what is left of the order, or None to pass. The best prices are those standing in its island."""

    def observe(self, order: int, price: int, taker: int | None) -> None:
        """Hear a shout: `order` quoted `price` and met nobody, or, as a standing quote, was taken by order `taker`."""


@dataclass(slots=True)
class Slot:
    """What a mechanism knows of a slot beside its book."""

    index: int = 0
    quoter: Quoter | None = None
    """Without one, the book's prices are the quotes."""


@dataclass(slots=True)
class Adjustment:
    """Corrections to the payments of a billing period. They sum to zero."""

    owner: Ints
    payment: Ints
    """For each of `owner`: positive pays more, negative is paid back."""


@dataclass(slots=True)
class Pairs:
    """Trades between orders of a book, for mechanisms that match them one to one."""

    buy_order: Ints
    sell_order: Ints
    wh: Ints
    price: Ints


@dataclass(slots=True)
class Clearing:
    """The outcome of one slot.

    Energy bought plus `losses_wh` equals energy sold, and the payments sum to the accounts' receipts, both exactly.
    """

    filled_wh: Ints
    """For each order."""
    payment: Ints
    """For each order: positive pays, negative is paid."""
    prices: Floats
    """For each node, in millionths per kWh; NaN where the slot formed none."""
    line_wh: Ints
    """For each line, positive from its first node to its second."""
    solver: Literal["sort", "cvxpy"] = "sort"
    accounts: dict[str, int] = field(default_factory=dict)
    """What each of the market's own accounts receives, such as "congestion rent"; negative where it pays."""
    losses_wh: int = 0
    pairs: Pairs | None = None
    """None where the market pools."""

"""Orders and their clearing, as arrays of whole numbers.

Energy is in Wh, money in millionths of the currency, and a price in millionths per kWh.
"""

from dataclasses import dataclass, field
from typing import Literal

from wattbazaar.assets.arrays import Flags, Floats, Ints

MICRO = 1_000_000
"""Millionths in one unit of currency."""

PEER, GRID, UTILITY = 0, 1, 2
"""Who stands behind an order: an ordinary participant, the grid, or an operator, who has a tariff where there is no
market."""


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

    def __len__(self) -> int:
        return len(self.wh)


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

"""What every mechanism is."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from wattbazaar.assets.arrays import Floats
from wattbazaar.market.book import GRID, Adjustment, Book, Clearing, Slot
from wattbazaar.market.merit import Orders, gather
from wattbazaar.market.network import Network
from wattbazaar.market.rounds import Rounds

if TYPE_CHECKING:
    from wattbazaar.market.program import Program


@dataclass(frozen=True)
class Promises:
    """What a mechanism guarantees. Property tests hold each built-in one to these."""

    efficient: bool = False
    """It reaches the greatest declared welfare."""
    budget_balanced: bool = False
    """It never needs money from outside."""
    individually_rational: bool = False
    """Nobody pays above their bid or sells below their offer."""
    truthful: bool = False
    """No trader with one order gains by misstating its price."""


@dataclass(frozen=True)
class Preference:
    """Some buyers would pay `premium`, in millionths per kWh, more for some sellers' energy than for others'."""

    buyers: tuple[int, ...]
    sellers: tuple[int, ...]
    premium: int


@dataclass(frozen=True)
class Options:
    """A market's settings; each mechanism reads those that concern it."""

    k: float = 0.5
    solver: Literal["auto", "cvxpy"] = "auto"
    seed: int = 0
    rounds: int = 20
    fees: Floats | None = None
    """Millionths per kWh, by the buyer's node and the seller's."""
    preferences: tuple[Preference, ...] = ()
    parameters: dict[str, float | str | bool] = field(default_factory=dict)
    """For a user's own mechanism."""


class Mechanism:
    """Turns each slot's book into trades and payments. A subclass gives `rule` and its `promises`."""

    promises: ClassVar[Promises] = Promises()

    def __init__(self, network: Network | None = None, options: Options | None = None) -> None:
        self.network, self.options = network or Network(), options or Options()
        self._program: Program | None = None

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        """Clear `book`, whose live `orders` are given, within the line limits of `network`."""
        raise NotImplementedError

    def clear(self, book: Book, slot: Slot | None = None) -> Clearing:
        """Clear one slot. Nothing of the book is kept or changed."""
        slot = slot or Slot()
        orders, grid_crossed = gather(book, len(self.network.nodes))
        if grid_crossed:
            return self._grid_first(book, orders, slot)
        return self.rule(book, orders, self.network, slot)

    def close_period(self) -> Adjustment | None:
        """End a billing period, and give any corrections to its payments."""
        return None

    def prepare(self) -> None:
        """Load now the compiled code that the first slots would otherwise wait for."""
        two = np.arange(2)
        book = Book(two, two * 0, two == 0, two + 1, 1 - two, two * GRID)
        self.clear(book)
        self.close_period()

    @property
    def program(self) -> "Program":
        """The network's welfare program."""
        if self._program is None:
            from wattbazaar.market.program import Program

            self._program = Program(self.network)
        return self._program

    def _grid_first(self, book: Book, orders: Orders, slot: Slot) -> Clearing:
        """The grid pays more than it charges, so everyone prefers it; the rule clears what it cannot take."""
        rounds = Rounds(book, orders, self.network)
        rounds.trade_with_grid()
        rest = replace(book, wh=np.where(book.role == GRID, 0, book.wh - rounds.clearing().filled_wh))
        network = self.network.after(rounds.flow)
        return rounds.clearing(then=self.rule(rest, gather(rest, len(network.nodes))[0], network, slot))

"""What every mechanism is."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.market.book import GRID, PEER, UTILITY, Adjustment, Book, Clearing, MarketError, Slot
from wattbazaar.market.clearing.audit import audit
from wattbazaar.market.clearing.merit import Orders, gather
from wattbazaar.market.clearing.rounds import Rounds
from wattbazaar.market.clearing.warm_up import load_kernels
from wattbazaar.market.network.topology import UNLIMITED, Network

if TYPE_CHECKING:
    from wattbazaar.market.clearing.program import Program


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
    parameters: dict[str, bool | int | float | str] = field(default_factory=dict)
    """For a user's own mechanism."""


class Mechanism:
    """Turns each slot's book into trades and payments. A subclass gives `rule` and its `promises`."""

    promises: ClassVar[Promises] = Promises()
    """What it guarantees. A `Matching` that promises individual rationality is stopped if a trade breaks it."""
    uses_program: ClassVar[bool] = False
    loss_suppliers: ClassVar[tuple[int, ...]] = (PEER, UTILITY)
    """On a feeder, the roles whose unsold offers cover the losses when the grid cannot."""

    def __init__(self, network: Network | None = None, options: Options | None = None) -> None:
        self.network = network or Network()
        self.options = options or Options()
        self._program: Program | None = None

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        """Clear `book`, whose live `orders` are given, within the line limits of `network`."""
        raise self.fault(slot, "has no method rule(self, book, orders, network, slot)")

    def clear(self, book: Book, slot: Slot | None = None) -> Clearing:
        """Clear one slot. Nothing of the book is kept or changed."""
        slot = slot or Slot()
        orders, grid_crossed = gather(book, len(self.network.nodes))
        if self.network.feeder is not None:
            return self._on_feeder(book, orders, grid_crossed, slot)
        return self._on_ratings(book, orders, grid_crossed, slot)

    def close_period(self) -> Adjustment | None:
        """End a billing period, and give any corrections to its payments."""
        return None

    def prepare(self) -> None:
        """Load now the compiled code that the first slots would otherwise wait for."""
        load_kernels()
        solves = self.options.solver == "cvxpy" or (self.network.limit_wh < UNLIMITED).any()
        if self.network.feeder is not None or (solves and self.uses_program):
            _ = self.program

    @property
    def program(self) -> "Program":
        """The network's welfare program."""
        if self._program is None:
            from wattbazaar.market.clearing.program import Program

            self._program = Program(self.network)
        return self._program

    def fault(self, slot: Slot, what: str) -> MarketError:
        return MarketError(f"in slot {slot.index}, the mechanism {type(self).__name__} {what}")

    def _on_ratings(self, book: Book, orders: Orders, grid_crossed: bool, slot: Slot) -> Clearing:
        """Clear within the lines' ratings, with no losses or voltages."""
        clearing = self._grid_first(book, orders, slot) if grid_crossed else self.rule(book, orders, self.network, slot)
        own_rule = not type(self).rule.__module__.startswith("wattbazaar.market.")
        if own_rule and (problem := audit(book, clearing, self.network)):
            raise self.fault(slot, problem)
        return clearing

    def _on_feeder(self, book: Book, orders: Orders, grid_crossed: bool, slot: Slot) -> Clearing:
        from wattbazaar.market.clearing.redispatch import redispatch

        spare = np.isin(book.role[orders.place], self.loss_suppliers)
        clearing = self._on_ratings(book, orders, grid_crossed, slot)
        return redispatch(self.network, self.program, orders, clearing, spare, may_sort=self.options.solver == "auto")

    def _grid_first(self, book: Book, orders: Orders, slot: Slot) -> Clearing:
        """The grid pays more than it charges, so everyone prefers it; the rule clears what it cannot take."""
        rounds = Rounds(book, orders, self.network)
        rounds.trade_with_grid()
        unfilled_wh = book.wh - rounds.clearing().filled_wh
        rest = replace(book, wh=np.where(book.role == GRID, 0, unfilled_wh))
        network = self.network.after(rounds.flow)
        last = self.rule(rest, gather(rest, len(network.nodes))[0], network, slot)
        return rounds.clearing(then=last)

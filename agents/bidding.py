"""From everyone's ladders to the book of one slot, and its clearing."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents import ladders
from wattbazaar.agents.own_minds import OwnMinds
from wattbazaar.agents.participants import Order, Participant
from wattbazaar.agents.strategies.desk import Desk, chosen_strategies
from wattbazaar.core.arrays import Ints
from wattbazaar.market.book import GRID, UTILITY, Book, Clearing, Slot

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


class Bidding:
    """Owns the buffers that each slot's book is a view of."""

    limits: Book
    """The slot's book at everyone's limit prices."""

    def __init__(self, model: "MarketModel", agents: list[Participant]) -> None:
        self._model = model
        most = len(model.ladder_steps) + 2 * len(model.roster)
        self._table = np.zeros((6, most), dtype=np.int64)
        self._is_buy = np.zeros(most, dtype=bool)
        self._first_order = np.zeros(len(model.roster) + 1, dtype=np.int64)
        overriding = [agent for agent in agents if type(agent).bid is not Participant.bid and model.trading]
        self._own_minds = OwnMinds(model, overriding) if overriding else None
        self.desk = Desk(model) if model.trading and chosen_strategies(model) else None
        self._has_backup = model.roster.grid_row is not None and bool(model.plants["units"].any())
        self.use: Ints = self._table[ladders.USE, :0]
        """What each truthful order is for: one of `ladders.USES`."""

    @property
    def at_limits(self) -> bool:
        """Whether everyone quotes their limit prices."""
        return self.desk is None and self._own_minds is None

    def truthful(self, grid: Ints) -> Book:
        """Everyone's orders at their true values, in the order of the rows."""
        model = self._model
        count = ladders.write_orders(
            model.state, model.ladder_steps, model.first_step, grid, self._table, self._is_buy, self._first_order
        )
        owner, node, wh, price, role, self.use = self._table[:, :count]
        return Book(owner, node, self._is_buy[:count], wh, price, role)

    def orders_of(self, row: int) -> list[Order]:
        return self._own_minds.orders_of(row) if self._own_minds else []

    def submitted(self, book: Book) -> Book:
        """What is sent to the market, given everyone's limit prices."""
        if not self._model.trading:
            return self._posted(book)
        self.limits = book
        if self.desk:
            book = self.desk.quoted(book)
        return self._own_minds.answered(book) if self._own_minds else book

    def _posted(self, book: Book) -> Book:
        """With no market, operators ask their tariffs, but do not burn fuel at a loss to undercut the grid."""
        model = self._model
        price = np.where((book.role == UTILITY) & ~book.is_buy, model.state["tariff"][book.owner], book.price)
        if self._has_backup and len(grid := np.flatnonzero((book.role == GRID) & ~book.is_buy & (book.wh > 0))):
            island, asked = model.mechanism.network.island[book.node], book.price[grid[0]]
            dearer = (self.use == ladders.DIESEL) & ~book.is_buy & (book.price > asked) & (island == island[grid[0]])
            price[dearer] = np.maximum(price[dearer], asked + 1)
        return replace(book, price=price, reserve=book.price)

    def clear(self, book: Book) -> Clearing:
        """Clear the submitted book."""
        model = self._model
        if self.desk is None:
            return model.mechanism.clear(book, Slot(model.slot))
        return self.desk.clear(book, self._own_minds.origin() if self._own_minds else np.arange(len(book)))

"""From the book of limit prices to the one that is submitted, and its clearing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wattbazaar.agents.bidding.custom_bidders import CustomBidders
from wattbazaar.agents.context import Context
from wattbazaar.agents.participants import Participant
from wattbazaar.agents.strategies.runner import StrategyRunner, chosen_strategies
from wattbazaar.market.book import GRID, UTILITY, Book, Clearing, Slot
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.market.uses import FUELLED, has


class Bidding:
    limits: Book
    """The slot's book at everyone's limit prices."""

    def __init__(self, context: Context, mechanism: Mechanism, agents: Sequence[Participant]) -> None:
        self._context = context
        self._mechanism = mechanism
        overriding = [agent for agent in agents if type(agent).bid is not Participant.bid and context.trading]
        self.custom = CustomBidders(context, overriding) if overriding else None
        self._runner: StrategyRunner | None = None
        if context.trading and chosen_strategies(context):
            self._runner = StrategyRunner(context, mechanism)
        self._has_backup = context.roster.grid_row is not None and "operator" in context.roster.kinds

    @property
    def at_limits(self) -> bool:
        """Whether everyone quotes their limit prices."""
        return self._runner is None and self.custom is None

    def strategy_runner(self) -> StrategyRunner:
        """The run's strategies, to which another can be added."""
        if self._runner is None:
            self._runner = StrategyRunner(self._context, self._mechanism)
        return self._runner

    def submitted(self, book: Book) -> Book:
        """What is sent to the market, given everyone's limit prices."""
        if not self._context.trading:
            return self._at_tariffs(book)
        self.limits = book
        if self._runner:
            book = self._runner.quoted(book)
        return self.custom.answered(book) if self.custom else book

    def _at_tariffs(self, book: Book) -> Book:
        """With no market, operators ask their tariffs, but do not burn fuel at a loss to undercut the grid."""
        offers = ~book.is_buy
        tariffs = self._context.participants["tariff"][book.owner]
        price = np.where(offers & (book.role == UTILITY), tariffs, book.price)
        if self._has_backup and len(grid := np.flatnonzero(offers & (book.role == GRID) & (book.wh > 0))):
            island = self._context.network.island[book.node]
            import_price = book.price[grid[0]]
            fuelled = (book.role == UTILITY) & offers & has(book.use, FUELLED)
            dearer = fuelled & (book.price > import_price) & (island == island[grid[0]])
            price[dearer] = np.maximum(price[dearer], import_price + 1)
        return replace(book, price=price, reserve=book.price)

    def clear(self, book: Book) -> Clearing:
        """Clear the submitted book."""
        if self._runner is None:
            return self._mechanism.clear(book, Slot(self._context.now.slot))
        origin = self.custom.origin() if self.custom else np.arange(len(book))
        return self._runner.clear(book, origin)

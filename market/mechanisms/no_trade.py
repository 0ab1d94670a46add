"""The baseline: no local market, only the grid and operators at their tariffs."""

import numpy as np

from wattbazaar.market.book import GRID, PEER, UTILITY, Book, Clearing, Slot
from wattbazaar.market.clearing.merit import Orders, repriced
from wattbazaar.market.clearing.rounds import Round, Rounds
from wattbazaar.market.mechanisms.mechanism import Mechanism, Promises
from wattbazaar.market.network.topology import Network


class NoTrade(Mechanism):
    """Buyers pay the posted prices of the grid and the operators, and surplus goes only to the grid."""

    promises = Promises(budget_balanced=True, individually_rational=True)
    loss_suppliers = (UTILITY,)

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        rounds = Rounds(book, orders, network)
        role = book.role[orders.place]
        buys = rounds.buys
        supply = Round(self._at_tariffs(book, orders), np.where(buys, role != GRID, role != PEER))
        exports = None
        if np.count_nonzero(rounds.grid & buys):
            if book.reserve is not None:
                orders = repriced(orders, np.where((role == UTILITY) & ~buys, book.reserve[orders.place], orders.price))
            exports = Round(orders, rounds.grid == buys)
        rounds.trade_posted(supply, exports)
        return rounds.clearing()

    @staticmethod
    def _at_tariffs(book: Book, orders: Orders) -> Orders:
        """A tariff stands as posted: it is an operator's own bid that gives way, so that it never buys from itself."""
        posted = book.price[orders.place]
        raised = np.flatnonzero(posted != orders.price)
        raised = raised[book.role[orders.place[raised]] == UTILITY]
        if not len(raised):
            return orders
        owner = book.owner[orders.place]
        price = posted.copy()
        for offer in raised:
            bids = (owner == owner[offer]) & (orders.sign > 0)
            price[bids] = np.minimum(price[bids], posted[offer] - 1)
        return repriced(orders, price)

    def _grid_first(self, book: Book, orders: Orders, slot: Slot) -> Clearing:
        return self.rule(book, orders, self.network, slot)

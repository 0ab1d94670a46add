"""The grid as everyone's outside option: what a strategy's quote fails to trade can still trade at the tariff."""

from dataclasses import astuple, replace

import numpy as np

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.market.book import GRID, Book, Clearing, Pairs, Slot
from wattbazaar.market.clearing.merit import Orders, gather
from wattbazaar.market.clearing.rounds import Rounds
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.market.network.topology import Network


def sure_price(book: Book, network: Network, for_buyers: bool) -> tuple[Flags, int] | None:
    """One side's orders on the grid's island, and its tariff, if it can serve all who would take that."""
    grid = book.role == GRID
    for place in np.flatnonzero(grid & (book.is_buy != for_buyers) & (book.wh > 0)):
        tariff = int(book.price[place])
        node = book.node[place]
        sign = 1 if for_buyers else -1
        reached = ~grid & (book.is_buy == for_buyers) & (network.island[book.node] == network.island[node])
        keen_wh = book.wh * (reached & (sign * (book.price - tariff) >= 0))
        injected_wh = -sign * network.net(book.node, keen_wh)
        injected_wh[node] += sign * keen_wh.sum()
        if keen_wh.sum() <= book.wh[place] and (not network.lines or network.flows(injected_wh) is not None):
            return reached, tariff
    return None


class GridFallback(Mechanism):
    """Clears the quotes by another mechanism, and then what is left at its limit prices with the grid."""

    def __init__(self, inner: Mechanism) -> None:
        super().__init__(inner.network, inner.options)
        self._inner = inner

    def clear_quotes(self, quoted: Book, limit: Ints, strategic: Flags, slot: Slot) -> tuple[Clearing, Clearing]:
        """The outcome of the quotes alone, and the final one. An order that falls back on the grid takes its limit."""
        self._quoted = quoted
        self._strategic = strategic
        final = self.clear(replace(quoted, price=limit), slot)
        fell_back = strategic & (final.filled_wh > self._first.filled_wh)
        quoted.price[fell_back] = limit[fell_back]
        return self._first, final

    def _on_ratings(self, book: Book, orders: Orders, grid_crossed: bool, slot: Slot) -> Clearing:
        nodes = len(self.network.nodes)
        grid = book.role == GRID
        first = self._first = self._inner._on_ratings(self._quoted, *gather(self._quoted, nodes), slot)
        rest = replace(book, wh=(book.wh - first.filled_wh) * (self._strategic | grid))
        rounds = Rounds(rest, gather(rest, nodes)[0], self.network.after(first.line_wh))
        rounds.trade_with_grid()
        final = rounds.clearing(then=first)
        if first.pairs is not None:
            more_wh = final.filled_wh - first.filled_wh
            places = np.flatnonzero(more_wh * ~grid)
            buys = book.is_buy[places]
            # Each order that fell back is paired with the grid's order on the other side.
            other = np.where(buys, (grid & ~book.is_buy).argmax(), (grid & book.is_buy).argmax())
            buy_orders = np.where(buys, places, other)
            sell_orders = np.where(buys, other, places)
            added = (buy_orders, sell_orders, more_wh[places], book.price[other])
            final.pairs = Pairs(*map(np.concatenate, zip(astuple(first.pairs), added, strict=True)))
        return final

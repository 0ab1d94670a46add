"""Clearing a slot in several rounds, each on what the earlier ones left of the orders and the lines."""

from collections.abc import Sequence

import numpy as np

from wattbazaar.assets.arrays import Flags, Floats, Ints
from wattbazaar.assets.compiling import compiled
from wattbazaar.market.book import Book, Clearing
from wattbazaar.market.merit import Orders, allocate, from_grid, grouped, of_grid, spread
from wattbazaar.market.network import Network
from wattbazaar.market.payments import pay_pool
from wattbazaar.market.rounding import blank

_MOST_PASSES = 100


@compiled
def _pay_posted(orders: Orders, filled: Ints, island: Ints, posting: int, payment: Ints) -> None:
    """Orders of sign `posting` trade at their own prices, and the other side of each island at the mean of those."""
    first, members = grouped(island, orders.node)
    for group in range(len(island)):
        size = first[group + 1] - first[group]
        places, wh, limit, ties = blank(size), blank(size), blank(size), blank(size)
        target, weight, count = np.empty(size), np.empty(size), 0
        for i in members[first[group] : first[group + 1]]:
            if filled[i]:
                posts = orders.sign[i] == posting
                places[count], wh[count], ties[count] = i, orders.sign[i] * filled[i], orders.tie[i]
                limit[count], target[count], weight[count] = orders.price[i], orders.price[i] * posts, 1 - posts
                count += 1
        if count:
            paid = pay_pool(wh[:count], target[:count], limit[:count], weight[:count], ties[:count], 0)
            for j in range(count):
                payment[places[j]] += paid[j]


@compiled
def mean_prices(orders: Orders, filled: Ints, payment: Ints, island: Ints) -> Floats:
    """At each node, the mean price that its island's buyers paid: the grid's if only it bought, and NaN if none did."""
    nodes = len(island)
    paid, bought, prices = blank(2 * nodes), blank(2 * nodes), np.empty(nodes)
    for i in range(len(filled)):
        if orders.sign[i] > 0:
            group = island[orders.node[i]] + nodes * from_grid(orders.key[i])
            paid[group], bought[group] = paid[group] + payment[i], bought[group] + filled[i]
    for node in range(nodes):
        group = island[node] + nodes * (bought[island[node]] == 0)
        prices[node] = np.floor(1000.0 * paid[group] / bought[group] + 0.5) if bought[group] else np.nan
    return prices


class Rounds:
    """The fills, payments and flows of a slot so far."""

    def __init__(self, book: Book, orders: Orders, network: Network) -> None:
        self.orders, self.network, self._size = orders, network, len(book)
        self.left_wh, self.payment, self.flow = orders.wh.copy(), np.zeros_like(orders.wh), network.no_flow()
        self.grid, self.buys = of_grid(orders), orders.sign > 0

    def trade_posted(self, orders: Orders, among: Flags, posting: int) -> tuple[Ints, bool]:
        """One round at the prices that one side posts: the Wh each order trades, and whether a line was in the way."""
        network, flow = self.network.after(self.flow), self.network.no_flow()
        orders = orders._replace(wh=self.left_wh * among)
        filled, blocked = allocate(orders, network.wiring, network.cut.copy(), flow, True)
        _pay_posted(orders, filled, network.island, posting, self.payment)
        self.left_wh -= filled
        self.flow += flow
        return filled, blocked

    def alternate(self, turns: Sequence[tuple[Orders, Flags, int]]) -> list[Ints]:
        """Take turns at `trade_posted` while one's flows make room for another's; the Wh traded in each turn."""
        traded = [np.zeros_like(self.left_wh) for _ in turns]
        waiting = [True] * len(turns)
        for step in range(_MOST_PASSES * len(turns)):
            turn = step % len(turns)
            if not any(waiting):
                break
            if waiting[turn]:
                filled, waiting[turn] = self.trade_posted(*turns[turn])
                traded[turn] += filled
                if step >= len(turns) - 1 and not filled.any():
                    break
        return traded

    def trade_with_grid(self) -> list[Ints]:
        """Buy from the grid and sell to it at its tariff; the Wh that each order imports, and that each exports."""
        importing = self.grid != self.buys
        return self.alternate([(self.orders, importing, -1), (self.orders, ~importing, 1)])

    def clearing(self, then: Clearing | None = None) -> Clearing:
        """The outcome so far, with that of a last round over the whole book."""
        orders, filled = self.orders, self.orders.wh - self.left_wh
        prices = mean_prices(orders, filled, self.payment, self.network.island)
        result = Clearing(
            spread(filled, orders, self._size), spread(self.payment, orders, self._size), prices, self.flow
        )
        if then is None:
            return result
        prices = np.where(np.isnan(then.prices), prices, then.prices)
        filled_wh, payment = result.filled_wh + then.filled_wh, result.payment + then.payment
        return Clearing(filled_wh, payment, prices, self.flow + then.line_wh, then.solver, then.accounts)

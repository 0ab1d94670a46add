"""Clearing a slot in several rounds, each on what the earlier ones left of the orders and the lines."""

from typing import NamedTuple

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.kernels import compiled
from wattbazaar.market.book import Book, Clearing
from wattbazaar.market.clearing.merit import Orders, allocate, from_grid, grouped, of_grid, spread
from wattbazaar.market.clearing.payments import pay_pool
from wattbazaar.market.clearing.rounding import blank
from wattbazaar.market.network.routing import Wiring
from wattbazaar.market.network.topology import UNLIMITED, Network

_MOST_PASSES = 10


@compiled
def _pay_posted(orders: Orders, filled: Ints, island: Ints, posting: int, payment: Ints) -> None:
    """Orders of sign `posting` trade at their own prices, and the other side of each island at the mean of those."""
    first, members = grouped(island, orders.node)
    for group in range(len(island)):
        size = first[group + 1] - first[group]
        places = blank(size)
        wh = blank(size)
        limit = blank(size)
        ties = blank(size)
        target = np.empty(size)
        weight = np.empty(size)
        count = 0
        for i in members[first[group] : first[group + 1]]:
            if filled[i]:
                posts = orders.sign[i] == posting
                places[count] = i
                wh[count] = orders.sign[i] * filled[i]
                ties[count] = orders.tie[i]
                limit[count] = orders.price[i]
                target[count] = orders.price[i] * posts
                weight[count] = 1 - posts
                count += 1
        if count:
            paid = pay_pool(wh[:count], target[:count], limit[:count], weight[:count], ties[:count], 0)
            for j in range(count):
                payment[places[j]] += paid[j]


@compiled
def mean_prices(orders: Orders, filled: Ints, payment: Ints, island: Ints) -> Floats:
    """At each node, the mean price that its island's buyers paid: the grid's if only it bought, and NaN if none did."""
    nodes = len(island)
    # The first half of each array sums local buyers by island, and the second half the grid.
    paid = blank(2 * nodes)
    bought = blank(2 * nodes)
    prices = np.empty(nodes)
    for i in range(len(filled)):
        if orders.sign[i] > 0:
            group = island[orders.node[i]] + nodes * from_grid(orders.key[i])
            paid[group] += payment[i]
            bought[group] += filled[i]
    for node in range(nodes):
        group = island[node] + nodes * (bought[island[node]] == 0)
        prices[node] = np.floor(1000.0 * paid[group] / bought[group] + 0.5) if bought[group] else np.nan
    return prices


def _room_left(wiring: Wiring, flow: Ints) -> Wiring:
    forward = np.maximum(wiring.forward_wh - flow, 0)
    backward = np.maximum(wiring.backward_wh + flow, 0)
    return wiring._replace(forward_wh=forward, backward_wh=backward)


class Round(NamedTuple):
    """Orders at the prices that count in a round, and which of them take part."""

    orders: Orders
    among: Flags


class Rounds:
    """The fills, payments and flows of a slot so far."""

    def __init__(self, book: Book, orders: Orders, network: Network) -> None:
        self.orders = orders
        self.network = network
        self._size = len(book)
        self.left_wh = orders.wh.copy()
        self.payment = np.zeros_like(orders.wh)
        self.flow = network.no_flow()
        self.grid = of_grid(orders)
        self.buys = orders.sign > 0

    def _allocated(self, orders: Orders, wh: Ints, wiring: Wiring) -> tuple[Ints, Ints, bool]:
        flow = self.network.no_flow()
        filled, blocked = allocate(orders._replace(wh=wh), wiring, self.network.cut.copy(), flow, True)
        return filled, flow, blocked

    def _commit(self, orders: Orders, filled: Ints, flow: Ints, posting: int) -> None:
        """Book a round in which the orders of sign `posting` set the prices."""
        _pay_posted(orders, filled, self.network.island, posting, self.payment)
        self.left_wh -= filled
        self.flow += flow

    def trade_posted(self, supply: Round, exports: Round | None) -> list[Ints]:
        """Serve buyers at the sellers' posted prices, then export at the grid's; the Wh each order trades in each."""
        wiring = _room_left(self.network.wiring, self.flow)
        filled, flow, blocked = self._allocated(supply.orders, self.left_wh * supply.among, wiring)
        if exports is None:
            self._commit(supply.orders, filled, flow, -1)
            return [filled]
        if blocked:
            filled, flow = self._with_counterflow(supply, exports, wiring, filled) or (filled, flow)
        self._commit(supply.orders, filled, flow, -1)
        exported, flow, _ = self._allocated(exports.orders, self.left_wh * exports.among, _room_left(wiring, flow))
        self._commit(exports.orders, exported, flow, 1)
        return [filled, exported]

    def _with_counterflow(
        self, supply: Round, exports: Round, wiring: Wiring, filled: Ints
    ) -> tuple[Ints, Ints] | None:
        """Supply again, with the room that exports make by flowing the other way. None if no such plan fits the lines.

        The first pass counts on all exports, and each later pass on those that the last one left room for.
        """
        open_wh = UNLIMITED * (1 - self.network.cut)
        room = wiring._replace(forward_wh=open_wh, backward_wh=open_wh)
        _, counterflow, _ = self._allocated(exports.orders, (self.left_wh - filled) * exports.among, room)
        for _ in range(_MOST_PASSES if counterflow.any() else 0):
            forward = wiring.forward_wh - counterflow.clip(max=0)
            backward = wiring.backward_wh + counterflow.clip(min=0)
            wider = wiring._replace(forward_wh=forward, backward_wh=backward)
            filled, flow, _ = self._allocated(supply.orders, self.left_wh * supply.among, wider)
            left_wh = (self.left_wh - filled) * exports.among
            _, counterflow, _ = self._allocated(exports.orders, left_wh, _room_left(wiring, flow))
            net_flow = flow + counterflow
            if ((-wiring.backward_wh <= net_flow) & (net_flow <= wiring.forward_wh)).all():
                return filled, flow
        return None

    def trade_with_grid(self) -> list[Ints]:
        """Buy from the grid and sell to it at its tariff; the Wh that each order imports, and that each exports."""
        importing = self.grid != self.buys
        return self.trade_posted(Round(self.orders, importing), Round(self.orders, ~importing))

    def clearing(self, then: Clearing | None = None) -> Clearing:
        """The outcome so far, with that of a last round over the whole book."""
        orders = self.orders
        filled = self.orders.wh - self.left_wh
        prices = mean_prices(orders, filled, self.payment, self.network.island)
        filled_wh = spread(filled, orders, self._size)
        payment = spread(self.payment, orders, self._size)
        if then is None:
            return Clearing(filled_wh, payment, prices, self.flow)
        prices = np.where(np.isnan(then.prices), prices, then.prices)
        filled_wh = filled_wh + then.filled_wh
        payment = payment + then.payment
        return Clearing(filled_wh, payment, prices, self.flow + then.line_wh, then.solver, then.accounts)

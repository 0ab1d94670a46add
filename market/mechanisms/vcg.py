"""The Vickrey-Clarke-Groves auction."""

import numpy as np

from wattbazaar.core.arrays import Ints
from wattbazaar.core.kernels import compiled
from wattbazaar.market.book import AUCTIONEER, Book, Clearing, Slot
from wattbazaar.market.clearing.merit import Orders, allocate, of_grid
from wattbazaar.market.clearing.payments import check_size, pay_pool
from wattbazaar.market.clearing.rounding import blank, energy_cost
from wattbazaar.market.clearing.rounds import mean_prices
from wattbazaar.market.mechanisms.mechanism import Promises
from wattbazaar.market.mechanisms.welfare import WelfareAuction
from wattbazaar.market.network.routing import Wiring
from wattbazaar.market.network.topology import Network


@compiled
def _harm(levels: Orders, traded: Ints, wiring: Wiring, cut: Ints, level: Ints, wh: Ints, filled: Ints) -> int:
    """How much better off the others would be without the orders of `wh` Wh that stand in `level`."""
    held = blank(len(cut))
    for line in range(len(cut)):
        held[line] = cut[line]
    for i in range(len(level)):
        levels.wh[level[i]] -= wh[i]
    change, _ = allocate(levels, wiring, held, blank(len(cut)), len(cut) > 0)
    for i in range(len(level)):
        levels.wh[level[i]] += wh[i]
        change[level[i]] += filled[i]
    total = 0
    thousandths = 0
    for j in range(len(change)):
        change[j] = levels.sign[j] * (change[j] - traded[j])
        whole, part = energy_cost(levels.price[j], change[j])
        total = total + whole
        thousandths = thousandths + part
    check_size(levels.price, change)
    return total + thousandths // 1000


class VCG(WelfareAuction):
    """Each trader pays the harm it does to the others. The grid keeps its tariff, and the auctioneer pays the gap."""

    promises = Promises(efficient=True, individually_rational=True, truthful=True)

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        dispatch = self.dispatch(orders, network)
        filled = dispatch.filled
        grid = of_grid(orders)
        owner = book.owner[orders.place]
        check_size(orders.price, filled)
        payment = np.zeros_like(filled)
        for row in np.flatnonzero(grid):
            payment[row] = energy_cost(orders.price[row], orders.sign[row] * filled[row])[0]
        # Orders of one node, side and price merge into a level, which makes each repeated clearing smaller.
        _, first, level = np.unique([orders.node, orders.key], axis=1, return_index=True, return_inverse=True)
        level = level.ravel()
        wh, traded = np.zeros((2, len(first)), dtype=np.int64)
        np.add.at(wh, level, orders.wh)
        np.add.at(traded, level, filled)
        levels = Orders(*(column[first] for column in orders))._replace(wh=wh, tie=np.arange(len(first)))
        local = np.flatnonzero(~grid & np.isin(owner, owner[(filled > 0) & ~grid]))
        local = local[np.argsort(owner[local], kind="stable")]
        owner_starts = np.flatnonzero(np.diff(owner[local])) + 1
        rows_by_trader = np.split(local, owner_starts) if len(local) else []
        for rows in rows_by_trader:
            harm = _harm(levels, traded, network.wiring, network.cut, level[rows], orders.wh[rows], filled[rows])
            rows = rows[filled[rows] > 0]
            payment[rows] = harm if len(rows) == 1 else _shared(orders, filled, rows, harm)
        dispatch.prices = mean_prices(orders, filled, payment, network.island)
        return dispatch.clearing(book, orders, payment, AUCTIONEER)


def _shared(orders: Orders, filled: Ints, rows: Ints, total: int) -> Ints:
    """One trader's payment, spread over its orders at one price as far as their own prices allow."""
    wh = orders.sign[rows] * filled[rows]
    price = orders.price[rows]
    most = sum(energy_cost(limit, energy)[0] for limit, energy in zip(price, wh, strict=True))
    return pay_pool(wh, np.zeros(len(rows)), price, np.ones(len(rows)), orders.tie[rows], min(total, most))

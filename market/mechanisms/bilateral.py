"""Pairwise trades with partner preferences and distance fees."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.core.arrays import Ints
from wattbazaar.market.book import NETWORK_FEES, MarketError
from wattbazaar.market.clearing.program import network_model
from wattbazaar.market.clearing.rounding import apportion
from wattbazaar.market.mechanisms.matching import Matching
from wattbazaar.market.mechanisms.mechanism import Promises
from wattbazaar.market.mechanisms.trades import Order, Session, Trade, pair_off
from wattbazaar.market.network.topology import Network

_Kind = tuple[int, frozenset[int]]
"""Traders who are alike as partners: their node, and the preferences that name them."""
_TIE_BREAK = 0.01
"""Millionths per kWh that favour trading over not trading, and one's own zone over another."""


def _ones(rows: Any, height: int) -> Any:
    """A matrix that adds each entry of a vector to its row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))


@dataclass
class _Side:
    """One side's orders, by kind and then by price, best first."""

    kinds: dict[_Kind, dict[int, list[Order]]]

    @classmethod
    def of(cls, orders: list[Order], named: dict[int, frozenset[int]]) -> "_Side":
        kinds: dict[_Kind, dict[int, list[Order]]] = defaultdict(lambda: defaultdict(list))
        for order in orders:
            kinds[order.node, named.get(order.owner, frozenset())][order.price].append(order)
        return cls(kinds)

    @property
    def nodes(self) -> Ints:
        return np.array([node for node, _ in self.kinds])

    def variables(self) -> tuple[cp.Expression, cp.Expression]:
        """The Wh that each kind trades, and their value at its own prices."""
        levels = [
            (kind, price, sum(order.wh for order in orders))
            for kind, prices in enumerate(self.kinds.values())
            for price, orders in prices.items()
        ]
        kind, price, wh = np.array(levels).T
        traded = cp.Variable(len(wh), bounds=[np.zeros(len(wh)), wh.astype(float)])
        return _ones(kind, len(self.kinds)) @ traded, price.astype(float) @ traded

    def queues(self, totals: Ints) -> list[list[tuple[Order, int]]]:
        """Each kind's total, given to its best orders first and pro rata at one price; the best order is last."""
        queues = []
        for prices, left in zip(self.kinds.values(), totals.tolist(), strict=True):
            queue: list[tuple[Order, int]] = []
            for orders in prices.values():
                wh = np.array([order.wh for order in orders])
                shares = apportion(min(left, int(wh.sum())), wh, -np.arange(len(wh)))
                queue += [(order, share) for order, share in zip(orders, shares.tolist(), strict=True) if share]
                left -= int(shares.sum())
            queues.append(queue[::-1])
        return queues


def _take(queue: list[tuple[Order, int]], wh: int) -> list[tuple[Order, int]]:
    """Remove that much energy from the end of a queue."""
    taken = []
    while wh and queue:
        order, has = queue.pop()
        taken.append((order, min(has, wh)))
        if has > wh:
            queue.append((order, has - wh))
        wh -= min(has, wh)
    return taken


class Bilateral(Matching):
    """Partners are chosen for the greatest welfare after fees and preferences, and split their gain by `k`."""

    promises = Promises(efficient=True, budget_balanced=True, individually_rational=True)
    fee_account = NETWORK_FEES
    solver = "cvxpy"

    @cached_property
    def _named(self) -> tuple[dict[int, frozenset[int]], dict[int, frozenset[int]]]:
        """For each buyer, and for each seller, the preferences that name it."""
        buyers: dict[int, frozenset[int]] = {}
        sellers: dict[int, frozenset[int]] = {}
        for place, preference in enumerate(self.options.preferences):
            for named, owners in ((buyers, preference.buyers), (sellers, preference.sellers)):
                named.update({owner: named.get(owner, frozenset()) | {place} for owner in owners})
        return buyers, sellers

    def _dislike(self, buyer: _Kind, seller: _Kind) -> int:
        """A bid is what the buyer would pay its favourite seller; it values another's energy less by this much."""
        premiums = {place: self.options.preferences[place].premium for place in buyer[1]}
        for_favourite = max([0, *premiums.values()])
        for_this_seller = max((premiums[place] for place in buyer[1] & seller[1]), default=0)
        return for_favourite - for_this_seller

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterator[Trade]:
        if bids[0].price < offers[0].price:
            return
        buyers = _Side.of(bids, self._named[0])
        sellers = _Side.of(offers, self._named[1])
        fee = np.zeros((len(buyers.kinds), len(sellers.kinds)), dtype=np.int64)
        if self.options.fees is not None:
            fee += np.rint(self.options.fees[np.ix_(buyers.nodes, sellers.nodes)]).astype(np.int64)
        dislike = np.array([[self._dislike(buyer, seller) for seller in sellers.kinds] for buyer in buyers.kinds])
        wh = _best_trades(buyers, sellers, fee + dislike, session.network)
        wanted = buyers.queues(wh.sum(axis=1))
        spare = sellers.queues(wh.sum(axis=0))
        for buyer, seller in np.argwhere(wh).tolist():
            pair_wh = int(wh[buyer, seller])
            pair_fee = int(fee[buyer, seller])
            pair_cost = pair_fee + int(dislike[buyer, seller])
            for trade in pair_off(_take(wanted[buyer], pair_wh), _take(spare[seller], pair_wh)):
                gain = trade.bid.price - trade.offer.price - pair_cost
                if gain >= 0:
                    yield trade._replace(price=trade.offer.price + self.options.k * gain, fee=pair_fee)


def _best_trades(buyers: _Side, sellers: _Side, cost: Ints, network: Network) -> Ints:
    """The Wh that each kind of buyer takes from each kind of seller."""
    trades = cp.Variable(cost.shape, nonneg=True)
    bought, value = buyers.variables()
    sold, asked = sellers.variables()
    nodes = len(network.nodes)
    withdrawal = _ones(buyers.nodes, nodes) @ bought - _ones(sellers.nodes, nodes) @ sold
    same_zone = buyers.nodes[:, None] == sellers.nodes
    favour = _TIE_BREAK * (1 + same_zone / 2)
    problem = cp.Problem(
        cp.Maximize(value - asked - cp.sum(cp.multiply(cost - favour, trades))),
        [
            cp.sum(trades, axis=1) == bought,
            cp.sum(trades, axis=0) == sold,
            *network_model(network, cp.reshape(withdrawal, (1, nodes), order="C"), voltages=False).constraints,
        ],
    )
    problem.solve(solver=cp.HIGHS, presolve="off")
    if problem.status != cp.OPTIMAL:
        raise MarketError(f"the bilateral program was not solved ({problem.status})")
    return np.asarray(np.floor(np.maximum(trades.value, 0) + 1e-6), dtype=np.int64)

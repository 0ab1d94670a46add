"""Mechanisms that match local bids with local offers, and leave the rest to the grid.

A subclass of `Matching` writes only `match`. Islands, line limits, the grid, rounding and checking are done here.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.market.book import AUCTIONEER, Book, Clearing, MarketError, Pairs, Quoter, Slot
from wattbazaar.market.clearing.merit import Orders
from wattbazaar.market.clearing.payments import check_size
from wattbazaar.market.clearing.rounding import round_payments
from wattbazaar.market.clearing.rounds import Rounds
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.market.network.routing import spanning_forest
from wattbazaar.market.network.topology import Network


class Order(NamedTuple):
    """A local bid or offer."""

    place: int
    """In the slot's book."""
    owner: int
    node: int
    wh: int
    price: int
    """In millionths per kWh, and never worse for its owner than the grid's price, if the grid can serve everyone."""


class Trade(NamedTuple):
    """The seller gets `price` and the buyer pays `price + fee`, in millionths per kWh."""

    bid: Order
    offer: Order
    wh: int
    price: float
    fee: float = 0


@dataclass
class Session:
    """One call of `match`: an island's orders in one slot."""

    index: int
    quoter: Quoter | None
    network: Network
    """With the room that its lines have left."""
    ceiling: float = math.inf
    """The price at which the grid can serve every buyer."""
    floor: float = -math.inf
    """The price at which it can take from every seller."""
    blocked: bool = False
    """Set when a line limit cuts trades short; each side of the line then matches again."""


def pair_off(buyers: Iterable[tuple[Order, int]], sellers: Iterable[tuple[Order, int]]) -> Iterator[Trade]:
    """Pair two queues of (order, Wh) until one runs out, at the offers' prices."""
    queue, spare = iter(sellers), 0
    for bid, wanted in buyers:
        while wanted:
            if not spare:
                if (seller := next(queue, None)) is None:
                    return
                offer, spare = seller
            if wh := min(wanted, spare):
                yield Trade(bid, offer, wh, offer.price)
                wanted, spare = wanted - wh, spare - wh


def _countable(trade: Trade) -> bool:
    try:
        return bool(0 <= trade.wh < 1e18 and trade.wh % 1 == 0 and abs(trade.price) + abs(trade.fee) < 1e16)
    except (TypeError, ValueError):
        return False


class Matching(Mechanism):
    """Local orders trade by `match`; what they have left trades with the grid at its tariff."""

    fee_account: ClassVar[str] = AUCTIONEER
    """Who receives the trades' fees."""
    pools: ClassVar[bool] = False
    """Whether the pairs are only book-keeping, and are not reported."""
    solver: ClassVar[Literal["sort", "cvxpy"]] = "sort"

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterable[Trade]:
        """The trades. Bids come highest first and offers lowest first, and neither list is empty."""
        raise MarketError(f"the mechanism {type(self).__name__} has no method match(self, bids, offers, session)")

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        matched = _Matched(self, book, orders, network, slot)
        again = matched.local_round(network.island, np.ones(len(network.nodes), dtype=bool), bounded=True)
        again |= matched.grid_round()
        for _ in network.nodes:
            if not again.any():
                break
            wiring = network.after(matched.flow).wiring
            full = (np.minimum(wiring.forward_wh, wiring.backward_wh) == 0).astype(np.int64)
            again = matched.local_round(spanning_forest(wiring, full)[0], again, bounded=False)
        return matched.outcome()


class _Matched(Rounds):
    """A slot's trades so far."""

    def __init__(self, mechanism: Matching, book: Book, orders: Orders, network: Network, slot: Slot) -> None:
        super().__init__(book, orders, network)
        self.mechanism, self.slot, self.owner = mechanism, slot, book.owner[orders.place]
        self.row = {place: row for row, place in enumerate(orders.place.tolist())}
        self.trades: list[Trade] = []
        self.fees = 0
        self.hopeful = np.zeros(len(orders.wh), dtype=bool)
        """Orders that counted on the grid."""

    def _listed(self, rows: Ints, price: Ints) -> list[Order]:
        rows = rows[np.lexsort((-self.orders.tie[rows], self.owner[rows], -(self.orders.sign * price)[rows]))]
        columns = (self.orders.place, self.owner, self.orders.node, self.left_wh, price)
        return list(map(Order._make, zip(*(column[rows].tolist() for column in columns), strict=True)))

    def local_round(self, area: Ints, wanted: Flags, bounded: bool) -> Flags:
        """Match within each area of the `wanted` nodes; returns the nodes where a line was in the way."""
        blocked = np.zeros_like(wanted)
        for label in np.unique(area[wanted]):
            here = (area[self.orders.node] == label) & (self.left_wh > 0)
            bids, offers = (np.flatnonzero(here & ~self.grid & side) for side in (self.buys, ~self.buys))
            if len(bids) and len(offers):
                session = Session(self.slot.index, self.slot.quoter, self.network.after(self.flow))
                price = self._bounded(here, bids, offers, session) if bounded else self.orders.price
                trades = self.mechanism.match(self._listed(bids, price), self._listed(offers, price), session)
                self._pay(self._carried(self._checked(trades or (), here), session))
                blocked[area == label] = session.blocked
        return blocked

    def _bounded(self, here: Flags, bids: Ints, offers: Ints, session: Session) -> Ints:
        """Nobody values a local trade above what the grid would do for them."""
        price = self.orders.price.copy()
        for row in np.flatnonzero(here & self.grid):
            tariff, served = int(price[row]), offers if self.buys[row] else bids
            keen = served[self.orders.sign[served] * (price[served] - tariff) >= 0]
            if self.left_wh[keen].sum() <= self.left_wh[row]:
                price[keen], self.hopeful[keen] = tariff, True
                if self.buys[row]:
                    session.floor = max(session.floor, tariff)
                else:
                    session.ceiling = min(session.ceiling, tariff)
        return price

    def _checked(self, trades: Iterable[Trade], here: Flags) -> list[Trade]:
        left, buys, price = (
            (self.left_wh * (here & ~self.grid)).tolist(),
            self.buys.tolist(),
            self.orders.price.tolist(),
        )
        rational = self.mechanism.promises.individually_rational and self.slot.quoter is None
        checked = []
        for trade in trades:
            if not (isinstance(trade, Trade) and isinstance(trade.bid, Order) and isinstance(trade.offer, Order)):
                raise self._fault(f"gave {trade!r:.80}; it must give Trade(bid, offer, wh, price)")
            if not _countable(trade):
                raise self._fault(f"traded {trade.wh!r} Wh at {trade.price!r}; it takes whole Wh, from 0, and a price")
            buy, sell = self.row.get(trade.bid.place), self.row.get(trade.offer.place)
            if buy is None or sell is None or not buys[buy] or buys[sell]:
                raise self._fault(
                    "made a trade that is not between one of its bids and one of its offers, in that order"
                )
            trade = Trade(trade.bid, trade.offer, int(trade.wh), round(trade.price), round(trade.fee))
            for row, order in ((buy, trade.bid), (sell, trade.offer)):
                left[row] -= trade.wh
                if left[row] < 0:
                    raise self._fault(f"filled an order of {order.wh:,} Wh with {-left[row]:,} Wh too many")
            if trade.wh and trade.bid.owner == trade.offer.owner:
                raise self._fault(f"had participant {trade.bid.owner} trade with itself")
            if trade.wh and rational and not price[sell] <= trade.price <= price[buy] - trade.fee:
                raise self._fault(
                    f"traded at {trade.price:,} between a bid of {price[buy]:,} and an offer of {price[sell]:,} "
                    "millionths a kWh, but promises individual rationality"
                )
            checked += [trade] if trade.wh else []
        return checked

    def _fault(self, what: str) -> MarketError:
        return self.mechanism.fault(self.slot, what)

    def _carried(self, trades: list[Trade], session: Session) -> list[Trade]:
        """The trades, if the lines can carry them all; otherwise as much of each, in turn, as there is room for."""
        if not self.network.lines or not trades:
            return trades
        source, sink, wh = np.array([(trade.offer.node, trade.bid.node, trade.wh) for trade in trades]).T
        flow = self.network.after(self.flow).flows(self.network.net(source, wh) - self.network.net(sink, wh))
        if flow is not None:
            self.flow += flow
            return trades
        session.blocked = True
        carried = (self.network.carry(self.flow, trade.offer.node, trade.bid.node, trade.wh) for trade in trades)
        return [trade._replace(wh=room) for trade, room in zip(trades, carried, strict=True) if room]

    def _pay(self, trades: list[Trade]) -> None:
        if not trades:
            return
        table = [(self.row[t.bid.place], self.row[t.offer.place], t.wh, t.price, t.fee) for t in trades]
        buy, sell, wh, price, fee = np.array(table, dtype=np.int64).T
        check_size(np.abs(price) + np.abs(fee), wh.copy())
        rows, which = np.unique(np.concatenate([buy, sell]), return_inverse=True)
        signed, thousandths = np.zeros(len(rows), dtype=object), np.zeros(len(rows), dtype=object)
        exact = wh.astype(object)  # Python's integers, since thousandths of a millionth may pass 64 bits.
        np.add.at(signed, which, np.concatenate([exact, -exact]))
        np.add.at(thousandths, which, np.concatenate([exact * (price + fee), -exact * price]))
        whole, parts = (thousandths // 1000).astype(np.int64), (thousandths % 1000).astype(np.int64)
        caps = np.clip(signed * self.orders.price[rows] // 1000, -(2**62), 2**62).astype(np.int64)
        fees = int(thousandths.sum() // 1000)
        round_payments(whole, parts, caps, self.orders.tie[rows], fees)
        self.payment[rows] += whole
        self.left_wh[rows] -= np.abs(signed).astype(np.int64)
        self.fees += fees
        self.trades += trades

    def grid_round(self) -> Flags:
        """Trade with the grid; returns the nodes of islands where lines kept it from some who counted on it."""
        island = self.network.island
        if self.grid.any():
            for exporting, traded in enumerate(self.trade_with_grid()):
                if not self.mechanism.pools:
                    self._record(traded, bool(exporting))
        return np.isin(island, island[self.orders.node[self.hopeful & (self.left_wh > 0)]])

    def _record(self, traded: Ints, exporting: bool) -> None:
        island = self.network.island[self.orders.node]
        for label in np.unique(island[traded > 0]):
            sides = (np.flatnonzero((traded > 0) & (island == label) & side) for side in (self.buys, ~self.buys))
            buyers, sellers = (
                [(order, int(traded[self.row[order.place]])) for order in self._listed(rows, self.orders.price)]
                for rows in sides
            )
            self.trades += [t._replace(price=t.bid.price) if exporting else t for t in pair_off(buyers, sellers)]

    def outcome(self) -> Clearing:
        clearing = self.clearing()
        clearing.solver = self.mechanism.solver
        clearing.accounts = {self.mechanism.fee_account: self.fees} if self.fees else {}
        if not self.mechanism.pools:
            table = [(trade.bid.place, trade.offer.place, trade.wh, trade.price) for trade in self.trades]
            clearing.pairs = Pairs(*np.array(table, dtype=np.int64).reshape(-1, 4).T.copy())
        return clearing

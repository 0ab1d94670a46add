"""Mechanisms that match local bids with local offers, and leave the rest to the grid.

A subclass of `Matching` writes only `match`. Islands, line limits, the grid, rounding and checking are done here.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import AUCTIONEER, Book, Clearing, MarketError, Pairs, Slot
from wattbazaar.market.clearing.merit import Orders
from wattbazaar.market.clearing.payments import check_size
from wattbazaar.market.clearing.rounding import round_payments
from wattbazaar.market.clearing.rounds import Rounds
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.market.mechanisms.trades import Order, Session, Trade, pair_off
from wattbazaar.market.mechanisms.unit_check import UnitCheck
from wattbazaar.market.network.routing import spanning_forest
from wattbazaar.market.network.topology import Network


class Matching(Mechanism):
    """The base of a mechanism of your own. A subclass overrides `match`, and may state its `promises`.

    Local orders trade by `match`, and what they have left trades with the grid at its tariff. The subclass's own class
    attributes can be set by `market.parameters`.
    """

    fee_account: ClassVar[str] = AUCTIONEER
    """The account that receives the trades' fees."""
    pools: ClassVar[bool] = False
    """Whether the pairs are only book-keeping, and are not reported."""
    solver: ClassVar[Literal["sort", "cvxpy"]] = "sort"
    """Under which of the two a run's summary counts its slots."""

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterable[Trade]:
        """Make the trades of one island in one slot, each by `Trade.between`.

        Args:
            bids: At least one, highest first. Each has `kwh`, `price_per_kwh`, `owner` and `node`.
            offers: At least one, lowest first, with the same members.
            session: Has the slot's `index`, and the grid's prices as `floor_per_kwh` and `ceiling_per_kwh`.
        """
        raise MarketError(f"the mechanism {type(self).__name__} has no method match(self, bids, offers, session)")

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        matched = _Matched(self, book, orders, network, slot)
        all_nodes = np.ones(len(network.nodes), dtype=bool)
        unfinished = matched.local_round(network.island, all_nodes, bounded=True)
        unfinished |= matched.grid_round()
        # Congested lines split an island into areas, each of which matches what it has left.
        for _ in network.nodes:
            if not unfinished.any():
                break
            wiring = network.after(matched.flow).wiring
            congested = np.minimum(wiring.forward_wh, wiring.backward_wh) == 0
            area = spanning_forest(wiring, congested.astype(np.int64))[0]
            unfinished = matched.local_round(area, unfinished, bounded=False)
        return matched.outcome()

    @cached_property
    def _unit_check(self) -> UnitCheck | None:
        built_in = type(self).match.__module__.startswith("wattbazaar.market.")
        return None if built_in else UnitCheck()


def _countable(trade: Trade) -> bool:
    """Whether a trade's energy is whole Wh, and all its numbers fit in 64 bits."""
    try:
        return bool(0 <= trade.wh < 1e18 and trade.wh % 1 == 0 and abs(trade.price) + abs(trade.fee) < 1e16)
    except (TypeError, ValueError):
        return False


class _Matched(Rounds):
    """A slot's trades so far. A row is a position in `orders`, and a place one in the book."""

    def __init__(self, mechanism: Matching, book: Book, orders: Orders, network: Network, slot: Slot) -> None:
        super().__init__(book, orders, network)
        self.mechanism = mechanism
        self.slot = slot
        self.owner = book.owner[orders.place]
        self.row = {place: row for row, place in enumerate(orders.place.tolist())}
        self.trades: list[Trade] = []
        self.fees = 0
        self.relies_on_grid = np.zeros(len(orders.wh), dtype=bool)
        """The orders whose prices were bounded by the grid's."""

    def _in_merit_order(self, rows: Ints, price: Ints) -> list[Order]:
        merit = -(self.orders.sign * price)[rows]
        rows = rows[np.lexsort((-self.orders.tie[rows], self.owner[rows], merit))]
        columns = (self.orders.place, self.owner, self.orders.node, self.left_wh, price)
        return list(map(Order._make, zip(*(column[rows].tolist() for column in columns), strict=True)))

    def local_round(self, area: Ints, wanted: Flags, bounded: bool) -> Flags:
        """Match within each area of the `wanted` nodes; returns the nodes where a line was in the way."""
        blocked = np.zeros_like(wanted)
        for label in np.unique(area[wanted]):
            here = (area[self.orders.node] == label) & (self.left_wh > 0)
            local = here & ~self.grid
            bid_rows = np.flatnonzero(local & self.buys)
            offer_rows = np.flatnonzero(local & ~self.buys)
            if not len(bid_rows) or not len(offer_rows):
                continue
            session = Session(self.slot.index, self.slot.quoter, self.network.after(self.flow))
            price = self._bounded(here, bid_rows, offer_rows, session) if bounded else self.orders.price
            bids = self._in_merit_order(bid_rows, price)
            offers = self._in_merit_order(offer_rows, price)
            if self.mechanism._unit_check:
                self.mechanism._unit_check.see(bids + offers)
            trades = self._checked(self.mechanism.match(bids, offers, session) or (), local)
            self._pay(self._carried(trades, session))
            blocked[area == label] = session.blocked
        return blocked

    def _bounded(self, here: Flags, bids: Ints, offers: Ints, session: Session) -> Ints:
        """Nobody values a local trade above what the grid would do for them."""
        price = self.orders.price.copy()
        for row in np.flatnonzero(here & self.grid):
            tariff = int(price[row])
            other_side = offers if self.buys[row] else bids
            willing = other_side[self.orders.sign[other_side] * (price[other_side] - tariff) >= 0]
            if self.left_wh[willing].sum() <= self.left_wh[row]:
                price[willing] = tariff
                self.relies_on_grid[willing] = True
                if self.buys[row]:
                    session.floor = max(session.floor, tariff)
                else:
                    session.ceiling = min(session.ceiling, tariff)
        return price

    def _checked(self, trades: Iterable[Trade], local: Flags) -> list[Trade]:
        """The trades in whole numbers, if they keep to the orders and to the mechanism's promises."""
        left_wh = (self.left_wh * local).tolist()
        buys = self.buys.tolist()
        limit = self.orders.price.tolist()
        # Where traders quote afresh, their quotes bind them and not the book's prices.
        rational = self.mechanism.promises.individually_rational and self.slot.quoter is None
        unit_check = self.mechanism._unit_check
        checked = []
        for trade in trades:
            if not (isinstance(trade, Trade) and isinstance(trade.bid, Order) and isinstance(trade.offer, Order)):
                raise self._fault(f"gave {trade!r:.80}; it must give Trade.between(bid, offer, kwh, price_per_kwh)")
            if not _countable(trade):
                raise self._fault(
                    f"traded {trade.wh!r} Wh at {trade.price!r} millionths a kWh; it takes whole Wh, from 0, and a "
                    "price below 1e10 a kWh. Trade.between takes kWh and the currency"
                )
            buy = self.row.get(trade.bid.place)
            sell = self.row.get(trade.offer.place)
            if buy is None or sell is None or not buys[buy] or buys[sell]:
                raise self._fault(
                    "made a trade that is not between one of its bids and one of its offers, in that order"
                )
            if not trade.wh:
                continue
            if unit_check and (problem := unit_check.problem(trade)):
                raise self._fault(problem)
            trade = Trade(trade.bid, trade.offer, int(trade.wh), round(trade.price), round(trade.fee))
            for row, order in ((buy, trade.bid), (sell, trade.offer)):
                left_wh[row] -= trade.wh
                if left_wh[row] < 0:
                    raise self._fault(f"filled an order of {order.wh:,} Wh with {-left_wh[row]:,} Wh too many")
            if trade.bid.owner == trade.offer.owner:
                raise self._fault(f"had participant {trade.bid.owner} trade with itself")
            if rational and not limit[sell] <= trade.price <= limit[buy] - trade.fee:
                fee = f" and a fee of {trade.fee_per_kwh:,}" if trade.fee else ""
                raise self._fault(
                    f"traded at {trade.price_per_kwh:,}{fee} between a bid of {limit[buy] / MICRO:,} and an offer of "
                    f"{limit[sell] / MICRO:,} a kWh, but promises individual rationality"
                )
            checked.append(trade)
        return checked

    def _fault(self, what: str) -> MarketError:
        return self.mechanism.fault(self.slot, what)

    def _carried(self, trades: list[Trade], session: Session) -> list[Trade]:
        """The trades, if the lines can carry them all; otherwise as much of each, in turn, as there is room for."""
        if not self.network.lines or not trades:
            return trades
        source, sink, wh = np.array([(trade.offer.node, trade.bid.node, trade.wh) for trade in trades]).T
        injection = self.network.net(source, wh) - self.network.net(sink, wh)
        flow = self.network.after(self.flow).flows(injection)
        if flow is not None:
            self.flow += flow
            return trades
        session.blocked = True
        carried = (self.network.carry(self.flow, trade.offer.node, trade.bid.node, trade.wh) for trade in trades)
        return [trade._replace(wh=room) for trade, room in zip(trades, carried, strict=True) if room]

    def _pay(self, trades: list[Trade]) -> None:
        """Sum each order's trades exactly, and only then round to whole millionths."""
        if not trades:
            return
        table = [(self.row[t.bid.place], self.row[t.offer.place], t.wh, t.price, t.fee) for t in trades]
        buy, sell, wh, price, fee = np.array(table, dtype=np.int64).T
        check_size(np.abs(price) + np.abs(fee), wh.copy())
        rows, position = np.unique(np.concatenate([buy, sell]), return_inverse=True)

        # Wh times millionths per kWh gives thousandths of a millionth, which may pass 64 bits: hence Python's integers.
        exact_wh = wh.astype(object)
        bought_wh = np.zeros(len(rows), dtype=object)
        thousandths = np.zeros(len(rows), dtype=object)
        np.add.at(bought_wh, position, np.concatenate([exact_wh, -exact_wh]))
        np.add.at(thousandths, position, np.concatenate([exact_wh * (price + fee), -exact_wh * price]))

        payment = (thousandths // 1000).astype(np.int64)
        remainder = (thousandths % 1000).astype(np.int64)
        payment_at_limit = np.clip(bought_wh * self.orders.price[rows] // 1000, -(2**62), 2**62).astype(np.int64)
        fees = int(thousandths.sum() // 1000)
        round_payments(payment, remainder, payment_at_limit, self.orders.tie[rows], fees)

        self.payment[rows] += payment
        self.left_wh[rows] -= np.abs(bought_wh).astype(np.int64)
        self.fees += fees
        self.trades += trades

    def grid_round(self) -> Flags:
        """Trade with the grid; returns the nodes of islands where lines kept it from some who relied on it."""
        island = self.network.island
        if self.grid.any():
            for exporting, traded in enumerate(self.trade_with_grid()):
                if not self.mechanism.pools:
                    self._record(traded, bool(exporting))
        let_down = self.relies_on_grid & (self.left_wh > 0)
        return np.isin(island, island[self.orders.node[let_down]])

    def _record(self, traded: Ints, exporting: bool) -> None:
        """List the trades with the grid as pairs, at the grid's price."""
        island = self.network.island[self.orders.node]

        def queue(chosen: Flags) -> list[tuple[Order, int]]:
            orders = self._in_merit_order(np.flatnonzero(chosen), self.orders.price)
            return [(order, int(traded[self.row[order.place]])) for order in orders]

        for label in np.unique(island[traded > 0]):
            here = (traded > 0) & (island == label)
            pairs = pair_off(queue(here & self.buys), queue(here & ~self.buys))
            self.trades += [pair._replace(price=pair.bid.price) if exporting else pair for pair in pairs]

    def outcome(self) -> Clearing:
        clearing = self.clearing()
        clearing.solver = self.mechanism.solver
        clearing.accounts = {self.mechanism.fee_account: self.fees} if self.fees else {}
        if not self.mechanism.pools:
            table = [(trade.bid.place, trade.offer.place, trade.wh, trade.price) for trade in self.trades]
            clearing.pairs = Pairs(*np.array(table, dtype=np.int64).reshape(-1, 4).T.copy())
        return clearing

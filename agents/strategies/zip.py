"""Zero-intelligence plus (Cliff and Bruten 1997): a margin that follows the prices a trader hears.

A trader keeps a margin for each hour, side and use. It is held as a share of the way from the limit to the best price,
rather than of the limit, so that a seller whose energy costs nothing can have one.
"""

import numpy as np
from numpy.typing import NDArray

from wattbazaar.agents.strategies.strategy import Orders, Outcome, Shout, Strategy
from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.kernels import in_place, inlined
from wattbazaar.market.uses import USE_NAMES

_RELATIVE_STEP = 0.05
_ABSOLUTE_STEP = 0.05 / 4
"""The paper's 0.05, as a share of the range of prices, which is taken as 0 to 4 in its markets."""

_PRICE, _CHANGE, _LOW, _HIGH, _RATE, _MOMENTUM = range(6)


@inlined
def _next_draw(seeds: NDArray[np.uint64], order: int) -> float:
    """Continue an order's own stream (Knuth's MMIX generator)."""
    seeds[order] = seeds[order] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(seeds[order] >> np.uint64(11)) / 2.0**53


@inlined
def _adapt(table: Floats, seeds: NDArray[np.uint64], order: int, towards: float, way: int, span: float) -> None:
    """Widrow and Hoff's rule with momentum, aimed a little past `towards`: above it if `way` is 1, and below if -1."""
    own = table[order]
    past = _RELATIVE_STEP * abs(towards) * _next_draw(seeds, order) + _ABSOLUTE_STEP * span * _next_draw(seeds, order)
    step = own[_RATE] * (towards + way * past - own[_PRICE])
    own[_CHANGE] = own[_MOMENTUM] * own[_CHANGE] + (1 - own[_MOMENTUM]) * step
    own[_PRICE] = min(max(own[_PRICE] + own[_CHANGE], own[_LOW]), own[_HIGH])


@in_place
def _hear(
    table: Floats,
    seeds: NDArray[np.uint64],
    is_buy: Flags,
    span: float,
    bid: bool,
    price: float,
    accepted: bool,
    reaches: Flags,
    unfilled: Flags,
) -> None:
    for order in range(len(is_buy)):
        if reaches[order]:
            keener = 1 if is_buy[order] else -1
            lead = keener * (table[order, _PRICE] - price)
            if accepted and lead >= 0:
                _adapt(table, seeds, order, price, -keener, span)
            elif unfilled[order] and lead <= 0 and accepted == (bid != is_buy[order]):
                _adapt(table, seeds, order, price, keener, span)


@in_place
def _after_call(
    table: Floats, seeds: NDArray[np.uint64], is_buy: Flags, span: float, filled: Flags, price: Floats
) -> None:
    """A call auction has one shout, its price: those that traded ask for more, and the rest for less."""
    for order in range(len(is_buy)):
        way = 1 if is_buy[order] != filled[order] else -1
        _adapt(table, seeds, order, way * max(way * price[order], way * table[order, _PRICE]), way, span)


class ZIP(Strategy):
    learning_rate: float | None = None
    momentum: float | None = None

    def prepare(self) -> None:
        size = len(self.names)
        self._rate = 0.1 + 0.4 * self.trait(0) if self.learning_rate is None else np.full(size, self.learning_rate)
        self._momentum = 0.1 * self.trait(1) if self.momentum is None else np.full(size, self.momentum)
        self._first_markup = 0.05 + 0.3 * self.trait(2)
        self._margins = np.full((24, size, 2, len(USE_NAMES)), np.nan, dtype=np.float32)
        self._changes = np.zeros_like(self._margins)
        self._orders: Orders | None = None

    def _open(self, orders: Orders) -> None:
        """Begin a slot from the margins that each trader last had for this hour, side and use."""
        self._orders = orders
        self._heard = False
        trader = orders.trader
        self._span = orders.ceiling - orders.floor
        self._cells = (orders.hour, trader, orders.is_buy.astype(np.int64), orders.use_code)
        room = np.abs(orders.best - orders.limit)
        first = np.minimum(self._first_markup[trader] * np.abs(orders.limit), room) / np.maximum(room, 1e-12)
        margin = self._margins[self._cells]
        price = orders.at_margin(np.where(np.isnan(margin), first, margin))
        bounds = np.minimum(orders.limit, orders.best), np.maximum(orders.limit, orders.best)
        columns = [price, self._changes[self._cells], *bounds, self._rate[trader], self._momentum[trader]]
        self._table = np.stack(columns, axis=1)
        self._seeds = (self.random(orders) * 2.0**63).astype(np.uint64)

    def quote(self, orders: Orders) -> Floats:
        if orders is not self._orders:
            self._open(orders)
        return self._table[:, _PRICE]

    def hear(self, orders: Orders, shout: Shout) -> None:
        self._heard = True
        _hear(self._table, self._seeds, orders.is_buy, self._span, *shout)

    def learn(self, orders: Orders, outcome: Outcome) -> None:
        if not self._heard:
            price = np.where(np.isnan(outcome.market_price), orders.limit, outcome.market_price)
            _after_call(self._table, self._seeds, orders.is_buy, self._span, outcome.kwh >= orders.kwh, price)
        room = orders.best - orders.limit
        had_room = room != 0
        cells = (orders.hour, *(index[had_room] for index in self._cells[1:]))
        self._margins[cells] = (self._table[:, _PRICE] - orders.limit)[had_room] / room[had_room]
        self._changes[cells] = self._table[had_room, _CHANGE]

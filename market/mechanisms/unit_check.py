"""Notice a user's mechanism that mixes up the currency with its millionths, or kWh with Wh.

No price is wrong by its size alone: a kWh costs 0.15 dollars or 1,500 rupiah, and may cost nothing. So a price is
judged against the orders. The two units are a million apart, which leaves a wide margin on either side.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from wattbazaar.core.units import MICRO
from wattbazaar.market.mechanisms.trades import Order, Trade

_FAR_ABOVE = 10_000
"""A price this many times the highest order's was meant in millionths."""
_FAR_BELOW = 1_000
"""A price this many times smaller than any around it may have been meant in the currency."""
_CURE = "Trade.between(bid, offer, kwh, price_per_kwh, fee_per_kwh), which takes kWh and the currency"


class UnitCheck:
    """Follows one mechanism through a run. All sizes are absolute values, in millionths per kWh."""

    def __init__(self) -> None:
        self._prices: list[int] = []
        self._largest_order = 0
        self._least_trusted = {"price": math.inf, "fee": math.inf}
        self._first_trade = True

    def see(self, orders: Sequence[Order]) -> None:
        """Take note of the orders from which the next trades are made."""
        self._prices = sorted({order.price for order in orders})
        self._largest_order = max(self._largest_order, *map(abs, self._prices))

    def problem(self, trade: Trade) -> str | None:
        """What is plainly in the wrong unit, with the cure."""
        if self._first_trade:
            self._first_trade = False
            # Later on, a share of an order might equal its kWh by chance.
            if isinstance(trade.wh, float) and trade.wh in (trade.bid.kwh, trade.offer.kwh):
                return f"gave an order's {trade.wh:g} kWh as a trade's `wh`; use {_CURE}"
        for field, value in (("price", trade.price), ("fee", trade.fee)):
            if self._too_large(abs(value)):
                return (
                    f"set a {field} of {value / MICRO:,.0f} a kWh, {self._orders_of(trade)}; `{field}_per_kwh` is in "
                    "the currency and an order's `price` in millionths of it, so use the order's `price_per_kwh`"
                )
            if self._too_small(field, abs(value), trade):
                return (
                    f"set a {field} of {value:,g} millionths a kWh, {self._orders_of(trade)}; a trade's `{field}` "
                    f"is in millionths of the currency, so use {_CURE}"
                )
        return None

    @staticmethod
    def _orders_of(trade: Trade) -> str:
        return f"between a bid of {trade.bid.price_per_kwh:,g} and an offer of {trade.offer.price_per_kwh:,g} a kWh"

    def _too_large(self, size: float) -> bool:
        # Orders of a few millionths only break ties, and say nothing of the currency's scale.
        return self._largest_order > 100 and size > _FAR_ABOVE * self._largest_order

    def _too_small(self, field: str, size: float, trade: Trade) -> bool:
        if_in_currency = size * MICRO
        if if_in_currency <= self._largest_order / MICRO or not self._largest_order:
            return False  # Zero, or the residue of rounding.
        # An adaptive price may fall towards zero step by step, so each price vouches for those near it.
        if size * _FAR_BELOW >= min(self._largest_order, self._least_trusted[field]):
            self._least_trusted[field] = min(self._least_trusted[field], size)
            return False
        if if_in_currency > 10 * self._largest_order:
            return False  # It would make no more sense in the currency.
        return not self._follows_from_orders(field, size, trade)

    def _follows_from_orders(self, field: str, size: float, trade: Trade) -> bool:
        """Whether a value of a few millionths could have been worked out from the orders' own prices."""
        if size == 1 and 0 in self._prices:
            return True  # The least step from an order at zero.
        if size in self._prices or -size in self._prices:
            return True
        gaps = [high - low for low, high in pairwise(self._prices)]
        if field == "fee" and (size in gaps or 2 * size in gaps):
            return True  # The spread between the marginal orders, or half of it.
        # Batteries often bid a millionth or so. That bears on a trade only if it lies between the trade's two orders.
        low, high = sorted((trade.offer.price, trade.bid.price))
        around = [abs(price) for price in self._prices if low <= price <= high]
        # A fee may be a share of the pair's gain. A bid and a negative offer may nearly cancel.
        around.append(high - low if field == "fee" else abs(high + low))
        least = min((other for other in around if other > 0), default=0)
        return size * _FAR_BELOW >= least

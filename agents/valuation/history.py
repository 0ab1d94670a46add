"""The market's public history: each zone's demand less its supply, at every price, in each slot of the last day.

It is all that batteries and trucks know of other participants.
"""

import math

import numpy as np

from wattbazaar.core.arrays import Floats, Ints, Rows
from wattbazaar.core.kernels import in_place, inlined
from wattbazaar.market.uses import ESSENTIAL, MOBILE, STORAGE, SUPPLY

PRICE_RATIO = 1.03
"""Stored energy is valued on a scale of prices this far apart, rounded down. A battery therefore undercuts the source
that it expects to displace, and bids one level up, so that it charges at its first chance."""

_WIDEST_RANGE = 1e5
_FIRM, _STORED = range(2)
"""The two layers of the history: loads, generators and the grid; and stationary storage."""


def price_levels(known_prices: Ints) -> Floats:
    """0, then a geometric scale from well below the lowest positive price to above the highest."""
    positive = known_prices[known_prices > 0]
    top = 1.5 * float(positive.max(initial=1000))
    # The odd divisor keeps the levels off round prices, where rounding down would change nothing.
    bottom = max(float(positive.min(initial=int(top))) / 10.37, top / _WIDEST_RANGE)
    count = math.ceil(math.log(top / bottom, PRICE_RATIO))
    return np.concatenate([[0.0], bottom * PRICE_RATIO ** np.arange(count)])


@inlined
def level_of(levels: Floats, price: float) -> int:
    """The highest level that is not above `price`."""
    if price < levels[1]:
        return 0
    return min(1 + int(math.log(price / levels[1]) / math.log(PRICE_RATIO)), len(levels) - 1)


@in_place
def _record(participants: Rows, segments: Rows, levels: Floats, changes: Floats) -> None:
    """Fill `changes`, by layer, zone and level, with how much the excess demand changes on reaching each level."""
    changes.fill(0.0)
    # Neighbours mostly share their two prices for load, so keeping the last level of each saves most logarithms.
    essential_price = other_price = 0
    essential_level = other_level = 0
    for index in range(len(segments)):
        segment = segments[index]
        if segment["wh"] <= 0 or segment["use"] & MOBILE:
            continue
        if segment["use"] & ESSENTIAL:
            if segment["price"] != essential_price:
                essential_price = segment["price"]
                essential_level = level_of(levels, essential_price)
            level = essential_level
        else:
            if segment["price"] != other_price:
                other_price = segment["price"]
                other_level = level_of(levels, other_price)
            level = other_level
        layer = _STORED if segment["use"] & STORAGE else _FIRM
        node = participants[segment["owner"]]["node"]
        if not segment["use"] & SUPPLY:
            changes[layer, node, 0] += segment["wh"]
        changes[layer, node, level + 1] -= segment["wh"]


class MarketHistory:
    """The latest curve for each slot of the day."""

    def __init__(self, levels: Floats, slots_a_day: int, zones: int) -> None:
        self.levels = levels
        """The prices at which the curves are read, in millionths per kWh."""
        self._changes = np.zeros((slots_a_day, 2, zones, len(levels) + 1))

    def record(self, slot_of_day: int, participants: Rows, segments: Rows) -> None:
        _record(participants, segments, self.levels, self._changes[slot_of_day])

    def excess_wh(self, with_storage: bool) -> Floats:
        """Demand less supply, by slot of the day, zone and price level."""
        changes = self._changes.sum(axis=1) if with_storage else self._changes[:, _FIRM]
        return changes[..., :-1].cumsum(axis=-1)


def island_totals(by_node: Floats, island: Ints) -> Floats:
    """For each zone (axis 1), the sum over its island."""
    totals = np.empty_like(by_node)
    for label in np.unique(island):
        members = island == label
        totals[:, members] = by_node[:, members].sum(axis=1, keepdims=True)
    return totals

"""The market's public record of a day: each zone's demand less its supply, at every price.

It is all that batteries and trucks know of other participants.
"""

import math

import numpy as np

from wattbazaar.agents.ladders import CHARGE, COMFORT, DISCHARGE, ESSENTIAL, PRICE_RATIO
from wattbazaar.agents.state import Rows
from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.kernels import compiled, inlined
from wattbazaar.market.book import GRID
from wattbazaar.market.clearing.rounding import blank

FIRM, STORAGE = 0, 1
"""The two layers of the record: loads, generators and the grid; and stationary batteries. Trucks are in neither."""

_WIDEST_RANGE = 1e5


def price_levels(known_prices: Ints) -> Floats:
    """0, then a geometric scale from well below the lowest positive price to above the highest."""
    positive = known_prices[known_prices > 0]
    top = 1.5 * float(positive.max(initial=1000))
    # The odd divisor keeps the levels off round prices, where rounding down would change nothing.
    bottom = max(float(positive.min(initial=int(top))) / 10.37, top / _WIDEST_RANGE)
    return np.concatenate([[0.0], bottom * PRICE_RATIO ** np.arange(math.ceil(math.log(top / bottom, PRICE_RATIO)))])


@inlined
def level_of(levels: Floats, price: float) -> int:
    """The highest level that is not above `price`."""
    if price < levels[1]:
        return 0
    return min(1 + int(math.log(price / levels[1]) / math.log(PRICE_RATIO)), len(levels) - 1)


@compiled
def _record(
    state: Rows, is_truck: Flags, steps: Rows, first_step: Ints, grid: Ints, levels: Floats, drops: Floats
) -> None:
    # Neighbours mostly share their prices, so the last level found for each use saves most of the logarithms.
    last_price, last_level = blank(ESSENTIAL + 1), blank(ESSENTIAL + 1)
    for row in range(len(state)):
        node = state[row]["node"]
        if state[row]["role"] == GRID:
            drops[FIRM, node, 0] += grid[2]
            drops[FIRM, node, level_of(levels, grid[1]) + 1] -= grid[0]
            drops[FIRM, node, level_of(levels, grid[3]) + 1] -= grid[2]
        if is_truck[row]:
            continue
        for place in range(first_step[row], first_step[row + 1]):
            use, wh, price = steps[place]["use"], steps[place]["wh"], steps[place]["price"]
            if price != last_price[use]:
                last_price[use], last_level[use] = price, level_of(levels, price)
            layer = STORAGE if use in (CHARGE, DISCHARGE) else FIRM
            if use in (CHARGE, COMFORT, ESSENTIAL):
                drops[layer, node, 0] += wh
            drops[layer, node, last_level[use] + 1] -= wh


class Curves:
    """The latest curve for each slot of the day."""

    def __init__(self, levels: Floats, slots_a_day: int, nodes: int, is_truck: Flags) -> None:
        self.levels, self._is_truck = levels, is_truck
        self._drops = np.zeros((slots_a_day, 2, nodes, len(levels) + 1))

    def record(self, slot_of_day: int, state: Rows, steps: Rows, first_step: Ints, grid: Ints) -> None:
        self._drops[slot_of_day] = 0.0
        _record(state, self._is_truck, steps, first_step, grid, self.levels, self._drops[slot_of_day])

    def excess_wh(self, with_storage: bool) -> Floats:
        """Demand less supply, by slot of the day, zone and price level."""
        drops = self._drops.sum(axis=1) if with_storage else self._drops[:, FIRM]
        return drops[..., :-1].cumsum(axis=-1)


def island_totals(by_node: Floats, island: Ints) -> Floats:
    """For each zone (axis 1), the sum over its island."""
    totals = np.empty_like(by_node)
    for label in np.unique(island):
        members = island == label
        totals[:, members] = by_node[:, members].sum(axis=1, keepdims=True)
    return totals

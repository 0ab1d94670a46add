"""What stored energy is worth, learnt from the days that have passed.

Each night a battery asks what it should have held on the day just ended, had that day gone on repeating. For a price
p, let stock(p) be the energy that it could still have put to a use worth at least p before cheaper energy came. Going
back one slot adds what it would deliver at p, and takes off what it would charge, within its capacity. That gives the
value of every level of charge at every time of day. Its expectation is a moving average over the days.
"""

from typing import Any

import numpy as np

from wattbazaar.agents.curves import level_of
from wattbazaar.agents.state import Rows
from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.kernels import compiled, inlined
from wattbazaar.market.clearing.rounding import blank

LEVELS_OF_CHARGE = 33
LEARNING_RATE = 0.25
"""The weight of the newest day in every expectation."""

NEED = np.dtype([("deficit_wh", np.float64), ("essential_wh", np.float64), ("surplus_wh", np.float64)])
"""The mean home of a group in one slot: what its own generation left uncovered, the essential part, or its surplus."""


@compiled
def mean_needs(demand_wh: Ints, essential_wh: Ints, renewable_wh: Ints, bounds: Ints, clock: Ints, needs: Rows) -> None:
    """Fill `needs`, by group and slot of the day, from one day's profiles."""
    for group in range(len(bounds)):
        first, end = bounds[group]
        for slot in range(len(clock)):
            deficit, essential, surplus = 0, 0, 0
            for row in range(first, end):
                deficit += max(demand_wh[slot, row] - renewable_wh[slot, row], 0)
                essential += max(essential_wh[slot, row] - renewable_wh[slot, row], 0)
                surplus += max(renewable_wh[slot, row] - demand_wh[slot, row], 0)
            need = needs[group, clock[slot]]
            need["deficit_wh"], need["essential_wh"] = deficit / (end - first), essential / (end - first)
            need["surplus_wh"] = surplus / (end - first)


@inlined
def _own_need_wh(me: Any, need: Any, price: float) -> float:
    if price <= me["comfort_price"]:
        return float(need["deficit_wh"])
    return float(need["essential_wh"]) if price <= me["essential_price"] else 0.0


@compiled
def _in_a_market(
    me: Any, need: Any, levels: Floats, zone_wh: Floats, share: float, fees: float, wanted_wh: Floats
) -> None:
    """Its share of what the zone's storage is asked for, and its own need where buying would cost more.

    `fees` are what it pays on top of the market's price for a kWh bought.
    """
    for level in range(len(levels)):
        as_seller_wh = zone_wh[level] * share
        as_buyer_wh = zone_wh[level_of(levels, levels[level] - fees)] * share if fees else as_seller_wh
        if as_buyer_wh > 0:
            own_wh = _own_need_wh(me, need, levels[level]) - need["surplus_wh"]
            wanted_wh[level] = max(as_seller_wh, own_wh)
        else:
            wanted_wh[level] = min(as_buyer_wh, max(as_seller_wh, -need["surplus_wh"]))


@compiled
def _alone(me: Any, need: Any, levels: Floats, buys_at: float, sells_at: float, wanted_wh: Floats) -> None:
    """With no market: its own home, between a supplier's tariff and the grid's export price."""
    for level in range(len(levels)):
        if levels[level] > buys_at:
            wanted_wh[level] = -np.inf
        elif levels[level] <= sells_at:
            wanted_wh[level] = np.inf
        else:
            wanted_wh[level] = _own_need_wh(me, need, levels[level]) - need["surplus_wh"]


@compiled
def _blend_worth(stock: Floats, levels: Floats, weight: float, worth: Floats) -> None:
    """Move `worth` towards the running integral of the value that `stock`, a share of the capacity, implies."""
    for point in range(len(worth)):
        worth[point] *= 1 - weight
    rise = 0.0
    for level in range(1, len(levels)):
        rise += levels[level] - levels[level - 1]
        if level + 1 == len(levels) or stock[level + 1] != stock[level]:
            for point in range(len(worth)):
                worth[point] += weight * rise * min(point / (len(worth) - 1), stock[level])
            rise = 0.0


@compiled
def learn_worth(
    state: Rows,
    plants: Rows,
    rows: Ints,
    needs: Rows,
    levels: Floats,
    zone_wh: Floats,
    shares: Floats,
    fees: Floats,
    alone: Flags,
    buys_at: Floats,
    sells_at: Floats,
    weight: float,
    repeating: bool,
    stocks: Floats,
    worth: Floats,
) -> None:
    """Update `worth`, by slot of the day, group and level of charge. Each group is judged by its member in `rows`.

    `stocks` come in as those wanted at the day's end, and go out as those at its start. A `repeating` day is passed
    twice, so that it ends in its own start.
    """
    slots = len(worth)
    wanted_wh, drawn, paying = np.empty(len(levels)), np.empty((slots, len(levels))), blank(len(levels))
    for group in range(len(rows)):
        me, plant, stock = state[rows[group]], plants[rows[group]], stocks[group]
        into, out, most_wh = plant["charge_efficiency"], plant["discharge_efficiency"], plant["step_wh"]
        usable_wh, node = plant["capacity_wh"] - plant["floor_wh"], me["node"]
        for level in range(len(levels)):
            paying[level] = level_of(levels, (levels[level] - plant["wear_price"]) * into * out)
        for slot in range(slots):
            fee = fees[slot, group]
            if alone[group]:
                _alone(me, needs[group, slot], levels, buys_at[slot, node] + fee, sells_at[slot, node], wanted_wh)
            else:
                _in_a_market(me, needs[group, slot], levels, zone_wh[slot, node], shares[group], fee, wanted_wh)
            for level in range(len(levels)):
                delivered = min(max(wanted_wh[level], 0.0), most_wh) / out
                charged = min(max(-wanted_wh[paying[level]], 0.0), most_wh) * into
                drawn[slot, level] = (delivered - charged) / usable_wh
        for final in range(1 - int(repeating), 2):
            for slot in range(slots - 1, -1, -1):
                if final:
                    _blend_worth(stock, levels, weight, worth[slot, group])
                for level in range(len(levels)):
                    stock[level] = min(max(stock[level] / plant["kept"] + drawn[slot, level], 0.0), 1.0)

"""The value of stored energy over one day, found as for a hydro reservoir.

For a price p, let stock(p) be the energy that could still be put to a use worth at least p before cheaper energy
comes. Going back one slot adds what the battery would deliver at p, and takes off what it would charge, within its
capacity. Read the other way round, that gives the value of every state of charge at every time of day.

A value table holds the running integral of that value over equal steps of the usable capacity.
"""

from typing import Any

import numpy as np

from wattbazaar.agents.valuation.history import level_of
from wattbazaar.core.arrays import Floats, Ints, Rows
from wattbazaar.core.kernels import compiled, in_place, inlined
from wattbazaar.market.clearing.rounding import blank

LEVELS_OF_CHARGE = 33

# On the first day nothing has been seen, and stored energy is valued at this share of the cheapest other supply. A
# battery then charges from any surplus, and discharges before anything is bought.
_FIRST_GUESS = 0.9

NEED = np.dtype([("deficit_wh", np.float64), ("essential_wh", np.float64), ("surplus_wh", np.float64)])
"""The mean home of a group in one slot: what its own generation left uncovered, the essential part, or its surplus."""

BANK = np.dtype(
    [
        ("first_owner", np.int64),  # The owners are the rows from this one up to the next column.
        ("end_owner", np.int64),
        ("members", np.int64),  # How many of them take part.
        ("alone", np.bool_),  # It has no market, and serves only its own home.
        ("share_of_home", np.float64),  # Its part of its owner's usable capacity.
        ("share_of_zone", np.float64),  # One member's part of the usable capacity in its zone.
        ("weight", np.float64),  # Of the day that is being valued, against the values so far.
    ],
    align=True,
)
"""Batteries that are alike, one for each member of a group. They share one value table."""


def first_guess(cheapest_supply: float) -> Floats:
    """A value table for the first day."""
    return np.linspace(0.0, _FIRST_GUESS * cheapest_supply, LEVELS_OF_CHARGE)


@inlined
def interpolate(table: Floats, share: float) -> float:
    """A table over equal steps from 0 to 1, read at `share`."""
    place = min(max(share, 0.0), 1.0) * (len(table) - 1)
    below = min(int(place), len(table) - 2)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def mean_value(table: Floats, low: float, high: float) -> float:
    """The mean value of a stored kWh between two shares of the usable capacity."""
    low = min(max(low, 0.0), 1.0 - 1e-6)
    high = min(max(high, low + 1e-6), 1.0)
    return (interpolate(table, high) - interpolate(table, low)) / (high - low)


@in_place
def mean_needs(demand_wh: Ints, essential_wh: Ints, renewable_wh: Ints, banks: Rows, clock: Ints, needs: Rows) -> None:
    """Fill `needs`, by bank and slot of the day, from one day's profiles."""
    for number in range(len(banks)):
        bank = banks[number]
        members = max(bank["members"], 1)
        for slot in range(len(clock)):
            deficit = 0
            essential = 0
            surplus = 0
            for row in range(bank["first_owner"], bank["end_owner"]):
                deficit += max(demand_wh[slot, row] - renewable_wh[slot, row], 0)
                essential += max(essential_wh[slot, row] - renewable_wh[slot, row], 0)
                surplus += max(renewable_wh[slot, row] - demand_wh[slot, row], 0)
            need = needs[number, clock[slot]]
            need["deficit_wh"] = deficit / members * bank["share_of_home"]
            need["essential_wh"] = essential / members * bank["share_of_home"]
            need["surplus_wh"] = surplus / members * bank["share_of_home"]


@inlined
def _own_need_wh(owner: Any, need: Any, price: float) -> float:
    """What its own home wants from the battery at a price; negative if it has a surplus to store."""
    wanted_wh = 0.0
    if price <= owner["comfort_price"]:
        wanted_wh = need["deficit_wh"]
    elif price <= owner["essential_price"]:
        wanted_wh = need["essential_wh"]
    return float(wanted_wh - need["surplus_wh"])


@in_place
def _wanted_in_market(
    owner: Any, need: Any, levels: Floats, zone_wh: Floats, share: float, fees: float, wanted_wh: Floats
) -> None:
    """Its share of what the zone's storage is asked for, and its own home's need where buying would cost more.

    `fees` are what it pays on top of the market's price for a kWh bought.
    """
    for level in range(len(levels)):
        as_seller_wh = zone_wh[level] * share
        as_buyer_wh = zone_wh[level_of(levels, levels[level] - fees)] * share if fees else as_seller_wh
        if as_buyer_wh > 0:
            wanted_wh[level] = max(as_seller_wh, _own_need_wh(owner, need, levels[level]))
        else:
            wanted_wh[level] = min(as_buyer_wh, max(as_seller_wh, -need["surplus_wh"]))


@in_place
def _wanted_alone(owner: Any, need: Any, levels: Floats, buys_at: float, sells_at: float, wanted_wh: Floats) -> None:
    """With no market: its own home, between a supplier's tariff and the grid's export price."""
    for level in range(len(levels)):
        if levels[level] > buys_at:
            wanted_wh[level] = -np.inf
        elif levels[level] <= sells_at:
            wanted_wh[level] = np.inf
        else:
            wanted_wh[level] = _own_need_wh(owner, need, levels[level])


@in_place
def _blend(stock: Floats, levels: Floats, weight: float, table: Floats) -> None:
    """Move a value table by `weight` towards the one that `stock`, a share of the capacity at each level, implies."""
    for point in range(len(table)):
        table[point] *= 1 - weight
    rise = 0.0
    for level in range(1, len(levels)):
        rise += levels[level] - levels[level - 1]
        # Levels with the same stock are added together.
        if level + 1 == len(levels) or stock[level + 1] != stock[level]:
            for point in range(len(table)):
                table[point] += weight * rise * min(point / (len(table) - 1), stock[level])
            rise = 0.0


@compiled
def value_day(
    participants: Rows,
    banks: Rows,
    batteries: Rows,
    needs: Rows,
    levels: Floats,
    zone_wh: Floats,
    fees: Floats,
    buys_at: Floats,
    sells_at: Floats,
    repeating: bool,
    stocks: Floats,
    tables: Floats,
) -> None:
    """Update the value `tables`, by slot of the day and bank. `batteries` has one member of each bank.

    `stocks` come in as those wanted at the day's end, and go out as those at its start. A `repeating` day is passed
    twice, so that it ends in its own start.
    """
    slots = len(tables)
    wanted_wh = np.empty(len(levels))
    drawn = np.empty((slots, len(levels)))
    break_even_level = blank(len(levels))
    for number in range(len(banks)):
        bank = banks[number]
        battery = batteries[number]
        owner = participants[bank["first_owner"]]
        node = owner["node"]
        stock = stocks[number]
        into = battery["charge_efficiency"]
        out = battery["discharge_efficiency"]
        usable_wh = battery["capacity_wh"] - battery["floor_wh"]
        # To deliver a kWh at some level, it must have bought at or below this one.
        for level in range(len(levels)):
            break_even_level[level] = level_of(levels, (levels[level] - battery["wear_price"]) * into * out)

        for slot in range(slots):
            need = needs[number, slot]
            fee = fees[slot, number]
            if bank["alone"]:
                _wanted_alone(owner, need, levels, buys_at[slot, node] + fee, sells_at[slot, node], wanted_wh)
            else:
                _wanted_in_market(owner, need, levels, zone_wh[slot, node], bank["share_of_zone"], fee, wanted_wh)
            for level in range(len(levels)):
                delivered_wh = min(max(wanted_wh[level], 0.0), battery["step_wh"]) / out
                charged_wh = min(max(-wanted_wh[break_even_level[level]], 0.0), battery["step_wh"]) * into
                drawn[slot, level] = (delivered_wh - charged_wh) / usable_wh

        for is_last_pass in range(1 - int(repeating), 2):
            for slot in range(slots - 1, -1, -1):
                if is_last_pass:
                    _blend(stock, levels, bank["weight"], tables[slot, number])
                for level in range(len(levels)):
                    stock[level] = min(max(stock[level] / battery["retention"] + drawn[slot, level], 0.0), 1.0)

"""What each participant would do at every price, and the orders that follow from it.

At a low enough price a participant buys all it can use: its whole demand and a full charge. As the price rises it
passes the steps of its ladder, each of which lowers its net purchase: it uses its own generation, gives up charging,
discharges, runs its diesel, and sheds comfort and then essential load. The part of a step that is passed while it
still buys is a bid, and the rest an offer. So nobody trades with themselves, and own energy serves own needs first.
"""

from typing import Any

import numpy as np

from wattbazaar.agents.state import Rows
from wattbazaar.assets import battery, diesel
from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.kernels import compiled, inlined
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import GRID

GENERATE, CHARGE, DISCHARGE, DIESEL, COMFORT, ESSENTIAL, OTHER = range(7)
USES = ("generation", "charge", "discharge", "diesel", "comfort", "essential", "other")
STEP = np.dtype([("use", np.int64), ("wh", np.int64), ("price", np.int64)])

# A battery's room and its charge are each priced in tranches that end at these shares of its usable capacity: fine
# ones near its present level, where the next kWh is decided, and the rest as one.
_TRANCHE_ENDS = (1 / 32, 1 / 8, 1 / 3, 1e9)
MOST_STEPS = 4 + 2 * len(_TRANCHE_ENDS)
PRICE_RATIO = 1.03
"""Stored energy is valued on a scale of prices this far apart, rounded down. A battery therefore undercuts the source
that it expects to displace, and bids one notch up, so that it charges at its first chance."""

_max_charge, _max_discharge = inlined(battery.max_charge), inlined(battery.max_discharge)
fuel_litres = inlined(diesel.fuel_litres)


@inlined
def _insert(steps: Rows, first: int, end: int, use: int, wh: int, price: int) -> int:
    """Add a step to the ladder steps[first:end], after those that cost no more. Returns its new end."""
    if wh <= 0:
        return end
    place = end
    while place > first and steps[place - 1]["price"] > price:
        steps[place] = steps[place - 1]
        place -= 1
    steps[place]["use"], steps[place]["wh"], steps[place]["price"] = use, wh, price
    return end + 1


@inlined
def interpolate(table: Floats, share: float) -> float:
    """A table over equal steps from 0 to 1, read at `share`."""
    place = min(max(share, 0.0), 1.0) * (len(table) - 1)
    below = min(int(place), len(table) - 2)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def _mean_worth(worth: Floats, low: float, high: float) -> float:
    """The mean price of stored energy between two shares of the usable capacity; `worth` is its running integral."""
    low = min(max(low, 0.0), 1.0 - 1e-6)
    high = min(max(high, low + 1e-6), 1.0)
    return (interpolate(worth, high) - interpolate(worth, low)) / (high - low)


@compiled
def _scheduled_steps(plan: Any, room: int, stock: int, steps: Rows, first: int, end: int) -> int:
    charge_wh, discharge_wh = min(max(plan["wh"], 0), room), min(max(-plan["wh"], 0), stock)
    end = _insert(steps, first, end, CHARGE, room - charge_wh, plan["bid"])
    end = _insert(steps, first, end, CHARGE if charge_wh else DISCHARGE, charge_wh + discharge_wh, plan["price"])
    return _insert(steps, first, end, DISCHARGE, stock - discharge_wh, plan["offer"])


@compiled
def _battery_steps(plant: Any, worth: Floats, steps: Rows, first: int, end: int) -> tuple[int, int]:
    """Add a battery's steps. Returns the ladder's new end and the most that the battery can take."""
    usable = plant["capacity_wh"] - plant["floor_wh"]
    level = (plant["stored_wh"] - plant["floor_wh"]) / usable
    into, out = plant["charge_efficiency"], plant["discharge_efficiency"]
    room = int(_max_charge(plant["stored_wh"], plant["capacity_wh"], plant["step_wh"], into) + 1e-6)
    stock = int(_max_discharge(plant["stored_wh"], plant["floor_wh"], plant["step_wh"], out) + 1e-6)
    room, stock = room * plant["may_charge"], stock * plant["may_discharge"]
    if plant["schedule"]["active"]:
        return _scheduled_steps(plant["schedule"], room, stock, steps, first, end), room

    done, ceiling = 0, 1e18
    for share in _TRANCHE_ENDS:
        upto = int(min(share * usable / into, room))
        if upto > done:
            value = _mean_worth(worth, level + done * into / usable, level + upto * into / usable)
            ceiling = min(ceiling, max(min((value * PRICE_RATIO - plant["wear_price"]) * into * out, value - 1), 0.0))
            end = _insert(steps, first, end, CHARGE, upto - done, int(ceiling))
            done = upto
    # It never offers at its own bid, or for nothing, since it would then discharge while sunshine is thrown away.
    lowest = max(plant["wear_price"], 1.0)
    for place in range(first, end):
        if steps[place]["use"] == CHARGE:
            lowest = max(lowest, steps[place]["price"] + 1.0)
    done = 0
    for share in _TRANCHE_ENDS:
        upto = int(min(share * usable * out, stock))
        if upto > done:
            lowest = max(lowest, _mean_worth(worth, level - upto / out / usable, level - done / out / usable))
            end = _insert(steps, first, end, DISCHARGE, upto - done, int(max(lowest, plant["trip_price"])))
            done = upto
    return end, room


@inlined
def diesel_price(plant: Any, running: float) -> int:
    """A kWh's cost: at the margin of a unit that runs anyway (`running` 0), or on average at full load (1)."""
    litres = fuel_litres(running, 1.0, 1.0, plant["idle_litres_per_kw_hour"], plant["litres_per_kwh"])
    cost = litres * (plant["fuel_price"] + plant["diesel_adder"]) + running * plant["upkeep_per_kw_hour"]
    return int(np.ceil(cost * MICRO - 1e-6))


@compiled
def build_ladders(
    state: Rows,
    plants: Rows,
    has_plant: Flags,
    demand_wh: Ints,
    essential_wh: Ints,
    renewable_wh: Ints,
    worth: Floats,
    steps: Rows,
    first_step: Ints,
) -> None:
    """Fill `steps` for one slot. Participant i's ladder is steps[first_step[i]:first_step[i + 1]], cheapest first."""
    end = 0
    for row in range(len(state)):
        me, first, room = state[row], end, 0
        end = _insert(steps, first, end, GENERATE, renewable_wh[row], 0)
        if has_plant[row]:
            plant = plants[row]
            if plant["capacity_wh"] > 0:
                plant["stored_wh"] *= plant["kept"]
                end, room = _battery_steps(plant, worth[plant["valuation"]], steps, first, end)
            if plant["units"] > 0:
                end = _insert(steps, first, end, DIESEL, plant["units"] * plant["unit_wh"], diesel_price(plant, 1.0))
        end = _insert(steps, first, end, COMFORT, demand_wh[row] - essential_wh[row], me["comfort_price"])
        end = _insert(steps, first, end, ESSENTIAL, essential_wh[row], me["essential_price"])
        net = demand_wh[row] + room
        me["highest_net_wh"] = net
        for place in range(first, end):
            net -= steps[place]["wh"]
        me["lowest_net_wh"] = net
        first_step[row + 1] = end


OWNER, NODE, WH, PRICE, ROLE, USE = range(6)
"""The rows of the table that `write_orders` fills; each column is an order."""


@inlined
def _put(orders: Ints, is_buy: Flags, at: int, row: int, me: Any, buy: bool, wh: int, price: int, use: int) -> int:
    if wh <= 0 and me["role"] != GRID:
        return at
    orders[OWNER, at], orders[NODE, at], orders[ROLE, at] = row, me["node"], me["role"]
    orders[WH, at], orders[PRICE, at], orders[USE, at], is_buy[at] = wh, price, use, buy
    return at + 1


@compiled
def _keep_to_budget(me: Any, orders: Ints, is_buy: Flags, first: int, end: int) -> None:
    """Lower bids until paying all of them in full would fit what is left of the day's budget, essentials first."""
    left = max(me["budget"] - me["spent_today"] - (end - first), 0.0)  # a millionth an order covers rounding
    wanted, optional = 0, 0
    for at in range(first, end):
        wanted += orders[WH, at] * is_buy[at]
        optional += orders[WH, at] * (is_buy[at] and orders[USE, at] != ESSENTIAL)
    most = min(max(left - me["set_aside"], 0.0) / max(optional, 1), left / max(wanted, 1)) * 1000
    for at in range(first, end):
        if is_buy[at]:
            essential = orders[USE, at] == ESSENTIAL
            orders[PRICE, at] = min(
                orders[PRICE, at], int(min(left * 1000 / orders[WH, at], 1e18 if essential else most))
            )
            left = max(left - orders[PRICE, at] * orders[WH, at] / 1000, 0.0)


@compiled
def write_orders(
    state: Rows, steps: Rows, first_step: Ints, grid: Ints, orders: Ints, is_buy: Flags, first_order: Ints
) -> int:
    """Write everyone's truthful orders, and return their number.

    `grid` holds the grid's import volume and price, then its export volume and price.
    """
    at = 0
    for row in range(len(state)):
        me, first = state[row], at
        if me["role"] == GRID:
            me["lowest_net_wh"], me["highest_net_wh"] = -grid[0], grid[2]
            # Its orders stand even when empty, since some mechanisms price by its tariff.
            at = _put(orders, is_buy, at, row, me, False, grid[0], grid[1], OTHER)
            at = _put(orders, is_buy, at, row, me, True, grid[2], grid[3], OTHER)
        net, unpaid_end = me["highest_net_wh"], at
        for place in range(first_step[row], first_step[row + 1]):
            step = steps[place]
            bid_wh = min(max(net, 0), step["wh"])
            # Where trading gains it nothing, it keeps to its own energy: a millionth settles the tie.
            supplies = step["use"] in (GENERATE, DISCHARGE, DIESEL)
            bid, offer = step["price"] - supplies, step["price"] + (not supplies)
            unpaid_wh = min(max(net - me["prepaid_wh"], 0), bid_wh)
            if unpaid_wh:
                at = unpaid_end = _put(orders, is_buy, at, row, me, True, unpaid_wh, bid, step["use"])
            at = _put(orders, is_buy, at, row, me, True, bid_wh - unpaid_wh, bid, step["use"])
            at = _put(orders, is_buy, at, row, me, False, step["wh"] - bid_wh, offer, step["use"])
            net -= step["wh"]
        if me["budget"] < np.inf:
            _keep_to_budget(me, orders, is_buy, first, unpaid_end)
        first_order[row + 1] = at
    return at

"""A truck's plan: dynamic programming over time, place and charge, against the demand and supply it expects.

In each slot a truck either trades where it stands or sets off for another stop. Money is in millionths, and charge is a
share of the usable capacity.
"""

from typing import Any

import numpy as np

from wattbazaar.agents.valuation.reservoir import interpolate
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.kernels import compiled, in_place

HOME = 0
"""A truck's first stop is its charging place."""

_SELLING, _BUYING = range(2)
_WH, _MONEY, _PRICE = range(3)
"""A knot of a revenue or cost curve: the energy traded, the money for all of it, and the marginal price."""
_MOST_KNOTS = 20
_FEWEST_PIECES = 6

_STAYING, _BEST = range(2)
"""The two layers of a plan's values: if the truck stays to trade, and if it does what is best."""
# A slight impatience, so that a plan which is made anew each day does not put its trip off for ever.
_DISCOUNT_A_DAY = 0.98


@in_place
def _money_curve(volumes_wh: Floats, prices: Floats, most_wh: float, knots: Floats) -> int:
    """Sum a curve of cumulative volumes, best price first, into zeroed `knots`. Returns their number."""
    total_wh = min(volumes_wh[-1], most_wh)
    longest_wh = total_wh / _FEWEST_PIECES
    count = 1
    wh = 0.0
    money = 0.0
    for level in range(len(prices)):
        upto_wh = min(volumes_wh[level], total_wh)
        while wh < upto_wh:
            # A piece ends where the price has moved by a fifth, or where it has grown long.
            last = knots[count - 1]
            continues = count > 1 and abs(prices[level] - last[_PRICE]) <= 0.2 * last[_PRICE]
            continues = continues and last[_WH] - knots[count - 2, _WH] < longest_wh * 0.999
            if not continues and count < len(knots):
                knots[count, _PRICE] = prices[level]
                count += 1
            end_wh = upto_wh if count == len(knots) else min(upto_wh, knots[count - 2, _WH] + longest_wh)
            money += (end_wh - wh) * prices[level] / 1000
            wh = end_wh
            knots[count - 1, _WH] = wh
            knots[count - 1, _MONEY] = money
    return count


@compiled
def money_curves(demand_wh: Floats, supply_wh: Floats, levels: Floats, most_wh: float) -> tuple[Floats, Ints]:
    """What selling brings and buying costs, by slot of the day, stop and side: the knots, and how many there are."""
    slots, stops, _ = demand_wh.shape
    knots = np.zeros((slots, stops, 2, _MOST_KNOTS, 3))
    counts = np.ones((slots, stops, 2), dtype=np.int64)
    for slot in range(slots):
        for stop in range(stops):
            dearest_first = demand_wh[slot, stop, :0:-1]
            sales = knots[slot, stop, _SELLING]
            counts[slot, stop, _SELLING] = _money_curve(dearest_first, levels[:0:-1], most_wh, sales)
        purchases = knots[slot, HOME, _BUYING]
        counts[slot, HOME, _BUYING] = _money_curve(supply_wh[slot, HOME, 1:], levels[1:], most_wh, purchases)
    return knots, counts


@in_place
def _best_trade(battery: Any, knots: Floats, counts: Ints, charge: float, after: Floats) -> tuple[float, float, float]:
    """The best trade at one stop: its value with the future, the Wh sold (negative if bought), and its last price.

    `after` is the value of each charge in the next slot.
    """
    usable_wh = battery["capacity_wh"] - battery["floor_wh"]
    best = interpolate(after, charge)
    best_wh = 0.0
    best_price = 0.0
    for side in range(2):
        buying = side == _BUYING
        sign = -1.0 if buying else 1.0
        charge_per_wh = (battery["charge_efficiency"] if buying else -1 / battery["discharge_efficiency"]) / usable_wh
        limit_wh = ((1.0 if buying else 0.0) - charge) / charge_per_wh
        for knot in range(1, counts[side]):
            before = knots[side, knot - 1]
            here = knots[side, knot]
            if before[_WH] >= limit_wh:
                break
            wh = min(here[_WH], limit_wh)
            money = before[_MONEY] + (here[_MONEY] - before[_MONEY]) * (wh - before[_WH]) / (here[_WH] - before[_WH])
            wear = 0.0 if buying else wh * battery["wear_price"] / 1000
            value = sign * money - wear + interpolate(after, charge + wh * charge_per_wh)
            if value > best:
                best = value
                best_wh = sign * wh
                best_price = here[_PRICE]
    return best, best_wh, best_price


@compiled
def plan(battery: Any, knots: Floats, counts: Ints, trip_slots: Ints, trip_cost: Floats, terminal: Floats) -> Floats:
    """The value of each stop and charge in each slot of two days, by backward induction from the `terminal` value."""
    slots = len(counts)
    stops, points = terminal.shape
    discount = _DISCOUNT_A_DAY ** (1 / slots)
    values = np.zeros((2, 2 * slots + 1, stops, points))
    after = np.empty(points)
    for stop in range(stops):
        for point in range(points):
            values[_BEST, -1, stop, point] = terminal[stop, point]
    for slot in range(2 * slots - 1, -1, -1):
        for stop in range(stops):
            for point in range(points):
                after[point] = values[_BEST, slot + 1, stop, point] * discount
            stop_knots = knots[slot % slots, stop]
            stop_counts = counts[slot % slots, stop]
            for point in range(points):
                staying = _best_trade(battery, stop_knots, stop_counts, point / (points - 1), after)[0]
                values[_STAYING, slot, stop, point] = staying
                values[_BEST, slot, stop, point] = staying
            for other in range(stops):
                trip = trip_slots[stop, other]
                if trip > 0 and slot + trip <= 2 * slots:
                    trip_discount = discount**trip
                    for point in range(points):
                        driving = values[_BEST, slot + trip, other, point] * trip_discount - trip_cost[stop, other]
                        values[_BEST, slot, stop, point] = max(values[_BEST, slot, stop, point], driving)
    return values


def best_values(values: Floats, slot: int) -> Floats:
    """A plan's value of each stop and charge when `slot` begins."""
    return np.asarray(values[_BEST, slot])


@compiled
def concave_envelope(values: Floats) -> Floats:
    """The least concave function above `values`. A load may be worth a trip where its first kWh alone is not."""
    hull = values.copy()
    corner = 0
    while corner < len(values) - 1:
        reach = 1
        steepest = -np.inf
        for point in range(1, len(values) - corner):
            slope = (values[corner + point] - values[corner]) / point
            if slope > steepest:
                reach = point
                steepest = slope
        for point in range(1, reach):
            hull[corner + point] = values[corner] + steepest * point
        corner += reach
    return hull


@in_place
def next_stop(values: Floats, trip_slots: Ints, trip_cost: Floats, slot: int, stop: int, charge: float) -> int:
    """Where the plan sends a truck that stands at `stop`; that stop itself if it should stay."""
    horizon = values.shape[1] - 1
    best = interpolate(values[_STAYING, slot, stop], charge) + 1.0  # A millionth keeps it from driving for nothing.
    choice = stop
    for other in range(len(trip_slots)):
        trip = trip_slots[stop, other]
        if trip > 0 and slot + trip <= horizon:
            discount = _DISCOUNT_A_DAY ** (2 * trip / horizon)
            value = interpolate(values[_BEST, slot + trip, other], charge) * discount - trip_cost[stop, other]
            if value > best:
                best = value
                choice = other
    return choice


@compiled
def rehearse(
    battery: Any,
    values: Floats,
    knots: Floats,
    counts: Ints,
    trip_slots: Ints,
    trip_cost: Floats,
    slot: int,
    stop: int,
    charge: float,
) -> tuple[Floats, float, float]:
    """Follow the plan for a day from `slot`.

    Returns the Wh sold (negative if bought) by slot of the day and stop, the cost of driving, and the lowest price at
    which it sells away from home.
    """
    slots = len(counts)
    usable_wh = battery["capacity_wh"] - battery["floor_wh"]
    sold_wh = np.zeros(counts.shape[:2])
    driving_cost = 0.0
    lowest_price = np.inf
    end = min(slot + slots, 2 * slots)
    while slot < end:
        other = next_stop(values, trip_slots, trip_cost, slot, stop, charge)
        if other != stop:
            driving_cost += trip_cost[stop, other]
            slot += trip_slots[stop, other]
            stop = other
            continue
        clock = slot % slots
        after = values[_BEST, slot + 1, stop]
        _, wh, price = _best_trade(battery, knots[clock, stop], counts[clock, stop], charge, after)
        stored_per_wh = 1 / battery["discharge_efficiency"] if wh > 0 else battery["charge_efficiency"]
        charge -= wh * stored_per_wh / usable_wh
        sold_wh[clock, stop] = wh
        if wh > 0 and stop != HOME:
            lowest_price = min(lowest_price, price)
        slot += 1
    return sold_wh, driving_cost, lowest_price

"""A truck's plan: dynamic programming over time, place and charge, against the demand and supply it expects.

In each slot a truck either trades where it stands or sets off for another stop. Money is in millionths, and charge is a
share of the usable capacity.
"""

from typing import Any

import numpy as np

from wattbazaar.agents.ladders import interpolate
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.kernels import compiled

HOME = 0
"""A truck's first stop is its charging place."""

_KNOTS = 20
_PIECES = 6
# A slight impatience, so that a plan which is made anew each day does not put its trip off for ever.
_KEPT_A_DAY = 0.98


@compiled
def _schedule(volumes_wh: Floats, prices: Floats, most_wh: float, knots: Floats) -> int:
    """Sum a curve, best price first, into zeroed `knots` of (Wh, money, marginal price). Returns their number."""
    total_wh = min(volumes_wh[-1], most_wh)
    count, wh, money = 1, 0.0, 0.0
    for level in range(len(prices)):
        upto_wh = min(volumes_wh[level], total_wh)
        while wh < upto_wh:
            # A piece ends where the price has moved by a fifth, or where it has grown long.
            last = knots[count - 1]
            same = count > 1 and abs(prices[level] - last[2]) <= 0.2 * last[2]
            same = same and last[0] - knots[count - 2, 0] < total_wh / _PIECES * 0.999
            if not same and count < len(knots):
                knots[count, 2] = prices[level]
                count += 1
            end_wh = upto_wh if count == len(knots) else min(upto_wh, knots[count - 2, 0] + total_wh / _PIECES)
            money += (end_wh - wh) * prices[level] / 1000
            wh = end_wh
            knots[count - 1, 0], knots[count - 1, 1] = wh, money
    return count


@compiled
def schedules(demand_wh: Floats, supply_wh: Floats, levels: Floats, most_wh: float) -> tuple[Floats, Ints]:
    """What selling (side 0) and buying (side 1) come to, by slot of the day and stop: knots, and how many."""
    slots, stops, _ = demand_wh.shape
    knots, counts = np.zeros((slots, stops, 2, _KNOTS, 3)), np.ones((slots, stops, 2), dtype=np.int64)
    for slot in range(slots):
        for stop in range(stops):
            counts[slot, stop, 0] = _schedule(
                demand_wh[slot, stop, :0:-1], levels[:0:-1], most_wh, knots[slot, stop, 0]
            )
        counts[slot, HOME, 1] = _schedule(supply_wh[slot, HOME, 1:], levels[1:], most_wh, knots[slot, HOME, 1])
    return knots, counts


@compiled
def _best_trade(plant: Any, knots: Floats, counts: Ints, charge: float, after: Floats) -> tuple[float, float, float]:
    """The best trade at one stop: its value with the future, the Wh sold (negative if bought), and its last price."""
    usable_wh = plant["capacity_wh"] - plant["floor_wh"]
    best, best_wh, best_price = interpolate(after, charge), 0.0, 0.0
    for side in range(2):
        sign = 1.0 - 2 * side
        per_wh = (plant["charge_efficiency"] if side else -1 / plant["discharge_efficiency"]) / usable_wh
        limit_wh = (side - charge) / per_wh
        for knot in range(1, counts[side]):
            before, here = knots[side, knot - 1], knots[side, knot]
            if before[0] >= limit_wh:
                break
            wh = min(here[0], limit_wh)
            money = before[1] + (here[1] - before[1]) * (wh - before[0]) / (here[0] - before[0])
            wear = 0.0 if side else wh * plant["wear_price"] / 1000
            value = sign * money - wear + interpolate(after, charge + wh * per_wh)
            if value > best:
                best, best_wh, best_price = value, sign * wh, here[2]
    return best, best_wh, best_price


@compiled
def plan(plant: Any, knots: Floats, counts: Ints, trip_slots: Ints, trip_cost: Floats, last: Floats) -> Floats:
    """The value of being at each stop with each charge, over two days: [0] if it stays to trade, [1] at its best.

    `last` is that value when the two days end.
    """
    slots, (stops, points) = len(counts), last.shape
    patience = _KEPT_A_DAY ** (1 / slots)
    values, after = np.zeros((2, 2 * slots + 1, stops, points)), np.empty(points)
    for stop in range(stops):
        for point in range(points):
            values[1, -1, stop, point] = last[stop, point]
    for slot in range(2 * slots - 1, -1, -1):
        for stop in range(stops):
            for point in range(points):
                after[point] = values[1, slot + 1, stop, point] * patience
            here, count = knots[slot % slots, stop], counts[slot % slots, stop]
            for point in range(points):
                staying = _best_trade(plant, here, count, point / (points - 1), after)[0]
                values[0, slot, stop, point] = values[1, slot, stop, point] = staying
            for other in range(stops):
                trip = trip_slots[stop, other]
                if trip > 0 and slot + trip <= 2 * slots:
                    kept = patience**trip
                    for point in range(points):
                        arriving = values[1, slot + trip, other, point] * kept - trip_cost[stop, other]
                        values[1, slot, stop, point] = max(values[1, slot, stop, point], arriving)
    return values


@compiled
def envelope(values: Floats) -> Floats:
    """The least concave function above `values`. A load may be worth a trip where its first kWh alone is not."""
    hull = values.copy()
    corner = 0
    while corner < len(values) - 1:
        reach, steepest = 1, -np.inf
        for point in range(1, len(values) - corner):
            slope = (values[corner + point] - values[corner]) / point
            if slope > steepest:
                reach, steepest = point, slope
        for point in range(1, reach):
            hull[corner + point] = values[corner] + steepest * point
        corner += reach
    return hull


@compiled
def next_stop(values: Floats, trip_slots: Ints, trip_cost: Floats, slot: int, stop: int, charge: float) -> int:
    """Where the plan sends a truck that stands at `stop`; that stop itself if it should stay."""
    horizon = values.shape[1] - 1
    best, choice = interpolate(values[0, slot, stop], charge) + 1.0, stop
    for other in range(len(trip_slots)):
        trip = trip_slots[stop, other]
        if trip > 0 and slot + trip <= horizon:
            kept = _KEPT_A_DAY ** (2 * trip / horizon)
            value = interpolate(values[1, slot + trip, other], charge) * kept - trip_cost[stop, other]
            if value > best:
                best, choice = value, other
    return choice


@compiled
def rehearse(
    plant: Any,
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
    usable_wh = plant["capacity_wh"] - plant["floor_wh"]
    sold_wh, driving, lowest, end = np.zeros(counts.shape[:2]), 0.0, np.inf, min(slot + slots, 2 * slots)
    while slot < end:
        other = next_stop(values, trip_slots, trip_cost, slot, stop, charge)
        if other != stop:
            driving += trip_cost[stop, other]
            slot, stop = slot + trip_slots[stop, other], other
            continue
        clock = slot % slots
        _, wh, price = _best_trade(plant, knots[clock, stop], counts[clock, stop], charge, values[1, slot + 1, stop])
        charge -= wh * (1 / plant["discharge_efficiency"] if wh > 0 else plant["charge_efficiency"]) / usable_wh
        sold_wh[clock, stop] = wh
        if wh > 0 and stop != HOME:
            lowest = min(lowest, price)
        slot += 1
    return sold_wh, driving, lowest

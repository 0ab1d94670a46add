"""What each participant's assets do once the market has cleared: climb the ladder until it matches the trade."""

from typing import Any

import numpy as np

from wattbazaar.agents.ladders import (
    CHARGE,
    COMFORT,
    DIESEL,
    DISCHARGE,
    ESSENTIAL,
    GENERATE,
    OTHER,
    diesel_price,
    fuel_litres,
)
from wattbazaar.agents.state import Rows
from wattbazaar.assets import battery
from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.kernels import compiled, inlined
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import GRID
from wattbazaar.market.clearing.rounding import blank

_next_stored = inlined(battery.next_stored)


@compiled
def add_trades(owner: Ints, is_buy: Flags, filled_wh: Ints, payment: Ints, flows: Rows) -> tuple[int, int]:
    """Add a clearing to its owners' flows. Returns the energy sold less that bought, and the sum of payments."""
    surplus_wh, paid = 0, 0
    for order in range(len(owner)):
        flow = flows[owner[order]]
        if is_buy[order]:
            flow["bought_wh"] += filled_wh[order]
            surplus_wh -= filled_wh[order]
        else:
            flow["sold_wh"] += filled_wh[order]
            surplus_wh += filled_wh[order]
        flow["payment"] += payment[order]
        paid += payment[order]
    return surplus_wh, paid


@inlined
def _climb(steps: Rows, first: int, end: int, wh: int, with_diesel: bool, passed: Ints) -> None:
    """Pass `wh` of a ladder, cheapest first, and note in `passed` how much of it went to each use."""
    for use in range(OTHER):
        passed[use] = 0
    for place in range(first, end):
        step = steps[place]
        if with_diesel or step["use"] != DIESEL:
            taken = min(step["wh"], wh)
            passed[step["use"]] += taken
            wh -= taken


@compiled
def _run_diesel(plant: Any, steps: Rows, first: int, end: int, wh: int, passed: Ints, cost: Any) -> tuple[int, int]:
    """Start the units that are needed, and climb again around their output. Returns that output and what is dumped.

    Running units keep to their minimum load. Their idle fuel is spent either way, so they also take over whatever on
    the ladder costs more than the fuel for one more kWh, which is how a diesel comes to charge its battery. Stored
    energy is valued as if diesel always ran at full load, but running short later may start a unit for its minimum, so
    here it counts for that much more. A battery on a schedule keeps to it.
    """
    running_wh = -(-passed[DIESEL] // plant["unit_wh"]) * plant["unit_wh"]
    marginal, cheaper_wh = diesel_price(plant, 0.0), 0
    at_least = diesel_price(plant, 1 / plant["min_load"]) if plant["min_load"] else 0
    stored = marginal * min(diesel_price(plant, 1.0) / at_least, 1.0) if at_least else marginal
    for place in range(first, end):
        use = steps[place]["use"]
        if use != DIESEL and steps[place]["price"] <= (stored if use in (CHARGE, DISCHARGE) else marginal):
            cheaper_wh += steps[place]["wh"]
    least_wh = max(passed[DIESEL], int(np.ceil(running_wh * plant["min_load"] - 1e-6)))
    output_wh = least_wh if plant["schedule"]["active"] else min(max(wh - cheaper_wh, least_wh), running_wh)
    _climb(steps, first, end, max(wh - output_wh, 0), False, passed)

    running_kwh = running_wh / 1000
    litres = fuel_litres(running_kwh, output_wh / 1000, 1.0, plant["idle_litres_per_kw_hour"], plant["litres_per_kwh"])
    cost["fuel_litres"] += litres * plant["burns_diesel"]
    cost["co2_kg"] += litres * plant["co2_kg_per_litre"]
    cost["running_cost"] += litres * plant["fuel_price"] + running_kwh * plant["upkeep_per_kw_hour"]
    return output_wh, max(output_wh - wh, 0)


@compiled
def deliver(
    state: Rows,
    plants: Rows,
    has_plant: Flags,
    steps: Rows,
    first_step: Ints,
    demand_wh: Ints,
    renewable_wh: Ints,
    flows: Rows,
    costs: Rows,
) -> int:
    """Complete one slot's flows from what was bought and sold.

    Returns the row of a participant whose trades it cannot honour or whose energy does not balance, or -1.
    """
    passed = blank(OTHER)
    for row in range(len(state)):
        me, flow, cost = state[row], flows[row], costs[row]
        net_wh = flow["bought_wh"] - flow["sold_wh"]
        if not me["lowest_net_wh"] <= net_wh <= me["highest_net_wh"]:
            return row
        me["spent_today"] += flow["payment"]
        if me["role"] == GRID:
            continue
        first, end, climb_wh = first_step[row], first_step[row + 1], me["highest_net_wh"] - net_wh
        _climb(steps, first, end, climb_wh, True, passed)
        diesel_wh, dumped_wh = 0, 0
        if has_plant[row]:
            plant = plants[row]
            if passed[DIESEL] > 0:
                diesel_wh, dumped_wh = _run_diesel(plant, steps, first, end, climb_wh, passed, cost)
            if plant["capacity_wh"] > 0:
                charge_wh = me["highest_net_wh"] - demand_wh[row] - passed[CHARGE]
                into, out = plant["charge_efficiency"], plant["discharge_efficiency"]
                stored_wh = _next_stored(plant["stored_wh"], charge_wh, passed[DISCHARGE], into, out, 1.0)
                plant["stored_wh"] = min(max(stored_wh, 0.0), plant["capacity_wh"])
                flow["charge_wh"], flow["discharge_wh"] = charge_wh, passed[DISCHARGE]
                flow["stored_wh"] = round(plant["stored_wh"])
                cost["running_cost"] += passed[DISCHARGE] * plant["wear_price"] / (1000 * MICRO)
        flow["demand_wh"], flow["generator_wh"] = demand_wh[row], diesel_wh
        flow["unserved_wh"], flow["essential_unserved_wh"] = passed[COMFORT] + passed[ESSENTIAL], passed[ESSENTIAL]
        flow["generation_wh"] = renewable_wh[row] + diesel_wh
        flow["curtailed_wh"] = renewable_wh[row] - passed[GENERATE] + dumped_wh
        supplied_wh = flow["generation_wh"] - flow["curtailed_wh"] + flow["discharge_wh"] + net_wh
        if supplied_wh != flow["demand_wh"] - flow["unserved_wh"] + flow["charge_wh"]:
            return row
        for place in range(first, end):
            if steps[place]["use"] == COMFORT or steps[place]["use"] == ESSENTIAL:
                served_wh = steps[place]["wh"] - passed[steps[place]["use"]]
                cost["energy_value"] += served_wh * (steps[place]["price"] / (1000 * MICRO))
    return -1

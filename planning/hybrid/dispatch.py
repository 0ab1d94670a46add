"""Hour-by-hour operation of a hybrid plant under fixed rules, compiled with numba.

PV (if so wired) and the battery are on a DC bus; wind, diesel, demand and export are on an AC bus. Each hour:

1. PV and wind serve the load that cannot wait, then the battery does, then the diesel.
2. Surplus charges the battery.
3. What the battery cannot take serves waiting load, oldest first (Gelchu et al. 2023, section 2.4).
4. What is left is sold, or curtailed.

Because the oldest load is served first, the queue always holds the newest arrivals. One number therefore describes
it: whatever exceeds the arrivals of the last `max_wait_hours` is due now.
"""

from typing import Any, NamedTuple

import numpy as np

from wattbazaar.assets import battery
from wattbazaar.core.arrays import Floats
from wattbazaar.core.kernels import compiled, inlined

FLOWS = (
    "served", "unserved", "diesel", "running", "charge", "discharge", "sold", "spilt", "conversion_loss", "waiting",
    "stored",
)  # fmt: skip
"""kWh in an hour. `running` is the rated kW of diesel that ran, `spilt` is curtailed energy, and the last two are
levels at the hour's end."""
TOTALS = ("unserved", "diesel", "running", "discharge", "sold")
"""The flows on which cost and feasibility depend."""

WARM_UP_HOURS = 14 * 24
"""The year's last hours are run first, from an empty battery, so that the year starts as it ends and gets no gift."""

_TINY = 1e-9
_LANES = 16
"""How many designs run side by side."""

# Places in an hour's row of `FLOWS`.
_UNSERVED = FLOWS.index("unserved")
_DIESEL = FLOWS.index("diesel")
_RUNNING = FLOWS.index("running")
_DISCHARGE = FLOWS.index("discharge")
_SOLD = FLOWS.index("sold")
_WAITING = FLOWS.index("waiting")
_STORED = FLOWS.index("stored")

_next_stored = inlined(battery.next_stored)
_max_charge = inlined(battery.max_charge)
_max_discharge = inlined(battery.max_discharge)
_floor = inlined(battery.floor)


class Plant(NamedTuple):
    """All that the rules need to know but the sizes."""

    pv_on_dc: float
    """1 or 0."""
    converter_efficiency: float
    charge_efficiency: float
    discharge_efficiency: float
    depth_of_discharge: float
    kept: float
    """Share of stored energy that survives an hour."""
    kw_per_kwh: float
    min_load: float
    diesel_units: float
    cycle_charging: float
    """1 or 0."""
    charge_setpoint: float
    export_kw: float


class Hours(NamedTuple):
    """The year: output of a rated kW, and demand in kWh."""

    pv: Floats
    wind: Floats
    firm: Floats
    flexible: Floats
    may_wait: Floats
    """Flexible demand that arrived recently enough to be left waiting at the end of each hour."""


@inlined
def _diesel(plant: Plant, rated: float, need: float, from_store: float, to_store: float, on: bool) -> Any:
    """Rated kW that run, and their output. The battery could give `from_store` or take `to_store`, both as AC."""
    unit = max(rated / plant.diesel_units, _TINY)
    lacking = need - from_store
    must_run = (lacking > _TINY) | (on & (need > _TINY))
    units = max(np.ceil(lacking / unit - _TINY), 1.0) if must_run else 0.0
    running = min(units * unit, rated)
    wanted = need + to_store if plant.cycle_charging else lacking
    return running, min(max(wanted, plant.min_load * running), running)


@inlined
def _hour(plant: Plant, sizes: Any, hour: Any, stored: float, waiting: float, running: float) -> Any:
    """The `FLOWS` of one hour, from the levels and the running diesel of the hour before."""
    pv_kw, wind_kw, capacity, converter_kw, diesel_kw = sizes
    pv, wind, firm, flexible, may_wait = hour
    eta = plant.converter_efficiency
    step_limit = capacity * plant.kw_per_kwh
    dc = pv * pv_kw * plant.pv_on_dc
    ac = pv * pv_kw - dc + wind * wind_kw
    stored *= plant.kept
    can_give = _max_discharge(
        stored, _floor(capacity, plant.depth_of_discharge), step_limit, plant.discharge_efficiency
    )
    can_take = _max_charge(stored, capacity, step_limit, plant.charge_efficiency)

    # PV and wind serve the load that cannot wait.
    due = max(waiting + flexible - may_wait, 0.0)
    waiting += flexible - due
    need = max(firm + due - ac, 0.0)
    ac = max(ac - firm - due, 0.0)
    inverted = min(need, dc * eta, converter_kw)
    need -= inverted
    dc = max(dc - inverted / eta, 0.0)

    # The battery and the diesel serve the rest. Under cycle charging, a running diesel stays on until the setpoint.
    from_store = min(can_give * eta, converter_kw - inverted)
    to_store = min(max(can_take - dc, 0.0) / eta, converter_kw - inverted)
    stay_on = (running > 0.0) & (stored < plant.cycle_charging * plant.charge_setpoint * capacity - _TINY)
    running, diesel = _diesel(plant, diesel_kw, need, from_store, to_store, stay_on)
    released = min(max(need - diesel, 0.0), from_store)
    unserved = max(need - diesel - released, 0.0)
    spare_diesel = max(diesel - need, 0.0)
    inverted += released

    # Surplus charges the battery, then serves waiting load, and is then sold.
    direct = min(dc, can_take)
    rectified = min(ac + spare_diesel, to_store)
    dc -= direct
    spare = ac + spare_diesel - rectified
    offered = spare + min(dc * eta, max(converter_kw - inverted - rectified, 0.0))
    caught_up = min(waiting, offered)
    # Spare diesel output is used first and never sold.
    sold = min(offered - max(caught_up, spare_diesel - rectified), plant.export_kw)
    from_ac = min(caught_up + sold, spare)
    from_dc = caught_up + sold - from_ac

    charge = direct + rectified * eta
    discharge = released / eta
    curtailed = spare - from_ac + max(dc - from_dc / eta, 0.0)
    loss = (inverted + from_dc) * (1.0 / eta - 1.0) + rectified * (1.0 - eta)
    stored = _next_stored(stored, charge, discharge, plant.charge_efficiency, plant.discharge_efficiency, 1.0)
    served = firm + due - unserved + caught_up
    waiting -= caught_up
    return served, unserved, diesel, running, charge, discharge, sold, curtailed, loss, waiting, stored


@compiled
def trace(plant: Plant, hours: Hours, sizes: Floats) -> Floats:
    """The `FLOWS` (columns) of one design in every hour."""
    count = len(hours.firm)
    flows = np.empty((count, len(FLOWS)))
    design = (sizes[0], sizes[1], sizes[2], sizes[3], sizes[4])
    stored = _floor(sizes[2], plant.depth_of_discharge)
    waiting = 0.0
    running = 0.0
    for t in range(-min(WARM_UP_HOURS, count), count):  # A negative hour is one of the year's last.
        hour = (hours.pv[t], hours.wind[t], hours.firm[t], hours.flexible[t], hours.may_wait[t])
        row = _hour(plant, design, hour, stored, waiting, running)
        running = row[_RUNNING]
        waiting = row[_WAITING]
        stored = row[_STORED]
        for column in range(len(FLOWS)):
            flows[t, column] = row[column]
    return flows


@compiled
def totals(plant: Plant, hours: Hours, designs: Floats) -> Floats:
    """The year's `TOTALS` (columns) of many designs (rows).

    Designs run in batches whose sizes, levels and sums lie in one flat array at fixed offsets. The compiler can then
    prove that they do not overlap, and uses vector instructions.
    """
    count = len(hours.firm)
    n = _LANES
    result = np.empty((len(designs), len(TOTALS)))
    for first in range(0, len(designs), n):
        batch = designs[first : first + n]
        # 13 runs of n lanes: 0 to 4 are the sizes, 5 to 7 are stored, waiting and running, and 8 to 12 the `TOTALS`.
        state = np.zeros(13 * n)
        for i in range(len(batch)):
            state[i : 5 * n : n] = batch[i]
            state[5 * n + i] = _floor(batch[i, 2], plant.depth_of_discharge)
        for t in range(-min(WARM_UP_HOURS, count), count):
            if t == 0:  # The warm-up ends, and does not count.
                state[8 * n :] = 0.0
            hour = (hours.pv[t], hours.wind[t], hours.firm[t], hours.flexible[t], hours.may_wait[t])
            for i in range(n):
                design = (state[i], state[n + i], state[2 * n + i], state[3 * n + i], state[4 * n + i])
                row = _hour(plant, design, hour, state[5 * n + i], state[6 * n + i], state[7 * n + i])
                state[5 * n + i] = row[_STORED]
                state[6 * n + i] = row[_WAITING]
                state[7 * n + i] = row[_RUNNING]
                state[8 * n + i] += row[_UNSERVED]
                state[9 * n + i] += row[_DIESEL]
                state[10 * n + i] += row[_RUNNING]
                state[11 * n + i] += row[_DISCHARGE]
                state[12 * n + i] += row[_SOLD]
        for i in range(len(batch)):
            result[first + i] = state[8 * n + i :: n]
    return result

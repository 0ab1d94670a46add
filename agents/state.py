"""Every participant's state, as one row of a shared array.

Energy is in Wh a slot and prices in millionths per kWh, as in the market.
"""

import numpy as np
from numpy.typing import NDArray

from wattbazaar.assets import battery, diesel
from wattbazaar.core.units import MICRO, micro
from wattbazaar.market.book import GRID, PEER, UTILITY
from wattbazaar.scenarios.building.grid_supply import GridSupply
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.schema.equipment import Battery, Diesel
from wattbazaar.scenarios.schema.participants import Household, Operator
from wattbazaar.scenarios.schema.scenario import Scenario

Rows = NDArray[np.void]

STATE = np.dtype(
    [
        ("node", np.int64),
        ("role", np.int64),
        ("essential_price", np.int64),
        ("comfort_price", np.int64),
        ("tariff", np.int64),
        ("prepaid_wh", np.int64),  # bought a day ahead for this slot, and already counted against the budget
        ("lowest_net_wh", np.int64),  # the least and the most that it can buy, net, in this slot
        ("highest_net_wh", np.int64),
        ("budget", np.float64),  # millionths a day; infinite where there is none
        ("spent_today", np.float64),
        ("set_aside", np.float64),  # for the essential energy of the rest of the day
        ("vulnerability", np.float64),
    ]
)

SCHEDULE = np.dtype(
    [("active", np.bool_), ("wh", np.int64), ("price", np.int64), ("bid", np.int64), ("offer", np.int64)], align=True
)
"""A battery's plan for a slot: to charge `wh`, or discharge if negative, at `price` or better, and beyond that to
charge at `bid` and discharge at `offer`."""

PLANT = np.dtype(
    [
        ("stored_wh", np.float64),
        ("capacity_wh", np.float64),
        ("floor_wh", np.float64),
        ("step_wh", np.float64),
        ("charge_efficiency", np.float64),
        ("discharge_efficiency", np.float64),
        ("kept", np.float64),  # the share of stored energy that outlasts a slot
        ("wear_price", np.float64),
        ("trip_price", np.float64),  # a truck's driving cost for each kWh that it expects to sell
        ("may_charge", np.bool_),
        ("may_discharge", np.bool_),
        ("valuation", np.int64),  # its row in the table of what stored energy is worth
        ("schedule", SCHEDULE),  # where active, it takes that table's place
        ("burns_diesel", np.bool_),  # another generator is held as a diesel that burns one litre a kWh
        ("units", np.int64),  # diesel units in working order
        ("unit_wh", np.int64),
        ("min_load", np.float64),
        ("idle_litres_per_kw_hour", np.float64),
        ("litres_per_kwh", np.float64),
        ("fuel_price", np.float64),  # in the currency, as are the next
        ("upkeep_per_kw_hour", np.float64),
        ("co2_kg_per_litre", np.float64),
        ("diesel_adder", np.float64),  # what policy adds to its cost of a litre; it is booked elsewhere
    ],
    align=True,
)
"""A participant's battery and diesel. Kept apart from `STATE` so that plain households stay small."""

# Assumed: essential energy is worth twice comfort, and an off-grid tariff is 30% of the default comfort price, which
# at 1 USD is near the cost of diesel power.
_ESSENTIAL_OVER_COMFORT = 2
_TARIFF_SHARE = 0.3


def _engine(operator: Operator) -> Diesel | None:
    if (firm := operator.generator) is None:
        return operator.diesel
    return Diesel(
        kw=firm.kw,
        fuel_price=firm.cost_per_kwh,
        co2_kg_per_litre=firm.co2_kg_per_kwh,
        litres_per_kwh=1.0,
        idle_litres_per_kw_hour=0.0,
        min_load=0.0,
    )


def _default_comfort_price(scenario: Scenario, grid: GridSupply) -> int:
    """1, or the first power of ten above every tariff: so it suits any currency, and a what-if seldom moves it."""
    dearest = int(grid.import_price.max())
    for operator in scenario.operators:
        dearest = max(dearest, micro(operator.tariff or 0.0))
        if engine := _engine(operator):
            litres = diesel.fuel_litres(1.0, 1.0, 1.0, engine.idle_litres_per_kw_hour, engine.litres_per_kwh)
            dearest = max(dearest, micro(litres * engine.fuel_price + engine.upkeep_per_kw_hour))
    price = MICRO
    while price <= dearest:
        price *= 10
    return price


def initial_state(scenario: Scenario, roster: Roster, grid: GridSupply, hours: float) -> tuple[Rows, Rows]:
    """A `STATE` and a `PLANT` for each participant."""
    state, plant = np.zeros(len(roster), dtype=STATE), np.zeros(len(roster), dtype=PLANT)
    state["node"], state["role"], state["budget"] = roster.nodes, PEER, np.inf
    if roster.grid_row is not None:
        state["role"][roster.grid_row] = GRID
    comfort = _default_comfort_price(scenario, grid)
    usual_tariff = round(grid.import_price.mean() if scenario.grid else comfort * _TARIFF_SHARE)
    for group in roster.groups:
        spec, rows = group.spec, state[group.rows]
        if isinstance(spec, Household):
            _fill_household(rows, spec, comfort)
        if isinstance(spec, Operator):
            rows["role"], rows["tariff"] = UTILITY, usual_tariff if spec.tariff is None else micro(spec.tariff)
            if engine := _engine(spec):
                _fill_diesel(plant[group.rows], engine, hours)
                plant["burns_diesel"][group.rows] = spec.diesel is not None
        if (cells := getattr(spec, "battery", None)) and cells.kwh:
            _fill_battery(plant[group.rows], cells, hours)
    return state, plant


def _fill_household(rows: Rows, spec: Household, default_comfort: int) -> None:
    comfort = default_comfort if spec.comfort_price is None else micro(spec.comfort_price)
    essential = max(comfort * _ESSENTIAL_OVER_COMFORT, comfort)
    if spec.essential_price is not None:
        essential = micro(spec.essential_price)
    rows["essential_price"], rows["comfort_price"] = essential, min(comfort, essential)
    rows["vulnerability"] = spec.vulnerability
    if spec.budget_per_day is not None:
        rows["budget"] = micro(spec.budget_per_day)


def _fill_battery(rows: Rows, spec: Battery, hours: float) -> None:
    capacity_wh = spec.kwh * 1000
    floor_wh = battery.floor(capacity_wh, spec.depth_of_discharge)
    rows["capacity_wh"], rows["floor_wh"], rows["step_wh"] = capacity_wh, floor_wh, spec.power_kw * 1000 * hours
    rows["stored_wh"] = floor_wh + spec.initial_charge * (capacity_wh - floor_wh)
    rows["charge_efficiency"], rows["discharge_efficiency"] = spec.charge_efficiency, spec.discharge_efficiency
    rows["kept"], rows["wear_price"] = battery.retention(spec.self_discharge_per_day, hours), micro(spec.wear_cost)
    rows["may_charge"] = rows["may_discharge"] = True


def _fill_diesel(rows: Rows, spec: Diesel, hours: float) -> None:
    unit_wh = int(spec.kw * 1000 * hours / spec.units + 1e-6)
    rows["units"], rows["unit_wh"] = spec.units if unit_wh else 0, unit_wh
    for key in (
        "min_load", "idle_litres_per_kw_hour", "litres_per_kwh", "fuel_price", "upkeep_per_kw_hour", "co2_kg_per_litre",
    ):  # fmt: skip
        rows[key] = getattr(spec, key)

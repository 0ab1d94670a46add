"""The table of participants as a run begins, with the prices that the scenario leaves to their defaults."""

import numpy as np

from wattbazaar.assets import diesel
from wattbazaar.core.arrays import Rows
from wattbazaar.core.units import MICRO, micro
from wattbazaar.market.book import GRID, PEER, UTILITY
from wattbazaar.market.participants import PARTICIPANT
from wattbazaar.scenarios.building.grid_supply import GridSupply
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.schema.participants import Household, Operator
from wattbazaar.scenarios.schema.scenario import Scenario

# Assumed: essential energy is worth twice comfort, and an off-grid tariff is 30% of the default comfort price, which
# at 1 USD is near the cost of diesel power.
_ESSENTIAL_OVER_COMFORT = 2
_TARIFF_SHARE = 0.3


def _default_comfort_price(scenario: Scenario, grid: GridSupply) -> int:
    """1, or the first power of ten above every tariff: so it suits any currency, and a what-if seldom moves it."""
    dearest = int(grid.import_price.max())
    for operator in scenario.operators:
        dearest = max(dearest, micro(operator.tariff or 0.0))
        others = [generator.as_diesel() for generator in operator.listed("generator").values()]
        for plant in [*operator.listed("diesel").values(), *others]:
            litres = diesel.fuel_litres(1.0, 1.0, 1.0, plant.idle_litres_per_kw_hour, plant.litres_per_kwh)
            dearest = max(dearest, micro(litres * plant.fuel_price + plant.upkeep_per_kw_hour))
    price = MICRO
    while price <= dearest:
        price *= 10
    return price


def _fill_household(rows: Rows, spec: Household, default_comfort: int) -> None:
    comfort = default_comfort if spec.comfort_price is None else micro(spec.comfort_price)
    essential = max(comfort * _ESSENTIAL_OVER_COMFORT, comfort)
    if spec.essential_price is not None:
        essential = micro(spec.essential_price)
    rows["essential_price"] = essential
    rows["comfort_price"] = min(comfort, essential)
    rows["vulnerability"] = spec.vulnerability
    if spec.budget_per_day is not None:
        rows["budget"] = micro(spec.budget_per_day)


def participant_table(scenario: Scenario, roster: Roster, grid: GridSupply) -> Rows:
    """A `PARTICIPANT` for each row of the roster."""
    table = np.zeros(len(roster), dtype=PARTICIPANT)
    table["node"] = roster.nodes
    table["role"] = PEER
    table["present"] = roster.present_on(0)
    table["budget"] = np.inf
    if roster.grid_row is not None:
        table["role"][roster.grid_row] = GRID
    comfort = _default_comfort_price(scenario, grid)
    usual_tariff = round(grid.import_price.mean() if scenario.grid else comfort * _TARIFF_SHARE)
    for group in roster.groups:
        rows = table[group.rows]
        if isinstance(group.spec, Household):
            _fill_household(rows, group.spec, comfort)
        if isinstance(group.spec, Operator):
            rows["role"] = UTILITY
            rows["tariff"] = usual_tariff if group.spec.tariff is None else micro(group.spec.tariff)
    return table

"""Lifetime costs (Gelchu et al. 2023, appendix A). All money is today's, discounted at the real rate."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from wattbazaar.assets import finance
from wattbazaar.core.arrays import Floats
from wattbazaar.scenarios.schema.studies.base import Economics
from wattbazaar.scenarios.schema.studies.hybrid import GridExtension
from wattbazaar.scenarios.schema.studies.hybrid.plant import Component


def whole_use(use: Floats) -> Floats:
    """A year's running hours or cycles, counted in whole ones."""
    return np.asarray(np.ceil(use - 1e-6).clip(min=0.0))


def life_years(component: Component, use: float) -> float:
    """How long it lasts with `use` running hours or cycles a year."""
    if component.life_use is None or use <= 0:
        return component.life_years
    return min(component.life_years, component.life_use / use)


def payments(component: Component, years: int, use: float) -> Iterator[tuple[str, float, float]]:
    """(what, when, amount) for each replacement and salvage of one kW or kWh. Salvage is negative."""
    life = life_years(component, use)
    replacements = finance.replacement_years(life, years)
    for when in replacements:
        yield "replacement", when, component.replacement
    if component.scrap_share is None:
        yield "salvage", years, -component.replacement * finance.salvage_share(life, years)
    else:
        for when in (*replacements, years):
            yield "salvage", when, -component.capital * component.scrap_share


@lru_cache(maxsize=32)
def _known(component: Component, economics: Economics) -> dict[float, float]:
    return {}


def later_cost(component: Component, economics: Economics, use: Floats) -> Floats:
    """The present value of a kW's or kWh's O&M and replacements less its salvage, for each yearly `use`."""
    uses, place = np.unique(whole_use(use) if component.life_use else np.zeros(len(use)), return_inverse=True)
    known = _known(component, economics)
    rate = economics.real_rate
    om_cost = component.om_per_year * economics.annuity
    for each in set(uses.tolist()).difference(known):
        due = payments(component, economics.years, each)
        known[each] = om_cost + math.fsum(amount * finance.discount_factor(rate, when) for _, when, amount in due)
    return np.array([known[each] for each in uses.tolist()])[place]


def line_cost_per_km(line: GridExtension, economics: Economics) -> float:
    return line.capital_per_km + line.upkeep_per_km_year * economics.annuity


def break_even_km(net_present_cost: float, served_kwh: float, line: GridExtension, economics: Economics) -> float:
    """The distance beyond which the plant is cheaper than a line that brings the same kWh a year.

    It is negative where the plant is cheaper than even the grid's energy.
    """
    return (net_present_cost - line.price * served_kwh * economics.annuity) / line_cost_per_km(line, economics)

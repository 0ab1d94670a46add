"""The battery's power steps and its wear (Petrelli et al. 2021, eq. 38-41 and 44)."""

from dataclasses import dataclass

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.scenarios.schema.studies.multiyear import BatteryChoice

NO_BATTERY = BatteryChoice(capital_per_kwh=0, life_years=200, kwh=0)


@dataclass(frozen=True)
class Wear:
    """What becomes of a battery over the project."""

    used: Floats
    """The share of a battery's life that each year takes."""
    capacity: Floats
    """Each year's mean capacity, as a share of the nominal."""
    replacements: Floats
    """In each year."""
    life_left: float
    """When the project ends: 1 if new, 0 if worn out."""


def step_of(battery: BatteryChoice, kwh: float, cell_kw: Floats) -> Ints:
    """The step in which each power lies."""
    tops = np.array([step.up_to_kw_per_kwh for step in battery.steps[:-1]]) * kwh
    return np.asarray(np.searchsorted(tops + 1e-6, cell_kw), dtype=np.int64)


def life_used(battery: BatteryChoice, kwh: float, cell_kw: Floats, weight: float) -> Floats:
    """The share of the battery's life that each hour's charge or discharge takes, counted `weight` times."""
    cycles = np.array([step.cycles for step in battery.steps])[step_of(battery, kwh, cell_kw)]
    return np.asarray(weight * cell_kw / (2 * cycles * battery.depth_of_discharge * kwh))


def wear_from(battery: BatteryChoice, used: Floats) -> Wear:
    """Follow a battery through the life used in each year (rows) and hour. It is replaced when worn out or too old."""
    years, hours = used.shape
    spent = np.cumsum(used)
    replaced = np.zeros(used.size)
    start = 0
    while True:
        worn_out = start + int(np.searchsorted(spent[start:], 1.0))
        start = min(worn_out + 1, start + round(battery.life_years * hours))
        if start >= used.size:
            break
        replaced[start] = 1.0
        spent[start:] -= spent[start - 1]
    capacity = 1.0 - (1.0 - battery.end_of_life) * spent.clip(max=1.0).reshape(years, hours).mean(axis=1)
    replacements = replaced.reshape(years, hours).sum(axis=1)
    return Wear(used.sum(axis=1), capacity, replacements, float(max(1.0 - spent[-1], 0.0)))

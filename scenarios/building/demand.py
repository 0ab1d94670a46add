"""A `Load` table as energy in each slot."""

from collections.abc import Iterable

import numpy as np

from wattbazaar.assets.loads import appliance_day_wh, day_profile_wh
from wattbazaar.core.arrays import Floats
from wattbazaar.core.timeline import Timeline
from wattbazaar.scenarios.schema.equipment import Appliance, Load


def appliance_months_wh(appliances: Iterable[Appliance], step_minutes: int) -> Floats:
    """Expected Wh by month (rows) and step of the day (columns)."""
    table = np.zeros((12, 1440 // step_minutes))
    for appliance in appliances:
        months = np.arange(12) if appliance.months is None else np.unique(appliance.months) - 1
        watts = appliance.watts * appliance.count
        table[months] += appliance_day_wh(watts, appliance.hours, appliance.hours_a_day, step_minutes)
    return table


def typical_months_wh(load: Load, step_minutes: int, only: Iterable[Appliance] | None = None) -> Floats:
    """Expected Wh by month and step of the day of a load that is not in a file, or of `only` some of its appliances."""
    if load.appliances is not None:
        table = appliance_months_wh(load.appliances if only is None else only, step_minutes)
    else:
        table = np.tile(day_profile_wh(np.array(load.profile_kw or [load.kw or 0.0]), step_minutes), (12, 1))
    return table * month_scales(load)[:, np.newaxis]


def month_scales(load: Load) -> Floats:
    return np.asarray(load.scale * np.array(load.monthly_scale or [1.0] * 12))


def expected_wh(load: Load, timeline: Timeline, place: str) -> Floats:
    """Wh in each slot before random variation. `place` is what messages call the table."""
    if load.file is None:
        return typical_months_wh(load, timeline.step_minutes)[timeline.month - 1, timeline.slot_of_day]
    from wattbazaar.readers.series import read_energy

    metered: Floats = read_energy(load, timeline, place, "site").values.sum(axis=1)
    return metered * month_scales(load)[timeline.month - 1]

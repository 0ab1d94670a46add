"""Size PV by peak sun hours and the battery by days of autonomy (Rana 2024, eq. 4.1-4.3)."""

import math
from dataclasses import dataclass

from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.building.demand import expected_wh
from wattbazaar.scenarios.schema.studies.home import HomeStudy


@dataclass(frozen=True)
class Sizes:
    """What the rules ask for."""

    daily_kwh: float
    peak_sun_hours: float
    pv_kw: float
    panels: int
    battery_kwh: float
    battery_ah: float


def size(study: HomeStudy, year: Timeline, label: str) -> Sizes:
    rule = study.sizing
    daily_kwh = rule.daily_kwh
    sun_hours = rule.peak_sun_hours
    if daily_kwh is None:
        fixed_wh = float(expected_wh(study.load, year, f"{label}: load").sum()) / year.days
        daily_kwh = (fixed_wh + sum(appliance.total_wh for appliance in study.flexible)) / 1000
    if sun_hours is None:
        lossless = study.pv.model_copy(update={"derate": 1.0, "temperature_coefficient": 0.0})
        sun_hours = 24 * float(Climate(study.site, year, study.seed, label).pv_per_kw(lossless).mean())
    if sun_hours < 0.01:
        raise InputError(f"{label}: site.weather has no sun on the panels; check it, or give sizing.peak_sun_hours")
    pv_kw = daily_kwh / (sun_hours * rule.system_efficiency)
    battery_kwh = daily_kwh * rule.autonomy_days / (rule.depth_of_discharge * rule.battery_efficiency)
    if max(pv_kw, battery_kwh) > 1e6:
        raise InputError(f"{label}: sizing for {daily_kwh:,.0f} kWh a day is beyond any home; check the load's unit")
    panels = math.ceil(1000 * pv_kw / rule.panel_watts - 1e-9)
    return Sizes(daily_kwh, sun_hours, pv_kw, panels, battery_kwh, 1000 * battery_kwh / rule.battery_volts)

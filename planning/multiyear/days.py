"""The first year, hour by hour and as representative days."""

from dataclasses import dataclass

import numpy as np

from wattbazaar.assets.loads import appliance_day_wh
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.planning.common.renewables import recorded_output_per_kw
from wattbazaar.planning.common.typical_days import seasonal_mean_days
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.building.demand import expected_wh
from wattbazaar.scenarios.schema.studies.multiyear import MultiyearStudy, PVChoice, WindChoice


@dataclass(frozen=True)
class Days:
    """The hours of the representative days, one day after another."""

    demand_kw: Floats
    lighting_kw: Floats
    """With every lamp put up."""
    pv_per_kw: Floats
    wind_per_kw: Floats
    weight: float
    """How many real days each stands for."""


def output_per_kw(study: MultiyearStudy, source: PVChoice | WindChoice | None, label: str) -> Floats:
    """Hourly output of a new, rated kW."""
    timeline = study.timeline()
    if source is None:
        return np.zeros(timeline.slots)
    if source.output is None:
        assert study.site is not None
        climate = Climate(study.site, timeline, study.seed, label)
        return climate.pv_per_kw(source) if isinstance(source, PVChoice) else climate.wind_per_kw(source)
    place = f"{label}: {'pv' if isinstance(source, PVChoice) else 'wind'}.output"
    return recorded_output_per_kw(source.output, timeline, place)


def lighting_day_kw(study: MultiyearStudy) -> Floats:
    """The 24 hours of all the lamps."""
    if study.lighting is None:
        return np.zeros(24)
    return appliance_day_wh(study.lighting.lamps * study.lighting.watts, study.lighting.hours, None, 60) / 1000


def representative_days(study: MultiyearStudy, label: str) -> Days:
    timeline = study.timeline()
    count = study.economics.representative_days
    demand = np.zeros(timeline.slots)
    for user in study.users:
        demand += user.count * expected_wh(user.load, timeline, f"{label}: users.{user.name}.load") / 1000
    if not demand.any():
        raise InputError(f"{label}: users ask for no energy; give one of them a load above 0")
    return Days(
        demand_kw=seasonal_mean_days(demand, timeline, count),
        lighting_kw=np.tile(lighting_day_kw(study), count),
        pv_per_kw=seasonal_mean_days(output_per_kw(study, study.pv, label), timeline, count),
        wind_per_kw=seasonal_mean_days(output_per_kw(study, study.wind, label), timeline, count),
        weight=study.economics.days_a_year / count,
    )

"""What a home meets in each step: demand, sun, cold and prices."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from wattbazaar.assets.loads import day_profile_wh
from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.timeline import Timeline
from wattbazaar.planning.common.typical_days import mean_day
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.building.demand import expected_wh
from wattbazaar.scenarios.building.grid_supply import grid_supply
from wattbazaar.scenarios.schema.grid import Grid
from wattbazaar.scenarios.schema.studies.home import Heat, HomeStudy

WATER_KWH_PER_LITRE_K = 4.186 / 3600


@dataclass(frozen=True)
class Conditions:
    """Each array has a value for each step."""

    load_kw: Floats
    heat_kw: Floats
    pv_per_kw: Floats
    import_price: Floats
    export_price: Floats
    co2_kg_per_kwh: Floats

    def mean_day(self, timeline: Timeline, chosen: Flags) -> Self:
        """The mean of the `chosen` slots at each time of day."""
        means = {field.name: mean_day(getattr(self, field.name), timeline, chosen) for field in fields(self)}
        return replace(self, **means)

    def plus(self, load_kw: Floats) -> Self:
        return replace(self, load_kw=self.load_kw + load_kw)


def over(study: HomeStudy, timeline: Timeline, label: str) -> Conditions:
    climate = Climate(study.site, timeline, study.seed, label)
    grid = grid_supply(Grid.model_construct(**dict(study.grid)), timeline, study.seed, label)
    return Conditions(
        expected_wh(study.load, timeline, f"{label}: load") / timeline.hours / 1000,
        _heat_kw(study.heat, climate) if study.heat else np.zeros(timeline.slots),
        climate.pv_per_kw(study.pv),
        grid.import_price / 1e6,
        grid.export_price / 1e6,
        grid.co2_kg_per_kwh,
    )


def _heat_kw(heat: Heat, climate: Climate) -> Floats:
    timeline = climate.timeline
    colder_k = np.maximum(heat.indoor_c - climate.on_slots(climate.weather.temperature_c), 0.0)
    water_kw = heat.hot_water_litres_a_day * heat.hot_water_rise_k * WATER_KWH_PER_LITRE_K / 24
    further_kw = day_profile_wh(np.array(heat.profile_kw or [0.0]), timeline.step_minutes) / timeline.hours / 1000
    return heat.loss_kw_per_k * colder_k + water_kw + further_kw[timeline.slot_of_day]

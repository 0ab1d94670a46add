"""A site's weather over a timeline, and what a rated kW of PV or wind makes of it."""

import warnings
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.assets import pv, wind
from wattbazaar.assets.loads import resample_energy
from wattbazaar.assets.weather import TooSunnyError, Weather, synthetic_year
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.core.timeline import Timeline
from wattbazaar.scenarios.schema.equipment import PVParameters, Site, Turbine

_cached_year = lru_cache(maxsize=8)(synthetic_year)


class Climate:
    """Weather is read or made when first needed. `label` is what messages call the scenario or study."""

    def __init__(self, site: Site, timeline: Timeline, seed: int, label: str) -> None:
        self.site = site
        self.timeline = timeline
        self.seed = seed
        self.label = label
        self._pv: dict[tuple[float, ...], Floats] = {}

    @cached_property
    def weather(self) -> Weather:
        """Weather that covers the timeline."""
        return self._synthetic() if self.site.weather is None else self._recorded(for_wind=False)

    def _recorded(self, for_wind: bool) -> Weather:
        from wattbazaar.readers.weather import read_weather

        assert self.site.weather is not None
        return read_weather(self.site.weather, self.site, self.timeline, f"{self.label}: site.weather", for_wind)

    def _warn(self, cause: str) -> None:
        warnings.warn(f"{self.label}: site.weather {cause}", InputWarning, stacklevel=1)

    def _synthetic(self) -> Weather:
        site = self.site
        irradiation = self.site.irradiation_kwh_m2_day
        first = self.timeline.times[0].tz_convert("UTC").floor("h")
        last = self.timeline.times[-1].tz_convert("UTC").ceil("h")
        try:
            years = [
                _cached_year(
                    year,
                    latitude=site.latitude,
                    longitude=site.longitude,
                    altitude_m=site.altitude_m,
                    irradiation_kwh_m2_day=tuple(irradiation) if isinstance(irradiation, list) else irradiation,
                    temperature_c=site.temperature_c,
                    wind_m_s=site.wind_m_s,
                    seed=self.seed,
                )
                for year in range(first.year, last.year + 1)
            ]
        except TooSunnyError as error:
            raise InputError(
                f"{self.label}: site.irradiation_kwh_m2_day: {error}; are latitude and longitude swapped?"
            ) from None
        times = pd.date_range(first, last, freq="h")
        skipped = years[0].times.get_loc(first)
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(year, name) for year in years])[skipped : skipped + len(times)]
            for name in ("ghi_w_m2", "temperature_c", "wind_m_s")
        }
        return replace(years[0], times=times, **columns)

    @cached_property
    def _sun(self) -> pd.DataFrame:
        return pv.sun_position(self.weather, self.site.latitude, self.site.longitude, self.site.altitude_m)

    def on_slots(self, means: Floats) -> Floats:
        """Means over the weather's intervals as means over the timeline's slots."""
        weather = self.weather
        edges = weather.times[0].timestamp() + 60.0 * weather.step_minutes * np.arange(len(weather.times) + 1)
        totals = resample_energy(means * weather.step_minutes, edges, self.timeline.edges)
        return totals / self.timeline.step_minutes

    def pv_per_kw(self, panels: PVParameters) -> Floats:
        """Mean kW in each slot for each rated kW."""
        if not self.site.given("weather", "irradiation_kwh_m2_day"):
            raise InputError(f"{self.label}: site needs weather = {{ file = ... }} or irradiation_kwh_m2_day")
        tilt = abs(self.site.latitude) if panels.tilt_deg is None else panels.tilt_deg
        azimuth = (180.0 if self.site.latitude >= 0 else 0.0) if panels.azimuth_deg is None else panels.azimuth_deg
        key = (tilt, azimuth, panels.derate, panels.temperature_coefficient)
        if key not in self._pv:
            if self.weather.poa_w_m2 is not None and panels.given("tilt_deg", "azimuth_deg"):
                self._warn(
                    "gives the light on its own panels' plane, so tilt_deg and azimuth_deg have no effect; "
                    "if it has horizontal irradiance too, set its column to that"
                )
            plane = pv.plane_irradiance(self.weather, self._sun, tilt, azimuth)
            output = pv.output_per_kw(plane, self.weather.temperature_c, panels.derate, panels.temperature_coefficient)
            self._pv[key] = self.on_slots(output).clip(min=0.0)
        return self._pv[key]

    def wind_per_kw(self, turbine: Turbine) -> Floats:
        """Mean kW in each slot for each rated kW."""
        if self.site.weather is not None and np.ptp(self.weather.wind_m_s) == 0:
            self._recorded(for_wind=True)  # Refuses speeds that the file has, but in an unknown unit.
            self._warn("has no wind speeds, so site.wind_m_s blows steadily, which misstates a turbine's output")
        speed = wind.speed_at_hub(self.weather.wind_m_s, turbine.hub_m)
        output = wind.output_per_kw(speed, turbine.cut_in_m_s, turbine.rated_m_s, turbine.cut_out_m_s)
        return self.on_slots(output).clip(min=0.0)

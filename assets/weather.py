"""Hourly weather, and a seeded synthetic year for sites that have none on record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.core.streams import generator

# All assumed, as typical of mid-latitude records: the share of clear-sky light on the darkest day, and the
# correlation of cloud from day to day, of cloud from hour to hour, and of wind from hour to hour.
_DARKEST = 0.15
_DAY_MEMORY = 0.35
_HOUR_MEMORY = 0.6
_WIND_MEMORY = 0.85


@dataclass(frozen=True)
class Weather:
    """Means over consecutive intervals of `step_minutes`, which begin at `times` (UTC)."""

    times: pd.DatetimeIndex
    ghi_w_m2: Floats
    temperature_c: Floats
    wind_m_s: Floats
    """At 10 m."""
    dni_w_m2: Floats | None = None
    dhi_w_m2: Floats | None = None
    poa_w_m2: Floats | None = None
    """Where a source gives irradiance on the panel's plane, it is used as it is."""
    step_minutes: int = 60
    synthetic: bool = False

    @property
    def midpoints(self) -> pd.DatetimeIndex:
        return self.times + pd.Timedelta(minutes=self.step_minutes / 2)


class TooSunnyError(ValueError):
    """The irradiation asked for cannot occur at that place."""


def _correlated(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """A first-order autoregressive series with standard normal values."""
    from scipy.signal import lfilter

    shocks = rng.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1.0], [1.0, -memory], shocks))


def _clouded(clear_w_m2: Floats, openness: Floats, target_kwh_m2_day: float) -> Floats:
    """Dim clear-sky light by `openness` (uniform on 0 to 1), raised to the power that meets the target."""
    from scipy.optimize import brentq

    ceiling = float(clear_w_m2.mean()) * 24 / 1000
    if not _DARKEST * ceiling * 1.05 < target_kwh_m2_day < ceiling:
        raise TooSunnyError(
            f"{target_kwh_m2_day:g} kWh/m2 a day cannot occur there: a cloudless sky gives {ceiling:.2f} "
            f"and an always overcast one {_DARKEST * ceiling:.2f}"
        )

    def light(power: float) -> Floats:
        return clear_w_m2 * (_DARKEST + (1 - _DARKEST) * openness**power)

    return light(brentq(lambda power: light(power).mean() * 24 / 1000 - target_kwh_m2_day, 0.0, 1e4))


def synthetic_year(
    year: int,
    *,
    latitude: float,
    longitude: float,
    altitude_m: float,
    irradiation_kwh_m2_day: float | Sequence[float] | None,
    temperature_c: float,
    wind_m_s: float,
    seed: int,
) -> Weather:
    """One calendar year (UTC) whose mean irradiation, for the year or for each of twelve months, is as given.

    Clear-sky light (pvlib's simplified Solis model, clean dry air) is dimmed by correlated cloud. Temperature follows
    the season and the hour around its mean. Wind speed is Rayleigh distributed around its mean. With no irradiation the
    year is dark, and serves for wind and temperature.
    """
    import pvlib
    from scipy.special import ndtr

    times = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq="h", tz="UTC", inclusive="left")
    hours = np.arange(len(times))
    sun = pvlib.solarposition.get_solarposition(times + pd.Timedelta(minutes=30), latitude, longitude, altitude_m)
    clear = pvlib.clearsky.simplified_solis(
        sun["apparent_elevation"].to_numpy(),
        aod700=0.03,
        precipitable_water=0.5,
        pressure=pvlib.atmosphere.alt2pres(altitude_m),
        dni_extra=pvlib.irradiance.get_extra_radiation(times).to_numpy(),
    )["ghi"]

    rng = generator(seed, "weather", year)
    solar_hours = hours + 0.5 + longitude / 15
    solar_day = (solar_hours // 24).astype(np.int64) + 1
    daily = _correlated(rng, 368, _DAY_MEMORY)[solar_day]
    hourly = _correlated(rng, len(times), _HOUR_MEMORY)
    # Assumed: four fifths of the cloud's variance is between days. The normal CDF makes the mix uniform on 0 to 1.
    openness = ndtr(np.sqrt(0.8) * daily + np.sqrt(0.2) * hourly)
    ghi = np.zeros(len(times))
    if isinstance(irradiation_kwh_m2_day, Sequence):
        for month, target in enumerate(irradiation_kwh_m2_day, start=1):
            within = times.month == month
            ghi[within] = _clouded(clear[within], openness[within], target)
    elif irradiation_kwh_m2_day is not None:
        ghi = _clouded(clear, openness, irradiation_kwh_m2_day)

    # Assumed: the season swings 0.3 C a degree of latitude and peaks in mid July (north); the day, 6 C at 15:00.
    season_swing_c = 0.3 * np.clip(latitude, -40, 40)
    days_from_peak = hours / 24 - 197
    season = season_swing_c * np.cos(2 * np.pi * days_from_peak / 365.25)
    temperature = temperature_c + season + 6 * np.cos(2 * np.pi * (solar_hours - 15) / 24)
    # The Rayleigh distribution's inverse CDF, but for its scale.
    gusts = np.sqrt(-np.log(ndtr(_correlated(rng, len(times), _WIND_MEMORY))))
    return Weather(times, ghi, temperature, gusts * (wind_m_s / gusts.mean()), synthetic=True)

"""Weather from a file, and checks that sunlight comes when the sun is up."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from wattbazaar.assets.loads import resample_energy
from wattbazaar.assets.weather import Weather
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.clocks import duration
from wattbazaar.readers.filled import note_filled
from wattbazaar.readers.placing import origin, place
from wattbazaar.readers.plausibility import LIMITS, check_size
from wattbazaar.readers.quantities import LIGHT, Quantity, quantities
from wattbazaar.readers.records import Options, Record, read_record
from wattbazaar.readers.series import bridge, warn
from wattbazaar.readers.sheets import blame
from wattbazaar.readers.sources import WeatherFile
from wattbazaar.readers.timestamps import DAY

_COLDEST_C = -90
_HOTTEST_C = 65
_ENOUGH_LIGHT = ({"ghi"}, {"poa"}, {"poa_direct"}, {"bhi", "dhi"}, {"dni", "dhi"})
_NEAR_KM = 100


class Site(Protocol):
    """Where the weather is wanted, and the means that stand in for a series that the file lacks."""

    @property
    def latitude(self) -> float: ...
    @property
    def longitude(self) -> float: ...
    @property
    def temperature_c(self) -> float: ...
    @property
    def wind_m_s(self) -> float: ...


def read_weather(spec: WeatherFile, site: Site, timeline: Timeline, place: str, for_wind: bool = False) -> Weather:
    """Weather that covers the timeline, in the file's own steps. What the file lacks is the site's mean.

    With `for_wind`, wind speeds that cannot be read are refused, and not only warned of.
    """
    with blame(f"{place}: {spec.file.name}"):
        record = read_record(spec.file, Options.of(spec, timeline.timezone))
        doubts = [*record.doubts, *_check_place(record, site)]
        weather, filled = _weather(record, spec, site, timeline, for_wind, doubts)
        late = hours_after_noon(weather.ghi_w_m2, _seconds(weather.midpoints), site.longitude)
        # Panels that face east or west have their best light up to two hours from noon.
        if late is not None and abs(late) > (0.75 if weather.poa_w_m2 is None else 2.0) + 2 / timeline.days:
            cause = f"its light peaks {_from_noon(late)} at the site; check site.longitude, or set timezone and stamps"
            if abs(late) > 3.5:
                raise InputError(cause)
            doubts.append(cause)
    warn(spec.file.name, doubts)
    note_filled(place, filled)
    return weather


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.asarray(times.as_unit("s").asi8, dtype=np.float64)


def _weather(
    record: Record, spec: WeatherFile, site: Site, timeline: Timeline, for_wind: bool, doubts: list[str]
) -> tuple[Weather, int]:
    """The weather, and the number of slots in which any of it was filled in."""
    found = _usable(quantities(record, spec, doubts), record, for_wind, doubts)
    step = record.step
    if step > 3600 or step % 60:
        raise InputError(f"its step is {duration(step)}; weather needs whole minutes, and at most an hour")
    record = replace(record, start=record.start + record.lag)
    first = timeline.edges[0] - (timeline.edges[0] - origin(record, timeline)) % step
    starts = np.arange(first, timeline.edges[-1], step)
    placement = place(record, starts, step, timeline, spec.reuse)
    series = {}
    missing = np.zeros(record.steps, dtype=bool)
    for key, quantity in found.items():
        values = _with_leap_days(quantity.values, record)
        missing |= np.isnan(quantity.values)
        values = bridge(values, np.isnan(values), record, quantity.name, spec, placement, doubts)
        series[key] = _plausible(key, quantity, placement.sums(values), doubts)
    times = pd.DatetimeIndex(starts.astype(np.int64).astype("datetime64[s]")).as_unit("ns").tz_localize("UTC")
    parts = [series[key] for key in ("poa_direct", "poa_diffuse", "poa_ground") if key in series]
    plane = series.get("poa", np.sum(parts, axis=0) if "poa_direct" in series else None)
    light = _horizontal(series, times + pd.Timedelta(seconds=step / 2), site, plane)
    if 0 < light.max() < 2 and timeline.days > 1 and not spec.unit:
        raise InputError('its irradiance never reaches 2 W/m2; set unit to what it is in, such as "kW/m2"')
    if "temperature" not in series:
        doubts.append(f"has no air temperature, so site.temperature_c ({site.temperature_c:g}) is used throughout")
    weather = Weather(
        times=times,
        ghi_w_m2=light,
        temperature_c=series.get("temperature", np.full(len(starts), site.temperature_c)),
        wind_m_s=series.get("wind", np.full(len(starts), site.wind_m_s)),
        dni_w_m2=series.get("dni"),
        dhi_w_m2=series.get("dhi"),
        poa_w_m2=plane,
        step_minutes=step // 60,
    )
    gaps = placement.filled(missing)
    by_slot = resample_energy(gaps.astype(np.float64), np.append(starts, starts[-1] + step), timeline.edges)
    return weather, int((by_slot > 1e-6).sum())


def _usable(found: dict[str, Quantity], record: Record, for_wind: bool, doubts: list[str]) -> dict[str, Quantity]:
    """The quantities that have readings and are needed. Wind in an unknown unit stops only a turbine."""
    for key, quantity in found.items():
        if quantity.fault and (key != "wind" or for_wind):
            raise InputError(quantity.fault)
        if quantity.fault:
            doubts.append(quantity.fault)
    usable = {key: quantity for key, quantity in found.items() if not np.isnan(quantity.values).all()}
    if "ghi" in usable:
        usable.pop("bhi", None)
    if not any(needed <= usable.keys() for needed in _ENOUGH_LIGHT):
        listed = ", ".join(channel.name for channel in record.channels[:12])
        raise InputError(
            f"has no irradiance among its columns ({listed}), or only a part of it; add one called ghi, in W/m2, or "
            "set column to the global horizontal irradiance"
        )
    return usable


def _horizontal(series: dict[str, Floats], middles: pd.DatetimeIndex, site: Site, plane: Floats | None) -> Floats:
    """Global horizontal irradiance, or its parts added up; failing those, the light on the panels."""
    if "ghi" in series:
        return series["ghi"]
    if {"bhi", "dhi"} <= series.keys():
        return series["bhi"] + series["dhi"]
    if plane is not None:
        return plane
    from pvlib.solarposition import get_solarposition

    zenith = get_solarposition(middles, site.latitude, site.longitude)["zenith"].to_numpy()
    return np.asarray(series["dhi"] + series["dni"] * np.cos(np.radians(zenith)).clip(min=0.0))


def _plausible(key: str, quantity: Quantity, values: Floats, doubts: list[str]) -> Floats:
    if key == "temperature":
        odd = (values < _COLDEST_C) | (values > _HOTTEST_C)
        unit = "degrees C"
    else:
        limits = LIMITS["speed" if key == "wind" else "irradiance"]
        doubts += check_size(values, limits, quantity.name, quantity.unit_is_stated)
        odd = (values < 0) | (values > 120) if key == "wind" else (values < -50) | (values > 5 * limits.impossible)
        unit = limits.unit
    if odd.any():
        raise InputError(
            f"{quantity.name} reaches {values[np.argmax(odd)]:g} {unit}, which cannot be; check it, or set unit"
        )
    return values.clip(min=0.0) if key in LIGHT else values


def _with_leap_days(values: Floats, record: Record) -> Floats:
    """Services leave out 29 February; it takes the weather of the 28th."""
    missing = np.flatnonzero(np.isnan(values))
    a_day = DAY // record.step
    middles = record.start + (missing + 0.5) * record.step + (record.provider.offset or 0)
    dates = pd.DatetimeIndex(middles.astype(np.int64).astype("datetime64[s]"))
    leap = missing[(dates.month == 2) & (dates.day == 29) & (missing >= a_day)]
    values = values.copy()
    if len(leap) % a_day == 0:
        values[leap] = values[leap - a_day]
    return values


def _check_place(record: Record, site: Site) -> list[str]:
    north = record.provider.latitude
    east = record.provider.longitude
    if north is None or east is None:
        return []

    def km(latitude: float, longitude: float) -> float:
        across = ((longitude - east + 180) % 360 - 180) * np.cos(np.radians((latitude + north) / 2))
        return float(111.2 * np.hypot(latitude - north, across))

    away = km(site.latitude, site.longitude)
    if away <= _NEAR_KM:
        return []
    cause = (
        f"is for latitude {north:g}, longitude {east:g}, which is {away:,.0f} km from the site "
        f"({site.latitude:g}, {site.longitude:g})"
    )
    if km(site.longitude, site.latitude) < min(away / 3, 1000):
        raise InputError(f"{cause}; site.latitude and site.longitude are swapped")
    if min(km(-site.latitude, site.longitude), km(site.latitude, -site.longitude)) < min(away / 10, _NEAR_KM):
        raise InputError(f"{cause}; a sign is wrong in site.latitude or site.longitude (south and west are negative)")
    return [cause]


def hours_after_noon(light: Floats, seconds: Floats, longitude: float) -> float | None:
    """How long after mean solar noon the centre of the daily light falls; None if it has no daily rhythm."""
    turns = (seconds / DAY + longitude / 360 - 0.5) % 1
    centre = np.sum(light * np.exp(2j * np.pi * turns))
    return float(np.angle(centre) * 12 / np.pi) if abs(centre) > 0.3 * light.sum() else None


def _from_noon(hours: float, noon: str = "solar noon") -> str:
    return f"{abs(hours):.1f} hours {'after' if hours > 0 else 'before'} {noon}"


def warn_if_not_solar(values: Floats, timeline: Timeline, site: Site | None, place: str) -> None:
    """Warn if PV output, [slots] or [slots, columns], peaks far from solar noon; with no site, from local noon."""
    output = values.reshape(timeline.slots, -1).sum(axis=1)
    times = timeline.times if site else timeline.times.tz_localize(None)
    late = hours_after_noon(output, _seconds(times) + timeline.step_minutes * 30, site.longitude if site else 0.0)
    # Clocks, unlike the sun, may be two hours ahead in summer.
    if late is not None and not -2.0 <= late <= (2.0 if site else 2.9):
        noon = _from_noon(late, "solar noon" if site else "noon")
        warn(
            place,
            [f'the output peaks {noon}; if the file\'s times are in another zone, set its timezone, such as "UTC"'],
        )

"""Weather from a file, and checks that sunlight comes when the sun is up."""

import re
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from wattbazaar.assets.loads import resample_energy
from wattbazaar.assets.weather import Weather
from wattbazaar.assets.wind import speed_at_hub
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.axes import words
from wattbazaar.readers.channels import as_written
from wattbazaar.readers.clocks import duration
from wattbazaar.readers.filled import note_filled
from wattbazaar.readers.placing import origin, place
from wattbazaar.readers.records import Options, Record, read_record
from wattbazaar.readers.series import bridge, warn
from wattbazaar.readers.sheets import blame
from wattbazaar.readers.sources import WeatherFile
from wattbazaar.readers.timestamps import DAY

# What each quantity is called, as `words` gives it and less any unit; the better name first.
_NAMES = {
    "ghi": "ghi|g h|allsky sfc sw dwn|swgdn|(irradiance|radiation) surface|shortwave radiation|ssrd"
    "|global( horizontal)?( solar)?( irradiance| radiation| irradiation)?|(solar )?(irradiance|radiation)",
    "dni": "dni|gb n|allsky sfc sw dni|direct normal( irradiance| radiation)?|beam irradiance",
    "dhi": "dhi|gd h|allsky sfc sw diff|diffuse( horizontal)? (irradiance|radiation)",
    "poa": "g i|poa( global)?|plane of array irradiance|global tilted irradiance|gti",
    "poa_direct": "gb i|irradiance direct",
    "poa_diffuse": "gd i|irradiance diffuse",
    "poa_ground": "gr i",
    "temperature": "t2m|temp air|dry bulb( temperature)?|(air |ambient )?temp(erature)?( 2m)?|tamb|tdry",
    "wind": r"ws10m|wind ?speed 10m|wspd|wind( ?speed)?|ws50m|ws2m|wind ?speed \d+m",
}
LIGHT = ("ghi", "dni", "dhi", "poa", "poa_direct", "poa_diffuse", "poa_ground")
_RANGES = {"temperature": (-90, 65, "degrees C"), "wind": (0, 120, "m/s")}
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


@dataclass(frozen=True)
class Quantity:
    name: str
    """As the file has it."""
    values: Floats
    """W/m2, degrees C or m/s at 10 m, in each step of the record; NaN where there is no reading."""


def quantities(record: Record) -> dict[str, Quantity]:
    """The weather in a record, by the keys of `_NAMES`."""
    bare = [
        re.sub(r" (k?wh?|m?j) m ?[2²]$| (deg ?)?[cfk]$| (m s|km h)$", "", words(re.sub(r" [(\[].*", "", channel.name)))
        for channel in record.channels
    ]
    found = {}
    for key, pattern in _NAMES.items():
        options = re.split(r"\|(?![^(]*\))", pattern)
        matches = (at for option in options for at, name in enumerate(bare) if re.fullmatch(option, name))
        if (at := next(matches, None)) is not None:
            values = _in_si(key, as_written(record, at, summed=False), record, at)
            found[key] = Quantity(record.channels[at].name, values)
    return found


def _in_si(key: str, values: Floats, record: Record, at: int) -> Floats:
    channel = record.channels[at]
    name, unit = re.escape(channel.name), channel.heading
    for line in record.provider.remarks:
        if found := re.match(rf"{name}[:\s].*(\(.*\))", line) or re.search(rf"(?<!\w){name} in ([^,]+)", line):
            unit += f" {found[1]}"
    unit, hours = f" {words(unit)} ", record.step / 3600
    if key == "temperature":
        values = np.where(values <= -99, np.nan, values)
        return (values - 32) / 1.8 if unit.endswith(" f ") else values - 273.15 if unit.endswith(" k ") else values
    if key == "wind":
        height = re.search(r"(\d+)m\b", words(channel.name))
        speed = values / 3.6 if " km h " in unit else values * 0.44704 if " mph " in unit else values
        return np.asarray(speed / speed_at_hub(np.ones(1), float(height[1]) if height else record.provider.wind_m))
    factors = {" mj ": 1e6 / 3600 / hours, " j m": 1 / 3600 / hours, " kw hr ": 1e3 / hours, " kwh ": 1e3 / hours}
    factors |= {" kw ": 1e3, " wh ": 1 / hours}
    usual = 1e3 if channel.name.startswith("irradiance_d") else 1.0
    return np.where(values <= -99, np.nan, values) * next(
        (size for word, size in factors.items() if word in unit), usual
    )


def read_weather(spec: WeatherFile, site: Site, timeline: Timeline, place: str) -> Weather:
    """Weather that covers the timeline, in the file's own steps. What the file lacks is the site's mean."""
    with blame(f"{place}: {spec.file.name}"):
        record = read_record(spec.file, Options.of(spec, timeline.timezone))
        doubts = [*record.doubts, *_check_place(record, site)]
        weather, filled = _weather(record, spec, site, timeline, doubts)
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
    record: Record, spec: WeatherFile, site: Site, timeline: Timeline, doubts: list[str]
) -> tuple[Weather, int]:
    """The weather, and the number of slots in which any of it was filled in."""
    found, step = quantities(record), record.step
    if not {"ghi", "poa", "poa_direct"} & set(found):
        listed = ", ".join(channel.name for channel in record.channels[:12])
        raise InputError(f"has no irradiance among its columns ({listed}); add one called ghi, in W/m2")
    if step > 3600 or step % 60:
        raise InputError(f"its step is {duration(step)}; weather needs whole minutes, and at most an hour")
    record = replace(record, start=record.start + record.lag)
    first = timeline.edges[0] - (timeline.edges[0] - origin(record, timeline)) % step
    starts = np.arange(first, timeline.edges[-1], step)
    placement = place(record, starts, step, timeline, spec.reuse)
    series, missing = {}, np.zeros(record.steps, dtype=bool)
    for key, quantity in found.items():
        values = _with_leap_days(quantity.values, record)
        if np.isnan(values).all() and key not in ("ghi", "poa"):
            continue
        missing |= np.isnan(quantity.values)
        values = bridge(values, np.isnan(values), record, quantity.name, spec, placement, doubts)
        series[key] = _plausible(key, quantity.name, placement.sums(values))
    parts = [series[key] for key in ("poa_direct", "poa_diffuse", "poa_ground") if key in series]
    plane = None if "ghi" in series else series.get("poa", np.sum(parts, axis=0))
    light = series["ghi"] if plane is None else plane
    if 0 < light.max() < 2 and timeline.days > 1:
        raise InputError("its irradiance never reaches 2 W/m2; if it is in kW/m2, say so in its heading")
    if "temperature" not in series:
        doubts.append(f"has no air temperature, so site.temperature_c ({site.temperature_c:g}) is used throughout")
    weather = Weather(
        times=pd.DatetimeIndex(starts.astype(np.int64).astype("datetime64[s]")).as_unit("ns").tz_localize("UTC"),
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


def _plausible(key: str, name: str, values: Floats) -> Floats:
    low, high, unit = _RANGES.get(key, (-50, 2000, "W/m2"))
    if (odd := (values < low) | (values > high)).any():
        raise InputError(f"{name} reaches {values[np.argmax(odd)]:g} {unit}, which cannot be; check it and its unit")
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
    north, east = record.provider.latitude, record.provider.longitude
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
            [f'the output peaks {noon}; if the file\'s stamps are in another zone, set its timezone, such as "UTC"'],
        )

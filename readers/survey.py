"""What a data file holds: meters' readings, weather, or prices and CO2 intensities."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers.axes import words
from wattbazaar.readers.channels import as_written, in_every_step, metered, select
from wattbazaar.readers.gaps import runs
from wattbazaar.readers.quantities import LIGHT, Quantity, quantities
from wattbazaar.readers.records import Options, Record, read_record
from wattbazaar.readers.role_words import role_of
from wattbazaar.readers.sources import WEATHER_MEASURES, ReadingKeys, Series, WeatherFile
from wattbazaar.readers.timestamps import DAY
from wattbazaar.readers.unit_names import parse_unit
from wattbazaar.readers.values import check_values, value_unit

_RATES = ("price", "co2")


@dataclass
class Survey:
    spec: Series
    record: Record
    role: str | None = None
    """As the user gave it."""
    subject: str = "energy"
    """ "energy", "weather" or "rates", which are prices and CO2 intensities."""
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each series' figures. Irradiance is for each m2, and rates for each kWh."""
    values: dict[str, Floats] = field(default_factory=dict)
    """Each series in the record's steps, with NaN for gaps: Wh, Wh/m2, a rate, or other weather."""
    doubts: list[str] = field(default_factory=list)

    @property
    def zone(self) -> str:
        """The zone of a scenario that uses the file."""
        provider = self.record.provider
        if self.spec.timezone or provider.zone:
            return self.spec.timezone or provider.zone or "UTC"
        offset = provider.offset
        # Prices are set by the local day, and a short file may hold no whole day of UTC.
        if offset is None and (self.subject == "rates" or self.record.end - self.record.start < 2 * DAY):
            offset = self.record.written_offset
        if self.record.zone_source != "file" or not offset or offset % 3600:
            return self.record.zone
        return f"Etc/GMT{-offset // 3600:+d}"

    @property
    def weather_file(self) -> WeatherFile:
        """The keys given, as those of a weather file."""
        unit = parse_unit(self.spec.unit or "")
        return WeatherFile.model_construct(
            file=self.spec.file,
            column=self.spec.column if self.role == "weather" else None,
            unit=[unit.name] if unit and unit.measure in WEATHER_MEASURES else None,
            scale=self.spec.scale,
            **{key: getattr(self.spec, key) for key in ReadingKeys.model_fields},
        )


def survey(spec: Series, role: str | None = None) -> Survey:
    record = read_record(spec.file, Options.of(spec, None))
    if record.names_its_zone and spec.timezone:
        # The file has said which clock it keeps, so the zone given is the scenario's.
        record = read_record(spec.file, replace(Options.of(spec, spec.timezone), timezone=None))
    # In a long table, the column of readings holds every meter's.
    under = [channel for channel in record.channels if words(channel.heading) == words(spec.column or "*") != ""]
    if len(under) > 1 and len(under) == sum(not channel.other for channel in record.channels):
        spec = spec.model_copy(update={"column": None})
    unit = parse_unit(spec.unit or "")
    if role is None and unit and unit.measure in _RATES:
        role = unit.measure
    if role is None and unit and unit.measure in ("irradiance", "irradiation") and spec.column:
        role = "weather"
    found = Survey(spec, record, role, doubts=list(record.doubts))
    places = _chosen(found)
    lights = _lights(found, places) if role in (None, "weather") else []
    rates = _rates(found, places) if not lights else []
    if rates:
        found.subject = "rates"
        for place in rates:
            _add_rate(found, place)
    meters = _meters(found, places, lights) if not rates and role != "weather" else []
    # A simulator's results may give the sunlight beside the load.
    if lights and not any(role_of(record.channels[place].name) == "load" for place in meters):
        found.subject = "weather"
    for light in lights:
        wh = light.values * record.step / 3600
        found.values[light.name] = wh
        found.columns[light.name] = _energy_figures(wh, np.isnan(wh), record) | {"unit": "W/m2"}
    for place in meters:
        _add_meter(found, place)
    if not found.columns:
        names = ", ".join(channel.name for channel in record.channels[:12])
        raise InputError(
            f"has no column of power, energy, irradiance, prices or CO2 ({names}); set column to one, and give its unit"
        )
    return found


def _chosen(found: Survey) -> list[int]:
    if found.spec.column is None:
        return list(range(len(found.record.channels)))
    is_energy = found.spec.takes_many and found.role not in _RATES
    selected = select(found.record, found.spec.column, energy=is_energy)
    return sorted({place for terms in selected.values() for place, _ in terms})


def _lights(found: Survey, places: list[int]) -> list[Quantity]:
    names = {found.record.channels[place].name for place in places}
    weather = quantities(found.record, found.weather_file, found.doubts)
    lights = [quantity for key, quantity in weather.items() if key in LIGHT and quantity.name in names]
    if fault := next((light.fault for light in lights if light.fault), None):
        raise InputError(fault)
    for key, quantity in weather.items() if lights else ():
        if quantity.fault:
            found.doubts.append(quantity.fault)
        elif key not in LIGHT and not np.isnan(quantity.values).all():
            found.values[quantity.name] = quantity.values
    return lights


def _rates(found: Survey, places: list[int]) -> list[int]:
    """The prices and CO2 intensities, unless they only stand beside a meter's readings."""
    channels = {place: found.record.channels[place] for place in places}
    plain = [place for place, channel in channels.items() if not channel.other and not channel.unit]
    if found.role in _RATES:
        named = [place for place, channel in channels.items() if channel.measure == found.role]
        return places if found.spec.column else named or plain or places
    is_metered = any(channel.unit for channel in channels.values()) or any(
        role_of(channels[place].name) in ("load", "import", "imported") for place in plain
    )
    if found.role or is_metered or (found.spec.unit and plain):
        return []
    named = [place for place, channel in channels.items() if channel.measure]
    return named or [place for place in plain if channels[place].remarked_rate]


def _meters(found: Survey, places: list[int], lights: list[Quantity]) -> list[int]:
    channels = found.record.channels
    light_names = {light.name for light in lights}
    places = [place for place in places if channels[place].name not in light_names]
    if found.spec.column is not None:
        return places
    places = [place for place in places if not channels[place].other]
    # Beside columns that state their unit, those that do not are taken to be about something else.
    stated = [place for place in places if channels[place].unit]
    return stated if lights or (stated and not found.spec.unit) else places


def _add_meter(found: Survey, place: int) -> None:
    record = found.record
    name = record.channels[place].name
    own = metered(record, place, found.spec)
    missing = own.missing
    if own.cumulative:
        # A counter has one interval fewer than it has readings, which is no gap.
        missing = np.isnan(in_every_step(record.values[place], record, found.spec, False, []))
    found.values[name] = own.wh * found.spec.reading_scale
    facts = {"unit": own.unit, "cumulative": own.cumulative, "resets": own.resets}
    found.columns[name] = _energy_figures(found.values[name], missing, record) | facts
    found.doubts += own.doubts


def _add_rate(found: Survey, place: int) -> None:
    record = found.record
    channel = record.channels[place]
    remarked = parse_unit(channel.remarked_rate)
    measure = found.role or channel.measure or (remarked.measure if remarked else "price")
    values = in_every_step(as_written(record, place, summed=False), record, found.spec, False, found.doubts)
    # The figures show the conversion, so it needs no warning.
    unit = value_unit(channel, values, found.spec, measure, found.doubts if found.spec.unit else [])
    values = values * (unit.factor if unit else 1.0) * found.spec.reading_scale
    known = values[~np.isnan(values)]
    if not len(known):
        return
    currency = unit.currencies[0] if unit and unit.currencies else None
    try:
        in_currency = found.spec.in_currency(currency)
        found.doubts += check_values(values, channel.name, unit, in_currency, measure)
    except InputError as error:
        found.doubts.append(str(error))
    found.values[channel.name] = values
    found.columns[channel.name] = {
        "measure": measure,
        "unit": unit.name if unit else None,
        "currency": currency,
        "mean": round(float(known.mean()), 8),
        "min": round(float(known.min()), 8),
        "max": round(float(known.max()), 8),
    } | _gap_figures(np.isnan(values), record)


def _gap_figures(missing: Flags, record: Record) -> dict[str, Any]:
    longest = runs(missing)[1].max(initial=0)
    return {"missing": int(missing.sum()), "longest_gap_hours": float(longest * record.step / 3600)}


def _energy_figures(wh: Floats, missing: Flags, record: Record) -> dict[str, Any]:
    known = wh[~np.isnan(wh)]
    return {
        "total_kwh": round(float(known.sum()) / 1000, 6),
        "peak_kw": round(float(np.abs(known).max(initial=0.0)) * 3.6 / record.step, 6),
        **_gap_figures(missing, record),
        "negative": int((known < 0).sum()),
    }

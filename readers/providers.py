"""The services whose files are known, as data: how each is recognised, and what it leaves unsaid.

To teach the readers another service, add a row to `SIGNATURES`, or to `KNOWN_COLUMNS` if only a unit is missing.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from zoneinfo import available_timezones

import numpy as np

from wattbazaar.core.errors import InputError
from wattbazaar.readers.columns import Column
from wattbazaar.readers.frames import Frame

_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_HOUR = 3600
NOT_HOURLY = "holds NASA POWER's daily or monthly means; download the hourly data"


@dataclass(frozen=True)
class Provider:
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    offset: int | None = None
    """Seconds by which its clock is ahead of UTC."""
    marks: str | None = None
    """What its timestamps mark. An instant's reading stands for the interval of which it is the "middle"."""
    delay: int = 0
    """Seconds from a timestamp to the instant at which the light was measured."""
    wind_m: float = 10.0
    """The height of its wind speeds."""
    date_order: str | None = None
    zone: str | None = None
    """The place's own, where it names one beside timestamps in UTC."""
    is_log: bool = False
    """It has a row for each change, at no fixed step."""
    drifts: bool = False
    """Its rows are hours of solar time, so that their timestamps wander through the year."""
    is_horizontal: bool = False
    """What it calls the panels' plane lies flat."""
    output: str = ""
    """What its columns of power are the output of: "pv" or "wind"."""
    ignored: str = ""
    """A pattern for the headings of columns that would mislead."""
    remarks: tuple[str, ...] = ()


PVGIS = Provider("PVGIS", offset=0, marks="middle", output="pv")
NEM12 = Provider("NEM12", offset=10 * _HOUR, marks="start")  # Market time has no daylight saving.


@dataclass(frozen=True)
class KnownColumn:
    heading: str
    """A pattern for the whole heading, in any letter case."""
    says: str
    """What the heading would add if it were explicit."""
    above: float = -np.inf
    """It applies only if some value is larger, since users convert such columns and keep their headings."""


KNOWN_COLUMNS = (
    KnownColumn("ssrd|fdir", "(J/m2)", above=5_000),  # ERA5
    KnownColumn("f[gd]_lberg|[gd]s_10", "(J/cm2)"),  # Deutscher Wetterdienst
    KnownColumn("irradiance_(direct|diffuse)", "(kW/m2)"),  # Renewables.ninja
    KnownColumn("(spot|dayahead)priceeur|marketprice", "(EUR/MWh)", above=6),  # Energinet, aWATTar
    KnownColumn("(spot|dayahead)pricedkk", "(DKK/MWh)", above=45),  # Energinet
    KnownColumn("co2emission", "(g/kWh)", above=5),  # Energinet
    KnownColumn("value_(inc|exc)_vat", "(p/kWh)", above=3),  # Octopus Energy
    KnownColumn("settlement ?point ?price|lb?mp|(total_)?lmp_(da|rt)", "(USD/MWh)", above=10),  # ERCOT, PJM, CAISO
    KnownColumn("rrp", "(AUD/MWh)", above=20),  # AEMO
)


def stated_number(label: str, text: str) -> float | None:
    """The number that follows a label."""
    found = re.search(rf"(?i)\b(?:{label})[\s:=,\"']*{_NUMBER}", text)
    return float(found[1].replace(",", ".")) if found else None


def pvgis_delay(text: str) -> int | None:
    hours = stated_number(r"Irradiance Time Offset \(h\)", text)
    return None if hours is None else round(hours * _HOUR)


def nasa_power(latitude: float | None, longitude: float | None, utc: bool) -> Provider:
    """Its local solar time is that of the band of 15 degrees in which the place lies."""
    offset = 0 if utc else round((longitude or 0) / 15) * _HOUR
    return Provider("NASA POWER", latitude, longitude, offset, "start")


def renewables_ninja(text: str) -> Provider:
    named = re.search(r"local_time\W+(?:in )?([\w/+-]+)", text)
    hub_m = stated_number("height", text)
    return Provider(
        "Renewables.ninja",
        stated_number("lat", text),
        stated_number("lon", text),
        offset=0,
        marks="start",
        wind_m=hub_m or 10.0,
        zone=named[1] if named and named[1] in available_timezones() else None,
        output="wind" if hub_m else "pv",
    )


def _remarks(frame: Frame) -> str:
    return "\n".join(frame.remarks)


def _headings(frame: Frame) -> set[str]:
    return {column.name.lower() for column in frame.columns}


def _pvgis_header(provider: Provider, frame: Frame) -> Provider:
    text = _remarks(frame)
    return replace(provider, delay=pvgis_delay(text) or 0, is_horizontal=stated_number("slope", text) == 0)


def _nasa_header(provider: Provider, frame: Frame) -> Provider:
    if "hr" not in _headings(frame):
        raise InputError(NOT_HOURLY)
    return nasa_power(provider.latitude, provider.longitude, utc=bool(re.search(r"\bin UTC\b", _remarks(frame))))


def _ninja_header(provider: Provider, frame: Frame) -> Provider:
    return renewables_ninja(_remarks(frame))


def _sam_header(provider: Provider, frame: Frame) -> Provider:
    """Two rows of keys and values, which NSRDB and SAM share."""
    labels, cells = frame.above[-2:]
    about = {label.lower(): cell.replace(",", ".") for label, cell in zip(labels, cells, strict=False)}
    # Weather stations measure wind at 10 m; NSRDB's own is modelled at 2 m.
    from_a_station = re.search(r"(?i)tmy ?[23x]|epw|iwec|cwec|swera|ishrae|\bisd\b", about.get("source", ""))
    return replace(
        provider,
        name="SAM" if from_a_station else provider.name,
        latitude=float(about["latitude"]),
        longitude=float(about["longitude"]),
        offset=round(float(about["time zone"]) * _HOUR),
        # A file with no minutes numbers its hours from their starts.
        marks="middle" if "minute" in _headings(frame) else None,
        wind_m=10.0 if from_a_station else provider.wind_m,
    )


def _open_meteo_header(provider: Provider, frame: Frame) -> Provider:
    row = next(place for place, cells in enumerate(frame.above) if "utc_offset_seconds" in map(str.lower, cells))
    labels, cells = frame.above[row : row + 2]
    about = {label.lower(): cell.replace(",", ".") for label, cell in zip(labels, cells, strict=False)}
    return replace(
        provider,
        latitude=float(about["latitude"]),
        longitude=float(about["longitude"]),
        offset=round(float(about["utc_offset_seconds"])),
    )


def _tmy3_header(provider: Provider, frame: Frame) -> Provider:
    hours, north, east = (float(cell.replace(",", ".")) for cell in frame.above[-1][-4:-1])
    return replace(provider, latitude=north, longitude=east, offset=round(hours * _HOUR))


def _place_in_columns(provider: Provider, frame: Frame) -> Provider:
    first = {
        column.name.lower(): float(column.numbers()[0][0])
        for column in frame.columns
        if column.name.lower() in ("latitude", "longitude")
    }
    if len(first) < 2:
        return provider
    return replace(provider, latitude=first["latitude"], longitude=(first["longitude"] + 180) % 360 - 180)


@dataclass(frozen=True)
class Signature:
    provider: Provider
    headings: tuple[str, ...] = ()
    """Patterns, each of which some heading must match, in lower case."""
    remark: str = ""
    """A pattern that the text around the table must hold."""
    read_header: Callable[[Provider, Frame], Provider] | None = None
    """Adds what the file says of itself."""


_DWD = Provider("Deutscher Wetterdienst", offset=0, marks="end", ignored="mess_datum_woz|stations_id|qn.*|eor")
_NSRDB_HEADINGS = ("year", "month", "day", "hour", "minute", "ghi", "dni", "dhi")

SIGNATURES = (
    Signature(PVGIS, (r"g\(h\)|gb?\(i\)",), read_header=_pvgis_header),
    Signature(Provider(), remark="NASA/POWER", read_header=_nasa_header),
    Signature(Provider(), remark=r"(?i)renewables\.ninja", read_header=_ninja_header),
    Signature(Provider("Home Assistant", is_log=True), ("entity_id", "state", "last_changed")),
    Signature(
        Provider("NSRDB", wind_m=2.0),
        remark=r"(?im)^(?=(.*, )?latitude(,|$))(.*, )?time zone(,.*)?\n.",
        read_header=_sam_header,
    ),
    Signature(Provider("Open-Meteo", marks="end"), remark="(?i)utc_offset_seconds", read_header=_open_meteo_header),
    Signature(Provider("TMY3", marks="end", date_order="mdy"), (r"date \(mm/dd/yyyy\)",), ".", _tmy3_header),
    Signature(Provider("NSRDB without its header", marks="middle", wind_m=2.0), _NSRDB_HEADINGS),
    Signature(Provider("ERA5", offset=0, marks="end"), ("valid_time", "ssrd"), read_header=_place_in_columns),
    Signature(Provider("ERA5", offset=0, marks="end"), ("ssrd", "t2m", "latitude"), read_header=_place_in_columns),
    Signature(replace(_DWD, drifts=True), ("mess_datum", "fg_lberg")),
    Signature(_DWD, ("mess_datum", "gs_10")),
    Signature(Provider("AEMO", offset=10 * _HOUR, marks="end"), ("settlementdate", "rrp")),
)
"""The first that fits a file is taken."""


def recognise(frame: Frame) -> Provider:
    """The service that wrote a table or, for any other table, the place that its remarks give."""
    text = _remarks(frame)
    headings = _headings(frame)
    signature = next(
        (
            known
            for known in SIGNATURES
            if re.search(known.remark, text)
            and all(any(re.fullmatch(pattern, heading) for heading in headings) for pattern in known.headings)
        ),
        Signature(Provider()),
    )
    provider = replace(
        signature.provider,
        latitude=stated_number(r"latitude(?: \(decimal degrees\))?|lat", text),
        longitude=stated_number(r"longitude(?: \(decimal degrees\))?|lon", text),
    )
    try:
        provider = signature.read_header(provider, frame) if signature.read_header else provider
    except (ValueError, KeyError, OverflowError, StopIteration):
        raise InputError("its first lines should give the place and time zone, but do not; download it again") from None
    return replace(provider, remarks=tuple(frame.remarks))


def made_explicit(frame: Frame, provider: Provider) -> Frame:
    """The table with the units that its service leaves unsaid, and without the columns that would mislead."""
    kept = [
        column
        for column in frame.columns
        if not (provider.ignored and re.fullmatch(provider.ignored, column.name, re.IGNORECASE))
    ]
    return replace(frame, columns=[_with_known_unit(column) for column in kept])


def _with_known_unit(column: Column) -> Column:
    if column.unit_text or column.kind != "number":
        return column
    for known in KNOWN_COLUMNS:
        if re.fullmatch(known.heading, column.name, re.IGNORECASE):
            # A bad cell is reported if the column is used.
            with suppress(InputError):
                if (column.numbers()[0] > known.above).any():
                    return replace(column, unit_text=known.says)
    return column

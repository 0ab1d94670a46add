"""The weather services whose files are known: where each says it is, and what its stamps mean."""

import io
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import pandas as pd
import pyarrow as pa

from wattbazaar.core.errors import InputError
from wattbazaar.readers.decoding import decode
from wattbazaar.readers.frames import Frame, find_frame, typed_frame
from wattbazaar.readers.sheets import kind_of_file, read_parquet, read_sheet

_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_NOT_HOURLY = "holds NASA POWER's daily or monthly means; download the hourly data"


@dataclass(frozen=True)
class Provider:
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    offset: int | None = None
    """Seconds by which its clock is ahead of UTC."""
    marks: str | None = None
    """What its stamps mark. An instant's reading stands for the interval of which it is the "middle"."""
    delay: int = 0
    """Seconds from a stamp to the instant at which the light was measured."""
    wind_m: float = 10.0
    """The height of its wind speeds."""
    date_order: str | None = None
    zone: str | None = None
    """The place's own, where it names one beside stamps in UTC."""
    is_log: bool = False
    """It has a row for each change, at no fixed step."""
    remarks: tuple[str, ...] = ()


def open_frame(path: Path, sheet: str | None, encoding: str | None, decimal: str | None) -> tuple[Frame, Provider]:
    """The table in a file of any kind, and what is known of the service that wrote it."""
    kind = kind_of_file(path)
    if kind == "parquet" and sheet is None and encoding is None:
        return typed_frame(read_parquet(path)), Provider()
    if kind == "text" and sheet is None:
        with path.open("rb") as stream:
            head = stream.read(400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
        if head.startswith(b"LOCATION,"):
            return _through(_epw, "EPW", decode(path.read_bytes(), encoding)[0])
        if head.startswith(b"{"):
            return _through(_json, "JSON weather", decode(path.read_bytes(), encoding)[0])
        if head.startswith(b"<"):
            raise InputError("is XML or a web page, not a table; download the data as CSV")
    frame = find_frame(read_sheet(path, sheet, encoding), decimal)
    return frame, replace(_recognise(frame), remarks=tuple(frame.remarks))


def _through(reader: Callable[[str], tuple[pd.DataFrame, Provider]], kind: str, text: str) -> tuple[Frame, Provider]:
    try:
        data, provider = reader(text)
        table = pa.table({str(name): pa.array(data[name].to_numpy()) for name in data})
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(f"is not a readable {kind} file ({error!r:.100}); download it again") from None
    frame, units = typed_frame(table), data.attrs.get("units", {"P": "W"})
    columns = [replace(column, unit_text=str(units.get(column.name, ""))) for column in frame.columns]
    return replace(frame, columns=columns), provider


def _epw(text: str) -> tuple[pd.DataFrame, Provider]:
    from pvlib.iotools import read_epw

    # Older files lack the last three of the 35 fields that pvlib asks for.
    lines = text.strip().split("\n")
    data, about = read_epw(io.StringIO("\n".join(lines[:8] + [row + "," * (34 - row.count(",")) for row in lines[8:]])))
    no_reading = {"ghi": 9999, "dni": 9999, "dhi": 9999, "temp_air": 99.9, "wind_speed": 999}
    table = data[["month", "day", "hour"]].copy()
    if data["year"].nunique() == 1 < len(data) < 8760 or len(data) > 8784:
        table["year"] = data["year"]
    for name, code in no_reading.items():
        table[name] = data[name].where(data[name] < code)
    provider = Provider("EPW", about["latitude"], about["longitude"], round(about["TZ"] * 3600), "end")
    # PVGIS writes UTC whatever zone its header names, and gives the instant of each reading in a comment.
    delay = _stated(r"Irradiance Time Offset \(h\)", text[:3000])
    if delay is not None:
        provider = replace(provider, name="PVGIS EPW", offset=0, marks="middle", delay=round(delay * 3600))
    return table, provider


def _json(text: str) -> tuple[pd.DataFrame, Provider]:
    whole = json.loads(text)
    if "geometry" in whole:
        data = pd.DataFrame(whole["properties"]["parameter"])
        if len(data.index[0]) != len("2025063018"):
            raise InputError(_NOT_HOURLY)
        data = data.reset_index(names="time")
        data.attrs["units"] = {name: about["units"] for name, about in whole["parameters"].items()}
        longitude, latitude = whole["geometry"]["coordinates"][:2]
        return data, _nasa_power(latitude, longitude, whole["header"]["time_standard"].upper() == "UTC")
    if "metadata" in whole:
        data = pd.DataFrame.from_dict(whole["data"], orient="index").select_dtypes("number").reset_index(names="time")
        data.attrs["units"] = whole["metadata"]["units"]
        return data, _ninja(json.dumps(whole["metadata"]))
    if "outputs" not in whole:
        raise InputError("is JSON, but not from PVGIS, NASA POWER or Renewables.ninja; save the data as CSV")
    return _pvgis_json(whole, text)


def _pvgis_json(whole: dict[str, Any], text: str) -> tuple[pd.DataFrame, Provider]:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    place = whole["inputs"]["location"]
    reader = read_pvgis_tmy if "tmy_hourly" in whole["outputs"] else read_pvgis_hourly
    data = reader(io.StringIO(text), pvgis_format="json", map_variables=False)[0]
    data.insert(0, "time", data.index.strftime("%Y-%m-%d %H:%M"))
    delay = round(place.get("irradiance_time_offset", 0) * 3600)
    return data, Provider("PVGIS", place["latitude"], place["longitude"], 0, "middle", delay)


def _stated(label: str, text: str) -> float | None:
    """The number that follows a label."""
    found = re.search(rf"(?i)\b(?:{label})[\s:=,\"']*{_NUMBER}", text)
    return float(found[1].replace(",", ".")) if found else None


def _nasa_power(latitude: float | None, longitude: float | None, utc: bool) -> Provider:
    """Its local solar time is that of the band of 15 degrees in which the place lies."""
    return Provider("NASA POWER", latitude, longitude, 0 if utc else round((longitude or 0) / 15) * 3600, "start")


def _ninja(text: str) -> Provider:
    named = re.search(r"local_time\W+(?:in )?([\w/+-]+)", text)
    zone = named[1] if named and named[1] in available_timezones() else None
    place = _stated("lat", text), _stated("lon", text)
    return Provider("Renewables.ninja", *place, 0, "start", wind_m=_stated("height", text) or 10.0, zone=zone)


def _recognise(frame: Frame) -> Provider:
    text, names = "\n".join(frame.remarks), {column.name.lower() for column in frame.columns}
    latitude = _stated(r"latitude(?: \(decimal degrees\))?|lat", text)
    longitude = _stated(r"longitude(?: \(decimal degrees\))?|lon", text)
    if names & {"g(h)", "g(i)", "gb(i)"}:
        delay = _stated(r"Irradiance Time Offset \(h\)", text) or 0.0
        return Provider("PVGIS", latitude, longitude, 0, "middle", round(delay * 3600))
    if "NASA/POWER" in text:
        if "hr" not in names:
            raise InputError(_NOT_HOURLY)
        return _nasa_power(latitude, longitude, bool(re.search(r"\bin UTC\b", text)))
    if "renewables.ninja" in text.lower():
        return _ninja(text)
    if {"entity_id", "state", "last_changed"} <= names:
        return Provider("Home Assistant", is_log=True)
    rows = frame.above
    try:
        if len(rows) > 1 and {"latitude", "time zone"} <= {cell.lower() for cell in rows[-2]}:
            about = {key.lower(): value.replace(",", ".") for key, value in zip(rows[-2], rows[-1], strict=False)}
            place = float(about["latitude"]), float(about["longitude"])
            # SAM's files have the same header; one with no minutes numbers its hours from their starts.
            marks = "middle" if "minute" in names else None
            return Provider("NSRDB", *place, round(float(about["time zone"]) * 3600), marks, wind_m=2.0)
        if len(rows) > 1 and "utc_offset_seconds" in rows[0]:
            about = dict(zip(rows[0], rows[1], strict=False))
            place = float(about["latitude"]), float(about["longitude"])
            return Provider("Open-Meteo", *place, int(about["utc_offset_seconds"]), "end")
        if rows and "date (mm/dd/yyyy)" in names:
            zone, north, east = (float(cell.replace(",", ".")) for cell in rows[-1][-4:-1])
            return Provider("TMY3", north, east, round(zone * 3600), "end", date_order="mdy")
    except (ValueError, KeyError, OverflowError):
        raise InputError("its first lines should give the place and time zone, but do not; download it again") from None
    if {"year", "month", "day", "hour", "minute", "ghi", "dni", "dhi"} <= names:
        return Provider("NSRDB without its header", latitude, longitude, marks="middle", wind_m=2.0)
    return Provider(latitude=latitude, longitude=longitude)

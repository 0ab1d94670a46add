"""The table in a file of any kind, with what is known of the service that wrote it."""

import io
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from wattbazaar.core.errors import InputError
from wattbazaar.readers import providers
from wattbazaar.readers.decoding import decode
from wattbazaar.readers.frames import Frame, find_frame, typed_frame
from wattbazaar.readers.nem12 import is_nem, read_nem12
from wattbazaar.readers.providers import Provider
from wattbazaar.readers.sheets import kind_of_file, read_parquet, read_sheet

_EPW_HEADER_LINES = 8
_EPW_NO_READING = {"ghi": 9999, "dni": 9999, "dhi": 9999, "temp_air": 99.9, "wind_speed": 999}


def open_frame(path: Path, sheet: str | None, encoding: str | None, decimal: str | None) -> tuple[Frame, Provider]:
    frame, provider = _open(path, sheet, encoding, decimal)
    return providers.made_explicit(frame, provider), provider


def _open(path: Path, sheet: str | None, encoding: str | None, decimal: str | None) -> tuple[Frame, Provider]:
    kind = kind_of_file(path)
    if kind == "parquet" and sheet is None and encoding is None:
        frame = typed_frame(read_parquet(path))
        return frame, providers.recognise(frame)
    if kind == "text" and sheet is None:
        with path.open("rb") as stream:
            head = stream.read(400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
        if head.startswith(b"LOCATION,"):
            return _through(_epw, "EPW", decode(path.read_bytes(), encoding)[0])
        if head.startswith(b"{"):
            return _through(_json, "JSON weather", decode(path.read_bytes(), encoding)[0])
        if head.startswith(b"<"):
            raise InputError("is XML or a web page, not a table; download the data as CSV")
    cells = read_sheet(path, sheet, encoding)
    if is_nem(cells):
        return read_nem12(cells), providers.NEM12
    frame = find_frame(cells, decimal)
    return frame, providers.recognise(frame)


def _through(reader: Callable[[str], tuple[pd.DataFrame, Provider]], kind: str, text: str) -> tuple[Frame, Provider]:
    try:
        data, provider = reader(text)
        table = pa.table({str(name): pa.array(data[name].to_numpy()) for name in data})
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(f"is not a readable {kind} file ({error!r:.100}); download it again") from None
    frame = typed_frame(table)
    units = data.attrs.get("units", {"P": "W"})
    columns = [replace(column, unit_text=str(units.get(column.name, ""))) for column in frame.columns]
    return replace(frame, columns=columns), provider


def _epw(text: str) -> tuple[pd.DataFrame, Provider]:
    from pvlib.iotools import read_epw

    lines = text.strip().split("\n")
    # Older files lack the last three of the 35 fields that pvlib asks for.
    rows = [row + "," * (34 - row.count(",")) for row in lines[_EPW_HEADER_LINES:]]
    data, about = read_epw(io.StringIO("\n".join(lines[:_EPW_HEADER_LINES] + rows)))
    table = data[["month", "day", "hour"]].copy()
    if data["year"].nunique() == 1 < len(data) < 8760 or len(data) > 8784:
        table["year"] = data["year"]
    for name, code in _EPW_NO_READING.items():
        table[name] = data[name].where(data[name] < code)
    provider = Provider("EPW", about["latitude"], about["longitude"], round(about["TZ"] * 3600), "end")
    # PVGIS writes UTC whatever zone its header names, and gives the instant of each reading in a comment.
    delay = providers.pvgis_delay(text[:3000])
    if delay is not None:
        provider = replace(provider, name="PVGIS EPW", offset=0, marks="middle", delay=delay)
    return table, provider


def _json(text: str) -> tuple[pd.DataFrame, Provider]:
    whole = json.loads(text)
    if "geometry" in whole:
        return _nasa_json(whole)
    if "metadata" in whole:
        data = pd.DataFrame.from_dict(whole["data"], orient="index").select_dtypes("number").reset_index(names="time")
        data.attrs["units"] = whole["metadata"]["units"]
        return data, providers.renewables_ninja(json.dumps(whole["metadata"]))
    if "outputs" not in whole:
        raise InputError("is JSON, but not from PVGIS, NASA POWER or Renewables.ninja; save the data as CSV")
    return _pvgis_json(whole, text)


def _nasa_json(whole: dict[str, Any]) -> tuple[pd.DataFrame, Provider]:
    data = pd.DataFrame(whole["properties"]["parameter"])
    if len(data.index[0]) != len("2025063018"):
        raise InputError(providers.NOT_HOURLY)
    data = data.reset_index(names="time")
    data.attrs["units"] = {name: about["units"] for name, about in whole["parameters"].items()}
    longitude, latitude = whole["geometry"]["coordinates"][:2]
    return data, providers.nasa_power(latitude, longitude, utc=whole["header"]["time_standard"].upper() == "UTC")


def _pvgis_json(whole: dict[str, Any], text: str) -> tuple[pd.DataFrame, Provider]:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    place = whole["inputs"]["location"]
    reader = read_pvgis_tmy if "tmy_hourly" in whole["outputs"] else read_pvgis_hourly
    data = reader(io.StringIO(text), pvgis_format="json", map_variables=False)[0]
    data.insert(0, "time", data.index.strftime("%Y-%m-%d %H:%M"))
    fixed_mount = whole["inputs"].get("mounting_system", {}).get("fixed", {})
    return data, replace(
        providers.PVGIS,
        latitude=place["latitude"],
        longitude=place["longitude"],
        delay=round(place.get("irradiance_time_offset", 0) * 3600),
        is_horizontal=fixed_mount.get("slope", {}).get("value") == 0,
    )

"""What a data file holds, and the lines of a scenario that would read it."""

import datetime as dt
import json
import re
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers.axes import words
from wattbazaar.readers.channels import metered, select
from wattbazaar.readers.clocks import written
from wattbazaar.readers.gaps import MOST_BRIDGED, SHORT_GAP, runs
from wattbazaar.readers.records import Options, Record, read_record
from wattbazaar.readers.sources import Series
from wattbazaar.readers.timestamps import DAY
from wattbazaar.readers.units import WATTS, without_unit
from wattbazaar.readers.weather import LIGHT, quantities

_ROLES = {
    "export": r"\b(export\w*|injectie|injection|einspeis\w*|teruglevering|feed in|2 8 \d"
    r"|received|return|surplus|rev)\b",
    "pv": r"\b(pv|solar|gg|generation|production|produced|erzeugung|opwek|yield)\b",
    "import": r"\b(import\w*|afname|offtake|\w*bezug|levering|delivered|fwd|grid consumption|1 8 \d)\b",
    "net": r"\bnet\b",
    "load": r"\b(gc|cl|load|consumption|consumed|usage|demand|verbrauch|verbruik)\b",
}
_MOST_REGISTERS = 8
_ANY_YEAR = dt.date(2025, 1, 1)


@dataclass
class Survey:
    """`columns` gives each series its figures; a weather file's irradiance is for each m2."""

    spec: Series
    record: Record
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    is_weather: bool = False

    @property
    def zone(self) -> str:
        """The zone of a scenario that uses the file."""
        offset = self.record.provider.offset
        if self.record.provider.zone and not self.spec.timezone:
            return self.record.provider.zone
        if self.spec.timezone or self.record.zone_source != "file" or not offset or offset % 3600:
            return self.spec.timezone or self.record.zone
        return f"Etc/GMT{-offset // 3600:+d}"

    def period(self) -> tuple[dt.date, int]:
        """The first whole day, and how many whole days there are."""
        record = self.record
        if record.calendar != "dated":
            return _ANY_YEAR, max(1, min(365, record.steps * record.step // DAY))
        first, last = (dt.datetime.fromisoformat(written(at, self.zone)) for at in (record.start, record.end))
        start = (first + dt.timedelta(minutes=1439)).date()
        return start, max(1, (last.date() - start).days)


def survey(spec: Series) -> Survey:
    record = read_record(spec.file, Options.of(spec, None))
    # In a long table, the column of readings holds every meter's.
    under = [channel for channel in record.channels if words(channel.heading) == words(spec.column or "*") != ""]
    if len(under) > 1 and len(under) == sum(not channel.other for channel in record.channels):
        spec = spec.model_copy(update={"column": None})
    found = Survey(spec, record, doubts=list(record.doubts))
    weather = quantities(record) if spec.column is None else {}
    lights = {quantity.name: quantity.values for key, quantity in weather.items() if key in LIGHT}
    if spec.column is not None:
        named = {
            record.channels[place].name for terms in select(record, spec.column, False).values() for place, _ in terms
        }
        lights = {q.name: q.values for key, q in quantities(record).items() if key in LIGHT and q.name in named}
        places = [place for place, channel in enumerate(record.channels) if channel.name in named - set(lights)]
    else:
        places = [place for place, channel in enumerate(record.channels) if not channel.other]
        # Beside columns that state their unit, those that do not are taken to be about something else.
        stated = [place for place in places if record.channels[place].unit]
        places = stated if lights or (stated and not spec.unit) else places
        places = [place for place in places if record.channels[place].name not in lights]
    # A simulator's results may give the sunlight beside the load.
    found.is_weather = bool(lights) and not any(_role(record.channels[place].name) == "load" for place in places)
    for name, watts in lights.items():
        found.columns[name] = _figures(watts * record.step / 3600, np.isnan(watts), record) | {"unit": "W/m2"}
    for place in places:
        own = metered(record, place, spec)
        # A counter has one interval fewer than it has readings, which is no gap.
        missing = np.isnan(record.values[place]) if own.cumulative else own.missing
        facts = {"unit": own.unit, "cumulative": own.cumulative, "resets": own.resets}
        found.columns[record.channels[place].name] = _figures(own.wh, missing, record) | facts
        found.doubts += own.doubts
    if not found.columns:
        names = ", ".join(channel.name for channel in record.channels[:12])
        raise InputError(f"has no column of power, energy or irradiance ({names}); name one, and give its unit")
    return found


def _figures(wh: Floats, missing: Flags, record: Record) -> dict[str, Any]:
    known = wh[~np.isnan(wh)]
    return {
        "total_kwh": round(float(known.sum()) / 1000, 6),
        "peak_kw": round(float(np.abs(known).max(initial=0.0)) * 3.6 / record.step, 6),
        "missing": int(missing.sum()),
        "longest_gap_hours": float(runs(missing)[1].max(initial=0) * record.step / 3600),
        "negative": int((known < 0).sum()),
    }


def _inline(keys: dict[str, Any]) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()) + " }"


def _source(found: Survey, file: str, names: list[str], column: str | None, export: bool = False) -> str:
    """The table that reads some columns, with every key that they need."""
    figures = [found.columns[name] for name in names]
    keys: dict[str, Any] = {"file": file} | ({"column": column} if column else {})
    keys |= found.spec.model_dump(exclude_defaults=True, exclude={"file", "column", "unit", "cumulative"})
    if column:
        if len(units := {own["unit"] for own in figures}) == 1:
            keys["unit"] = units.pop()
        if len(kinds := {own["cumulative"] for own in figures}) == 1 and (
            True in kinds or found.spec.cumulative is False
        ):
            keys["cumulative"] = kinds.pop()
        if export or any(own["negative"] for own in figures):
            keys["negative"] = "flip" if all(own["total_kwh"] < 0 for own in figures) else "zero"
    if found.record.zone_source == "file" or (found.record.calendar == "dated" and column):
        keys.pop("timezone", None)
    most = MOST_BRIDGED * found.record.steps
    if any(own["longest_gap_hours"] * 3600 > SHORT_GAP or own["missing"] > most for own in figures):
        keys["gaps"] = "nearest-day"
    return _inline(keys)


def _role(name: str) -> str:
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words(name))), "")


def _roles(found: Survey, names: list[str]) -> dict[str, list[str]]:
    """The columns by what their names say they are. A copy of a column is left out."""
    roles: dict[str, list[str]] = {role: [] for role in (*_ROLES, "")}
    metered = any(_role(name) == "net" for name in names)
    for name in names:
        role = _role(name)
        # Beside a net figure, generation is what the meter saw of it: the exports.
        if role == "pv" and (found.columns[name]["total_kwh"] < 0 or (metered and len(names) == 3)):
            role = "export"
        if not (role == "pv" and re.sub(r"\.\d+$| #\d+$", "", name) in roles[role]):
            roles[role].append(name)
    return roles


def _distinct(found: Survey) -> list[str]:
    """The series of energy, less one meter's unused registers and the same readings again as power or a counter."""
    columns = {name: own for name, own in found.columns.items() if own["unit"] != "W/m2"}
    if len(columns) > _MOST_REGISTERS:
        return list(columns)
    forms = {name: (own["cumulative"], own["unit"] in WATTS) for name, own in columns.items()}
    repeats = {
        name
        for name, other in permutations(columns, 2)
        if forms[name] > forms[other]
        and all(np.isclose(columns[name][key], columns[other][key], rtol=0.02) for key in ("total_kwh", "peak_kw"))
    }
    names = [name for name in columns if name not in repeats]
    return ([name for name in names if columns[name]["peak_kw"]] or names) if repeats else names


def scenario_lines(found: Survey, file: str) -> str:
    """TOML that reads the file, which the scenario calls `file`."""
    start, days = found.period()
    step = min(60, max(15, found.record.step // 60))
    remark = {
        "assumed": "  # the file names no zone: put the meter's own",
        "clock changes": "  # or another zone whose clocks change on the same days",
        "file": "  # the file's own times are fixed: put the zone of your homes and tariffs" * (found.zone == "UTC"),
    }.get(found.record.zone_source, "")
    lines = [
        "[time]",
        f"start = {start}",
        f"days = {days}",
        f"step_minutes = {step if 60 % step == 0 == step % 15 else 60}",
    ]
    lines += [f'timezone = "{found.zone}"{remark}', ""]
    uses = _site_lines(found, file) if found.is_weather else _home_lines(found, file)
    if any('gaps = "' in line for line in uses) and not found.is_weather:
        lines.append('# The file has long gaps. If an empty reading means that nothing was used, set gaps = "zero".')
    return "\n".join(lines + uses) + "\n"


def _site_lines(found: Survey, file: str) -> list[str]:
    provider = found.record.provider
    light = [name for name, own in found.columns.items() if own["unit"] == "W/m2"]
    remark = "  # the file does not say: put the site's own" * (provider.latitude is None)
    place = [f"latitude = {provider.latitude or 0.0}{remark}", f"longitude = {provider.longitude or 0.0}{remark}"]
    return ["[site]", *place, f"weather = {_source(found, file, light, None)}"]


def _home_lines(found: Survey, file: str) -> list[str]:
    names = list(found.columns) if found.spec.column else _distinct(found)
    roles = _roles(found, names)

    def home(name: str, used: list[str], column: str, pv: list[str], pv_column: str, net: bool = False) -> list[str]:
        lines = ["[[prosumers]]" if pv else "[[households]]", f"name = {json.dumps(name, ensure_ascii=False)}"]
        lines.append(f"load = {_source(found, file, used, column, net)}")
        return lines + [f"pv = {_source(found, file, pv, pv_column)}"] * bool(pv)

    if found.spec.column is not None:
        return home("homes" if found.spec.takes_many else "home", names, found.spec.column, [], "")
    loads, pv, exports = roles["import"] or roles["load"], roles["pv"], roles["export"]
    if len(roles["load"]) == len(roles["import"]) == 1:
        loads, exports = roles["load"], []
    owners = {name.rpartition("/")[0] for name in loads}
    if len(owners) > 1 and "" not in owners:
        ends = sorted({name.rpartition("/")[2] for name in loads}, key=lambda end: -sum(n.endswith(end) for n in loads))
        pv = pv if len(pv) == len(owners) else []
        column = " + ".join(f"*/{end}" for end in ends)
        return home("homes", loads, column, pv, f"*/{pv[0].rpartition('/')[2]}" if pv else "")
    registers = len(loads) == 1 or set(loads) == {"GC", "CL"} or (len(loads) == 2 and len(exports) == 2)
    if registers and len(pv) <= 1 and (pv or exports or roles["import"] or len(names) <= 2 - bool(roles[""])):
        if loads == roles["import"] and pv:
            column = " - ".join([" + ".join(loads + pv), *exports])
            return home("home", loads + pv + exports, column, pv, pv[0], net=True)
        remark = ["# This is what the home drew from the grid; its exports are left out."] * bool(exports)
        return remark + home("home", loads, " + ".join(loads), pv, pv[0] if pv else "")
    if len(names) <= 2 and (len(pv) == 1 or found.record.provider.offset is not None):
        output, asset = (pv or names)[0], "pv" if found.record.provider.wind_m == 10 else "wind"
        return ["[[operators]]", 'name = "plant"', f"{asset} = {_source(found, file, [output], output)}"]
    whole = len(names) == sum(not channel.other for channel in found.record.channels)
    if len(names) > 1 and whole:
        return ["# One home for each column.", *home("homes", names, "*", [], "")]
    blocks = (home(without_unit(name)[-120:] if len(names) > 1 else "home", [name], name, [], "") for name in names)
    return [line for block in blocks for line in (*block, "")][:-1]

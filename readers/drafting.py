"""The lines of a scenario that would read a surveyed file."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.readers import counters
from wattbazaar.readers.periods import Period, find_period, gap_keys, lacks_its_nights
from wattbazaar.readers.plausibility import LARGE_UNITS, LIMITS, check_size
from wattbazaar.readers.rates import EXAMPLE_UNITS
from wattbazaar.readers.role_words import role_of
from wattbazaar.readers.roles import Flow, Site, arrange, looks_solar
from wattbazaar.readers.survey import Survey
from wattbazaar.readers.timestamps import DAY
from wattbazaar.readers.unit_names import WATTS
from wattbazaar.readers.weather import hours_after_noon

_ZONE_REMARKS = {
    "assumed": "  # the file names no zone: put the meter's own",
    "clock changes": "  # or another zone whose clocks change on the same days",
    "heading": "  # the zone of the file's times: put that of your homes and tariffs",
}
_CURE = 'set column to the series that you mean, such as "a + b", and role to what it is: load, pv or wind'
_SIGNIFICANT_EXPORT = 0.01
"""A series that is negative for less than this share of its energy has glitches, and is no net meter."""


@dataclass
class Draft:
    lines: list[str] = field(default_factory=list)
    currency: str | None = None
    """That of the file's prices."""
    remarks: list[str] = field(default_factory=list)
    """How the series were understood, where the user should check it."""
    doubts: list[str] = field(default_factory=list)
    """Sizes that are unusual."""
    question: str | None = None
    """What the user must settle before a scenario can be written."""

    @property
    def toml(self) -> str:
        return "\n".join(self.lines).rstrip() + "\n"


@dataclass(frozen=True)
class _Use:
    """A sum of series that feeds one key of a participant."""

    added: tuple[str, ...]
    subtracted: tuple[str, ...] = ()
    negative: str | None = None


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


class _Writer:
    def __init__(self, found: Survey, file: str) -> None:
        self.found = found
        self.record = found.record
        self.file = file
        self.draft = Draft()
        self.period: Period

    def begin(self, names: list[str], whole_days: bool = True) -> None:
        """Write [time] for the days on which some series have data."""
        found = self.found
        self.period = find_period(self.record, [found.values[name] for name in names], found.zone, whole_days)
        step_minutes = min(60, max(15, self.record.step // 60))
        remark = "" if found.spec.timezone else _ZONE_REMARKS.get(self.record.zone_source, "")
        if self.record.zone_source == "file" and found.zone == "UTC":
            remark = "  # the file's own times are fixed: put the zone of your homes and tariffs"
        self.draft.lines += [
            "[time]",
            f"start = {self.period.start}",
            f"days = {self.period.days}",
            f"step_minutes = {step_minutes if step_minutes in (15, 30) else 60}",
            f'timezone = "{found.zone}"{remark}',
            "",
        ]

    def table(self, names: list[str], role: str, **own_keys: Any) -> str:
        """The inline table that reads some series, with every key that they need."""
        spec = self.found.spec
        keys = {"file": self.file} | {key: value for key, value in own_keys.items() if value is not None}
        keys |= spec.model_dump(exclude_defaults=True, exclude={"file", "column", "unit", "cumulative"})
        has_own_clock = self.record.zone_source in ("file", "heading")
        if has_own_clock or (self.record.calendar == "dated" and role in ("load", "plant")):
            keys.pop("timezone", None)
        keys |= gap_keys(self.record, [self._with_gaps(name) for name in names], self.period, role)
        return "{ " + ", ".join(f"{key} = {_quoted(value)}" for key, value in keys.items()) + " }"

    def _with_gaps(self, name: str) -> Floats:
        """A series with NaN wherever it has no reading, though a counter may tell what was used there."""
        values = self.found.values[name]
        figures = self.found.columns.get(name, {})
        if not (figures.get("cumulative") and figures["missing"]):
            return values
        place = next(place for place, channel in enumerate(self.record.channels) if channel.name == name)
        unread = np.isnan(self.record.values[place])
        return np.where(unread | np.roll(unread, -1), np.nan, values)

    def selector(self, name: str) -> str:
        """A name that `column` takes for one series, though later columns have the same heading."""
        return f"{name} #1" if any(channel.name == f"{name} #2" for channel in self.record.channels) else name

    def energy_table(self, use: _Use, role: str, column: str | None = None) -> str:
        names = [*use.added, *use.subtracted]
        figures = [self.found.columns[name] for name in names]
        units = {own["unit"] for own in figures}
        kinds = {own["cumulative"] for own in figures}
        states_kind = len(kinds) == 1 and (True in kinds or self.found.spec.cumulative is False)
        negative = use.negative
        if negative is None and any(own["negative"] for own in figures):
            negative = "flip" if all(own["total_kwh"] < 0 for own in figures) else "zero"
        if column is None:
            added = " + ".join(map(self.selector, use.added))
            column = " - ".join([added, *map(self.selector, use.subtracted)])
        return self.table(
            names,
            role,
            column=column,
            unit=units.pop() if len(units) == 1 else None,
            cumulative=kinds.pop() if states_kind else None,
            negative=negative,
        )

    def check_size(self, name: str, purpose: str) -> None:
        """Judge a series now, since the lines state its unit, which a run then takes for the user's word."""
        kw = self.found.values[name] * 3.6 / self.record.step
        is_stated = self.found.spec.unit is not None or self.found.columns[name]["unit"] in LARGE_UNITS
        try:
            self.draft.doubts += check_size(kw, LIMITS[purpose], name, is_stated)
        except InputError as error:
            self.draft.question = str(error)

    def participant(self, name: str, uses: dict[str, _Use], columns: dict[str, str] | None = None) -> None:
        kind = "operators" if "load" not in uses else "prosumers" if len(uses) > 1 else "households"
        self.draft.lines += [f"[[{kind}]]", f"name = {_quoted(name[-120:])}"]
        for key, use in uses.items():
            role = "load" if key == "load" else "plant"
            for series in use.added:
                self.check_size(series, "load" if key == "load" else "site")
            self.draft.lines.append(f"{key} = {self.energy_table(use, role, (columns or {}).get(key))}")
        self.draft.lines.append("")


def draft_scenario(found: Survey, file: str) -> Draft:
    """TOML that reads the file, which the scenario calls `file`."""
    writer = _Writer(found, file)
    {"weather": _write_site, "rates": _write_grid, "energy": _write_participants}[found.subject](writer)
    return writer.draft


def _write_site(writer: _Writer) -> None:
    found = writer.found
    record = writer.record
    lights = [name for name, own in found.columns.items() if own["unit"] == "W/m2"]
    writer.begin(lights)
    latitude = record.provider.latitude
    longitude = record.provider.longitude
    remark = ""
    if latitude is None or longitude is None:
        remark = "  # the file does not say: put the site's own"
        writer.draft.remarks.append("The file does not say where it is for: put the site's latitude and longitude.")
        middles = record.start + (np.arange(record.steps) + 0.5) * record.step
        hours_late = hours_after_noon(np.nan_to_num(found.values[lights[0]]), middles, 0.0)
        latitude = 0.0
        longitude = 0.0 if record.calendar != "dated" else float(round(-15 * (hours_late or 0.0)))
    keys = found.weather_file
    others = [name for name in found.values if name not in found.columns]
    weather = writer.table([*lights, *others], "weather", column=keys.column, unit=keys.unit and keys.unit[0])
    writer.draft.lines += ["[site]", f"latitude = {latitude}{remark}", f"longitude = {longitude}{remark}"]
    writer.draft.lines.append(f"weather = {weather}")


def _write_grid(writer: _Writer) -> None:
    found = writer.found
    draft = writer.draft
    prices = [name for name, own in found.columns.items() if own["measure"] == "price"]
    intensities = [name for name in found.columns if name not in prices]
    sold = [name for name in prices if role_of(name) == "export" or "sell" in name.lower()]
    bought = [name for name in prices if name not in sold]
    chosen = {"import_price": bought, "export_price": sold, "co2_kg_per_kwh": intensities}
    if found.spec.column and len(found.columns) > 1 and not found.spec.takes_many:
        chosen = {"import_price" if prices else "co2_kg_per_kwh": list(found.columns)}
        columns = dict.fromkeys(chosen, found.spec.column)
    else:
        if len(bought) > 1 or len(sold) > 1:
            draft.question = (
                f'has {len(prices)} prices ({", ".join(prices[:8])}); choose one, such as column = "{prices[0]}"'
            )
        if len(intensities) > 1:
            draft.remarks.append(f"Of {len(intensities)} CO2 intensities the first is used: {intensities[0]}.")
        chosen = {key: names[:1] for key, names in chosen.items() if names}
        columns = {key: writer.selector(names[0]) for key, names in chosen.items()}
    writer.begin([name for names in chosen.values() for name in names])
    draft.lines.append("[grid]")
    if "import_price" not in chosen:
        highest = max((found.columns[name]["max"] for name in sold), default=0.0)
        draft.lines.append(f"import_price = {max(0.3, round(highest + 0.01, 2))}  # an example: put your own tariff")
    for key, names in chosen.items():
        units = {found.columns[name]["unit"] for name in names}
        unit = units.pop() if len(units) == 1 else None
        figures = found.columns[names[0]]
        if unit is None and figures["mean"] > LIMITS[figures["measure"]].impossible:
            examples = EXAMPLE_UNITS[figures["measure"]]
            draft.question = (
                f"does not give the unit of {names[0]}, whose mean is {figures['mean']:,.4g}; "
                f"set unit, such as {examples}"
            )
        draft.currency = draft.currency or found.columns[names[0]]["currency"]
        draft.lines.append(f"{key} = {writer.table(names, 'rate', column=columns[key], unit=unit)}")


def _flows(found: Survey) -> list[Flow]:
    record = found.record
    flows = []
    for place, channel in enumerate(record.channels):
        figures = found.columns.get(channel.name)
        if figures is None or figures["unit"] == "W/m2":
            continue
        role = found.role or role_of(channel.name) or role_of(channel.heading) or record.provider.output
        form = 2 if figures["cumulative"] else 1 if figures["unit"] in WATTS else 0
        if form != 1 and counters.restarts_daily(record.values[place], DAY / record.step):
            form = 3
        flows.append(Flow((channel.name,), np.nan_to_num(found.values[channel.name]), role, form))
    return flows


def _write_participants(writer: _Writer) -> None:
    found = writer.found
    draft = writer.draft
    flows = _flows(found)
    if found.spec.column is not None:
        _write_chosen(writer, flows)
        return
    arrangement = arrange(flows)
    draft.remarks += arrangement.remarks
    if arrangement.question:
        draft.question = f"{arrangement.question}; {_CURE}"
        writer.begin(list(found.columns))
        draft.lines.append(f"# The file {draft.question}.")
        return
    sites = arrangement.sites
    uses = [_uses(site, draft.remarks) for site in sites]
    used = [name for site in uses for use in site.values() for name in (*use.added, *use.subtracted)]
    by_day_only = all("load" not in site for site in uses) and _skips_nights(found, used)
    writer.begin(used, whole_days=not by_day_only)
    unnamed = [site.flows[""] for site in sites if list(site.flows) == [""]]
    _doubt_unnamed(found, unnamed, draft.remarks)
    draft.lines += [f"# {' '.join(remark.split())}" for remark in dict.fromkeys(draft.remarks)]
    meters = [channel.name for channel in writer.record.channels if not channel.other]
    if len(sites) > 1 and used == meters and all(list(site) == ["load"] for site in uses) and len(used) == len(sites):
        draft.lines.append("# One home for each column.")
        writer.participant("homes", {"load": _Use(tuple(used))}, {"load": "*"})
    else:
        names = (
            _different([site.name for site in sites]) if len(sites) > 1 else ["home" if "load" in uses[0] else "plant"]
        )
        for name, site in zip(names, uses, strict=True):
            writer.participant(name, site)
    if any('gaps = "nearest-day"' in line for line in draft.lines):
        draft.lines.append(
            '# The file has long gaps. If an empty reading means that nothing was used, set gaps = "zero".'
        )


def _write_chosen(writer: _Writer, flows: list[Flow]) -> None:
    """The series that `column` asks for, as one participant or, with a pattern, as a home for each match."""
    found = writer.found
    assert found.spec.column is not None
    roles = {"pv" if flow.role in ("pv", "inverter", "dc", "export") else flow.role for flow in flows}
    is_plant = roles in ({"pv"}, {"wind"}) and not found.spec.takes_many
    key = roles.pop() if is_plant else "load"
    if found.spec.takes_many and found.role in ("pv", "wind"):
        writer.draft.question = f"column '{found.spec.column}' makes a home of each match; {_CURE}"
    names = [flow.names[0] for flow in flows]
    writer.begin(names, whole_days=not (is_plant and _skips_nights(found, names)))
    use = _Use(tuple(names), negative="zero" if " - " in found.spec.column and len(names) > 1 else None)
    name = "plant" if is_plant else "homes" if found.spec.takes_many else "home"
    writer.participant(name, {key: use}, {key: found.spec.column})


def _skips_nights(found: Survey, names: list[str]) -> bool:
    return all(lacks_its_nights(found.values[name], found.record.step) for name in names)


def _different(names: list[str]) -> list[str]:
    seen: dict[str, int] = {}
    result = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        result.append(name if seen[name] == 1 else f"{name}-{seen[name]}")
    return result


def _doubt_unnamed(found: Survey, unnamed: list[Flow], remarks: list[str]) -> None:
    """Say where taking a series for a home's demand is no more than a guess."""
    step = found.record.step
    for flow in unnamed[:20] if step <= 3600 else []:
        time_of_day = np.arange(len(flow.wh)) % (DAY // step)
        by_time = np.bincount(time_of_day, flow.wh)
        is_dark = by_time <= 0.002 * by_time.max()
        if looks_solar(flow.wh) and is_dark.mean() > 0.25 and np.count_nonzero(np.diff(is_dark)) <= 2:
            remarks.append(
                f"{flow.label} is read as demand, but rests every night as PV does; if it is PV, set role to pv."
            )
    if 1 < len(unnamed) <= 6:
        total = " + ".join(flow.label for flow in unnamed)
        remarks.append(f'Each column is read as a home; if they are parts of one, set column to "{total}".')


def _uses(site: Site, remarks: list[str]) -> dict[str, _Use]:
    """A site's demand and generation, from whichever of its flows were metered."""
    flows = site.flows
    uses: dict[str, _Use] = {key: _Use(flows[key].names) for key in ("pv", "wind") if key in flows}
    generation = tuple(name for use in uses.values() for name in use.added)
    export = flows.get("export")
    # A meter may write what leaves the site as negative.
    exports_added = export.names if export and export.wh.sum() < 0 else ()
    exports_subtracted = export.names if export and not exports_added else ()
    load = flows.get("load")
    grid = flows.get("import") or flows.get("net") or (None if load else flows.get(""))
    if load and (generation or not (grid and export)):
        if export and not generation:
            uses["pv"] = _Use(export.names)
            remarks.append(f"{export.label} stands for the PV, of which the meter saw only the surplus.")
        return {"load": _Use(load.names)} | uses
    if load and grid and export:
        if np.allclose(load.wh, grid.wh) or grid.role == "net":
            return {"load": _Use(load.names), "pv": _Use(export.names)}
        remarks.append("Generation is worked out as consumption, less imports, plus exports.")
        return {
            "load": _Use(load.names),
            "pv": _Use(load.names + exports_subtracted, grid.names + exports_added, "zero"),
        }
    if grid is None:
        return uses or {"pv": _Use(flows["export"].names)}
    is_signed = -grid.wh.clip(max=0.0).sum() > _SIGNIFICANT_EXPORT * np.abs(grid.wh).sum() and grid.wh.max() > 0
    if generation and grid.role and (export or is_signed):
        remarks.append("Consumption is worked out as imports, plus generation, less exports.")
        if any(flows[key].wh.sum() < 0 for key in uses):
            return {"load": _Use(grid.names)} | uses
        if grid.role == "net" and is_signed:
            return {"load": _Use(grid.names + generation, negative="zero")} | uses
        return {"load": _Use(grid.names + generation + exports_added, exports_subtracted, "zero")} | uses
    if generation:
        if grid.role:
            remarks.append(f"{grid.label} is read as the demand, since the file has no exports to work it out from.")
        return {"load": _Use(grid.names)} | uses
    if export:
        remarks.append(f"{export.label} stands for the PV, of which the meter saw only the surplus.")
        return {"load": _Use(grid.names), "pv": _Use(export.names)}
    if is_signed:
        remarks.append(f"{grid.label} is read as a net meter: positive readings are demand, and negative ones PV.")
        return {"load": _Use(grid.names, negative="zero"), "pv": _Use(grid.names, negative="flip")}
    return {"load": _Use(grid.names)}

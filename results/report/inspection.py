"""What was understood of a data file, in words. The terminal and the web app share them."""

from typing import Any

_ENERGY_HEADER = ("series", "read as", "total kWh", "peak kW", "missing", "longest gap")
_RATE_HEADER = ("series", "read as", "mean", "lowest", "highest", "missing", "longest gap")
_TIMESTAMPS = {
    "start": "mark the start of each interval",
    "end": "mark the end of each interval",
    "both": "give both ends of each interval",
    "middle": "are instants, each taken as the middle of its interval",
}
_ZONES = {
    "file": "the file fixes its times",
    "heading": "a heading names the file's zone",
    "key": "as given",
    "clock changes": "or another zone whose clocks change on the same days",
    "assumed": "the file names none; a scenario reads it in its own",
}
_CALENDARS = {"year": "a year of no particular number", "days": "no dates; it begins with the run"}


def facts(found: dict[str, Any]) -> list[tuple[str, str]]:
    told = [
        ("Layout", f"{found['layout']}; {found['rows']:,} rows"),
        ("Covers", _CALENDARS.get(found["calendar"]) or f"{found['start']} to {found['end']}"),
        (
            "Step",
            f"{found['step_minutes']:g} min" + f"; timestamps {_TIMESTAMPS[found['stamps']]}" * bool(found["start"]),
        ),
        ("Time zone", f"{found['timezone']} ({_ZONES[found['timezone_from']]})"),
    ]
    if others := found["other_columns"]:
        told.append(("Not totalled", ", ".join(others[:12]) + ", ..." * (len(others) > 12)))
    return told + [("Note", note) for note in found["notes"]]


def header(found: dict[str, Any]) -> tuple[str, ...]:
    has_rates = any("measure" in figures for figures in found["columns"].values())
    return _RATE_HEADER if has_rates else _ENERGY_HEADER


def row(name: str, figures: dict[str, Any]) -> tuple[str, ...]:
    longest_gap = f"{figures['longest_gap_hours']:,g} h" if figures["missing"] else ""
    cells = _rate_cells(figures) if "measure" in figures else _energy_cells(figures)
    return name, *cells, f"{figures['missing']:,}", longest_gap


def _energy_cells(figures: dict[str, Any]) -> tuple[str, ...]:
    read_as = figures["unit"] + " counter" * figures.get("cumulative", False)
    if figures.get("resets"):
        read_as += f", resets: {figures['resets']:,}"
    area = "/m2" if figures["unit"] == "W/m2" else ""
    return read_as, f"{figures['total_kwh']:,.3f}{area}", f"{figures['peak_kw']:,.3f}{area}"


def _rate_cells(figures: dict[str, Any]) -> tuple[str, ...]:
    amount = "kg" if figures["measure"] == "co2" else figures["currency"]
    unit = f"{amount}/kWh" if amount else "a kWh"
    read_as = figures["unit"] or "no unit given"
    return read_as, f"{figures['mean']:,.6g} {unit}", f"{figures['min']:,.6g}", f"{figures['max']:,.6g}"

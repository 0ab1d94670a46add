"""What was understood of a data file, in words. The terminal and the web app share them."""

from typing import Any

HEADER = ("series", "read as", "total kWh", "peak kW", "missing", "longest gap")
_STAMPS = {
    "start": "mark the start of each interval",
    "end": "mark the end of each interval",
    "both": "give both ends of each interval",
    "middle": "are instants, each taken as the middle of its interval",
}
_ZONES = {
    "file": "the file fixes its times",
    "key": "as given",
    "clock changes": "or another zone whose clocks change on the same days",
    "assumed": "the file names none; a scenario reads it in its own",
}
_CALENDARS = {"year": "a year of no particular number", "days": "no dates; it begins with the run"}


def facts(found: dict[str, Any]) -> list[tuple[str, str]]:
    told = [
        ("Layout", f"{found['layout']}; {found['rows']:,} rows"),
        ("Covers", _CALENDARS.get(found["calendar"]) or f"{found['start']} to {found['end']}"),
        ("Step", f"{found['step_minutes']:g} min" + f"; stamps {_STAMPS[found['stamps']]}" * bool(found["start"])),
        ("Time zone", f"{found['timezone']} ({_ZONES[found['timezone_from']]})"),
    ]
    if others := found["other_columns"]:
        told.append(("Not totalled", ", ".join(others[:12]) + ", ..." * (len(others) > 12)))
    return told + [("Note", note) for note in found["notes"]]


def row(name: str, figures: dict[str, Any]) -> tuple[str, ...]:
    read_as = figures["unit"] + " counter" * figures.get("cumulative", False)
    if figures.get("resets"):
        read_as += f", resets: {figures['resets']:,}"
    area = "/m2" * (figures["unit"] == "W/m2")
    gap = f"{figures['longest_gap_hours']:,g} h" if figures["missing"] else ""
    total, peak = (f"{figures[key]:,.3f}{area}" for key in ("total_kwh", "peak_kw"))
    return name, read_as, total, peak, f"{figures['missing']:,}", gap

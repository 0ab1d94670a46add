"""`wattbazaar inspect`."""

import json
from typing import Annotated, Any

import typer

from wattbazaar.cli import reading
from wattbazaar.cli.options import Json
from wattbazaar.cli.terminal import print_table

_SHOWN = 40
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


def command(
    file: Annotated[str, typer.Argument(help="A meter export or a weather file.")],
    column: reading.Column = None,
    unit: reading.Unit = None,
    timezone: reading.Timezone = None,
    cumulative: reading.Cumulative = None,
    stamps: reading.Stamps = None,
    date_order: reading.DateOrder = None,
    step_minutes: reading.Step = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    as_json: Json = False,
) -> None:
    """Say what a data file holds, and print the lines that read it in a scenario."""
    from wattbazaar.api.inspect import inspect

    with reading.naming_options():
        found = inspect(
            file,
            column=column,
            unit=unit,
            timezone=timezone,
            cumulative=cumulative,
            stamps=stamps,
            date_order=date_order,
            step_minutes=step_minutes,
            decimal=decimal,
            sheet=sheet,
            encoding=encoding,
        )
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print_table(None, _facts(found))
    print()
    rows = [_row(name, figures) for name, figures in found["columns"].items()]
    print_table(("series", "read as", "total kWh", "peak kW", "missing", "longest gap"), rows[:_SHOWN], range(2, 6))
    if len(rows) > _SHOWN:
        print(f"and {len(rows) - _SHOWN:,} more, which --json lists")
    print(f"\nFor a scenario:\n\n{found['toml']}", end="")


def _facts(found: dict[str, Any]) -> list[tuple[str, str]]:
    facts = [
        ("Layout", f"{found['layout']}; {found['rows']:,} rows"),
        ("Covers", _CALENDARS.get(found["calendar"]) or f"{found['start']} to {found['end']}"),
        ("Step", f"{found['step_minutes']:g} min" + f"; stamps {_STAMPS[found['stamps']]}" * bool(found["start"])),
        ("Time zone", f"{found['timezone']} ({_ZONES[found['timezone_from']]})"),
    ]
    if others := found["other_columns"]:
        facts.append(("Not totalled", ", ".join(others[:12]) + ", ..." * (len(others) > 12)))
    return facts + [("Note", note) for note in found["notes"]]


def _row(name: str, figures: dict[str, Any]) -> tuple[str, ...]:
    read_as = figures["unit"] + " counter" * figures.get("cumulative", False)
    if figures.get("resets"):
        read_as += f", resets: {figures['resets']:,}"
    area = "/m2" * (figures["unit"] == "W/m2")
    gap = f"{figures['longest_gap_hours']:,g} h" if figures["missing"] else ""
    total, peak = (f"{figures[key]:,.3f}{area}" for key in ("total_kwh", "peak_kw"))
    return name, read_as, total, peak, f"{figures['missing']:,}", gap

"""`wattbazaar new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli import reading
from wattbazaar.core.errors import InputError

_SOURCES = (
    "scenario; a kind of study (electrification, hybrid, home, multiyear, feeder, national); a shipped name; "
    "or a meter, weather, price or CO2 file to build a scenario from."
)


def command(
    source: Annotated[str, typer.Argument(help=_SOURCES)] = "scenario",
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The file to write.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of that kind of file.")] = False,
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
    scale: reading.Scale = None,
    role: reading.Role = None,
) -> None:
    """Write a commented scenario or study to start from, or build a scenario from a data file."""
    from wattbazaar.api.new import new, schema_text

    keys = {"column": column, "unit": unit, "timezone": timezone, "cumulative": cumulative, "stamps": stamps}
    saved = {"date_order": date_order, "step_minutes": step_minutes, "decimal": decimal, "sheet": sheet}
    options = {**keys, **saved, "encoding": encoding, "scale": scale, "role": role}
    if schema:
        if out or force or any(value is not None for value in options.values()):
            raise InputError("--schema takes no other option; to keep the schema, add > FILE.json")
        print(schema_text(source), end="")
        return
    with reading.naming_options():
        path = new(source, out, force=force, **options)
    verb = "plan" if "wattbazaar plan" in path.read_text(encoding="utf-8").partition("\n")[0] else "run"
    print(f"Wrote {path}\nEdit it, then: wattbazaar {verb} {shlex.quote(str(path))}")

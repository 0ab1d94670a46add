"""`wattbazaar inspect`."""

import json
from typing import Annotated

import typer

from wattbazaar.cli import reading
from wattbazaar.cli.options import Json
from wattbazaar.cli.terminal import print_table
from wattbazaar.results.report import inspection

_SHOWN = 40


def command(
    file: Annotated[str, typer.Argument(help="A meter export, or a file of weather, prices or CO2.")],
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
            scale=scale,
            role=role,
        )
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print_table(None, inspection.facts(found))
    print()
    rows = [inspection.row(name, figures) for name, figures in found["columns"].items()]
    header = inspection.header(found)
    print_table(header, rows[:_SHOWN], range(2, len(header)))
    if len(rows) > _SHOWN:
        print(f"and {len(rows) - _SHOWN:,} more, which --json lists")
    print(f"\nFor a scenario:\n\n{found['toml']}", end="")

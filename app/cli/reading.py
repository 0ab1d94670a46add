"""The options that say how to read a data file. Each but --role is the key of the same name in a scenario."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from wattbazaar.core.errors import InputError

_KEYS = "role|column|unit|timezone|cumulative|stamps|date_order|step_minutes|decimal|sheet"

Column = Annotated[str | None, typer.Option("--column", metavar="NAME", help="Read only this column or meter.")]
Unit = Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="Such as W, kWh, EUR/MWh, p/kWh or g/kWh.")]
Scale = Annotated[float | None, typer.Option("--scale", metavar="N", help="Multiply the values.")]
Role = Annotated[
    str | None,
    typer.Option("--role", metavar="ROLE", help="What the series are: load, pv, wind, price, co2 or weather."),
]
Timezone = Annotated[str | None, typer.Option("--timezone", metavar="ZONE", help="Such as Europe/Vienna.")]
Cumulative = Annotated[
    bool | None,
    typer.Option("--cumulative/--no-cumulative", help="Whether readings are a running total.", show_default=False),
]
Stamps = Annotated[str | None, typer.Option("--stamps", metavar="start|end", help="What each time stamp marks.")]
DateOrder = Annotated[str | None, typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How dates are written.")]
Step = Annotated[float | None, typer.Option("--step-minutes", metavar="N", help="The step of a file with no dates.")]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark: . or ,")]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option("--encoding", metavar="NAME", help="The code page, such as cp1251.")]


@contextmanager
def naming_options() -> Iterator[None]:
    """Where an error's cure is a key, name the option too."""
    try:
        yield
    except InputError as error:
        keys = re.findall(rf"(?:set|such as|with|and) ({_KEYS})\b", str(error))
        if not keys:
            raise
        options = ", ".join(f"--{key.replace('_', '-')}" for key in dict.fromkeys(keys))
        raise InputError(f"{error} (here: {options})") from None

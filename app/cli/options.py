"""Options that several commands share, so that they read the same in each."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to write the results.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value by its dotted key; may be repeated."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in the output folder.")]
Days = Annotated[int | None, typer.Option("--days", metavar="N", help="How many days to simulate.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler.")]

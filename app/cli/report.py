"""`wattbazaar report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]) -> None:
    """Write the report of an earlier run, plan, sweep or comparison."""
    from wattbazaar.api.report import report

    print(f"Report: {report(folder)}")

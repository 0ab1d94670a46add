"""`wattbazaar report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a plan.")]) -> None:
    """Write the report of an earlier run or plan."""
    from wattbazaar.api.report import report

    print(f"Report: {report(folder)}")

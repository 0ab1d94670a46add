"""Results on standard output and progress on standard error. Users' text is never read as markup."""

import codecs
import io
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from wattbazaar.core.errors import CheckError
from wattbazaar.core.progress import Progress

if TYPE_CHECKING:
    import pandas as pd


def _as_escapes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end


def print_any_script() -> None:
    """Where the console's code page lacks a letter, print an escape such as \\u0141, which JSON and TOML read back."""
    codecs.register_error("wattbazaar.escape", _as_escapes)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="wattbazaar.escape")


def check_report(folder: Path, no_report: bool) -> None:
    """Fail the command if a report was wanted and is not there. A warning has given the cause."""
    if not no_report and not (folder / "report.html").is_file():
        raise CheckError(f"{folder}: has its results but no report; try again with: wattbazaar report {folder}")


def print_location(folder: Path, no_report: bool) -> None:
    check_report(folder, no_report)
    print(f"Results: {folder}" if no_report else f"Report: {folder / 'report.html'}")


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()) -> None:
    """Print aligned columns; those whose place is in `numeric` stand to the right."""
    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, show_header=header is not None, pad_edge=False)
    cells = list(rows)
    right = set(numeric)
    for place, title in enumerate(header or [""] * len(cells[0])):
        table.add_column(title, justify="right" if place in right else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_frame(table: "pd.DataFrame", text_columns: int = 1, most_rows: int = 40, rest: str = "the report") -> None:
    """Print a table of text after a blank line, unless it is empty. `rest` says where further rows can be found."""
    if len(table):
        print()
        rows = table.head(most_rows).to_numpy().tolist()
        print_table(list(table.columns), rows, numeric=range(text_columns, table.shape[1]))
    if len(table) > most_rows:
        print(f"... and {len(table) - most_rows:,} more in {rest}")


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A progress bar on a terminal; elsewhere, a line for each stage."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def announce(stage: str, done: int, total: int | None) -> None:
            if stage not in seen:
                seen.add(stage)
                print(f"{stage}...", file=sys.stderr)

        yield announce
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
    console = Console(stderr=True)
    with bars.Progress(*columns, bars.TimeElapsedColumn(), console=console, transient=True) as display:
        tasks: dict[str, bars.TaskID] = {}

        def update(stage: str, done: int, total: int | None) -> None:
            if stage not in tasks:
                while tasks:
                    display.remove_task(tasks.popitem()[1])
                tasks[stage] = display.add_task(stage, total=total)
            display.update(tasks[stage], completed=done, total=total)

        yield update

"""`wattbazaar plan`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.options import Force, NoReport, Out, Scheduler, Settings
from wattbazaar.cli.terminal import print_table, progress_display


def command(
    study: Annotated[str, typer.Argument(help="A study file, a shipped name or a PyEPLAN folder.")],
    out: Out = None,
    settings: Settings = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Processes for a long search.")] = 1,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Work out what to build, and write a scenario that trades in it."""
    from wattbazaar.api.plan import plan, read_study
    from wattbazaar.results.staging import free_folder
    from wattbazaar.scenarios.overrides import parse_settings

    document = read_study(study).changed(parse_settings(settings))
    out = out or free_folder(Path("plans"), str(document.data.get("name", "study")))
    with progress_display() as progress:
        result = plan(
            document,
            out=out,
            report=not no_report,
            force=force,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    from wattbazaar.results.page import number
    from wattbazaar.results.studies import status_words

    print(result.summary["finding"], end="\n\n")
    units = result.summary["units"]
    rows = [(name.replace("_", " "), number(value), units[name]) for name, value in result.objectives.items()]
    print_table(None, [*rows, ("status", *status_words(result))], numeric=[1])
    for note in result.summary["notes"]:
        print(f"\nNote: {note}")
    print(f"\nPlan: {out / ('plan.json' if no_report else 'report.html')}")
    if result.scenario:
        print(f"Trade in it: wattbazaar run {result.scenario}")

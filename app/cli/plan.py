"""`wattbazaar plan`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.fronts import list_front
from wattbazaar.cli.options import Force, NoReport, Out, Scheduler, Settings
from wattbazaar.cli.terminal import check_report, print_table, progress_display


def command(
    study: Annotated[str, typer.Argument(help="A study file, a shipped name, a PyEPLAN folder or a plan's folder.")],
    out: Out = None,
    settings: Settings = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Processes for a long search.")] = 1,
    scheduler: Scheduler = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CONDITION", help="List the points of a plan's front with, say, 'jobs<=8'; may be repeated."
        ),
    ] = None,
    point: Annotated[int | None, typer.Option(metavar="N", help="Export this point of a plan's front.")] = None,
    year: Annotated[int | None, typer.Option(metavar="Y", help="The project year of the exported scenario.")] = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Work out what to build, and write a scenario that trades in it."""
    from wattbazaar.api.plan import plan
    from wattbazaar.experiments.fronts import is_plan
    from wattbazaar.experiments.plan import read_study
    from wattbazaar.results.storage.staging import chosen_or_new
    from wattbazaar.scenarios.loading.overrides import parse_settings

    if where or (is_plan(study) and point is None and year is None):
        others = [out, settings, workers > 1, scheduler, point is not None, year is not None, no_report, force]
        list_front(study, where or [], any(others))
        return
    if is_plan(study):
        name = f"{Path(study).resolve().name}-point-{point}" + (f"-year-{year}" if year else "")
    else:
        name = str(read_study(study).changed(parse_settings(settings)).data.get("name", "study"))
    with chosen_or_new(out, Path("plans"), name) as out, progress_display() as progress:
        result = plan(
            study,
            out=out,
            overrides=parse_settings(settings),
            point=point,
            year=year,
            report=not no_report,
            force=force,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    from wattbazaar.results.report.page import number
    from wattbazaar.results.report.studies import status_summary

    print(result.summary["finding"], end="\n\n")
    units = result.summary["units"]
    rows = [(name.replace("_", " "), number(value), units[name]) for name, value in result.objectives.items()]
    print_table(None, [*rows, ("status", *status_summary(result))], numeric=[1])
    for note in result.summary["notes"]:
        print(f"\nNote: {note}")
    has_report = (out / "report.html").is_file()
    print(f"\nPlan: {out / ('report.html' if has_report else 'plan.json')}")
    if result.scenario:
        print(f"Trade in it: wattbazaar run {result.scenario}")
    if "front" in result.details:
        print(f"List the front: wattbazaar plan {out}\nExport a point: wattbazaar plan {out} --point N")
    check_report(out, no_report)

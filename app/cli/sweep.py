"""`wattbazaar sweep`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.options import Days, NoReport, Out, Scheduler, Settings
from wattbazaar.cli.terminal import check_report, print_frame, progress_display
from wattbazaar.core.errors import CheckError


@contextmanager
def _telling_how_to_resume() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        print(*getattr(stop, "__notes__", []), sep="\n", file=sys.stderr)
        raise


def command(
    scenario: Annotated[str, typer.Argument(help="A scenario or study: a file or a shipped name.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values of a key, or a range LOW..HIGH:STEPS; may be repeated."),
    ] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="'NAME: KEY=VALUE, ...'", help="Changes that are made together; may be repeated."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each case; two or more give intervals.")] = 1,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Draw a Latin hypercube instead of a grid.")] = None,
    target: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="Search one range for, say, 'unserved_share<1%'.")
    ] = None,
    figure: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A figure of the summary to report; may be repeated.")
    ] = None,
    settings: Settings = None,
    days: Days = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Runs at a time; by default one a core.")] = None,
    scheduler: Scheduler = None,
    baseline: Annotated[bool, typer.Option("--baseline", help="Also run each case with no trade.")] = False,
    optimum: Annotated[bool, typer.Option("--optimum", help="Also measure each run's efficiency.")] = False,
    settle: Annotated[bool, typer.Option("--settle", help="Settle each run on an embedded chain.")] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Keep each run's folder.")] = False,
    out: Out = None,
    no_report: NoReport = False,
    force: Annotated[bool, typer.Option("--force", help="Start afresh, replacing what is in the folder.")] = False,
) -> None:
    """Vary keys across seeds, and report what changes with confidence intervals. Run it again to resume."""
    from wattbazaar.api.sweep import Under, sweep
    from wattbazaar.experiments.sweeps.syntax import parse_variants, parse_vary
    from wattbazaar.scenarios.loading.overrides import parse_settings

    with _telling_how_to_resume(), progress_display() as progress:
        result = sweep(
            scenario,
            parse_vary(vary),
            variants=parse_variants(variant),
            seeds=seeds,
            samples=samples,
            target=target,
            figures=figure or (),
            overrides=parse_settings(settings),
            days=days,
            workers=workers,
            scheduler=scheduler,
            baseline=baseline,
            optimum=optimum,
            settle=settle,
            keep=keep,
            out=out or Under(Path("sweeps")),
            report=not no_report,
            force=force,
            progress=progress,
        )

    from wattbazaar.results.report.sweeps.report import shares
    from wattbazaar.results.report.sweeps.summary import SweepSummary

    words = SweepSummary(result)
    print(f"{result.summary['name']}: {words.subtitle()}", *words.finding(), sep="\n\n")
    print_frame(words.table(), rest="differences.csv")
    print(f"\n{words.how_to_read()}")
    print_frame(shares(words))
    for note in words.notes():
        print(f"\nNote: {note}")
    print(f"\nResults: {result.folder / 'results.csv'}")
    check_report(result.folder, no_report)
    if not no_report:
        print(f"Report: {result.folder / 'report.html'}")
    if failed := len(result.failures):
        raise CheckError(f"{failed:,} of {len(result.results):,} runs failed; results.csv gives each cause")
    if result.target and result.target["value"] is None:
        raise CheckError(f"--target {target}: is not met in this range; widen it, or try another lever")

"""`wattbazaar run`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.options import Days, Force, NoReport, Out, Settings
from wattbazaar.cli.terminal import print_location, print_table, progress_display


def command(
    scenario: Annotated[str, typer.Argument(help="A scenario file or a shipped name.")],
    out: Out = None,
    settings: Settings = None,
    days: Days = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of every random draw.")] = None,
    no_baseline: Annotated[bool, typer.Option("--no-baseline", help="Leave out the no-trade baseline.")] = False,
    optimum: Annotated[
        bool, typer.Option("--optimum", help="Measure efficiency against a planner with perfect foresight.")
    ] = False,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Simulate a community's market, settle its bills on chain and write a report."""
    from wattbazaar.api.run import run
    from wattbazaar.results.storage.staging import chosen_or_new
    from wattbazaar.scenarios.loading.overrides import parse_settings
    from wattbazaar.scenarios.loading.scenario import scenario_document

    document = scenario_document(scenario, parse_settings(settings), days, seed)
    name = str(document.data.get("name", "run"))
    with chosen_or_new(out, Path("runs"), name) as out, progress_display() as progress:
        result = run(
            document,
            out=out,
            baseline=not no_baseline,
            optimum=optimum,
            report=not no_report,
            force=force,
            progress=progress,
        )

    from wattbazaar.results.report.findings import comparison, finding, subtitle

    print(f"{result.summary['name']}: {subtitle(result)}\n\n{finding(result)}\n")
    table = comparison(result, brief=True)
    print_table(["", *table.columns[1:]], table.to_numpy().tolist(), numeric=range(1, table.shape[1]))
    print(f"\nSeal, to publish: {result.summary['seal']}")
    print(f"Fingerprint: {result.summary['fingerprint']}")
    print_location(out, no_report)

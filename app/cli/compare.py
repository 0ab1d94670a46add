"""`wattbazaar compare`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.options import Force, NoReport, Out
from wattbazaar.cli.terminal import print_frame, print_location

_MOST_SETTINGS = 12


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR DIR...", help="Run folders; the others are set against the first.")
    ],
    out: Out = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Show what changed between runs, for whom, and at what public cost."""
    from wattbazaar.api.compare import compare
    from wattbazaar.results.report.comparisons import summary as words
    from wattbazaar.results.storage.staging import chosen_or_new

    title = "-vs-".join(folder.resolve().name[:60] for folder in folders[:2])
    with chosen_or_new(out, Path("comparisons"), title) as out:
        result = compare(folders, out=out, report=not no_report, force=force)

    print(*(words.finding(result, name) for name in result.names[1:]), sep="\n\n")
    print_frame(words.settings_table(result), text_columns=4, most_rows=_MOST_SETTINGS, rest="settings.csv")
    print_frame(words.figures_table(result, brief=True))
    for name in result.names[1:]:
        print_frame(words.groups_table(result, name).rename(columns={"Who": f"Change for each, with {name}"}))
    print_frame(words.public_table(result))
    print(f"\n{words.ONE_DRAW}\n")
    print_location(out, no_report)

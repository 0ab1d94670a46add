"""`wattbazaar settle`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.terminal import print_table, progress_display


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    chain: Annotated[
        str | None, typer.Option(metavar="URL", help="A node's URL, or embedded; by default the run's.")
    ] = None,
    top_up: Annotated[
        bool, typer.Option("--top-up", help="Give an account what it lacks to stay within its credit limit.")
    ] = False,
    adjust: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record corrections: a CSV of period,participant,amount,reason.")
    ] = None,
) -> None:
    """Finish a run's settlement, paying no period twice, or record a correction or wallets' calls."""
    from wattbazaar.api.settle import settle

    with progress_display() as progress:
        entry = settle(folder, chain=chain, top_up=top_up, adjust=adjust, progress=progress)

    print("Settled: every period is paid, once.\n")
    keys = ("periods_settled", "transactions", "outside_calls", "gas_used")
    counts = [(key.replace("_", " "), f"{entry[key]:,}") for key in keys if entry.get(key)]
    corrections = [(f"adjustment to period {one['period']}", one["reason"]) for one in entry["adjustments"]]
    print_table(None, [("chain", entry["chain"]), ("contract", entry["contract"]), *counts, *corrections])

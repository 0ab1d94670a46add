"""`wattbazaar verify`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.terminal import print_table, progress_display


def command(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a statement's JSON file.")],
    expect: Annotated[
        str | None, typer.Option(metavar="FINGERPRINT", help="A fingerprint published earlier, which must match.")
    ] = None,
    journal: Annotated[
        Path | None, typer.Option(metavar="PATH", help="For a statement: the journal, or its run folder.")
    ] = None,
) -> None:
    """Replay the chain's journal, and check a run's tables or one statement against it."""
    from wattbazaar.api.verify import verify

    with progress_display() as progress:
        found = verify(path, expect=expect, journal=journal, progress=progress)

    if found.participant is not None:
        print(f"Verified: this is the statement of '{found.participant}' that the chain settled.")
    elif found.transactions:
        print("Verified: the flows, trades and bills are those that the chain settled, to the millionth.")
    else:
        print("Verified the tables only: they match their fingerprint. This run was not settled on a chain.")
    rows = [("periods", f"{found.periods:,}"), ("accounts checked", f"{found.accounts:,}")]
    if found.operator:
        rows += [("transactions replayed", f"{found.transactions:,}"), ("signed by", found.operator)]
    rows += [
        (f"adjustment to period {period}", ascii(reason)[1:-1] if not reason.isprintable() else reason)
        for period, reason in found.adjustments
    ]
    if found.participant is None:
        rows.append(("not sealed", "prices, the report, the baseline, and the costs behind welfare and profit"))
    print()
    print_table(None, rows)
    print(f"\nFingerprint{', as expected' if expect else ''}: {found.fingerprint}")

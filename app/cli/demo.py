"""`wattbazaar demo`."""

import contextlib
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.options import Force, Out
from wattbazaar.cli.terminal import print_table


def command(
    out: Out = None,
    chain: Annotated[str, typer.Option(metavar="URL", help="A development node's URL, or embedded.")] = "embedded",
    pause: Annotated[bool, typer.Option("--pause", help="Wait for Enter between the steps.")] = False,
    force: Force = False,
) -> None:
    """Watch two houses trade and settle, and a forged bill get caught. Files are kept only with --out."""
    from wattbazaar.core.errors import InputError
    from wattbazaar.scenarios.schema.settlement import chain_fault

    if fault := "cannot be off in the demo" if chain == "off" else chain_fault(chain):
        raise InputError(f"--chain {fault}")
    print("Running two houses on an Ethereum chain...", file=sys.stderr)
    from wattbazaar.api.demo import scenes

    with tempfile.TemporaryDirectory(prefix="wattbazaar-") as scratch:
        for number, scene in enumerate(scenes(out or Path(scratch, "demo"), chain, force), 1):
            if pause and number > 1:
                print("[Enter]", end="", file=sys.stderr, flush=True)
                with contextlib.suppress(EOFError):
                    input()
            heading = f"{number}. {scene.title}"
            print(f"\n{heading}\n{'=' * len(heading)}\n{_wrapped(scene.before)}")
            if scene.rows:
                print()
                print_table(scene.header, scene.rows, scene.numeric)
            if scene.after:
                print(f"\n{_wrapped(scene.after)}")
    print(f"\nReport, with the chain explorer: {out / 'report.html'}" if out else "\nAdd --out DIR to keep the run.")


def _wrapped(text: str) -> str:
    return "\n".join(
        textwrap.fill(line, 79, subsequent_indent="    " * line.startswith(" "), break_on_hyphens=False)
        for line in text.splitlines()
    )

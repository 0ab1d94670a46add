"""`wattbazaar verify`."""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattbazaar.cli.terminal import print_table, progress_display

if TYPE_CHECKING:
    from wattbazaar.settlement.verification import Verification

_BEYOND_THE_FINGERPRINT = "the scenario, the input files, the prices, the baseline or the summary"
_MOST_FILES_NAMED = 5


def command(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a statement's JSON file.")],
    expect: Annotated[
        str | None, typer.Option(metavar="SEAL", help="A seal or a fingerprint published earlier, which must match.")
    ] = None,
    journal: Annotated[
        Path | None, typer.Option(metavar="PATH", help="For a statement: the journal, or its run folder.")
    ] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Also simulate the stored scenario again, and compare.")
    ] = False,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Let --rerun run the scenario's Python files without asking.")
    ] = False,
) -> None:
    """Replay the chain's journal, and check a run's files or one statement against it."""
    from wattbazaar.api.verify import verify

    if rerun and not run_code and sys.stdin.isatty():
        run_code = _allows_code(path)
    with progress_display() as progress:
        found = verify(path, expect=expect, journal=journal, rerun=rerun, run_code=run_code, progress=progress)

    print(_verdict(found), end="\n\n")
    print_table(None, _facts(found))
    _print_events(found)
    for caveat in _caveats(found):
        print("\n" + textwrap.fill(_printable(caveat), 100))
    print()
    for label, value in (("seal", found.seal), ("fingerprint", found.fingerprint)):
        if value:
            print(f"{label.capitalize()}{', as expected' if found.expected == label else ''}: {value}")


def _allows_code(folder: Path) -> bool:
    from wattbazaar.settlement.rerun import python_files

    files = python_files(folder) if (folder / "scenario.toml").is_file() else []
    if not files:
        return False
    question = f"The scenario runs {', '.join(files)}, which could do anything on this computer. Run it?"
    return typer.confirm(_printable(question), default=False, err=True)


def _verdict(found: "Verification") -> str:
    if found.participant is not None:
        return f"Verified: this is the statement of '{found.participant}' that the chain settled."
    if found.transactions:
        lines = ["Verified: the flows, trades and bills are those that the chain settled, to the millionth."]
    else:
        lines = ["Verified the tables only: they match their fingerprint. This run was not settled on a chain."]
    if found.seal:
        lines.append(f"All {len(found.sealed_files)} sealed files are as the run wrote them.")
    if found.rerun:
        lines.append("Simulating the stored scenario again gave the same results, so the market ran as it states.")
    return "\n".join(lines)


def _facts(found: "Verification") -> list[tuple[str, str]]:
    rows = [("periods", f"{found.periods:,}"), ("accounts checked", f"{found.accounts:,}")]
    if found.operator:
        signer = found.operator + (" (a public test key)" if found.public_key else "")
        rows += [("transactions replayed", f"{found.transactions:,}"), ("signed by", signer)]
    if found.participant is None:
        rows.append(("not checked", "the report; `wattbazaar report` makes it again"))
    if found.other_files:
        named = ", ".join(found.other_files[:_MOST_FILES_NAMED])
        unnamed = len(found.other_files) - _MOST_FILES_NAMED
        rows.append(("not from the run", _printable(named) + (f" and {unnamed:,} more" if unnamed > 0 else "")))
    return rows


def _print_events(found: "Verification") -> None:
    """All that moved credit besides the run's bills, which no published value covers."""
    for correction in found.corrections:
        print(f"\nAdjustment to period {correction.period}: {_printable(correction.reason)}")
        rows = [(_printable(name), amount) for name, amount in correction.amounts.items()]
        print_table(["account", f"pays ({found.currency})"], rows, numeric=[1])
    arrears = [f"{name} owes {amount} {found.currency} beyond its limit" for name, amount in found.arrears.items()]
    for title, lines in (("Top-ups", found.top_ups), ("Outside calls", found.outside_calls), ("Arrears", arrears)):
        if lines:
            print(f"\n{title}:", *(f"  {_printable(line)}" for line in lines), sep="\n")


def _caveats(found: "Verification") -> list[str]:
    caveats = []
    if found.public_key:
        caveats.append("The signer is the public test key. Anyone can sign with it, so it does not show who settled.")
    if found.participant is None and found.seal is None:
        caveats.append(
            f"This run is from a release that made no seal. Its fingerprint does not cover {_BEYOND_THE_FINGERPRINT}"
            + ("." if found.rerun else ". --rerun checks that they agree with the bills.")
        )
    elif found.participant is None and found.expected == "fingerprint":
        caveats.append(
            f"You gave the fingerprint, which covers the flows, trades and bills but not {_BEYOND_THE_FINGERPRINT}. "
            "Those agree with the folder's own seal; only a published seal shows that they are the originals."
        )
    if found.expected is None:
        value = "seal" if found.seal else "fingerprint"
        caveats.append(f"To be sure that this is the run that was published, give its {value} with --expect.")
    return caveats


def _printable(text: str) -> str:
    """A journal's text may hold control codes, which must not reach the terminal."""
    return text if text.isprintable() else ascii(text)[1:-1]

"""`wattbazaar statement`."""

import hashlib
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.terminal import print_table


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="A participant, as in bills.csv.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it; by default DIR/statements/NAME.json.")
    ] = None,
) -> None:
    """Write one participant's bill, with the proof that it is the one on the chain."""
    from wattbazaar.api.statement import statement

    out = out or folder / "statements" / f"{_file_stem(name)}.json"
    bill = statement(folder, name, out=out)

    print(f"Statement of {name}, in {bill['currency']}; a negative amount is income.\n")
    items = sorted({item for period in bill["periods"] for item in period["items"]})
    rows = [
        (str(one["period"]), one["start"][:10], *(one["items"].get(item, "") for item in items), one["amount"])
        for one in bill["periods"]
    ]
    rows.append(("all", "", *[""] * len(items), bill["net_cost"]))
    print_table(["period", "from", *items, "total"], rows, numeric=range(2, len(items) + 3))
    for one in bill["adjustments"]:
        print(f"Adjustment to period {one['period']}: {one['amount']} ({one['reason']})")
    print(f"\nStatement: {out}")
    if bill["address"] is None:
        print(f"It cannot be checked until the run is settled: wattbazaar settle {shlex.quote(str(folder))}")
    else:
        print(f"Balance on the chain: {bill['balance']}, after top-ups of {bill['topped_up']}")
        print(f"Check it: wattbazaar verify {shlex.quote(str(out))} --journal {shlex.quote(str(folder))}")


def _file_stem(name: str) -> str:
    """The name itself where it is safe in a path; otherwise what is safe of it, and a hash to keep it apart."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60]
    return stem if stem == name else f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")

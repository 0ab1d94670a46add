"""`wattbazaar statement`."""

import hashlib
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from wattbazaar.cli.terminal import print_table

_MOST_COUNTERPARTIES = 8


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
    _print_energy(bill)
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
        moves = {"withdrawals": bill["withdrawn"], "net transfers out": bill["transferred"]}
        moved = "".join(f", {label} of {amount}" for label, amount in moves.items() if float(amount))
        print(f"Balance on the chain: {bill['balance']}, after top-ups of {bill['topped_up']}{moved}")
        print(f"Check it: wattbazaar verify {shlex.quote(str(out))} --journal {shlex.quote(str(folder))}")


def _print_energy(bill: dict[str, Any]) -> None:
    """The kWh and their mean prices, by period and by counterparty. The market's own accounts have none."""
    from wattbazaar.settlement.energy import counterparties

    unit = f"{bill['currency']}/kWh"
    columns: dict[str, str] = {}
    for verb, price in (("bought", "buy_price"), ("sold", "sell_price")):
        if float(bill["energy"][f"{verb}_kwh"]):
            columns |= {f"{verb}_kwh": f"kWh {verb}", price: f"at, {unit}"}
    if not columns:
        return
    lines = [(str(one["period"]), one["start"][:10], one["energy"]) for one in bill["periods"]]
    lines.append(("all", "", bill["energy"]))
    rows = [(period, start, *(energy[key] or "" for key in columns)) for period, start, energy in lines]
    print_table(["period", "from", *columns.values()], rows, numeric=range(2, 2 + len(columns)))
    print()
    parties = counterparties(bill["participant"], (one["trades"] for one in bill["periods"]))
    if parties:
        rows = [(direction, party, kwh, price or "") for direction, party, kwh, price in parties]
        print_table(["", "whom", "kWh", f"at, {unit}"], rows[:_MOST_COUNTERPARTIES], numeric=(2, 3))
        if len(rows) > _MOST_COUNTERPARTIES:
            print(f"... and {len(rows) - _MOST_COUNTERPARTIES:,} more in the statement's file")
        print()


def _file_stem(name: str) -> str:
    """The name itself where it is safe in a path; otherwise what is safe of it, and a hash to keep it apart."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60]
    return stem if stem == name else f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")

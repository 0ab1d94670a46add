"""The checks of a run's tables. Each yields a sentence for every fault it finds."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.results.storage.files import read_csv
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.settlement.statements import FILE, PARTS, Heading, Ledger, Statements, Tables, period_name

_MOST_SHOWN = 12


def refuse(label: Path, faults: list[str], verdict: str = "does not verify") -> None:
    """Raise CheckError if there are any faults."""
    if not faults:
        return
    shown = faults[:_MOST_SHOWN]
    if len(faults) > _MOST_SHOWN:
        shown.append(f"and {len(faults) - _MOST_SHOWN:,} more")
    raise CheckError(f"{label}: {verdict}" + "".join(f"\n  - {fault}" for fault in shown))


def table_faults(folder: Path, summary: Mapping[str, Any], sealed: Statements, now: Tables) -> Iterator[str]:
    """Hold the tables as they are now to the statements of the run's end, to the fingerprint, and to each other."""
    heading = sealed.heading
    for part in PARTS:
        changed = (now.statements.digests[part] != sealed.digests[part]).any(axis=2)
        if part == "ledger":
            changed |= now.statements.amounts != sealed.amounts
        for period, account in np.argwhere(changed).tolist():
            yield f"{heading.place(period, account)}: its rows of {part}.parquet are not those that were sealed"
        for period, name in now.strays[part]:
            yield f"period {period}, account '{name}': {part}.parquet has a row for it, but the run had none"
    for period, total in enumerate(now.statements.amounts.sum(axis=1).tolist()):
        if total:
            yield f"{period_name(period, heading.periods[period])}: the ledger sums to {as_text(total)}, not to zero"
    yield from _payment_faults(now)
    yield from _bill_faults(folder / "bills.csv", heading, now.ledger)
    if summary.get("fingerprint") != sealed.fingerprint:
        yield f"the fingerprint in summary.json is not that of {FILE}, which is {sealed.fingerprint}"
    if summary.get("currency", heading.currency) != heading.currency:
        yield f"the currency in summary.json is not the {heading.currency} that was sealed"
    if summary.get("periods") != heading.periods:
        yield "the periods in summary.json are not those that were sealed"


def _payment_faults(now: Tables) -> Iterator[str]:
    """The market's own accounts have no flows."""
    ledger = now.ledger
    heading = now.statements.heading
    flows = now.hashed["flows"]
    billed = ledger.amounts[:, :, ledger.items.index("energy")] if "energy" in ledger.items else 0 * flows.payments
    for period, account in np.argwhere((billed != flows.payments) & flows.has_rows).tolist():
        yield (
            f"{heading.place(period, account)}: the ledger bills {as_text(int(billed[period, account]))} for energy, "
            f"but its payments in flows.parquet come to {as_text(int(flows.payments[period, account]))}"
        )


def text_rows(path: Path) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns and the rows of one of our CSV files, with every cell as text."""
    try:
        table = read_csv(path, text=list(read_csv(path).columns))
    except InputError as error:
        raise CheckError(f"{error}; restore it, or run the scenario again") from None
    return list(table.columns), table.fillna("").to_dict("records")


def _bill_faults(path: Path, heading: Heading, ledger: Ledger) -> Iterator[str]:
    columns, rows = text_rows(path)
    when = heading.all_periods
    totals = ledger.amounts.sum(axis=0).tolist()
    unlisted = {name: (kind, items) for name, kind, items in zip(heading.names, heading.kinds, totals, strict=True)}
    if missing := [name for name in ("participant", "kind", "net_cost", *ledger.items) if name not in columns]:
        yield f"bills.csv has no column '{missing[0]}'"
        return
    for row in rows:
        place = f"{when}, account '{row['participant']}': bills.csv"
        if row["participant"] not in unlisted:
            yield f"{place} has a row too many for it"
            continue
        kind, amounts = unlisted.pop(row["participant"])
        due = dict(zip(ledger.items, amounts, strict=True)) | {"net_cost": sum(amounts)}
        if row["kind"] != kind:
            yield f"{place} has kind '{row['kind']}', but its statements say '{kind}'"
        for column in columns:
            if column not in ("participant", "kind") and not _is_amount(row[column], due.get(column, 0)):
                yield f"{place} has {column} {row[column]}, but its statements come to {as_text(due.get(column, 0))}"
    for name in unlisted:
        yield f"{when}, account '{name}': bills.csv has no row for it"


def _is_amount(text: str, millionths: int) -> bool:
    try:
        return from_text(text) == millionths
    except ValueError:
        return False

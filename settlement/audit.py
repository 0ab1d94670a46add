"""The checks behind `verify`. Each yields a sentence for every fault it finds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wattbazaar.contracts import journal
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.history import History
from wattbazaar.contracts.replay import ReplayError, replay
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.progress import Progress
from wattbazaar.results.storage.files import read_csv
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.settlement import record
from wattbazaar.settlement.statements import FILE, PARTS, Heading, Ledger, Statements, Tables, period_name, reading

_MOST_SHOWN = 12


def refuse(label: Path, faults: list[str]) -> None:
    """Raise CheckError if there are any faults."""
    if faults:
        shown = faults[:_MOST_SHOWN] + [f"and {len(faults) - _MOST_SHOWN:,} more"] * (len(faults) > _MOST_SHOWN)
        raise CheckError(f"{label}: does not verify" + "".join(f"\n  - {fault}" for fault in shown))


def table_faults(folder: Path, summary: Mapping[str, Any], sealed: Statements, progress: Progress) -> Iterator[str]:
    """Hold the tables to the statements sealed when the run ended, to the fingerprint, and to each other."""
    heading = sealed.heading
    now = Tables.read(folder, heading, "Checking the tables", progress)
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
    ledger, heading = now.ledger, now.statements.heading
    billed = ledger.amounts[:, :, ledger.items.index("energy")] if "energy" in ledger.items else 0 * now.flows.payments
    for period, account in np.argwhere((billed != now.flows.payments) & now.flows.has_rows).tolist():
        yield (
            f"{heading.place(period, account)}: the ledger bills {as_text(int(billed[period, account]))} for energy, "
            f"but its payments in flows.parquet come to {as_text(int(now.flows.payments[period, account]))}"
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
    unlisted = dict(
        zip(heading.names, zip(heading.kinds, ledger.amounts.sum(axis=0).tolist(), strict=True), strict=True)
    )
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


@dataclass
class Replayed:
    """A journal as read, and the chain that replaying it gives."""

    entries: list[journal.Entry] = field(default_factory=list)
    history: History = field(default_factory=History)
    faults: list[str] = field(default_factory=list)
    chain: EmbeddedChain | None = None
    """None if the journal is empty or at fault."""

    @classmethod
    def of(cls, path: Path, progress: Progress) -> "Replayed":
        result, places = cls(), []
        for line in journal.read(path):
            period = journal.period_of(line.entry.transaction.call) if line.entry else len(result.history.closed)
            place = f"{'setting up' if period is None else f'period {period}'}: line {line.number} of {path.name}"
            if line.entry is None:
                result.faults.append(f"{place} is no transaction of this release's settlement contract")
                continue
            if not line.intact:
                result.faults.append(f"{place} was changed, or does not follow the line before it")
            places.append(place)
            result.entries.append(line.entry)
            result.history.apply(line.entry.transaction.call)
        if result.entries and not result.faults:
            chain = EmbeddedChain(result.entries[0].transaction.chain_id)
            try:
                for done in replay(result.entries, chain):
                    progress("Replaying the journal", done, len(result.entries))
                result.chain = chain
            except ReplayError as error:
                result.faults.append(f"{places[error.index]} does not replay: {error}")
        return result

    @property
    def contract(self) -> str:
        return self.entries[0].transaction.contract


def chain_faults(sealed: Statements, replayed: Replayed) -> Iterator[str]:
    """Hold the journal, and the balances that replaying it gives, to the statements."""
    heading, history = sealed.heading, replayed.history
    addresses = [history.address_of.get(account, "") for account in heading.ids]
    for period, amounts in enumerate(sealed.amounts.tolist()):
        when = period_name(period, heading.periods[period])
        if period not in history.closed:
            owed = [name for name, amount in zip(heading.names, amounts, strict=True) if amount]
            unpaid = f", so account '{owed[0]}' and {len(owed) - 1:,} more are not settled" if owed else ""
            yield f"{when}: the journal does not complete it{unpaid}; it was cut short, or settlement did not finish"
            continue
        for account, (address, amount) in enumerate(zip(addresses, amounts, strict=True)):
            if address and (paid := history.paid[period][address]) != amount:
                place = heading.place(period, account)
                yield f"{place}: the journal charges {as_text(paid)}, but its statement says {as_text(amount)}"
        if history.closed[period] != (sealed.roots[period], heading.ends[period]):
            yield f"{when}: the journal commits to other statements than this folder's"
    for period in sorted(history.paid.keys() - range(len(heading.periods))):
        yield f"period {period}: the journal has it, but the run does not"
    for name in (name for name, address in zip(heading.names, addresses, strict=True) if not address):
        yield f"setting up, account '{name}': the journal does not register it"
    if history.address_of.keys() - set(heading.ids):
        yield "setting up: the journal registers an account that the run does not have"
    if replayed.chain and all(addresses) and len(history.closed) == len(heading.periods):
        found = replayed.chain.balances(replayed.contract, addresses)
        for name, address, bill, held in zip(
            heading.names, addresses, sealed.amounts.sum(0).tolist(), found, strict=True
        ):
            if held != (due := history.topped_up[address] - bill - history.adjusted(address)):
                yield f"account '{name}': the chain holds {as_text(held)}, but its bills leave {as_text(due)}"


def record_faults(folder: Path, entry: Mapping[str, Any], heading: Heading, replayed: Replayed) -> Iterator[str]:
    """Hold what the folder says of the chain to the journal."""
    facts = record.journal_facts(replayed.entries, replayed.history)
    said = entry.get("adjustments")
    for lost in said[len(facts["adjustments"]) :] if isinstance(said, list) else ():
        with reading(folder / record.SUMMARY):
            yield f"period {lost['period']}: the journal lacks the adjustment '{lost['reason']}'; it was cut short"
    if differing := [key for key, value in facts.items() if entry.get(key) != value]:
        yield f"the journal is not the one that summary.json describes: they differ in {', '.join(differing)}"
    due = record.balances_table(heading, replayed.history).to_dict("records")
    listed = text_rows(folder / record.BALANCES)[1]
    if listed != due:
        wrong = next((row for row, other in zip(due, [*listed, None], strict=False) if row != other), None)
        account = f"account '{wrong['participant']}': " if wrong else ""
        yield f"{account}{record.BALANCES.as_posix()} is not what the journal gives"

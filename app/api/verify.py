"""Check a run folder, or one participant's statement, without trusting the process that wrote it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from wattbazaar.contracts.merkle import fingerprint
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.settlement import audit, record
from wattbazaar.settlement.bill import bill_faults, read_bill
from wattbazaar.settlement.statements import FILE, Statements
from wattbazaar.settlement.totals import total_faults


@dataclass(frozen=True)
class Verification:
    """What was checked and found right."""

    fingerprint: str
    periods: int
    accounts: int
    transactions: int
    """Replayed from the journal; 0 for a run with no chain, whose tables alone were checked."""
    operator: str | None
    """The address that signed them."""
    adjustments: tuple[tuple[int, str], ...]
    """The period and the reason of each correction that the journal records."""
    participant: str | None = None
    """Whose statement it was, if not a whole run."""


def verify(
    path: Folder, *, expect: str | None = None, journal: Folder | None = None, progress: Progress = silent
) -> Verification:
    """Replay the journal on a fresh chain, and reconcile it with a run's tables or with one statement.

    Args:
        path: A run folder, or a statement's JSON file.
        expect: A fingerprint published earlier, which the run must have.
        journal: For a statement, the journal or its run folder. By default the folder that the statement lies in.
        progress: Told how far the work is.

    Raises:
        CheckError: Something was changed. The message names the period and the account.
    """
    path = Path(path)
    if expect is not None and not re.fullmatch(r"[0-9a-f]{64}", expect := expect.strip().lower().removeprefix("0x")):
        raise InputError("--expect is not a fingerprint; that is the 64 hexadecimal digits in a run's summary.json")
    if path.is_file():
        return _verify_statement(path, _find_journal(path, journal), expect, progress)
    if journal is not None:
        raise InputError(f"{path}: --journal goes with a statement's file; a run folder has its own journal")
    return _verify_folder(path, expect, progress)


def _verify_folder(folder: Path, expect: str | None, progress: Progress) -> Verification:
    try:
        summary, (terms, _) = record.read_summary(folder), record.read_terms(folder)
    except InputError as error:
        if not (folder / FILE).is_file():
            raise
        missing = not (folder / record.SUMMARY).is_file()
        cause = f"{folder / record.SUMMARY}: is missing" if missing else error
        raise CheckError(f"{cause}; restore it, or run the scenario again") from None
    sealed, entry = Statements.read(folder), summary.get("settlement")
    entry = entry if isinstance(entry, dict) else {}
    faults = list(audit.table_faults(folder, summary, sealed, progress)) or list(total_faults(folder, summary, sealed))
    faults[:0] = _unexpected(sealed.fingerprint, expect)
    replayed = audit.Replayed.of(folder / record.JOURNAL, progress)
    if entry.get("status") == "unsettled":
        faults.append(f"it is not settled; finish with: wattbazaar settle {folder}")
    elif entry.get("status") not in ("settled", "off"):
        faults.append("summary.json does not say whether it was settled")
    if terms.chain != "off" or entry.get("status") != "off" or replayed.entries or replayed.faults:
        faults += [*replayed.faults, *audit.chain_faults(sealed, replayed)]
        if replayed.chain and entry.get("status") != "unsettled":
            try:
                faults += audit.record_faults(folder, entry, sealed.heading, replayed)
            except CheckError as error:
                faults.append(str(error))
    audit.refuse(folder, faults)
    return _verification(sealed.fingerprint, len(sealed.heading.periods), len(sealed.heading.names), replayed)


def _verify_statement(path: Path, journal: Path, expect: str | None, progress: Progress) -> Verification:
    bill, replayed = read_bill(path), audit.Replayed.of(journal, progress)
    found = fingerprint(root for _, (root, _) in sorted(replayed.history.closed.items()))
    audit.refuse(path, replayed.faults or [*bill_faults(path, bill, replayed, found), *_unexpected(found, expect)])
    return _verification(found, len(bill["periods"]), 1, replayed, bill["participant"])


def _verification(
    found: str, periods: int, accounts: int, replayed: audit.Replayed, name: str | None = None
) -> Verification:
    operator = replayed.entries[0].transaction.sender if replayed.entries else None
    adjustments = tuple((one.period, one.reason) for one in replayed.history.adjustments)
    return Verification(found, periods, accounts, len(replayed.entries), operator, adjustments, name)


def _unexpected(found: str, expect: str | None) -> Iterator[str]:
    if expect not in (None, found):
        yield f"the fingerprint is {found}, not the {expect} expected, so this is not the run that was published"


def _find_journal(statement: Path, given: Folder | None) -> Path:
    if given is not None and Path(given).is_file():
        return Path(given)
    folders = [Path(given)] if given is not None else list(statement.resolve().parents[:2])
    for path in (folder / place for folder in folders for place in (record.JOURNAL, record.JOURNAL.name)):
        if path.is_file():
            return path
    read_bill(statement)
    where = f"{given}: holds no journal" if given is not None else f"{statement}: has no journal beside it"
    raise InputError(f"{where}; name {record.JOURNAL.name} or its run folder with --journal")

"""Check a run folder, or one participant's statement, without trusting the process that wrote it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from wattbazaar.contracts.keys import is_public_address
from wattbazaar.contracts.transactions import Transaction
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.progress import Progress
from wattbazaar.results.storage.money import as_text
from wattbazaar.scenarios.schema.settlement import Settlement
from wattbazaar.settlement import audit, chain_audit, manifest, record
from wattbazaar.settlement.bill import balance_faults, bill_faults, read_bill, was_once_right
from wattbazaar.settlement.chain_audit import Replayed
from wattbazaar.settlement.job import job_of
from wattbazaar.settlement.manifest import Manifest
from wattbazaar.settlement.narration import Narrator
from wattbazaar.settlement.statements import FILE, Statements, Tables
from wattbazaar.settlement.totals import total_faults

_OUT_OF_DATE = (
    "is out of date. Its bills are those that the chain settled, but the account has changed since; "
    "ask for a new statement"
)


@dataclass(frozen=True)
class Correction:
    """An adjustment that the journal records."""

    period: int
    reason: str
    amounts: dict[str, str]
    """What each account pays on top of its bill, by name. In a statement's check, others go by their address."""


@dataclass(frozen=True)
class Verification:
    """What was checked and found right."""

    fingerprint: str
    periods: int
    accounts: int
    transactions: int
    """Replayed from the journal; 0 for a run with no chain, whose files alone were checked."""
    operator: str | None
    """The address that signed them."""
    adjustments: tuple[tuple[int, str], ...]
    """The period and the reason of each correction that the journal records."""
    participant: str | None = None
    """Whose statement it was, if not a whole run."""
    seal: str | None = None
    """None for a run from a release that made no seals."""
    expected: Literal["seal", "fingerprint"] | None = None
    """Which of the two `expect` was."""
    currency: str = ""
    public_key: bool = False
    """Whether the operator's key is one that everyone knows, so that its signatures prove nothing."""
    corrections: tuple[Correction, ...] = ()
    """The adjustments, with their accounts and amounts."""
    top_ups: tuple[str, ...] = ()
    """In words, each top-up that settlement made after the opening balances."""
    outside_calls: tuple[str, ...] = ()
    """In words, each call that came from a wallet or a script."""
    arrears: dict[str, str] = field(default_factory=dict)
    """Debt beyond the credit limit, by account."""
    sealed_files: tuple[str, ...] = ()
    other_files: tuple[str, ...] = ()
    """Files in the folder that the run did not write, and that were not checked."""
    rerun: bool = False
    """Whether the scenario was simulated again, with the same results."""


def expected_value(text: str | None) -> str | None:
    """A published seal or fingerprint, however it was copied."""
    if text is None:
        return None
    value = text.strip().lower().removeprefix("0x")
    if not re.fullmatch(r"[0-9a-f]{64}", value):
        raise InputError("--expect is not a seal or a fingerprint; each is 64 hexadecimal digits in summary.json")
    return value


def verify_folder(folder: Path, expect: str | None, progress: Progress) -> Verification:
    summary, terms = _read_run(folder)
    sealed = Statements.read(folder)
    heading = sealed.heading
    tables = Tables.read(folder, heading, "Checking the tables", progress)
    faults = list(audit.table_faults(folder, summary, sealed, tables)) or list(total_faults(folder, summary, sealed))
    listing = Manifest.read(folder) if sealed.has_seal or "seal" in summary else None
    if listing:
        faults += listing.faults(folder, summary, tables)
    seal = listing.seal if listing else None
    files_are_sound = not faults
    faults[:0] = _unexpected(expect, sealed.fingerprint, seal)

    replayed = Replayed.of(folder / record.JOURNAL, progress)
    faults += _settlement_faults(folder, summary, terms, sealed, replayed)
    if files_are_sound and replayed.chain and len(replayed.history.closed) == len(heading.periods):
        faults += chain_audit.terms_faults(job_of(folder, sealed, terms), heading, replayed)
    audit.refuse(folder, faults)

    found = _verification(sealed.fingerprint, seal, expect, replayed, heading.names, heading.currency)
    found = replace(found, periods=len(heading.periods))
    if listing is None:
        return found
    others = [name for name in manifest.files_in(folder) if name not in listing.files]
    return replace(found, sealed_files=tuple(listing.files), other_files=tuple(others))


def verify_statement(path: Path, journal: Path | None, expect: str | None, progress: Progress) -> Verification:
    """`journal` is the journal or its run folder; by default it is looked for beside the statement."""
    bill = read_bill(path)
    replayed = Replayed.of(_find_journal(path, journal), progress)
    audit.refuse(path, replayed.faults)
    # Both values come from the journal's own roots, so a deployment cannot claim another run's seal.
    fingerprint = replayed.fingerprint
    seal = replayed.seal(fingerprint)
    faults = [*bill_faults(path, bill, replayed), *_unexpected(expect, fingerprint, seal)]
    of_balance = balance_faults(bill, replayed.history)
    if of_balance and not faults and was_once_right(bill, replayed):
        audit.refuse(path, of_balance, _OUT_OF_DATE)
    audit.refuse(path, faults + of_balance)
    found = _verification(fingerprint, seal, expect, replayed, [bill["participant"]], bill["currency"])
    return replace(found, participant=bill["participant"])


def _read_run(folder: Path) -> tuple[dict[str, Any], Settlement]:
    """In a folder that a run did write, a summary or scenario that cannot be read is a failed check."""
    try:
        summary = record.read_summary(folder)
        terms, _ = record.read_terms(folder)
    except InputError as error:
        if not (folder / FILE).is_file():
            raise
        cause = error if (folder / record.SUMMARY).is_file() else f"{folder / record.SUMMARY}: is missing"
        raise CheckError(f"{cause}; restore it, or run the scenario again") from None
    return summary, terms


def _settlement_faults(
    folder: Path, summary: Mapping[str, Any], terms: Settlement, sealed: Statements, replayed: Replayed
) -> Iterator[str]:
    entry = summary.get("settlement")
    entry = entry if isinstance(entry, dict) else {}
    status = entry.get("status")
    if status == "unsettled":
        yield f"it is not settled; finish with: wattbazaar settle {folder}"
    elif status not in ("settled", "off"):
        yield "summary.json does not say whether it was settled"
    if terms.chain != "off" or status != "off" or replayed.entries or replayed.faults:
        yield from replayed.faults
        yield from chain_audit.chain_faults(sealed, replayed)
    if replayed.chain and status != "unsettled":
        try:
            yield from chain_audit.record_faults(folder, entry, sealed.heading, replayed)
        except CheckError as error:
            yield str(error)
    if (sealed.has_seal or "checksum" in entry) and manifest.with_entry(summary, entry) != summary:
        yield "summary.json was changed in its CPU seconds or its settlement entry"


def _unexpected(expect: str | None, fingerprint: str, seal: str | None) -> Iterator[str]:
    if expect is not None and expect not in (fingerprint, seal):
        found = f"the seal is {seal} and the fingerprint" if seal else "it has no seal, and the fingerprint is"
        yield f"{found} {fingerprint}, not the {expect} expected, so this is not the run that was published"


def _verification(
    fingerprint: str, seal: str | None, expect: str | None, replayed: Replayed, names: Sequence[str], currency: str
) -> Verification:
    history = replayed.history
    narrator = Narrator.of(history, names, currency)
    operator = replayed.entries[0].transaction.sender if replayed.entries else None
    corrections = []
    for one in history.adjustments:
        amounts = {narrator.name(address): as_text(amount) for address, amount in one.amounts.items()}
        corrections.append(Correction(one.period, one.reason, amounts))
    top_ups = []
    outside_calls = []
    for entry in replayed.entries:
        call = entry.transaction.call
        if entry.outside:
            caveat = "" if isinstance(entry.transaction, Transaction) else " (unsigned: on the node's word)"
            outside_calls.append(f"block {entry.receipt.block}: {narrator.action(entry, call)}{caveat}")
        elif call.function == "topUp":
            top_ups.append(f"block {entry.receipt.block}: {narrator.action(entry, call)}")
    arrears = {name: history.arrears(address) for address, name in narrator.names.items()}
    return Verification(
        fingerprint=fingerprint,
        periods=len(history.closed),
        accounts=len(names),
        transactions=len(replayed.entries),
        operator=operator,
        adjustments=tuple((one.period, one.reason) for one in corrections),
        seal=seal,
        expected=None if expect is None else "seal" if expect == seal else "fingerprint",
        currency=currency,
        public_key=operator is not None and is_public_address(operator),
        corrections=tuple(corrections),
        top_ups=tuple(top_ups),
        outside_calls=tuple(outside_calls),
        arrears={name: as_text(amount) for name, amount in arrears.items() if amount},
    )


def _find_journal(statement: Path, given: Path | None) -> Path:
    if given is not None and given.is_file():
        return given
    folders = [given] if given is not None else list(statement.resolve().parents[:2])
    for path in (folder / place for folder in folders for place in (record.JOURNAL, record.JOURNAL.name)):
        if path.is_file():
            return path
    where = f"{given}: holds no journal" if given is not None else f"{statement}: has no journal beside it"
    raise InputError(f"{where}; name {record.JOURNAL.name} or its run folder with --journal")

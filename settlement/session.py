"""Seal a run's statements, and settle them on a chain."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.errors import ChainError, RefusedError, SetupError
from wattbazaar.contracts.history import Adjustment
from wattbazaar.contracts.journal import Journal
from wattbazaar.contracts.keys import operator_key
from wattbazaar.contracts.settler import Settler
from wattbazaar.core.errors import CheckError, InputError, InputWarning
from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.files import read_csv, write_csv, write_json
from wattbazaar.results.storage.money import as_text
from wattbazaar.scenarios.schema.settlement import HIDDEN, Settlement, chain_fault, without_secrets
from wattbazaar.settlement import audit, record
from wattbazaar.settlement.adjustments import read_adjustments
from wattbazaar.settlement.job import job_of
from wattbazaar.settlement.manifest import Manifest, with_entry
from wattbazaar.settlement.statements import Heading, Statements, Tables

if TYPE_CHECKING:
    from wattbazaar.contracts.node import Node

_STAGE = "Settling"


def seal(folder: Path, progress: Progress = silent) -> None:
    """Commit to the files of a run that has just ended: write statements.parquet, seal.json and the two hashes."""
    summary = record.read_summary(folder)
    terms, currency = record.read_terms(folder)
    bills = read_csv(folder / "bills.csv", text=["participant", "kind"])
    heading = Heading(currency, summary["periods"], list(bills["participant"]), list(bills["kind"]))
    tables = Tables.read(folder, heading, "Sealing the statements", progress)
    tables.statements.write(folder)
    summary["fingerprint"] = tables.statements.fingerprint
    manifest = Manifest.of(folder, summary, tables)
    manifest.write(folder)
    summary["seal"] = manifest.seal
    entry = {"status": "off" if terms.chain == "off" else "unsettled", "chain": terms.chain, "mode": terms.mode}
    write_json(with_entry(summary, entry), folder / record.SUMMARY)


def settle_folder(folder: Path, progress: Progress = silent, chain: str | None = None) -> None:
    """Settle a run that was just sealed. `chain` is the scenario's, whose URL the folder does not keep whole."""
    terms, _ = record.read_terms(folder)
    if (chain := chain or terms.chain) != "off":
        with Session(folder, Statements.read(folder), terms, chain).recording() as session:
            session.settle(top_up=False, progress=progress)


def resume(folder: Path, chain: str | None, top_up: bool, adjustments: Path | None, progress: Progress) -> None:
    """Go on with the settlement of a stored run, whose files must be unchanged, and record any adjustments."""
    summary = record.read_summary(folder)
    terms, _ = record.read_terms(folder)
    if chain is not None and (fault := "cannot be off here" if chain == "off" else chain_fault(chain)):
        raise InputError(f"--chain {fault}")
    sealed = Statements.read(folder)
    corrections = read_adjustments(adjustments, sealed.heading) if adjustments else {}
    tables = Tables.read(folder, sealed.heading, "Checking the tables", progress)
    faults = list(audit.table_faults(folder, summary, sealed, tables))
    if sealed.has_seal:
        faults += Manifest.read(folder).faults(folder, summary, tables)
    audit.refuse(folder, faults)

    last_chain = summary.get("settlement", {}).get("chain", terms.chain)
    session = Session(folder, sealed, terms, chain or ("embedded" if last_chain == "off" else last_chain))
    with session.recording():
        if not session.was_settled or session.moved(chain) or corrections or session.settler.journal.pending:
            session.settle(top_up, progress)
        elif session.chain != "embedded":
            session.catch_up(progress)
        for (period, reason), amounts in corrections.items():
            session.adjust(period, reason, amounts, top_up)


class Session:
    """One attempt at a folder's settlement. However it ends, the folder says how far settlement has come."""

    settler: Settler

    def __init__(self, folder: Path, sealed: Statements, terms: Settlement, chain: str) -> None:
        self.folder = folder
        self.sealed = sealed
        self.terms = terms
        self.chain = chain
        self.before: dict[str, Any] = {}
        self.connected = False

    @property
    def was_settled(self) -> bool:
        return self.before.get("status") == "settled" and self._complete

    @property
    def _complete(self) -> bool:
        return len(self.settler.history.closed) == len(self.sealed.heading.periods)

    def moved(self, chain: str | None) -> bool:
        return chain is not None and without_secrets(chain) != self.before.get("chain")

    @contextmanager
    def recording(self) -> Iterator["Session"]:
        with _sole_use(self.folder):
            self.before = record.read_summary(self.folder).get("settlement", {})
            journal = self._journal()
            job = job_of(self.folder, self.sealed, self.terms)
            try:
                self.settler = Settler(job, operator_key(), journal)
            except SetupError as error:
                raise InputError(f"{error}. The results are kept; then run: wattbazaar settle {self.folder}") from None
            cause: str | None = "it was interrupted"
            try:
                yield self
                cause = None
            except (ChainError, SetupError) as error:
                cause = self._explain(error)
                kind = InputError if isinstance(error, SetupError) else CheckError
                raise kind(f"{self.folder}: {cause}. {self._what_now(error)}") from None
            finally:
                self._record(cause)

    def settle(self, top_up: bool, progress: Progress) -> None:
        total = len(self.sealed.heading.periods)
        progress(_STAGE, len(self.settler.history.closed), total)
        abandoned = self.settler.connect(self._connect(), may_abandon=not self.was_settled)
        self.connected = True
        if abandoned:
            _warn(
                f"the chain does not hold all that was sent before, so what it lacks is sent anew; {abandoned} keeps "
                "the earlier journal"
            )
        self.settler.settle(top_up, lambda done: progress(_STAGE, done, total))
        if self.chain != "embedded":
            self._check_balances()

    def catch_up(self, progress: Progress) -> None:
        """Record the outside calls that followed a finished settlement. It stays settled if the node is gone."""
        try:
            self.settle(top_up=False, progress=progress)
        except (ChainError, SetupError) as error:
            _warn(f"the run is settled, but later calls from wallets could not be recorded: {error}")

    def _check_balances(self) -> None:
        names = self.sealed.heading.names
        if strays := self.settler.strays():
            _warn(
                f"the balances of {len(strays):,} accounts on the chain, first '{names[strays[0]]}', have moved since "
                f"the journal's last line; record that with: wattbazaar settle {self.folder}"
            )
        arrears = dict(zip(names, map(self.settler.history.arrears, self.settler.calls.addresses), strict=True))
        if debtors := [name for name, amount in arrears.items() if amount]:
            others = f", and {len(debtors) - 1:,} more are in arrears" if len(debtors) > 1 else ""
            _warn(
                f"'{debtors[0]}' took out credit that its bills needed, so it owes {as_text(arrears[debtors[0]])} "
                f"{self.sealed.heading.currency} beyond its credit limit{others}"
            )

    def adjust(self, period: int, reason: str, amounts: Counter[int], top_up: bool) -> None:
        """A correction that is already recorded is passed over, so that the same file can be given again."""
        calls = self.settler.calls
        lines = {calls.addresses[row]: amount for row, amount in amounts.items() if amount}
        if Adjustment(period, reason, lines) not in self.settler.history.adjustments:
            funded = [calls.addresses[row] for row in amounts if top_up or calls.job.prepaid[row] is None]
            self.settler.adjust(period, reason, lines, funded)

    def _connect(self) -> "EmbeddedChain | Node":
        if self.chain == "embedded":
            return EmbeddedChain()
        if self.chain.endswith(HIDDEN):
            raise SetupError(f"files keep only part of the node's URL, {self.chain}; give all of it with --chain")
        from wattbazaar.contracts.node import Node

        return Node(self.chain)

    def _journal(self) -> Journal:
        path = self.folder / record.JOURNAL
        try:
            journal = Journal(path)
        except ValueError as error:
            raise CheckError(f"{path}: {error}; restore the journal before settling") from None
        # The embedded chain is nothing but its journal, so periods that this has lost can safely be paid again.
        repeatable = self.before.get("chain") == "embedded" and not self.before.get("adjustments")
        if len(journal.entries) < self.before.get("transactions", 0) and not repeatable:
            raise CheckError(f"{path}: was cut short, so going on could repeat or lose a payment; restore the journal")
        return journal

    def _explain(self, error: Exception) -> str:
        if _refusal(error) == "CreditLimitExceeded":
            assert isinstance(error, RefusedError)
            holder, debt, limit = error.error.arguments
            heading = self.sealed.heading
            account = self.settler.calls.addresses.index(holder.lower())
            period = len(self.settler.history.closed)
            place = f"account '{heading.names[account]}'" if self._complete else heading.place(period, account)
            return (
                f"the contract refused {place}: it would owe {as_text(debt)} {heading.currency}, beyond its credit "
                f"limit of {as_text(limit)}"
            )
        if _refusal(error) == "AlreadyAdjusted":
            return "the period already has another adjustment with that reason; give this one a reason of its own"
        return str(error)

    def _what_now(self, error: Exception) -> str:
        overdrawn = _refusal(error) == "CreditLimitExceeded"
        if self.was_settled:
            return "Its bills stay settled as they were" + ("; --top-up covers the shortfall" if overdrawn else "")
        options = " --top-up" if overdrawn else ""
        if without_secrets(self.chain).endswith(HIDDEN):
            options += " --chain URL"
        return f"The results are kept, but are NOT SETTLED; finish with: wattbazaar settle {self.folder}{options}"

    def _record(self, cause: str | None) -> None:
        settler = self.settler
        entries = settler.journal.entries
        if self.was_settled and not self.connected:
            return
        # Until another chain has answered, the journal still belongs to the one before.
        chain = without_secrets(self.chain) if self.connected or not entries else self.before.get("chain")
        entry = {"status": "settled" if self._complete else "unsettled", "chain": chain, "mode": self.terms.mode}
        entry |= record.journal_facts(entries, settler.history) | ({} if self._complete else {"error": cause})
        partial = self.folder / record.BALANCES.with_suffix(".partial")
        write_csv(record.balances_table(self.sealed.heading, settler.history), partial)
        partial.replace(self.folder / record.BALANCES)
        write_json(with_entry(record.read_summary(self.folder), entry), self.folder / record.SUMMARY)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _refusal(error: Exception) -> str | None:
    return error.error.function if isinstance(error, RefusedError) else None


@contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    """Keep a second process from writing the same journal. The contract's own guards hold without this."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CheckError(f"{folder}: another process is settling it; wait for that to end") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(handle)

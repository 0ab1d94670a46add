"""Seal a run's statements, and settle them on a chain."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.contracts.calls import Job, Match, Period
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.errors import ChainError, RefusedError, SetupError
from wattbazaar.contracts.journal import Journal
from wattbazaar.contracts.keys import operator_key
from wattbazaar.contracts.settler import Settler
from wattbazaar.core.errors import CheckError, InputError, InputWarning
from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.files import read_csv, write_csv, write_json
from wattbazaar.results.storage.money import as_text, from_setting
from wattbazaar.scenarios.schema.settlement import HIDDEN, Settlement, without_secrets
from wattbazaar.settlement import record
from wattbazaar.settlement.matches import read_matches
from wattbazaar.settlement.statements import Heading, Statements, Tables

if TYPE_CHECKING:
    from wattbazaar.contracts.node import Node

_STAGE = "Settling"
_PREPAID_KINDS = ("household", "prosumer")


def seal(folder: Path, progress: Progress = silent) -> None:
    """Commit to the tables of a run that has just ended: write statements.parquet and the summary's fingerprint."""
    summary, (terms, currency) = record.read_summary(folder), record.read_terms(folder)
    bills = read_csv(folder / "bills.csv", text=["participant", "kind"])
    heading = Heading(currency, summary["periods"], list(bills["participant"]), list(bills["kind"]))
    statements = Tables.read(folder, heading, "Sealing the statements", progress).statements
    statements.write(folder)
    entry = {"status": "off" if terms.chain == "off" else "unsettled", "chain": terms.chain, "mode": terms.mode}
    write_json(summary | {"fingerprint": statements.fingerprint, "settlement": entry}, folder / record.SUMMARY)


def settle_folder(folder: Path, progress: Progress = silent, chain: str | None = None) -> None:
    """Settle a run that was just sealed. `chain` is the scenario's, whose URL the folder does not keep whole."""
    terms, _ = record.read_terms(folder)
    if (chain := chain or terms.chain) != "off":
        with Session(folder, Statements.read(folder), terms, chain).recording() as session:
            session.settle(top_up=False, progress=progress)


class Session:
    """One attempt at a folder's settlement. However it ends, the folder says how far settlement has come."""

    settler: Settler

    def __init__(self, folder: Path, sealed: Statements, terms: Settlement, chain: str) -> None:
        self.folder, self.sealed, self.terms, self.chain = folder, sealed, terms, chain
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
            journal, job = self._journal(), self._job()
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
        if abandoned := self.settler.connect(self._connect(), may_abandon=not self.was_settled):
            warnings.warn(
                f"the chain does not hold all that was sent before, so what it lacks is sent anew; {abandoned} keeps "
                "the earlier journal",
                InputWarning,
                stacklevel=2,
            )
        self.connected = True
        self.settler.settle(top_up, lambda done: progress(_STAGE, done, total))
        if self.chain != "embedded" and (strays := self.settler.strays()):
            warnings.warn(
                f"the balances of {len(strays):,} accounts on the chain, first '{self.sealed.heading.names[strays[0]]}'"
                ", were moved by transactions that are not in the journal",
                InputWarning,
                stacklevel=2,
            )

    def adjust(self, period: int, reason: str, amounts: Counter[int], top_up: bool) -> None:
        """A correction that is already recorded is passed over, so that the same file can be given again."""
        calls = self.settler.calls
        lines = {calls.addresses[row]: amount for row, amount in amounts.items() if amount}
        if not any(
            (one.period, one.reason, one.amounts) == (period, reason, lines) for one in self.settler.history.adjustments
        ):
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

    def _job(self) -> Job:
        sealed, terms, heading = self.sealed, self.terms, self.sealed.heading
        given = None if terms.prepaid is None else from_setting(terms.prepaid)
        prepaid = [given if kind in _PREPAID_KINDS else None for kind in heading.kinds]
        none: list[list[Match]] = [[] for _ in heading.periods]
        matches = read_matches(self.folder, heading) if terms.mode == "trade" else none
        periods = list(map(Period, heading.ends, sealed.roots, sealed.amounts.tolist(), matches))
        return Job(terms.mode, heading.currency, heading.names, prepaid, from_setting(terms.credit_limit), periods)

    def _explain(self, error: Exception) -> str:
        if _refusal(error) == "CreditLimitExceeded":
            assert isinstance(error, RefusedError)
            holder, debt, limit = error.error.arguments
            heading, account = self.sealed.heading, self.settler.calls.addresses.index(holder.lower())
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
        options = " --top-up" * overdrawn + " --chain URL" * without_secrets(self.chain).endswith(HIDDEN)
        return f"The results are kept, but are NOT SETTLED; finish with: wattbazaar settle {self.folder}{options}"

    def _record(self, cause: str | None) -> None:
        settler, entries = self.settler, self.settler.journal.entries
        if self.was_settled and not self.connected:
            return
        # Until another chain has answered, the journal still belongs to the one before.
        chain = without_secrets(self.chain) if self.connected or not entries else self.before.get("chain")
        entry = {"status": "settled" if self._complete else "unsettled", "chain": chain, "mode": self.terms.mode}
        entry |= record.journal_facts(entries, settler.history) | ({} if self._complete else {"error": cause})
        partial = self.folder / record.BALANCES.with_suffix(".partial")
        write_csv(record.balances_table(self.sealed.heading, settler.history), partial)
        partial.replace(self.folder / record.BALANCES)
        write_json(record.read_summary(self.folder) | {"settlement": entry}, self.folder / record.SUMMARY)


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

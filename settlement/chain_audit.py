"""The checks of a journal: that it replays, and that it settles this run. Each yields a sentence for every fault."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wattbazaar.contracts import journal, merkle
from wattbazaar.contracts.abi import unpack
from wattbazaar.contracts.calls import Job
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.history import History
from wattbazaar.contracts.keys import EMBEDDED_CHAIN_ID
from wattbazaar.contracts.replay import ReplayError, replay
from wattbazaar.core.progress import Progress
from wattbazaar.results.storage.money import as_text
from wattbazaar.settlement import record
from wattbazaar.settlement.audit import text_rows
from wattbazaar.settlement.statements import Heading, Statements, period_name, reading

_FORMAT_1_FACTS = {"contract_version": 1, "outside_calls": 0}
"""What a summary meant before it had these keys."""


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
        result = cls()
        places = []
        for line in journal.read(path):
            call = line.entry.transaction.call if line.entry else None
            period = journal.period_of(call) if call else len(result.history.closed)
            stage = "an outside call" if line.entry and line.entry.outside else "setting up"
            place = f"{stage if period is None else f'period {period}'}: line {line.number} of {path.name}"
            if line.entry is None:
                result.faults.append(f"{place} is no transaction of a settlement contract that this release knows")
                continue
            if not line.intact:
                result.faults.append(f"{place} was changed, or does not follow the line before it")
            places.append(place)
            result.entries.append(line.entry)
            result.history.apply(line.entry, call)
        if result.entries and not result.faults:
            try:
                result._replay(progress)
            except ReplayError as error:
                result.faults.append(f"{places[error.index]} does not replay: {error}")
        return result

    def _replay(self, progress: Progress) -> None:
        try:
            chain = EmbeddedChain(self.entries[0].signed.chain_id)
        except ValueError as error:
            raise ReplayError(0, str(error)) from None
        for done, _ in enumerate(replay(self.entries, chain), 1):
            progress("Replaying the journal", done, len(self.entries))
        self.chain = chain

    @property
    def contract(self) -> str:
        return self.entries[0].transaction.contract

    @property
    def fingerprint(self) -> str:
        """Of the roots that it records."""
        return merkle.fingerprint(root for _, (root, _) in sorted(self.history.closed.items()))

    def seal(self, fingerprint: str) -> str | None:
        """Of a run with this fingerprint and the files that the deployment names, if it names any."""
        binding = self.history.binding
        return merkle.seal(fingerprint, binding.files) if binding and any(binding.files) else None


def chain_faults(sealed: Statements, replayed: Replayed) -> Iterator[str]:
    """Hold the journal, and the balances that replaying it gives, to the statements."""
    heading = sealed.heading
    history = replayed.history
    addresses = [history.address_of.get(account, "") for account in heading.ids]
    for period in range(len(heading.periods)):
        yield from _period_faults(sealed, period, addresses, history)
    for period in sorted(history.paid.keys() - range(len(heading.periods))):
        yield f"period {period}: the journal has it, but the run does not"
    for name, address in zip(heading.names, addresses, strict=True):
        if not address:
            yield f"setting up, account '{name}': the journal does not register it"
    own_calls = (entry.transaction.call for entry in replayed.entries if not entry.outside)
    registered = {account for call in own_calls if call.function == "register" for account in call.arguments[1]}
    if registered - set(heading.ids):
        yield "setting up: the journal registers an account that the run does not have"
    if replayed.chain and all(addresses) and len(history.closed) == len(heading.periods):
        found = replayed.chain.balances(replayed.contract, addresses)
        bills = sealed.amounts.sum(axis=0).tolist()
        for name, address, bill, held in zip(heading.names, addresses, bills, found, strict=True):
            moved = history.withdrawn[address] + history.transferred[address]
            due = history.topped_up[address] - bill - history.adjusted(address) - moved
            if held != due:
                yield f"account '{name}': the chain holds {as_text(held)}, but its bills leave {as_text(due)}"


def _period_faults(sealed: Statements, period: int, addresses: list[str], history: History) -> Iterator[str]:
    heading = sealed.heading
    amounts = sealed.amounts[period].tolist()
    when = period_name(period, heading.periods[period])
    if period not in history.closed:
        owed = [name for name, amount in zip(heading.names, amounts, strict=True) if amount]
        unpaid = f", so account '{owed[0]}' and {len(owed) - 1:,} more are not settled" if owed else ""
        yield f"{when}: the journal does not complete it{unpaid}; it was cut short, or settlement did not finish"
        return
    for account, (address, amount) in enumerate(zip(addresses, amounts, strict=True)):
        if address and (paid := history.paid[period][address]) != amount:
            place = heading.place(period, account)
            yield f"{place}: the journal charges {as_text(paid)}, but its statement says {as_text(amount)}"
    if history.closed[period] != (sealed.roots[period], heading.ends[period]):
        yield f"{when}: the journal commits to other statements than this folder's"


def terms_faults(job: Job, heading: Heading, replayed: Replayed) -> Iterator[str]:
    """Hold the deployment, the opening balances and the signed trades to the run. Version 1 was bound to no run."""
    history = replayed.history
    if history.binding is None:
        if any(job.files):
            yield "setting up: the contract is bound to no run, but this run has a seal to bind it to"
        return
    if history.binding != job.binding(history.binding.salt) or history.mode != job.mode:
        yield "setting up: the contract was deployed for a run with another seal, or on other terms"
    openings: dict[bytes, tuple[int, int]] = {}
    trades = []
    for call in (entry.transaction.call for entry in replayed.entries):
        if call.function == "register":
            lines, ids, credit_limit = call.arguments
            for account, (_, amount) in zip(ids, unpack(lines), strict=True):
                openings.setdefault(account, (amount, credit_limit))
        if call.function == "trade":
            trades += [(buy[0].lower(), sell[0].lower(), *terms) for buy, _, sell, _, *terms in call.arguments[1]]
    for name, account, opening in zip(heading.names, heading.ids, job.opening_balances(), strict=True):
        if account in openings and openings[account] != (opening, job.credit_limit):
            yield f"setting up, account '{name}': its opening balance or credit limit is not the scenario's"
    addresses = [history.address_of.get(account) for account in heading.ids]
    matches = (match for period in job.periods for match in period.matches)
    if trades != [(addresses[one.buyer], addresses[one.seller], one.wh, one.price, one.time) for one in matches]:
        yield "the journal's trades are not those of matches.parquet"


def record_faults(folder: Path, entry: Mapping[str, Any], heading: Heading, replayed: Replayed) -> Iterator[str]:
    """Hold what the folder says of the chain to the journal."""
    facts = record.journal_facts(replayed.entries, replayed.history) | {"mode": replayed.history.mode}
    said = entry.get("adjustments")
    for lost in said[len(replayed.history.adjustments) :] if isinstance(said, list) else ():
        with reading(folder / record.SUMMARY):
            yield f"period {lost['period']}: the journal lacks the adjustment '{lost['reason']}'; it was cut short"
    differing = [key for key, value in facts.items() if entry.get(key, _FORMAT_1_FACTS.get(key)) != value]
    if (entry.get("chain") == "embedded") != (facts["chain_id"] == EMBEDDED_CHAIN_ID):
        differing.append("chain")
    if differing:
        yield f"the journal is not the one that summary.json describes: they differ in {', '.join(differing)}"
    due = record.balances_table(heading, replayed.history).to_dict("records")
    _, listed = text_rows(folder / record.BALANCES)
    if listed != due:
        wrong = next((row for row, other in zip(due, [*listed, None], strict=False) if row != other), None)
        account = f"account '{wrong['participant']}': " if wrong else ""
        yield f"{account}{record.BALANCES.as_posix()} is not what the journal gives"

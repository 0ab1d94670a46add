"""Send a job's calls to a chain, going on from wherever its journal ends."""

import random
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from wattbazaar.contracts.abi import Call, pack
from wattbazaar.contracts.calls import LINES_A_CALL, Calls, Job, payers_first
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.errors import ChainError, DisplacedError, RefusedError, SetupError
from wattbazaar.contracts.history import History, deepest_charges
from wattbazaar.contracts.journal import Entry, Journal
from wattbazaar.contracts.keys import Key
from wattbazaar.contracts.reconciling import held_by, outside_since
from wattbazaar.contracts.replay import replay

if TYPE_CHECKING:
    from wattbazaar.contracts.node import Node

_MOST_DISPLACEMENTS = 60
_MOST_REVERTS = 3
_LONGEST_PAUSE_SECONDS = 0.2


@dataclass(frozen=True)
class _Position:
    """How far a contract's history has come through the job's calls."""

    remaining: Iterator[Call]
    stray: Entry | None = None
    """The first entry that is not the job's next call, if there is one."""


class Settler:
    """Whatever is raised, the journal and `history` hold exactly the transactions known to have succeeded."""

    chain: "EmbeddedChain | Node"

    def __init__(self, job: Job, operator: Key, journal: Journal) -> None:
        self.calls = Calls(job, operator)
        self.journal = journal
        self.history = History.of(journal.entries)

    def connect(self, chain: "EmbeddedChain | Node", may_abandon: bool = True) -> Path | None:
        """Make the journal say what the chain holds, outside calls included.

        If the chain lacks part of the journal, as a development node does after a restart, that part is given up, and
        the file returned keeps it. Without `may_abandon`, ChainError is raised instead.
        """
        self.chain = chain
        recorded = self.journal.entries
        held = self._held()
        held_hashes = {entry.transaction.hash for entry in held}
        lost = any(entry.transaction.hash not in held_hashes for entry in recorded)
        if lost and not may_abandon:
            raise ChainError("that chain does not hold the journal's transactions")
        self._check_key(held)
        chain.admit(self.calls.operator)
        abandoned = None
        if _places(held[: len(recorded)]) == _places(recorded):
            for entry in held[len(recorded) :]:
                self.journal.append(entry.transaction, entry.receipt, entry.outside)
        else:
            abandoned = self.journal.rewrite(held)
        self.journal.pending = None
        self.history = History.of(self.journal.entries)
        if not isinstance(chain, EmbeddedChain):
            chain.deployment = held[0].signed if held else None
        elif held:
            list(replay(held, chain))
        return abandoned if lost else None

    @property
    def contract(self) -> str:
        return self.journal.entries[0].transaction.contract

    def settle(self, top_up: bool, progress: Callable[[int], None]) -> None:
        """Make the calls not yet made. With `top_up`, an account that would pass its limit gets what it lacks."""
        if not self.journal.entries:
            # On a node, even equal runs must not share a deployment. The embedded chain has no other run on it.
            salt = bytes(32) if isinstance(self.chain, EmbeddedChain) else secrets.token_bytes(32)
            self._send([self.calls.deployment(salt)])
        calls = self._remaining()
        if top_up:
            for call in calls:
                self._top_up(call)
                self._send([call], progress)
        else:
            self._send(calls, progress)
        self._record_outside_calls()

    def adjust(self, period: int, reason: str, amounts: Mapping[str, int], top_up: Iterable[str]) -> None:
        """Record a correction. The addresses in `top_up` first get whatever they lack for it."""
        call = Call("adjust", (period, payers_first(list(amounts.items())), reason))
        self._top_up(call, set(top_up))
        self._send([call])

    def strays(self) -> list[int]:
        """The accounts whose balance on the chain is not what the journal makes it."""
        addresses = self.calls.addresses
        found = self.chain.balances(self.contract, addresses)
        return [row for row, address in enumerate(addresses) if found[row] != self.history.balances[address]]

    def _check_key(self, entries: Sequence[Entry]) -> None:
        operator = self.calls.operator
        if entries and entries[0].transaction.sender != operator.address:
            raise SetupError(
                f"the journal was signed by {entries[0].transaction.sender}, but the key given is that of "
                f"{operator.address}; set WATTBAZAAR_KEY or WATTBAZAAR_KEYSTORE as it was for the run"
            )

    def _held(self) -> list[Entry]:
        """The history of this run's contract on the chain."""
        recorded = self.journal.entries
        if isinstance(self.chain, EmbeddedChain):
            return list(recorded) if recorded and recorded[0].signed.chain_id == self.chain.chain_id else []
        sent = [entry.signed for entry in recorded if not entry.outside]
        pending = self.journal.pending
        if pending and pending not in sent and (sent or pending.to is None):
            sent.append(pending)
        held = held_by(self.chain, sent)
        # Version 1 deployments were alike for every run, so only its calls tell whose such a contract is.
        if held and held[0].transaction.call.version == 1 and any(entry.outside for entry in held):
            self._check_key(held)
            stray = self._position(held).stray
            if stray and stray.outside:
                return []
        return held

    def _position(self, entries: Sequence[Entry]) -> _Position:
        calls = self.calls.after_deployment(self.chain.chain_id, entries[0].transaction.contract)
        for entry in self._standing(entries):
            call = next(calls, None)
            if call is None or call.encode() != entry.transaction.data:
                return _Position(calls, entry)
        return _Position(calls)

    def _standing(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries that register the run's accounts or pay its bills, less the chunks that were taken back."""
        ids = set(self.calls.ids)
        standing: list[Entry] = []
        chunks: list[Entry] = []
        for entry in entries:
            call = entry.transaction.call
            if call.function == "register":
                if ids.intersection(call.arguments[1]):
                    standing.append(entry)
                    ids.difference_update(call.arguments[1])
            elif call.function == "post":
                if call.arguments[2]:
                    chunks.append(entry)
            elif call.function == "cancel":
                chunks.clear()
            elif call.function in ("settle", "trade"):
                standing += [*chunks, entry]
                chunks.clear()
        return standing + chunks

    def _remaining(self) -> Iterator[Call]:
        """The calls not yet made. Lines that someone else posted or half cancelled are taken back first."""
        entries = self.journal.entries
        position = self._position(entries)
        if self.history.posted and self.history.version > 1:
            standing = self._standing(entries)
            half_cancelled = not standing or standing[-1].transaction.call.function != "post"
            if half_cancelled or position.stray:
                self._cancel()
                position = self._position(self.journal.entries)
        if position.stray is None:
            return position.remaining
        if position.stray.outside:
            stray = position.stray.transaction
            raise ChainError(
                f"transaction {stray.hash}, from outside, called {stray.call.function} with other figures than this "
                "run's, so this contract cannot finish it; settle on another chain with --chain"
            )
        raise ChainError("the journal so far does not follow from this run's bills and [settlement] keys")

    def _cancel(self) -> None:
        period = len(self.history.closed)
        holders = list(self.history.posted)
        self._send(Call("cancel", (period, chunk)) for chunk in _chunks(holders))

    def _top_up(self, call: Call, only: set[str] | None = None) -> None:
        self._record_outside_calls()
        history = self.history
        lacking = []
        for payer, due in deepest_charges(call).items():
            shortfall = due - history.balances[payer] - history.overdraft_allowed(payer)
            if shortfall > 0 and (only is None or payer in only):
                lacking.append((payer, shortfall))
        self._send(Call("topUp", (chunk,)) for chunk in _chunks(pack(lacking)))

    def _send(self, calls: Iterable[Call], progress: Callable[[int], None] = lambda periods: None) -> None:
        encoded = ((call, call.encode()) for call in calls)
        for batch in self.chain.batches(encoded, lambda pair: pair[1]):
            to = self.contract if self.journal.entries else None
            data = [call_data for _, call_data in batch]
            if isinstance(self.chain, EmbeddedChain):
                signed = self.chain.sign(self.calls.operator, to, data)
                mined = list(map(Entry, signed, self.chain.send(signed)))
            else:
                mined = [self._mine(self.chain, to, data)]
            for (call, _), entry in zip(batch, mined, strict=True):
                if entry.receipt.error:
                    self.journal.pending = None
                    raise RefusedError(entry.receipt.error)
                self._record_outside_calls(until=entry)
                self._record(entry, call)
            self.journal.pending = None
            progress(len(self.history.closed))

    def _mine(self, node: "Node", to: str | None, data: Sequence[bytes]) -> Entry:
        """Get one call mined, whoever else is using the key or the contract."""
        reverts = 0
        for _ in range(_MOST_DISPLACEMENTS):
            (transaction,) = node.sign(self.calls.operator, to, data)
            self.journal.pending = transaction
            try:
                (receipt,) = node.send([transaction])
            except DisplacedError:
                time.sleep(random.uniform(0, _LONGEST_PAUSE_SECONDS))
                continue
            # Its gas was estimated before an outside call changed the contract. Estimating again mends or explains it.
            if receipt.error and (reverts := reverts + 1) < _MOST_REVERTS:
                continue
            if to is None and not receipt.error:
                node.deployment = transaction
            return Entry(transaction, receipt)
        raise DisplacedError

    def _record_outside_calls(self, until: Entry | None = None) -> None:
        if self.journal.entries and not isinstance(self.chain, EmbeddedChain):
            for entry in outside_since(self.chain, self.journal.entries, until):
                self._record(entry)

    def _record(self, entry: Entry, call: Call | None = None) -> None:
        self.journal.append(entry.transaction, entry.receipt, entry.outside)
        self.history.apply(entry, call)


def _places(entries: Sequence[Entry]) -> list[tuple[str, int]]:
    return [(entry.transaction.hash, entry.receipt.block) for entry in entries]


def _chunks(items: Sequence[object]) -> Iterator[Sequence[object]]:
    """A top-up or a cancellation costs about twice the gas of a bill's line."""
    size = max(LINES_A_CALL // 2, 1)
    return (items[start : start + size] for start in range(0, len(items), size))

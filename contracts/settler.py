"""Send a job's calls to a chain, going on from wherever its journal ends."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from wattbazaar.contracts.abi import Call, pack
from wattbazaar.contracts.calls import LINES_A_CALL, Calls, Job, payers_first
from wattbazaar.contracts.chain import Chain, EmbeddedChain
from wattbazaar.contracts.errors import ChainError, RefusedError, SetupError
from wattbazaar.contracts.history import History, deepest_charges
from wattbazaar.contracts.journal import Journal
from wattbazaar.contracts.keys import Key
from wattbazaar.contracts.replay import replay

if TYPE_CHECKING:
    from wattbazaar.contracts.node import Node

_UNPLANNED = ("topUp", "adjust")


class Settler:
    """Whatever is raised, the journal and `history` hold exactly the transactions known to have succeeded."""

    def __init__(self, job: Job, operator: Key, journal: Journal) -> None:
        self.calls, self.journal = Calls(job, operator), journal
        self._recount()

    def connect(self, chain: "EmbeddedChain | Node", may_abandon: bool = True) -> Path | None:
        """Bring journal and chain into step. If the chain lacks part of the journal, as a development node does after
        a restart, that part is given up, and the file returned keeps it."""
        self.chain: Chain = chain
        entries, operator = self.journal.entries, self.calls.operator
        chain.admit(operator)
        if isinstance(chain, EmbeddedChain):
            kept = len(entries) if entries and entries[0].transaction.chain_id == chain.chain_id else 0
        else:
            kept = self._held_by(chain)
        if kept and entries[0].transaction.sender != operator.address:
            raise SetupError(
                f"the journal was signed by {entries[0].transaction.sender}, but the key given is that of "
                f"{operator.address}; set WATTBAZAAR_KEY or WATTBAZAAR_KEYSTORE as it was for the run"
            )
        if kept < len(entries) and not may_abandon:
            raise ChainError("that chain does not hold the journal's transactions")
        abandoned = self.journal.abandon_after(kept) if kept < len(entries) else None
        self.journal.pending = None
        if kept and isinstance(chain, EmbeddedChain):
            list(replay(entries, chain))
        self._recount()
        return abandoned

    @property
    def contract(self) -> str:
        return self.journal.entries[0].transaction.contract

    def settle(self, top_up: bool, progress: Callable[[int], None]) -> None:
        """Make the calls not yet made. With `top_up`, an account that would pass its limit gets what it lacks."""
        if not self.journal.entries:
            self._send([self.calls.deployment()])
        made = [entry.transaction for entry in self.journal.entries[1:]]
        calls = self.calls.after_deployment(self.chain.chain_id, self.contract)
        for transaction in (one for one in made if one.call.function not in _UNPLANNED):
            if (call := next(calls, None)) is None or call.encode() != transaction.data:
                raise ChainError("the journal so far does not follow from this run's bills and [settlement] keys")
        if not top_up:
            self._send(calls, progress)
            return
        for call in calls:
            self._top_up(call)
            self._send([call], progress)

    def adjust(self, period: int, reason: str, amounts: Mapping[str, int], top_up: Iterable[str]) -> None:
        """Record a correction. The addresses in `top_up` first get whatever they lack for it."""
        call = Call("adjust", (period, payers_first(list(amounts.items())), reason))
        self._top_up(call, set(top_up))
        self._send([call])

    def strays(self) -> list[int]:
        """The accounts whose balance on the chain is not what the journal makes it."""
        addresses = self.calls.addresses
        found = self.chain.balances(self.contract, addresses)
        return [row for row, address in enumerate(addresses) if found[row] != self.history.balance(address)]

    def _recount(self) -> None:
        self.history = History()
        for entry in self.journal.entries:
            self.history.apply(entry.transaction.call)

    def _held_by(self, node: "Node") -> int:
        """How many of the journal's entries the node holds, after adding one that was mined but never recorded."""
        entries, pending = self.journal.entries, self.journal.pending
        unrecorded = pending and (not entries or pending != entries[-1].transaction)
        if pending and unrecorded and (receipt := node.find(pending)) and not receipt.error:
            self.journal.append(pending, receipt)
        kept = len(entries)
        while kept and node.find(entries[kept - 1].transaction) is None:
            kept -= 1
        return kept

    def _top_up(self, call: Call, only: set[str] | None = None) -> None:
        due = {payer: amount for payer, amount in deepest_charges(call).items() if only is None or payer in only}
        held = dict(zip(due, self.chain.balances(self.contract, list(due)), strict=True))
        lacking = ((payer, amount - held[payer] - self.history.credit_limit) for payer, amount in due.items())
        lines = pack(line for line in lacking if line[1] > 0)
        step = LINES_A_CALL // 2
        self._send(Call("topUp", (lines[start : start + step],)) for start in range(0, len(lines), step))

    def _send(self, calls: Iterable[Call], progress: Callable[[int], None] = lambda periods: None) -> None:
        lasting = not isinstance(self.chain, EmbeddedChain)
        for batch in self.chain.batches(((call, call.encode()) for call in calls), lambda pair: pair[1]):
            to = self.contract if self.journal.entries else None
            signed = self.chain.sign(self.calls.operator, to, [data for _, data in batch])
            if lasting:
                self.journal.pending = signed[0]
            for (call, _), transaction, receipt in zip(batch, signed, self.chain.send(signed), strict=True):
                if receipt.error:
                    self.journal.pending = None
                    raise RefusedError(receipt.error)
                self.journal.append(transaction, receipt)
                self.history.apply(call)
            self.journal.pending = None
            progress(len(self.history.closed))

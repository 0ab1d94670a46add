"""Run a journal again on a fresh chain, which then holds whatever the journal really does."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from eth_utils.exceptions import ValidationError

from wattbazaar.contracts.abi import Event
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.errors import ChainError, RefusedError
from wattbazaar.contracts.journal import OWN_FUNCTIONS, Entry
from wattbazaar.contracts.keys import EMBEDDED_CHAIN_ID
from wattbazaar.contracts.outside import may_be_unsigned
from wattbazaar.contracts.transactions import Receipt, Transaction


class ReplayError(ChainError):
    """The entry at `index` does not run as the journal says it did."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def replay(entries: Sequence[Entry], chain: EmbeddedChain) -> Iterator[list[Event]]:
    """Send the entries to a fresh chain that has their chain id, and yield each one's events."""
    _check_origin(entries)
    receipts = _receipts(entries, chain)
    for index, entry in enumerate(entries):
        try:
            receipt = next(receipts)
        except ValidationError as error:
            raise ReplayError(index, f"no chain would take it: {error}") from None
        if fault := _difference(entry, receipt, chain):
            raise ReplayError(index, fault)
        yield receipt.events or []


def _receipts(entries: Sequence[Entry], chain: EmbeddedChain) -> Iterator[Receipt]:
    for outside, group in groupby(entries, lambda entry: entry.outside):
        if outside:
            for transaction in (entry.transaction for entry in group):
                yield chain.execute(transaction.sender, transaction.contract, transaction.data)
            continue
        for batch in chain.batches((entry.signed for entry in group), lambda transaction: transaction.data):
            for run in _unbroken(batch):
                first = run[0]
                if first.to is None or first.nonce != chain.nonce(first.sender):
                    chain.endow(first.sender, first.nonce)
                yield from chain.send(run)


def _difference(entry: Entry, receipt: Receipt, chain: EmbeddedChain) -> str | None:
    if receipt.error:
        return str(RefusedError(receipt.error))
    # Another node may price gas by the rules of another fork.
    if chain.chain_id == EMBEDDED_CHAIN_ID and receipt.gas_used != entry.receipt.gas_used:
        return f"it uses {receipt.gas_used:,} gas, not {entry.receipt.gas_used:,}"
    recorded = entry.receipt.events
    if recorded is None:
        return None
    if isinstance(entry.transaction, Transaction):
        same = recorded == receipt.events
    else:
        same = all(event in (receipt.events or []) for event in recorded)
    return None if same else "its events are not those that the journal records"


def _check_origin(entries: Sequence[Entry]) -> None:
    """One operator deploys one contract on one chain. Then come its own calls of it, and others' marked as outside."""
    last_nonces: dict[str, int] = {}
    for index, entry in enumerate(entries):
        try:
            fault = _origin_fault(entry, entries[0].signed, index, last_nonces)
        except ValueError:
            fault = "it bears no valid signature"
        if fault:
            raise ReplayError(index, fault)


def _origin_fault(entry: Entry, deployment: Transaction, index: int, last_nonces: dict[str, int]) -> str | None:
    transaction = entry.transaction
    call = transaction.call
    if (call.function == "deploy") != (index == 0) or transaction.contract != deployment.contract:
        return "a journal deploys the contract first, and then calls only that contract"
    if entry.outside and (index == 0 or deployment.chain_id == EMBEDDED_CHAIN_ID):
        return "no outside call can have been made there"
    if not entry.outside and call.function not in OWN_FUNCTIONS:
        return "it is an outside call, but is not marked as one"
    if entry.outside and not isinstance(transaction, Transaction):
        return None if may_be_unsigned(call) else "it needs a signature"
    signed = entry.signed
    if (signed.to is None) != (index == 0):
        return "a journal deploys the contract first, and then calls only that contract"
    if not entry.outside and signed.sender != deployment.sender:
        return "it does not bear the signature of the operator who deployed the contract"
    if signed.chain_id != deployment.chain_id:
        return "it was signed for another chain"
    if signed.nonce <= last_nonces.get(signed.sender, -1):
        return "it is repeated or out of order"
    last_nonces[signed.sender] = signed.nonce
    return None


def _unbroken(transactions: Sequence[Transaction]) -> Iterator[Sequence[Transaction]]:
    """Split where the nonce jumps: on a node, the operator may have sent something else in between."""
    start = 0
    for index in range(1, len(transactions)):
        if transactions[index].nonce != transactions[index - 1].nonce + 1:
            yield transactions[start:index]
            start = index
    yield transactions[start:]

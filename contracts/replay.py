"""Run a journal again on a fresh chain, which then holds whatever the journal really does."""

from collections.abc import Iterator, Sequence

from eth_utils.exceptions import ValidationError

from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.errors import ChainError, RefusedError
from wattbazaar.contracts.journal import Entry
from wattbazaar.contracts.keys import EMBEDDED_CHAIN_ID


class ReplayError(ChainError):
    """The entry at `index` does not run as the journal says it did."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def replay(entries: Sequence[Entry], chain: EmbeddedChain) -> Iterator[int]:
    """Send the entries to a fresh chain that has their chain id, and yield how many are done."""
    _check_origin(entries)
    done = 0
    for batch in chain.batches(entries, lambda entry: entry.transaction.data):
        for run in _unbroken(batch):
            first = run[0].transaction
            if done == 0 or first.nonce != chain.nonce(first.sender):
                chain.endow(first.sender, first.nonce)
            try:
                receipts = chain.send([entry.transaction for entry in run])
            except ValidationError as error:
                raise ReplayError(done, f"no chain would take it: {error}") from None
            for entry, receipt in zip(run, receipts, strict=True):
                if receipt.error:
                    raise ReplayError(done, str(RefusedError(receipt.error)))
                # Another node may price gas by the rules of another fork.
                if chain.chain_id == EMBEDDED_CHAIN_ID and receipt.gas_used != entry.receipt.gas_used:
                    raise ReplayError(done, f"it uses {receipt.gas_used:,} gas, not {entry.receipt.gas_used:,}")
                done += 1
            yield done


def _check_origin(entries: Sequence[Entry]) -> None:
    """One operator deploys one contract on one chain, and then calls it."""
    first, nonce = entries[0].transaction, -1
    for index, transaction in enumerate(entry.transaction for entry in entries):
        try:
            signed = (transaction.sender, transaction.chain_id) == (first.sender, first.chain_id)
        except ValueError:
            signed = False
        if not signed:
            raise ReplayError(index, "it does not bear the signature of the operator who deployed the contract")
        if (transaction.to is None) != (index == 0) or transaction.contract != first.contract:
            raise ReplayError(index, "a journal deploys the contract first, and then calls only that contract")
        if transaction.nonce <= nonce:
            raise ReplayError(index, "it is repeated or out of order")
        nonce = transaction.nonce


def _unbroken(entries: Sequence[Entry]) -> Iterator[Sequence[Entry]]:
    """Split where the nonce jumps: on a node, the operator may have sent something else in between."""
    start = 0
    for index in range(1, len(entries)):
        if entries[index].transaction.nonce != entries[index - 1].transaction.nonce + 1:
            yield entries[start:index]
            start = index
    yield entries[start:]

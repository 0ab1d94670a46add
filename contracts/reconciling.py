"""Read from a node what really happened to a run's contract, in the form of a journal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from wattbazaar.contracts.errors import ChainError
from wattbazaar.contracts.journal import Entry
from wattbazaar.contracts.outside import outside_calls
from wattbazaar.contracts.transactions import Transaction

if TYPE_CHECKING:
    from wattbazaar.contracts.node import Node


def held_by(node: "Node", sent: Sequence[Transaction]) -> list[Entry]:
    """The contract's whole history: those of our transactions that the node holds, among any outside calls.

    `sent` begins with the deployment. Without that nothing is ours, whatever stands at the contract's address now.
    """
    entries = []
    for transaction in sent:
        receipt = node.find(transaction)
        if receipt and not receipt.error:
            entries.append(Entry(transaction, receipt))
        elif not entries:
            return []
    if not entries:
        return []
    ours = {transaction.hash for transaction in sent}
    for transaction_hash in node.activity(sent[0].contract, entries[0].receipt.block):
        if transaction_hash not in ours:
            entries += _outside(node, transaction_hash, sent[0])
    return sorted(entries, key=lambda entry: (entry.receipt.block, entry.receipt.index))


def outside_since(node: "Node", recorded: Sequence[Entry], until: Entry | None = None) -> list[Entry]:
    """The outside calls that follow the recorded entries: all of them, or those before an entry that was just mined."""
    deployment = recorded[0].signed
    first_block = recorded[-1].receipt.block
    known = {entry.transaction.hash for entry in recorded if entry.receipt.block == first_block}
    entries = []
    for transaction_hash in node.activity(deployment.contract, first_block, until.receipt.block if until else None):
        if until and transaction_hash == until.transaction.hash:
            break
        if transaction_hash not in known:
            entries += _outside(node, transaction_hash, deployment)
    return entries


def _outside(node: "Node", transaction_hash: str, deployment: Transaction) -> list[Entry]:
    found = node.transaction(transaction_hash)
    receipt = node.receipt(transaction_hash, deployment.contract)
    if found is None or receipt is None:
        raise ChainError(f"the node has logs of transaction {transaction_hash}, but not the transaction")
    calls = outside_calls(found, receipt, deployment.contract, deployment.sender)
    return [Entry(transaction, own_receipt, outside=True) for transaction, own_receipt in calls]

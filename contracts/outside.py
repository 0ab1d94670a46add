"""Outside calls: those that reach the contract from a wallet or a script, not from this run's settlement."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wattbazaar.contracts.abi import ZERO_ADDRESS, Call, Event, pack
from wattbazaar.contracts.errors import ChainError
from wattbazaar.contracts.hashing import keccak
from wattbazaar.contracts.transactions import Receipt, ReportedCall, Transaction, from_hex

ROLES = {keccak(name.encode()): name for name in ("OPERATOR_ROLE", "REGISTRAR_ROLE", "TREASURER_ROLE")}
ROLES[bytes(32)] = "DEFAULT_ADMIN_ROLE"

_OF_CREDIT = ("transfer", "transferFrom", "approve", "withdraw", "topUp", "register", "setCreditLimit")
_OF_ROLES = ("grantRole", "revokeRole", "renounceRole")
_OF_BILLS = ("ChunkPosted", "Cancelled", "PeriodSettled", "Adjusted", "Traded")


def may_be_unsigned(call: Call) -> bool:
    """Anyone can write an unsigned line into a journal, so none may touch a bill or say who may."""
    if call.function in _OF_ROLES:
        return ROLES.get(call.arguments[0]) not in ("OPERATOR_ROLE", "DEFAULT_ADMIN_ROLE")
    return call.function in _OF_CREDIT


def outside_calls(
    found: Mapping[str, Any], receipt: Receipt, contract: str, operator: str
) -> list[tuple[Transaction | ReportedCall, Receipt]]:
    """What to record of a transaction that changed the contract. `found` is as JSON-RPC describes it."""
    if (found.get("to") or "").lower() == contract:
        try:
            transaction = Transaction.from_node(found)
            if transaction.call:
                return [(transaction, receipt)]
        except ValueError:
            pass  # Its events still say what it did.
    recorded: list[tuple[Transaction | ReportedCall, Receipt]] = []
    events = receipt.events or []
    for event, following in zip(events, [*events[1:], None], strict=True):
        cause = _cause(event, following, events, operator)
        if event[0] in _OF_BILLS or (cause and not may_be_unsigned(cause[1])):
            raise ChainError(
                f"transaction {found['hash']} used the operator's powers without a signature that could be replayed, "
                "so the contract's history cannot be recorded; settle on another chain with --chain"
            )
        if cause:
            reported = ReportedCall(found["hash"], cause[0], contract, cause[1].encode())
            gas_used = 0 if recorded else receipt.gas_used
            recorded.append((reported, replace(receipt, gas_used=gas_used, events=[event])))
    return recorded


def _cause(event: Event, following: Event | None, events: list[Event], operator: str) -> tuple[str, Call] | None:
    """A sender and a call with the same effect. An event that names no sender is put down to the operator."""
    match event:
        case ["Transfer", payer, payee, amount] if ZERO_ADDRESS not in (payer, payee):
            return payer, Call("transfer", (payee, amount))
        case ["Approval", owner, spender, amount]:
            return owner, Call("approve", (spender, amount))
        case ["Withdrawn", holder, amount]:
            return holder, Call("withdraw", (amount,))
        case ["ToppedUp", holder, amount]:
            return operator, Call("topUp", (pack([(holder, amount)]),))
        case ["CreditLimitSet", holder, limit]:
            return operator, Call("setCreditLimit", (holder, limit))
        case ["Registered", holder, account, limit]:
            # An opening balance is minted straight after, and unlike a top-up has no event of its own.
            minted = following[3] if following and following[:3] == ["Transfer", ZERO_ADDRESS, holder] else 0
            opening = 0 if ["ToppedUp", holder, minted] in events else minted
            return operator, Call("register", (pack([(holder, opening)]), [from_hex(account)], limit))
        case ["RoleGranted", role, account, sender]:
            return sender, Call("grantRole", (from_hex(role), account))
        case ["RoleRevoked", role, account, sender]:
            return sender, Call("renounceRole" if sender == account else "revokeRole", (from_hex(role), account))
    return None

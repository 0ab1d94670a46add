"""Signed transactions. Ours pay EIP-1559 fees; a wallet's, and those of format-1 journals, may have an older form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import rlp

from wattbazaar.contracts import signing
from wattbazaar.contracts.abi import Call, Event, decode_call
from wattbazaar.contracts.hashing import keccak
from wattbazaar.contracts.keys import Key

MOST_GAS = 16_000_000
"""Within the 2**24 that Ethereum allows one transaction (EIP-7825)."""

_LEGACY = 0
_DYNAMIC_FEE = 2
_MESSAGE = ("gas", "to", "value", "input")
_FIELDS = {
    _LEGACY: ("nonce", "gasPrice", *_MESSAGE, "v", "r", "s"),
    1: ("chainId", "nonce", "gasPrice", *_MESSAGE, "accessList", "v", "r", "s"),
    _DYNAMIC_FEE: ("chainId", "nonce", "maxPriorityFeePerGas", "maxFeePerGas", *_MESSAGE, "accessList", "v", "r", "s"),
}
"""By transaction type (EIP-2718), in the order of the encoding and under JSON-RPC's names."""
_EIP_155_OFFSET = 35
"""A legacy transaction's `v` is this, plus twice the chain id, plus the signature's parity."""


def from_hex(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def _envelope(kind: int, fields: list[Any]) -> bytes:
    prefix = b"" if kind == _LEGACY else bytes([kind])
    return prefix + bytes(rlp.encode(fields))


@dataclass(frozen=True)
class Transaction:
    """Raises ValueError, when a part is first read, if `raw` is malformed."""

    raw: bytes

    @classmethod
    def sign(
        cls, key: Key, chain_id: int, nonce: int, to: str | None, data: bytes, gas: int, max_fee: int, tip: int = 0
    ) -> "Transaction":
        """`max_fee` and `tip` are in wei a unit of gas."""
        fields = [chain_id, nonce, tip, max_fee, gas, from_hex(to or ""), 0, data, []]
        signature = key.sign(keccak(_envelope(_DYNAMIC_FEE, fields)))
        r = int.from_bytes(signature[:32])
        s = int.from_bytes(signature[32:64])
        parity = signature[64] - 27
        return cls(_envelope(_DYNAMIC_FEE, [*fields, parity, r, s]))

    @classmethod
    def from_node(cls, found: Mapping[str, Any]) -> "Transaction":
        """From the answer to eth_getTransactionByHash. Raises ValueError unless its sender really signed it."""
        try:
            kind = int(found.get("type", "0x0"), 16)
            transaction = cls(_envelope(kind, [_encodable(name, found[name]) for name in _FIELDS[kind]]))
        except (KeyError, TypeError) as error:
            raise ValueError("it has a form that is not known") from error
        if transaction.hash != found["hash"] or transaction.sender != found["from"].lower():
            raise ValueError("its sender did not sign it")
        return transaction

    @property
    def _kind(self) -> int:
        return self.raw[0] if self.raw[:1] in (b"\x01", b"\x02") else _LEGACY

    @cached_property
    def _fields(self) -> dict[str, Any]:
        try:
            values = rlp.decode(self.raw if self._kind == _LEGACY else self.raw[1:])
            fields = dict(zip(_FIELDS[self._kind], values, strict=True))
        except (rlp.DecodingError, ValueError):
            raise ValueError("it is not a transaction") from None
        if not all(isinstance(value, bytes) for name, value in fields.items() if name != "accessList"):
            raise ValueError("it is not a transaction")
        return fields

    @cached_property
    def hash(self) -> str:
        return "0x" + keccak(self.raw).hex()

    @property
    def nonce(self) -> int:
        return int.from_bytes(self._fields["nonce"])

    @property
    def to(self) -> str | None:
        return "0x" + self._fields["to"].hex() if self._fields["to"] else None

    @property
    def data(self) -> bytes:
        return bytes(self._fields["input"])

    @property
    def chain_id(self) -> int:
        if self._kind == _LEGACY:
            return (int.from_bytes(self._fields["v"]) - _EIP_155_OFFSET) // 2
        return int.from_bytes(self._fields["chainId"])

    @property
    def call(self) -> Call:
        return decode_call(self.data)

    @cached_property
    def sender(self) -> str:
        *signed, v, r, s = self._fields.values()
        parity = int.from_bytes(v)
        if self._kind == _LEGACY:
            if self.chain_id < 0:
                raise ValueError("it names no chain")
            signed += [self.chain_id, 0, 0]
            parity = (parity - _EIP_155_OFFSET) % 2
        digest = keccak(_envelope(self._kind, signed))
        signature = r.rjust(32, b"\0") + s.rjust(32, b"\0") + bytes([parity])
        return "0x" + keccak(signing.recover(signature, digest))[-20:].hex()

    @property
    def contract(self) -> str:
        """The contract that it calls or creates."""
        return self.to or "0x" + keccak(rlp.encode([from_hex(self.sender), self.nonce]))[-20:].hex()


def _encodable(name: str, value: Any) -> Any:
    if name == "accessList":
        return [[from_hex(item["address"]), list(map(from_hex, item["storageKeys"]))] for item in value]
    return from_hex(value or "") if name in ("to", "input") else int(value, 16)


@dataclass(frozen=True)
class ReportedCall:
    """A call that a node reports but no signature proves: made through another contract, or by impersonation."""

    hash: str
    """Of the transaction in which it happened."""
    sender: str
    contract: str
    data: bytes

    @property
    def call(self) -> Call:
        return decode_call(self.data)


@dataclass(frozen=True)
class Receipt:
    block: int
    gas_used: int
    error: Call | None = None
    """Why it reverted, if it did."""
    events: list[Event] | None = field(default=None, repr=False)
    """None in a format-1 journal, which kept none."""
    index: int = field(default=0, compare=False)
    """Its place in the block, where a node gave it."""

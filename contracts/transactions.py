"""Signed transactions, in the legacy form with EIP-155's chain id, which every node takes."""

from dataclasses import dataclass
from functools import cached_property

import coincurve
import rlp

from wattbazaar.contracts.abi import Call, decode_call
from wattbazaar.contracts.hashing import keccak
from wattbazaar.contracts.keys import Key

MOST_GAS = 16_000_000
"""Within the 2**24 that Ethereum allows one transaction (EIP-7825)."""


@dataclass(frozen=True)
class Transaction:
    """Raises ValueError, when a part is first read, if `raw` is malformed."""

    raw: bytes

    @classmethod
    def sign(
        cls, key: Key, chain_id: int, nonce: int, to: str | None, data: bytes, gas: int, gas_price: int
    ) -> "Transaction":
        fields = [nonce, gas_price, gas, bytes.fromhex(to[2:]) if to else b"", 0, data]
        signature = key.sign(keccak(rlp.encode([*fields, chain_id, 0, 0])))
        v = signature[64] - 27 + 35 + 2 * chain_id
        return cls(rlp.encode([*fields, v, int.from_bytes(signature[:32]), int.from_bytes(signature[32:64])]))

    @cached_property
    def _fields(self) -> list[bytes]:
        try:
            fields = rlp.decode(self.raw)
        except rlp.DecodingError:
            fields = []
        if len(fields) != 9 or not all(isinstance(field, bytes) for field in fields):
            raise ValueError("it is not a transaction")
        return list(fields)

    @cached_property
    def hash(self) -> str:
        return "0x" + keccak(self.raw).hex()

    @property
    def nonce(self) -> int:
        return int.from_bytes(self._fields[0])

    @property
    def to(self) -> str | None:
        return "0x" + self._fields[3].hex() if self._fields[3] else None

    @property
    def data(self) -> bytes:
        return self._fields[5]

    @property
    def chain_id(self) -> int:
        return (int.from_bytes(self._fields[6]) - 35) // 2

    @property
    def call(self) -> Call:
        return decode_call(self.data)

    @cached_property
    def sender(self) -> str:
        v, r, s = self._fields[6:]
        if self.chain_id < 0:
            raise ValueError("it names no chain")
        digest = keccak(rlp.encode([*self._fields[:6], self.chain_id, 0, 0]))
        signature = r.rjust(32, b"\0") + s.rjust(32, b"\0") + bytes([(int.from_bytes(v) - 35) % 2])
        public = coincurve.PublicKey.from_signature_and_message(signature, digest, hasher=None)
        return "0x" + keccak(public.format(compressed=False)[1:])[-20:].hex()

    @property
    def contract(self) -> str:
        """The contract that it calls or creates."""
        return self.to or "0x" + keccak(rlp.encode([bytes.fromhex(self.sender[2:]), self.nonce]))[-20:].hex()


@dataclass(frozen=True)
class Receipt:
    block: int
    gas_used: int
    error: Call | None = None
    """Why it reverted, if it did."""

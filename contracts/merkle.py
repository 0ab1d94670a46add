"""Merkle trees of statements, hashed as OpenZeppelin's MerkleProof expects: leaves twice, pairs in sorted order."""

import hashlib
from collections.abc import Iterable, Sequence

from wattbazaar.contracts.hashing import keccak


def account_id(name: str) -> bytes:
    """How the contract knows a participant's name."""
    return keccak(name.encode())


def leaf(period: int, account: bytes, amount: int, details: bytes) -> bytes:
    """The leaf that the contract's `verifyStatement` builds from the same four words."""
    return keccak(keccak(period.to_bytes(32) + account + amount.to_bytes(32, signed=True) + details))


def fingerprint(roots: Iterable[bytes]) -> str:
    """One hash for a whole run: of its periods' roots, in order."""
    return hashlib.sha256(b"".join(roots)).hexdigest()


def seal(fingerprint: str, files: bytes) -> str:
    """One hash for a run and all its files, as the contract's `SEAL`."""
    return hashlib.sha256(bytes.fromhex(fingerprint) + files).hexdigest()


class Tree:
    """A node left without a partner moves up unchanged."""

    def __init__(self, leaves: Sequence[bytes]) -> None:
        self._levels = [list(leaves)]
        while len(level := self._levels[-1]) > 1:
            parents = [keccak(min(pair) + max(pair)) for pair in zip(level[::2], level[1::2], strict=False)]
            self._levels.append(parents + level[2 * len(parents) :])

    @property
    def root(self) -> bytes:
        return self._levels[-1][0]

    def proof(self, index: int) -> list[bytes]:
        partners = ((level, (index >> height) ^ 1) for height, level in enumerate(self._levels))
        return [level[partner] for level, partner in partners if partner < len(level)]

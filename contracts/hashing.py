"""Keccak-256, by the quicker of eth-hash's two backends."""

from eth_hash.auto import keccak
from eth_hash.backends import pysha3

__all__ = ["keccak"]

# Left alone, eth-hash picks pycryptodome, whose wrappers cost many times the hash. py-evm shares this object.
keccak.hasher = pysha3.keccak256  # type: ignore[assignment]

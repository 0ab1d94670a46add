"""Keccak-256, by the quicker of eth-hash's two backends where that is installed."""

from contextlib import suppress

from eth_hash.auto import keccak

__all__ = ["keccak"]

# Left alone, eth-hash picks pycryptodome, whose wrappers cost many times the hash. py-evm shares this object.
with suppress(ImportError):
    from eth_hash.backends import pysha3

    keccak.hasher = pysha3.keccak256  # type: ignore[assignment]

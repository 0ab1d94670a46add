"""Who signs. Keys come from the environment or a keystore, and are never written anywhere."""

import json
import os
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from wattbazaar.contracts import signing
from wattbazaar.contracts.errors import SetupError
from wattbazaar.contracts.hashing import keccak

EMBEDDED_CHAIN_ID = 131277322940537
DEVELOPMENT_CHAIN_IDS = (EMBEDDED_CHAIN_ID, 31337, 1337)
"""eth-tester; anvil and Hardhat; Ganache and `geth --dev`."""

_TEST_MNEMONIC = "test test test test test test test test test test test junk"


@dataclass(frozen=True)
class Key:
    secret: bytes = field(repr=False)

    @cached_property
    def address(self) -> str:
        """In lower case, as addresses are throughout this package."""
        return "0x" + keccak(signing.public_key(self.secret))[-20:].hex()

    def sign(self, digest: bytes) -> bytes:
        """The 65 bytes r, s, v."""
        signature = signing.sign(self.secret, digest)
        return signature[:64] + bytes([27 + signature[64]])

    def child(self, account: bytes) -> "Key":
        """The key of a simulated participant, from the hash of its name."""
        return Key(keccak(self.secret + account))


TEST_KEY = Key(bytes.fromhex("ac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80"))
"""The first account of anvil and Hardhat. Everyone knows it."""


def operator_key() -> Key:
    """The key in WATTBAZAAR_KEY or in the file that WATTBAZAAR_KEYSTORE names; with neither, the test key."""
    text = os.environ.get("WATTBAZAAR_KEY")
    keystore = os.environ.get("WATTBAZAAR_KEYSTORE")
    if text and keystore:
        raise SetupError("WATTBAZAAR_KEY and WATTBAZAAR_KEYSTORE are both set; unset one")
    if keystore:
        return _from_keystore(keystore)
    return _from_hex(text) if text else TEST_KEY


def check_fit_for(key: Key, chain_id: int) -> None:
    """Refuse a key that everyone knows, except on a chain where nothing has value."""
    if chain_id not in DEVELOPMENT_CHAIN_IDS and (key == TEST_KEY or _is_public(key)):
        raise SetupError(
            f"the node's chain id is {chain_id}, which is no known development chain (31337 or 1337), so a public "
            "test key is refused; put a key of your own in WATTBAZAAR_KEY, or name a keystore in WATTBAZAAR_KEYSTORE"
        )


def is_public_address(address: str) -> bool:
    """Whether its key is one of those that anvil, Hardhat and eth-tester hand out."""
    if address == TEST_KEY.address:
        return True
    secrets = [*_mnemonic_secrets(), *(number.to_bytes(32) for number in range(1, 11))]
    return any(Key(secret).address == address for secret in secrets)


def _is_public(key: Key) -> bool:
    # eth-tester's keys are 1, 2, 3...
    return int.from_bytes(key.secret) < 2**64 or key.secret in _mnemonic_secrets()


@cache
def _mnemonic_secrets() -> set[bytes]:
    from eth_account.hdaccount import key_from_seed, seed_from_mnemonic

    seed = seed_from_mnemonic(_TEST_MNEMONIC, "")
    return {key_from_seed(seed, f"m/44'/60'/0'/0/{index}") for index in range(20)}


def _from_hex(text: str) -> Key:
    try:
        secret = bytes.fromhex(text.strip().removeprefix("0x"))
        if len(secret) == 32:
            return Key(signing.check_secret(secret))
    except ValueError:
        pass
    raise SetupError("WATTBAZAAR_KEY is not a private key; it must be 64 hexadecimal digits")


def _from_keystore(file: str) -> Key:
    from eth_account import Account

    # The variable's value stays out of the messages, in case a key was put there by mistake.
    try:
        content = json.loads(Path(file).expanduser().read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not JSON"
        raise SetupError(f"the file that WATTBAZAAR_KEYSTORE names cannot be read: {cause}") from None
    try:
        return Key(bytes(Account.decrypt(content, os.environ.get("WATTBAZAAR_KEYSTORE_PASSWORD", ""))))
    except (ValueError, KeyError, TypeError, NotImplementedError):
        raise SetupError(
            "the file that WATTBAZAAR_KEYSTORE names does not open; it must be a version 3 keystore, with its "
            "password in WATTBAZAAR_KEYSTORE_PASSWORD"
        ) from None

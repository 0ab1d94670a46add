"""The compiled contracts, and their calls and errors as bytes."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from wattbazaar.contracts.hashing import keccak

ARTIFACT = Path(__file__).with_name("artifact.json")
CONTRACT_OF_MODE = {"period": "PeriodSettlement", "trade": "TradeSettlement"}
DEPLOY = "deploy"

_ADDRESS_BITS = 160


@dataclass(frozen=True)
class Call:
    """A function of the contract with its arguments; or `DEPLOY` with the mode, and the token's name and symbol."""

    function: str
    arguments: tuple[Any, ...] = ()

    def encode(self) -> bytes:
        from eth_abi.abi import encode

        if self.function == DEPLOY:
            return bytecode(self.arguments[0]) + encode(["string", "string"], self.arguments[1:])
        entry = _entries("function")[self.function]
        return _selector(entry) + encode(_types(entry["inputs"]), self.arguments)

    def result(self, output: bytes) -> Any:
        """What the function returned: one value, or a tuple of several."""
        values = _decode(_types(_entries("function")[self.function]["outputs"]), output)
        return values[0] if len(values) == 1 else values


@cache
def contract(mode: str) -> dict[str, Any]:
    """The `abi` and `bytecode` of a mode's contract."""
    return dict(json.loads(ARTIFACT.read_text(encoding="utf-8"))["contracts"][CONTRACT_OF_MODE[mode]])


def bytecode(mode: str) -> bytes:
    return bytes.fromhex(contract(mode)["bytecode"])


def decode_call(data: bytes) -> Call:
    """The call that `data` encodes. Raises ValueError if it is none of ours."""
    for mode in CONTRACT_OF_MODE:
        if data.startswith(code := bytecode(mode)):
            return Call(DEPLOY, (mode, *_decode(["string", "string"], data[len(code) :])))
    return _decode_entry("function", data)


def decode_error(data: bytes) -> Call:
    """The name and arguments of the custom error that a call reverted with."""
    try:
        return _decode_entry("error", data)
    except ValueError:
        return Call("no known reason")


def pack(lines: Iterable[tuple[str, int]]) -> tuple[int, ...]:
    """Addresses and amounts as the contract takes them: one word each."""
    return tuple(amount << _ADDRESS_BITS | int(address, 16) for address, amount in lines)


def unpack(words: Iterable[int]) -> list[tuple[str, int]]:
    return [(f"0x{word % (1 << _ADDRESS_BITS):040x}", word >> _ADDRESS_BITS) for word in words]


@cache
def _entries(kind: str) -> dict[str, dict[str, Any]]:
    # The contract of trade mode extends the other, so its interface covers both.
    return {entry["name"]: entry for entry in contract("trade")["abi"] if entry["type"] == kind}


@cache
def _by_selector(kind: str) -> dict[bytes, dict[str, Any]]:
    return {_selector(entry): entry for entry in _entries(kind).values()}


def _types(parameters: list[dict[str, Any]]) -> list[str]:
    from eth_utils.abi import collapse_if_tuple

    return [collapse_if_tuple(parameter) for parameter in parameters]


def _selector(entry: dict[str, Any]) -> bytes:
    return keccak(f"{entry['name']}({','.join(_types(entry['inputs']))})".encode())[:4]


def _decode(types: list[str], data: bytes) -> tuple[Any, ...]:
    from eth_abi.abi import decode
    from eth_abi.exceptions import DecodingError

    try:
        return decode(types, data)
    except (DecodingError, OverflowError) as error:
        raise ValueError("its arguments are malformed") from error


def _decode_entry(kind: str, data: bytes) -> Call:
    entry = _by_selector(kind).get(data[:4])
    if entry is None:
        raise ValueError("it is neither the settlement contract nor a call of it")
    return Call(entry["name"], _decode(_types(entry["inputs"]), data[4:]))

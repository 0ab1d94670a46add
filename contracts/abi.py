"""The compiled contracts, and their calls, events and errors as bytes."""

import json
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from wattbazaar.contracts.hashing import keccak

VERSION = 2
"""Of the contracts that are deployed now. Earlier versions are kept, to replay and finish their journals."""
ARTIFACT = Path(__file__).with_name("artifact.json")
CONTRACT_OF_MODE = {"period": "PeriodSettlement", "trade": "TradeSettlement"}
DEPLOY = "deploy"
ZERO_ADDRESS = "0x" + "00" * 20

Event = list[Any]
"""An event's name and then its arguments, as JSON holds them: addresses and hashes are hexadecimal text."""

_ADDRESS_BITS = 160
_WORD = 32


class Binding(NamedTuple):
    """The contract's struct `Run`, which ties a deployment to one run."""

    fingerprint: bytes
    files: bytes
    """The digest of the run's files; zero for a folder that has no seal."""
    salt: bytes
    start: int
    """Unix seconds."""
    longest_period: int
    """Seconds."""


@dataclass(frozen=True)
class Call:
    """A function of the contract with its arguments.

    The arguments of `DEPLOY` are the mode, the token's name and symbol, and from version 2 a `Binding`.
    """

    function: str
    arguments: tuple[Any, ...] = ()
    version: int = VERSION
    """Which contract a deployment creates. Other calls are the same in every version that has them."""

    def encode(self) -> bytes:
        from eth_abi.abi import encode

        if self.function == DEPLOY:
            mode, *arguments = self.arguments
            return bytecode(mode, self.version) + encode(_types(_constructor(self.version)), arguments)
        entry = _entries("function")[self.function]
        return _signature_hash(entry)[:4] + encode(_types(entry["inputs"]), self.arguments)

    def result(self, output: bytes) -> Any:
        """What the function returned: one value, or a tuple of several."""
        outputs = _entries("function")[self.function]["outputs"]
        values = _decode(_types(outputs), output)
        return values[0] if len(values) == 1 else values

    @property
    def parameters(self) -> list[dict[str, Any]]:
        """The ABI's description of each argument."""
        if self.function == DEPLOY:
            return [{"name": "mode", "type": "string"}, *_constructor(self.version)]
        return list(_entries("function")[self.function]["inputs"])


@cache
def contract(mode: str, version: int = VERSION) -> dict[str, Any]:
    """The `abi` and `bytecode` of a mode's contract."""
    path = ARTIFACT if version == VERSION else ARTIFACT.with_name(f"artifact-{version}.json")
    artifact = json.loads(path.read_text(encoding="utf-8"))
    return dict(artifact["contracts"][CONTRACT_OF_MODE[mode]])


@cache
def bytecode(mode: str, version: int = VERSION) -> bytes:
    return bytes.fromhex(contract(mode, version)["bytecode"])


def decode_call(data: bytes) -> Call:
    """The call that `data` encodes. Raises ValueError if it is none of ours."""
    if data[:4] in _by_selector("function"):
        return _decode_entry("function", data)
    for version in range(VERSION, 0, -1):
        for mode in CONTRACT_OF_MODE:
            code = bytecode(mode, version)
            if data.startswith(code):
                arguments = _decode(_types(_constructor(version)), data[len(code) :])
                return Call(DEPLOY, (mode, *arguments), version)
    raise ValueError("it is neither the settlement contract nor a call of it")


def decode_error(data: bytes) -> Call:
    """The name and arguments of the custom error that a call reverted with."""
    try:
        return _decode_entry("error", data)
    except (KeyError, ValueError):
        return Call("no known reason")


def decode_event(topics: Sequence[bytes], data: bytes) -> Event:
    """One of the contract's logs. It is decoded by hand, since a period has a log for every account."""
    entry = _by_selector("event")[topics[0][:4]]
    indexed = iter(topics[1:])
    unindexed = (data[start : start + _WORD] for start in range(0, len(data), _WORD))
    event: Event = [entry["name"]]
    for parameter in entry["inputs"]:
        word = next(indexed if parameter["indexed"] else unindexed)
        event.append(_event_argument(parameter["type"], word, data))
    return event


def event_parameters() -> dict[str, list[dict[str, Any]]]:
    """The ABI's description of each event's arguments, by the event's name."""
    return {name: entry["inputs"] for name, entry in _entries("event").items()}


def pack(lines: Iterable[tuple[str, int]]) -> tuple[int, ...]:
    """Addresses and amounts as the contract takes them: one word each."""
    return tuple(amount << _ADDRESS_BITS | int(address, 16) for address, amount in lines)


def unpack(words: Iterable[int]) -> list[tuple[str, int]]:
    return [(f"0x{word % (1 << _ADDRESS_BITS):040x}", word >> _ADDRESS_BITS) for word in words]


def _event_argument(kind: str, word: bytes, data: bytes) -> Any:
    if kind == "address":
        return sys.intern("0x" + word[-20:].hex())
    if kind == "bytes32":
        return "0x" + word.hex()
    number = int.from_bytes(word, signed=kind.startswith("int"))
    if kind != "string":
        return number
    # The word is the offset of the string's length, which its bytes follow.
    start = number + _WORD
    length = int.from_bytes(data[number:start])
    return data[start : start + length].decode(errors="replace")


def _constructor(version: int) -> list[dict[str, Any]]:
    (entry,) = (entry for entry in contract("trade", version)["abi"] if entry["type"] == "constructor")
    return list(entry["inputs"])


@cache
def _entries(kind: str) -> dict[str, dict[str, Any]]:
    # The newest contract of trade mode extends all the others, so its interface covers them.
    return {entry["name"]: entry for entry in contract("trade")["abi"] if entry["type"] == kind}


@cache
def _by_selector(kind: str) -> dict[bytes, dict[str, Any]]:
    return {_signature_hash(entry)[:4]: entry for entry in _entries(kind).values()}


def _types(parameters: list[dict[str, Any]]) -> list[str]:
    from eth_utils.abi import collapse_if_tuple

    return [collapse_if_tuple(parameter) for parameter in parameters]


def _signature_hash(entry: dict[str, Any]) -> bytes:
    return keccak(f"{entry['name']}({','.join(_types(entry['inputs']))})".encode())


def _decode(types: list[str], data: bytes) -> tuple[Any, ...]:
    from eth_abi.abi import decode
    from eth_abi.exceptions import DecodingError

    try:
        return decode(types, data)
    except (DecodingError, OverflowError) as error:
        raise ValueError("its arguments are malformed") from error


def _decode_entry(kind: str, data: bytes) -> Call:
    entry = _by_selector(kind)[data[:4]]
    return Call(entry["name"], _decode(_types(entry["inputs"]), data[4:]))

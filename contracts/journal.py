"""The record of a settlement: every signed transaction that succeeded, one JSON line each.

The signatures protect the transactions. Each line's `link`, a hash of the line and of the link before, protects the
order of the lines and the receipts in them.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattbazaar.contracts.abi import Call
from wattbazaar.contracts.transactions import Receipt, Transaction

FORMAT = 1
_OF_A_PERIOD = ("post", "settle", "trade", "adjust")


def period_of(call: Call) -> int | None:
    return int(call.arguments[0]) if call.function in _OF_A_PERIOD else None


@dataclass(frozen=True)
class Entry:
    transaction: Transaction
    receipt: Receipt
    link: str


@dataclass(frozen=True)
class Line:
    """A line as it was read."""

    number: int
    entry: Entry | None
    """None if no call of the contract can be made out."""
    intact: bool
    """Whether it is exactly what would have been written after the line before."""


def _record(transaction: Transaction, receipt: Receipt, previous_link: str) -> dict[str, Any]:
    call = transaction.call
    record = {
        "format": FORMAT,
        "function": call.function,
        "period": period_of(call),
        "block": receipt.block,
        "gas_used": receipt.gas_used,
        "hash": transaction.hash,
        "raw": "0x" + transaction.raw.hex(),
    }
    return record | {"link": hashlib.sha256((previous_link + json.dumps(record)).encode()).hexdigest()}


def read(path: Path) -> Iterator[Line]:
    """Every line of a journal, however damaged. A missing journal has none."""
    if not path.is_file():
        return
    link = ""
    with path.open("rb") as stream:
        for number, text in enumerate(stream, 1):
            try:
                record = json.loads(text)
                transaction = Transaction(bytes.fromhex(record["raw"].removeprefix("0x")))
                receipt = Receipt(int(record["block"]), int(record["gas_used"]))
                intact = record == _record(transaction, receipt, link)
                link = str(record["link"])
            except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
                yield Line(number, None, False)
            else:
                yield Line(number, Entry(transaction, receipt, link), intact)


class Journal:
    """A journal being written. Beside it, pending.bin holds a transaction that a node may or may not have mined."""

    def __init__(self, path: Path) -> None:
        """Raises ValueError if a line is damaged, unless it is the last and a crash tore it."""
        self.path, self._pending = path, path.with_name("pending.bin")
        path.parent.mkdir(exist_ok=True)
        if path.is_file() and not (content := path.read_bytes()).endswith(b"\n"):
            whole, _, last = content.rpartition(b"\n")
            self._replace(path, content + b"\n" if last.endswith(b"}") else whole + b"\n" * bool(whole))
        self.entries: list[Entry] = []
        for line in read(path):
            if line.entry is None or not line.intact:
                raise ValueError(f"line {line.number} was changed")
            self.entries.append(line.entry)

    def append(self, transaction: Transaction, receipt: Receipt) -> None:
        record = _record(transaction, receipt, self.entries[-1].link if self.entries else "")
        with self.path.open("a", encoding="utf-8", newline="\n") as stream:
            stream.write(json.dumps(record) + "\n")
            if self._pending.exists():
                stream.flush()
                os.fsync(stream.fileno())
        self.entries.append(Entry(transaction, receipt, record["link"]))

    @property
    def pending(self) -> Transaction | None:
        return Transaction(self._pending.read_bytes()) if self._pending.is_file() else None

    @pending.setter
    def pending(self, transaction: Transaction | None) -> None:
        if transaction is None:
            self._pending.unlink(missing_ok=True)
        else:
            self._replace(self._pending, transaction.raw)

    def abandon_after(self, kept: int) -> Path:
        """Keep the first entries only. The whole journal as it stood goes to the file returned."""
        number, content = 1, self.path.read_bytes()
        while (copy := self.path.with_name(f"abandoned-{number}.jsonl")).exists():
            number += 1
        self._replace(copy, content)
        self._replace(self.path, b"".join(content.splitlines(keepends=True)[:kept]))
        del self.entries[kept:]
        return copy

    @staticmethod
    def _replace(path: Path, content: bytes) -> None:
        partial = path.with_name(f".{path.name}.partial")
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)

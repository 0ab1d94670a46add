"""The record of a settlement: every transaction that changed the contract, in order, one JSON line each.

The signatures protect the transactions. Each line's `link`, a hash of the line and of the link before, protects the
order of the lines and the receipts in them. Format 2 adds the events and the outside calls. A journal that began in
format 1 goes on in format 2.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattbazaar.contracts.abi import Call
from wattbazaar.contracts.transactions import Receipt, ReportedCall, Transaction, from_hex

FORMAT = 2
OWN_FUNCTIONS = ("deploy", "register", "topUp", "post", "cancel", "settle", "trade", "adjust")
"""Those that settlement itself calls."""
_OF_A_PERIOD = ("post", "cancel", "settle", "trade", "adjust")


def period_of(call: Call) -> int | None:
    return int(call.arguments[0]) if call.function in _OF_A_PERIOD else None


@dataclass(frozen=True)
class Entry:
    transaction: Transaction | ReportedCall
    receipt: Receipt
    outside: bool = False
    """Whether it came from a wallet or a script, not from this run's settlement."""
    link: str = ""
    """Empty until it is written."""

    @property
    def signed(self) -> Transaction:
        """Raises ValueError for a call that a node only reported."""
        if not isinstance(self.transaction, Transaction):
            raise ValueError("it is not signed")
        return self.transaction


@dataclass(frozen=True)
class Line:
    """A line as it was read."""

    number: int
    entry: Entry | None
    """None if no call of the contract can be made out."""
    intact: bool
    """Whether it is exactly what would have been written after the line before."""


def _record(entry: Entry, previous_link: str) -> dict[str, Any]:
    transaction = entry.transaction
    call = transaction.call
    record: dict[str, Any] = {
        "format": 1 if entry.receipt.events is None else FORMAT,
        "function": call.function,
        "period": period_of(call),
        "block": entry.receipt.block,
        "gas_used": entry.receipt.gas_used,
        "hash": transaction.hash,
    }
    if isinstance(transaction, Transaction):
        record["raw"] = "0x" + transaction.raw.hex()
    else:
        record |= {"from": transaction.sender, "to": transaction.contract, "data": "0x" + transaction.data.hex()}
    if entry.receipt.events is not None:
        record |= {"outside": entry.outside, "events": entry.receipt.events}
    return record | {"link": hashlib.sha256((previous_link + json.dumps(record)).encode()).hexdigest()}


def _entry(record: dict[str, Any]) -> Entry:
    transaction: Transaction | ReportedCall
    if "raw" in record:
        transaction = Transaction(from_hex(record["raw"]))
    else:
        transaction = ReportedCall(str(record["hash"]), record["from"].lower(), record["to"], from_hex(record["data"]))
    # What a holder's call did depends on who made it, so its sender has to be readable.
    needs_sender = "raw" not in record or record["function"] not in OWN_FUNCTIONS
    if needs_sender and len(from_hex(transaction.sender)) != 20:
        raise ValueError("its sender is no address")
    events = [list(event) for event in record["events"]] if "events" in record else None
    receipt = Receipt(int(record["block"]), int(record["gas_used"]), events=events)
    return Entry(transaction, receipt, bool(record.get("outside")), str(record["link"]))


def read(path: Path) -> Iterator[Line]:
    """Every line of a journal, however damaged. A missing journal has none."""
    if not path.is_file():
        return
    link = ""
    with path.open("rb") as stream:
        for number, text in enumerate(stream, 1):
            try:
                record = json.loads(text)
                entry = _entry(record)
                due = _record(entry, link)
            except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
                yield Line(number, None, False)
                continue
            link = entry.link
            yield Line(number, entry if record["function"] == due["function"] else None, record == due)


def entries_of(path: Path) -> list[Entry]:
    """Raises ValueError if a line is damaged."""
    entries = []
    for line in read(path):
        if line.entry is None or not line.intact:
            raise ValueError(f"line {line.number} was changed")
        entries.append(line.entry)
    return entries


class Journal:
    """A journal being written. Beside it, pending.bin holds a transaction that a node may or may not have mined."""

    def __init__(self, path: Path) -> None:
        """Raises ValueError if a line is damaged, unless it is the last and a crash tore it."""
        self.path = path
        self._pending = path.with_name("pending.bin")
        path.parent.mkdir(exist_ok=True)
        if path.is_file() and not (content := path.read_bytes()).endswith(b"\n"):
            whole, newline, last = content.rpartition(b"\n")
            self._replace(path, content + b"\n" if last.endswith(b"}") else whole + newline)
        self.entries = entries_of(path)

    def append(self, transaction: Transaction | ReportedCall, receipt: Receipt, outside: bool = False) -> None:
        line = self._add(Entry(transaction, receipt, outside))
        with self.path.open("ab") as stream:
            stream.write(line)
            if self._pending.exists():
                stream.flush()
                os.fsync(stream.fileno())

    def rewrite(self, entries: Sequence[Entry]) -> Path:
        """Hold these entries instead. The whole journal as it stood goes to the file returned."""
        number = 1
        while (copy := self.path.with_name(f"abandoned-{number}.jsonl")).exists():
            number += 1
        self._replace(copy, self.path.read_bytes())
        self.entries = []
        self._replace(self.path, b"".join(self._add(entry) for entry in entries))
        return copy

    @property
    def pending(self) -> Transaction | None:
        return Transaction(self._pending.read_bytes()) if self._pending.is_file() else None

    @pending.setter
    def pending(self, transaction: Transaction | None) -> None:
        if transaction is None:
            self._pending.unlink(missing_ok=True)
        else:
            self._replace(self._pending, transaction.raw)

    def _add(self, entry: Entry) -> bytes:
        """Link an entry to the last, and return its line."""
        record = _record(entry, self.entries[-1].link if self.entries else "")
        self.entries.append(Entry(entry.transaction, entry.receipt, entry.outside, record["link"]))
        return json.dumps(record).encode() + b"\n"

    @staticmethod
    def _replace(path: Path, content: bytes) -> None:
        partial = path.with_name(f".{path.name}.partial")
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)

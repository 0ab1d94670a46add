"""Every account's statement for every period, as the hashes that the chain's Merkle roots commit to.

statements.parquet keeps them, so that a proof needs no pass over everyone's rows and so that a change to a table can
be traced to its period and account.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wattbazaar.contracts.merkle import Tree, account_id, fingerprint, leaf
from wattbazaar.core.arrays import Ints
from wattbazaar.core.errors import CheckError
from wattbazaar.core.progress import Progress
from wattbazaar.settlement.rows import OWNERS, Digests, Hashed, batch_rows, hash_table

FILE = "statements.parquet"
PARTS = ("ledger", "flows", "trades")
"""A statement's details are the SHA-256 of its digests of these three tables, in this order."""

_FORMAT = 2
"""From format 2, the folder also has a seal."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A table that is missing or malformed was changed after its run wrote it."""
    try:
        yield
    except FileNotFoundError:
        raise CheckError(f"{path}: is missing; restore it, or run the scenario again") from None
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise CheckError(f"{path}: is not as a run writes it ({error}); restore it, or run again") from None


def seconds(instant: str) -> int:
    return int(dt.datetime.fromisoformat(instant).timestamp())


def period_name(number: int, period: Mapping[str, Any]) -> str:
    return f"period {number} (from {str(period['start'])[:10]})"


def items_digest(name: str, kind: str, currency: str, period: Mapping[str, Any], items: Mapping[str, int]) -> bytes:
    listed = [name, kind, currency, period["start"], period["end"], sorted(items.items())]
    return hashlib.sha256(json.dumps(listed).encode()).digest()


@dataclass(frozen=True)
class Heading:
    """Whose statements there are, and for when."""

    currency: str
    periods: list[dict[str, str]]
    names: list[str]
    kinds: list[str]

    @cached_property
    def ends(self) -> list[int]:
        return [seconds(period["end"]) for period in self.periods]

    @cached_property
    def ids(self) -> list[bytes]:
        return [account_id(name) for name in self.names]

    @property
    def all_periods(self) -> str:
        """How a message names the whole run."""
        return "period 0" if len(self.periods) == 1 else f"periods 0 to {len(self.periods) - 1}"

    def place(self, period: int, account: int | str) -> str:
        """How a message names a statement."""
        name = account if isinstance(account, str) else self.names[account]
        return f"{period_name(period, self.periods[period])}, account '{name}'"


@dataclass(frozen=True)
class Ledger:
    """ledger.parquet as an array."""

    items: list[str]
    amounts: Ints
    """By period, account and item."""
    strays: list[tuple[int, str]]
    """The period and the name of rows that belong to no statement."""

    @classmethod
    def read(cls, folder: Path, heading: Heading) -> "Ledger":
        path = folder / "ledger.parquet"
        row_of = {name: row for row, name in enumerate(heading.names)}
        with reading(path):
            table = pq.read_table(path, use_threads=False)
            names = table["participant"].to_pylist()
            labels = table["item"].to_pylist()
            periods = np.asarray(table["period"].cast(pa.int64()))
            values = np.asarray(table["amount"].cast(pa.int64()))
            items = sorted(set(labels))
            accounts = np.array([row_of.get(name, -1) for name in names], dtype=np.int64)
            columns = np.array([items.index(label) for label in labels], dtype=np.int64)
            known = (accounts >= 0) & (periods >= 0) & (periods < len(heading.periods))
            amounts = np.zeros((len(heading.periods), len(row_of), len(items)), np.int64)
            np.add.at(amounts, (periods[known], accounts[known], columns[known]), values[known])
        return cls(items, amounts, [(int(periods[row]), str(names[row])) for row in np.flatnonzero(~known)[:10]])

    def items_of(self, period: int, account: int) -> dict[str, int]:
        amounts = self.amounts[period, account].tolist()
        return {item: amount for item, amount in zip(self.items, amounts, strict=True) if amount}

    def digests(self, heading: Heading) -> Digests:
        joined = bytearray()
        for number, period in enumerate(heading.periods):
            for row, (name, kind) in enumerate(zip(heading.names, heading.kinds, strict=True)):
                joined += items_digest(name, kind, heading.currency, period, self.items_of(number, row))
        return np.frombuffer(joined, np.uint8).reshape(len(heading.periods), -1, 32)


@dataclass(frozen=True)
class Statements:
    heading: Heading
    amounts: Ints
    """By period and account."""
    digests: dict[str, Digests]
    """For each of `PARTS`."""
    has_seal: bool = True
    """False for a run from a release that made no seal.json."""

    def details(self, period: int, account: int) -> bytes:
        return hashlib.sha256(b"".join(self.digests[part][period, account].tobytes() for part in PARTS)).digest()

    def tree(self, period: int) -> Tree:
        lines = enumerate(zip(self.heading.ids, self.amounts[period].tolist(), strict=True))
        return Tree([leaf(period, name, amount, self.details(period, row)) for row, (name, amount) in lines])

    @cached_property
    def roots(self) -> list[bytes]:
        return [self.tree(period).root for period in range(len(self.amounts))]

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.roots)

    def write(self, folder: Path) -> None:
        heading = self.heading
        periods, accounts = self.amounts.shape
        rows = np.tile(np.arange(accounts), periods)
        columns = {
            "period": np.repeat(np.arange(periods), accounts),
            "participant": pa.array(heading.names).take(rows),
            "kind": pa.array(heading.kinds).take(rows),
            "amount": self.amounts.reshape(-1),
        }
        for part in PARTS:
            buffers = [None, pa.py_buffer(self.digests[part].tobytes())]
            columns[f"{part}_digest"] = pa.Array.from_buffers(pa.binary(32), len(rows), buffers)
        about = {"format": _FORMAT, "currency": heading.currency, "periods": heading.periods}
        pq.write_table(pa.table(columns, metadata={"wattbazaar": json.dumps(about)}), folder / FILE)

    @classmethod
    def read(cls, folder: Path) -> "Statements":
        with reading(folder / FILE):
            table = pq.read_table(folder / FILE, use_threads=False)
            metadata = table.schema.metadata or {}
            if b"wattbazaar" not in metadata:
                raise ValueError("it has lost its metadata, as happens when pandas saves it again")
            about = json.loads(metadata[b"wattbazaar"])
            if about["format"] > _FORMAT:
                raise ValueError(f"its format is {about['format']}, which needs a later release")
            amounts = np.asarray(table["amount"]).reshape(len(about["periods"]), -1)
            names = table["participant"][: amounts.shape[1]].to_pylist()
            kinds = table["kind"][: amounts.shape[1]].to_pylist()
            if amounts.dtype != np.int64 or not names or None in names + kinds or len(set(names)) < len(names):
                raise ValueError("it needs a whole amount for each period and account")
            joined = {part: b"".join(table[f"{part}_digest"].to_pylist()) for part in PARTS}
            digests = {part: np.frombuffer(joined[part], np.uint8).reshape(*amounts.shape, 32) for part in PARTS}
        return cls(Heading(about["currency"], about["periods"], names, kinds), amounts, digests, about["format"] > 1)


@dataclass(frozen=True)
class Tables:
    """The statements that a folder's tables give now, with what else was seen on the way."""

    statements: Statements
    ledger: Ledger
    hashed: dict[str, Hashed]
    """For the flows and the trades."""
    strays: dict[str, Sequence[tuple[int, str]]] = field(default_factory=dict)
    """For each of `PARTS`, rows that belong to no statement."""

    @classmethod
    def read(cls, folder: Path, heading: Heading, stage: str, progress: Progress) -> "Tables":
        ledger = Ledger.read(folder, heading)
        hashed = {}
        progress(stage, 0, None)
        for part in OWNERS:
            for step, so_far in enumerate(_hashing(folder / f"{part}.parquet", heading)):
                hashed[part] = so_far
                progress(stage, step, None)
        digests = {"ledger": ledger.digests(heading)} | {part: one.digests for part, one in hashed.items()}
        strays = {"ledger": ledger.strays} | {part: sorted(one.strays) for part, one in hashed.items()}
        statements = Statements(heading, ledger.amounts.sum(axis=2), digests)
        return cls(statements, ledger, hashed, dict(strays))


def _hashing(path: Path, heading: Heading) -> Iterator[Hashed]:
    """What the consumer raises, such as a cancellation, is not blamed on the file."""
    with reading(path):
        yield from hash_table(path, heading.names, heading.ends, batch_rows(len(heading.names)))

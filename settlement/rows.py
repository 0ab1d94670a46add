"""Digests of each account's own rows of flows.parquet and trades.parquet, period by period, in bounded memory.

A digest is the SHA-256 of the column names as JSON and then of the rows in order, eight little-endian bytes a cell:
a whole number as it is, a time as Unix microseconds, a fraction as its IEEE 754 bits, and text as the start of its
own SHA-256. A missing value is -2**63.
"""

import hashlib
import json
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from wattbazaar.core.arrays import Flags, Ints

OWNERS = {"flows": ("participant",), "trades": ("seller", "buyer")}
"""The columns that say whose row it is."""

Digests = NDArray[np.uint8]
"""By period and account, 32 bytes each."""

_TEXT = ("participant", "kind", "seller", "buyer")
_NULL = -(2**63)
_NOBODY = -1


@dataclass
class Hashed:
    digests: Digests
    payments: Ints
    """The sum of the column `payment`, if there is one, by period and account."""
    has_rows: Flags
    """By account."""
    strays: set[tuple[int, str]] = field(default_factory=set)
    """The period and the name of rows that belong to no account."""
    order: Any = field(default_factory=hashlib.sha256)
    """A running hash of whose each row is. With the digests, it fixes the whole table."""


def batch_rows(accounts: int) -> int:
    """Small enough for the cache where accounts are few, and with several rows for each where they are many."""
    return min(max(2**15, 16 * accounts), 2**19)


def batches(path: Path, size: int) -> Iterator[pa.RecordBatch]:
    text = [name for name in pq.read_schema(path).names if name in _TEXT]
    with pq.ParquetFile(path, read_dictionary=text, pre_buffer=False) as file:
        if file.num_row_groups:  # Older pyarrow raises on a table with no rows.
            yield from file.iter_batches(batch_size=size, use_threads=False)


def microseconds(times: pa.Array) -> Ints:
    """Unix time."""
    return _filled(times.cast(pa.timestamp("us", times.type.tz)).view(pa.int64()), _NULL)


def period_of(times: Ints, ends: Sequence[int]) -> Ints:
    """From microseconds and the periods' ends in seconds. A time outside the run counts to the nearest period."""
    return np.searchsorted(np.array(ends[:-1], dtype=np.int64) * 10**6, times, side="right")


def digest_of(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> bytes:
    """The digest of rows as plain values, with times already in microseconds."""
    hasher = _begin(columns)
    for row in rows:
        hasher.update(b"".join(_cell(value).to_bytes(8, "little", signed=True) for value in row))
    return bytes(hasher.digest())


def hash_table(path: Path, names: Sequence[str], ends: Sequence[int], size: int) -> Iterator[Hashed]:
    """Yield the same result after each batch; it is complete when the iteration ends."""
    columns = pq.read_schema(path).names
    count = len(names)
    empty = _begin(columns)
    digests = np.tile(np.frombuffer(empty.digest(), np.uint8), (len(ends), count, 1))
    result = Hashed(digests, np.zeros((len(ends), count), np.int64), np.zeros(count, bool))
    flat = digests.reshape(-1, 32)
    hashers: dict[int, Any] = {}
    lookup = _Lookup({name: row for row, name in enumerate(names)})
    for batch in batches(path, size):
        cells = [lookup.cells(name, column) for name, column in zip(columns, batch.columns, strict=True)]
        periods = period_of(cells[columns.index("time")], ends)
        places, keys = _owned(batch, OWNERS[path.stem], lookup, periods, result)
        rows = np.ascontiguousarray(np.stack(cells, dtype="<i8").T).take(places, axis=0)
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        result.has_rows[keys[starts] % count] = True
        if "payment" in columns and len(starts):
            result.payments.reshape(-1)[keys[starts]] += np.add.reduceat(rows[:, columns.index("payment")], starts)
        data = rows.reshape(-1).data
        edges = (np.append(starts, len(keys)) * len(columns)).tolist()
        for key, start, stop in zip(keys[starts].tolist(), edges, edges[1:], strict=False):
            if key not in hashers:
                hashers[key] = empty.copy()
                if flat[key].tobytes() != empty.digest():
                    hashers[key].update(flat[key].tobytes())  # Out of order: it must not give a true digest.
            hashers[key].update(data[start:stop])
        # Going by the middle row, one stray time cannot end a period early.
        _finish(hashers, flat, int(np.median(periods[:: len(periods) // 9 + 1])) * count)
        yield result
    _finish(hashers, flat, len(flat))
    yield result


def table_digest(path: Path, hashed: Hashed | None = None) -> bytes:
    """The digest of any Parquet table's content, whichever library stored it. `hashed` saves reading its rows."""
    schema = pq.read_schema(path)
    digest = hashlib.sha256(json.dumps([[column.name, cell_kind(column.type)] for column in schema]).encode())
    if hashed is not None:
        digest.update(hashed.digests.tobytes())
        digest.update(hashed.order.digest())
        return digest.digest()
    hashers = [hashlib.sha256() for _ in schema]
    lookup = _Lookup({})
    for batch in batches(path, batch_rows(0)):
        for hasher, name, column in zip(hashers, schema.names, batch.columns, strict=True):
            if cell_kind(column.type) == "other":
                hasher.update("".join(f"{value!r}\n" for value in column.to_pylist()).encode())
            else:
                hasher.update(lookup.cells(name, column).astype("<i8").data)
    for hasher in hashers:
        digest.update(hasher.digest())
    return digest.digest()


def cell_kind(kind: pa.DataType) -> str:
    """How a column's cells are hashed: "time in ZONE", "fraction", "whole", "text" or "other"."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_timestamp(kind):
        return f"time in {kind.tz}"
    if pa.types.is_floating(kind):
        return "fraction"
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return "whole"
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_null(kind)
    return "text" if is_text else "other"


def _finish(hashers: dict[int, Any], digests: Digests, before: int) -> None:
    if hashers and min(hashers) < before:
        for key in [key for key in hashers if key < before]:
            digests[key] = np.frombuffer(hashers.pop(key).digest(), np.uint8)


def _owned(
    batch: pa.RecordBatch, owners: Sequence[str], lookup: "_Lookup", periods: Ints, result: Hashed
) -> tuple[Ints, Ints]:
    """Each row's place in the batch, once for each of its owners, and `period * accounts + account`; in that order."""
    accounts = np.stack([lookup.accounts(name, batch[name]) for name in owners], axis=1)
    result.order.update(accounts.astype("<i4"))
    strays = result.strays
    if len(owners) == 2:
        accounts[accounts[:, 0] == accounts[:, 1], 1] = _NOBODY
    for place in np.flatnonzero(np.maximum(accounts[:, 0], accounts[:, -1]) == _NOBODY)[: 10 - len(strays)].tolist():
        strays.add((int(periods[place]), str(batch[owners[0]][place].as_py())))
    known = np.flatnonzero(accounts != _NOBODY)
    places = known // len(owners)
    keys = periods[places] * len(lookup.row_of) + accounts.reshape(-1)[known]
    # NumPy sorts 16-bit keys by radix.
    small = len(keys) and np.ptp(keys) < 2**16
    order = np.argsort((keys - keys.min()).astype(np.uint16) if small else keys, kind="stable")
    return places[order], keys[order]


class _Lookup:
    """Columns as numbers. A text column's dictionary is translated only when it differs from the batch before."""

    def __init__(self, row_of: Mapping[str, int]) -> None:
        self.row_of = row_of
        self._known: dict[str, tuple[pa.Array, Ints, Ints]] = {}

    def cells(self, name: str, column: pa.Array) -> Ints:
        if pa.types.is_timestamp(column.type):
            return microseconds(column)
        if pa.types.is_floating(column.type):
            values = np.asarray(column.cast(pa.float64()))
            return np.where(np.isfinite(values), values.view(np.int64), _NULL)
        if pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
            return _filled(column.cast(pa.int64()), _NULL)
        codes, cells, _ = self._text(name, column)
        return cells.take(codes)

    def accounts(self, name: str, column: pa.Array) -> Ints:
        codes, _, accounts = self._text(name, column)
        return accounts.take(codes)

    def _text(self, name: str, column: pa.Array) -> tuple[Ints, Ints, Ints]:
        column = column.dictionary_encode()
        if name not in self._known or not self._known[name][0].equals(column.dictionary):
            words: list[Any] = [*column.dictionary.cast(pa.string()).to_pylist(), None]
            accounts = [self.row_of.get(word, _NOBODY) for word in words]
            self._known[name] = column.dictionary, np.array([_cell(word) for word in words]), np.array(accounts)
        return _filled(column.indices, -1), *self._known[name][1:]


def _filled(column: pa.Array, missing: int) -> Ints:
    return np.asarray(column.fill_null(missing) if column.null_count else column)


def _begin(columns: Sequence[str]) -> Any:
    return hashlib.sha256(json.dumps(list(columns)).encode())


def _cell(value: Any) -> int:
    if isinstance(value, str):
        return _text_cell(value)
    if isinstance(value, float):
        return int(np.float64(value).view(np.int64)) if np.isfinite(value) else _NULL
    return _NULL if value is None else operator.index(value)


@lru_cache(maxsize=2**18)
def _text_cell(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little", signed=True)

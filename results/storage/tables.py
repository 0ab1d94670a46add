"""Parquet files that are written as a run goes, in row groups of bounded size."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wattbazaar.core.timeline import Timeline

_ROWS_A_GROUP = 200_000


class TableStream:
    """Columns are given as whole numbers: a slot for "time", and a place in its list of labels for a text column."""

    def __init__(
        self, path: Path, timeline: Timeline, columns: Mapping[str, Any], labels: Mapping[str, Sequence[str]]
    ) -> None:
        self._micros = (timeline.edges[:-1] * 1e6).astype(np.int64)
        self._labels = labels
        clock = pa.timestamp("us", tz=timeline.timezone)
        kinds = {name: clock if name == "time" else pa.from_numpy_dtype(kind) for name, kind in columns.items()}
        coded = pa.schema(kinds | dict.fromkeys(labels, pa.dictionary(pa.int32(), pa.string())))
        plain = pa.schema(kinds | dict.fromkeys(labels, pa.string()))
        self._schema = coded
        self._writer = pq.ParquetWriter(
            path, coded, use_dictionary=list(labels), compression="zstd", store_schema=False, write_statistics=["time"]
        )
        # Labels are written as codes, which is quick, but announced as plain text, which is what readers expect.
        self._writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(plain.serialize())})
        self._parts: list[Sequence[np.ndarray]] = []
        self._rows = 0

    def add(self, *columns: np.ndarray) -> None:
        """Append rows. The arrays must not change afterwards."""
        self._parts.append(columns)
        self._rows += len(columns[0])
        if self._rows >= _ROWS_A_GROUP:
            self._flush()

    def _flush(self) -> None:
        arrays = []
        for field, parts in zip(self._schema, zip(*self._parts, strict=True), strict=True):
            values = np.concatenate(parts)
            if field.name in self._labels:
                labels = pa.array(self._labels[field.name], pa.string())
                arrays.append(pa.DictionaryArray.from_arrays(values.astype(np.int32), labels, mask=values < 0))
            else:
                arrays.append(pa.array(self._micros[values] if field.name == "time" else values, field.type))
        self._writer.write_table(pa.Table.from_arrays(arrays, schema=self._schema), row_group_size=5 * _ROWS_A_GROUP)
        self._parts = []
        self._rows = 0

    def close(self, keep: bool = True) -> None:
        if keep and self._rows:
            self._flush()
        self._writer.close()

"""CSV and JSON as we write them. Users' text stays text when a spreadsheet opens the CSV."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wattbazaar.core.errors import InputError

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# pandas reads floats back exactly only if asked, until 3.1, which deprecates asking.
_EXACT_FLOATS = {"float_precision": "round_trip"} if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else {}
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def _guard(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _on_text(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    table = table.rename(columns=change)
    for column, kind in table.dtypes.items():
        if isinstance(kind, pd.CategoricalDtype):
            table[column] = table[column].cat.rename_categories(change)
        elif kind.kind == "O":
            table[column] = table[column].map(change, na_action="ignore")
    return table


def write_csv(table: pd.DataFrame, path: Path, **options: Any) -> None:
    """Write without the index. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    _on_text(table, _guard).to_csv(path, index=False, lineterminator="\n", **options)


def read_csv(path: Path, text: Iterable[str] = (), **options: Any) -> pd.DataFrame:
    """Read what `write_csv` wrote. The `text` columns stay text even where they look like numbers."""
    as_text = dict.fromkeys(map(_guard, text), str)  # The header is guarded too.
    try:
        table = pd.read_csv(path, dtype=as_text, keep_default_na=False, na_values=[""], **_EXACT_FLOATS, **options)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return _on_text(table, _unguard)


def read_parquet(path: Path, **options: Any) -> pd.DataFrame:
    try:
        return pd.read_parquet(path, use_threads=False, **options)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    finally:
        # Arrow would keep its buffers for each thread, where numpy cannot use them.
        pa.default_memory_pool().release_unused()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(data: Any) -> str:
    """Strict JSON: numpy values become plain ones, and NaN becomes null."""
    return json.dumps(_plain(data), indent=2, ensure_ascii=False, default=str)


def write_json(data: Any, path: Path) -> None:
    """Replace `path` in one step, so that it is never half written."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(to_json(data) + "\n", encoding="utf-8")
    partial.replace(path)


def read_json(path: Path, newest_format: int = 1) -> dict[str, Any]:
    """Read one of our JSON files, refusing a format from a later release."""
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path}: has no format number, so it is not one of wattbazaar's files")
    if data["format"] > newest_format:
        raise InputError(f"{path}: format is {data['format']}, but this release reads up to {newest_format}; upgrade")
    return data

"""Simulate a run's stored scenario again, and hold the stored results to the new ones."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.class_source import RECORD_SUFFIX
from wattbazaar.core.errors import InputError
from wattbazaar.core.progress import Progress
from wattbazaar.results.storage.files import read_csv, read_parquet
from wattbazaar.scenarios.loading.documents import Document, read_document
from wattbazaar.scenarios.loading.scenario import load_scenario
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.settlement import audit, manifest, record
from wattbazaar.settlement.session import seal
from wattbazaar.settlement.statements import FILE, PARTS, Statements

Simulate = Callable[[Scenario, Path, bool, Progress, bool], None]
"""Fills a folder from a scenario, with or without the baseline and the optimum."""

_SCENARIO = "scenario.toml"
_USER_CLASS = re.compile(r"\s*(inputs/.+):(\w+)\s*")
_COMPARED_OTHERWISE = (FILE, *(f"{part}.parquet" for part in PARTS))
_NOT_RESULTS = ("version", "fingerprint")
_TOLERANCE = 1.5e-6
"""Another machine may round the sixth decimal the other way."""


def python_files(folder: Path) -> list[str]:
    """The user's Python files that the stored scenario would run. Finding them runs none."""
    return sorted({file for file, _ in _user_classes(folder) if file.endswith(".py")})


def rerun(folder: Path, simulate: Simulate, run_code: bool, progress: Progress) -> None:
    """Raises CheckError if the results differ, and InputError if the run cannot be repeated from its folder."""
    stored = record.read_summary(folder)
    if from_python := sorted({name for file, name in _user_classes(folder) if file.endswith(RECORD_SUFFIX)}):
        raise InputError(
            f"{folder}: its files verify, but --rerun cannot repeat it: {', '.join(from_python)} came from Python, and "
            "the folder keeps only a record; run it again from there, and compare the fingerprints"
        )
    code = python_files(folder)
    if code and not run_code:
        raise InputError(
            f"{folder}: its files verify, but --rerun would run the Python code in {', '.join(code)}, which could do "
            "anything on this computer; read it, and then add --run-code"
        )
    with tempfile.TemporaryDirectory(prefix="wattbazaar-") as scratch:
        again = Path(scratch)
        try:
            scenario = load_scenario(_document(folder, confined=not run_code))
        except InputError as error:
            cure = "" if run_code else ". Without --run-code, it may read only plain data from its own folder"
            raise InputError(f"{folder}: its files verify, but it cannot be repeated: {error}{cure}") from None
        simulate(scenario, again, bool(stored.get("baseline")), progress, "optimum" in stored)
        seal(again, progress)
        faults = list(_statement_faults(folder, again)) or list(_result_faults(folder, again))
        repeated = record.read_summary(again)
    if faults and stored.get("version") != repeated["version"]:
        faults.insert(0, f"release {stored.get('version')} made it, but this is {repeated['version']}; try with that")
    audit.refuse(folder, faults, "is unchanged, but its scenario does not give its results")


def _document(folder: Path, confined: bool) -> Document:
    """A run folder may have come from anyone, so it reaches no node and, unless its code is trusted, no other file."""
    document = replace(read_document(folder / _SCENARIO), confined=confined)
    return document.changed({"settlement.chain": "off"})


def _user_classes(folder: Path) -> list[tuple[str, str]]:
    """The file and the name of each class that the stored scenario takes from the folder."""
    found = (_USER_CLASS.fullmatch(text) for text in _texts(read_document(folder / _SCENARIO).data))
    return [(match[1], match[2]) for match in found if match and (folder / match[1]).is_file()]


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)


def _statement_faults(folder: Path, again: Path) -> Iterator[str]:
    """Every order's outcome is in some account's flows, trades and ledger, so these must agree exactly."""
    stored = Statements.read(folder)
    repeated = Statements.read(again)
    if stored.heading != repeated.heading:
        yield "the rerun has other accounts or periods"
        return
    changed = {part: (stored.digests[part] != repeated.digests[part]).any(axis=2) for part in PARTS}
    for period, account in np.argwhere(np.logical_or.reduce(list(changed.values()))).tolist():
        parts = ", ".join(f"{part}.parquet" for part in PARTS if changed[part][period, account])
        yield f"{stored.heading.place(period, account)}: the rerun gives other rows of {parts}"


def _result_faults(folder: Path, again: Path) -> Iterator[str]:
    """A later release may add files, columns and keys, so only what both runs have is compared."""
    for name in manifest.files_in(again):
        is_table = name.endswith((".csv", ".parquet")) and not name.startswith("inputs/")
        if is_table and name not in _COMPARED_OTHERWISE and (folder / name).is_file():
            yield from _table_faults(name, _table(folder / name), _table(again / name))
    stored = manifest.results_in(record.read_summary(folder))
    repeated = record.read_summary(again)
    yield from _figure_faults({key: stored[key] for key in stored if key not in _NOT_RESULTS}, repeated, "")


def _table(path: Path) -> pd.DataFrame:
    return read_parquet(path) if path.suffix == ".parquet" else read_csv(path, low_memory=False)


def _table_faults(name: str, stored: pd.DataFrame, repeated: pd.DataFrame) -> Iterator[str]:
    if len(stored) != len(repeated):
        yield f"{name} has {len(stored):,} rows, but the rerun gives {len(repeated):,}"
        return
    for column in stored.columns:
        if column not in repeated:
            yield f"{name} has a column '{column}', which the rerun does not give"
            continue
        said = stored[column]
        due = repeated[column]
        if said.dtype.kind == due.dtype.kind == "f":
            same = np.isclose(said, due, rtol=1e-9, atol=_TOLERANCE, equal_nan=True)
        else:
            same = ((said.astype(object) == due.astype(object)) | (said.isna() & due.isna())).to_numpy()
        for row in np.flatnonzero(~same)[:1]:
            yield f"{name} has {column} {said.iloc[row]} in row {row + 1:,}, but the rerun gives {due.iloc[row]}"


def _figure_faults(stored: Mapping[str, Any], repeated: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key, said in stored.items():
        due = repeated.get(key)
        if isinstance(said, dict) and isinstance(due, dict):
            yield from _figure_faults(said, due, f"{prefix}{key}.")
        elif isinstance(said, list) and isinstance(due, list) and len(said) == len(due):
            yield from _figure_faults(_numbered(said), _numbered(due), f"{prefix}{key}.")
        elif not _same_figure(said, due):
            yield f"summary.json has {prefix}{key} {said}, but the rerun gives {due}"


def _numbered(items: list[Any]) -> dict[str, Any]:
    return {str(place): item for place, item in enumerate(items)}


def _same_figure(said: Any, due: Any) -> bool:
    if isinstance(said, float) and isinstance(due, float):
        return bool(np.isclose(said, due, rtol=1e-9, atol=_TOLERANCE))
    return bool(said == due)

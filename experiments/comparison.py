"""Work out what changed between runs, for whom, and at what public cost. Each is set against the first."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.errors import InputError
from wattbazaar.market.book import ACCOUNTS
from wattbazaar.results.metrics.figures import COLLECTOR
from wattbazaar.results.metrics.groups import MEASURES, groups_of, measures
from wattbazaar.results.report.findings import NOTICEABLE
from wattbazaar.results.report.naming import KNOWN
from wattbazaar.results.run import RunResult
from wattbazaar.results.storage.comparison_folder import FORMAT
from wattbazaar.results.storage.files import write_csv, write_json
from wattbazaar.scenarios.loading.overrides import value_text

COLUMNS = {
    "settings": ["run", "key", "before", "after"],
    "figures": ["run", "figure", "value", "change"],
    "groups": ["run", "by", "who", "members", "gained", "lost", *MEASURES, *(f"{key}_change" for key in MEASURES)],
    "public": ["run", "account", "item", "cost", "change"],
}
_TRAITS = ["kind", "zone", "vulnerability", "income_fifth"]
_UNSET = "unset"

Runs = Mapping[str, RunResult]


def _leaf(value: Any, folder: Path) -> tuple[str, str]:
    """A value as text, and for an input file a hash of its content."""
    if value in (None, []):
        return _UNSET, ""
    if not isinstance(value, str):
        return value_text(value), ""
    if value.startswith("inputs/") and ".." not in value:
        for file in (folder / value, folder / value.rpartition(":")[0]):
            if file.is_file():
                with file.open("rb") as stream:
                    return value.rpartition("/")[2], hashlib.file_digest(stream, "sha256").hexdigest()
    return value, ""


def _by_name(value: Any) -> Any:
    if not isinstance(value, list) or not value or not all(isinstance(entry, dict) for entry in value):
        return value
    named = {str(entry.get("name", number)): entry for number, entry in enumerate(value, 1)}
    return named if len(named) == len(value) else {str(number): entry for number, entry in enumerate(value, 1)}


def _changed(old: Any, new: Any, key: str, folders: tuple[Path, Path]) -> Iterator[tuple[str, str, str]]:
    """Each key whose value differs. A table that only one side has is one change."""
    if isinstance(before := _by_name(old), dict) and isinstance(after := _by_name(new), dict):
        for name in before | after:
            yield from _changed(before.get(name), after.get(name), f"{key}.{name}".lstrip("."), folders)
        return
    old_text, old_hash = _leaf(old, folders[0])
    new_text, new_hash = _leaf(new, folders[1])
    if old_text != new_text:
        yield key, old_text, new_text
    elif old_hash != new_hash:
        yield key, old_text, f"{new_text} (other content)"


def _settings(first: RunResult, run: RunResult) -> Iterator[tuple[str, str, str]]:
    for key, before, after in _changed(first.scenario, run.scenario, "", (first.folder, run.folder)):
        if key not in ("name", "description"):
            yield key, before, after


def _figures(first: RunResult, run: RunResult) -> Iterator[tuple[str, float, float]]:
    for key in KNOWN:
        if (value := run.summary.get(key)) is not None:
            before = first.summary.get(key)
            yield key, value, np.nan if before is None else round(value - before, 6)


def _groups(first: RunResult, run: RunResult) -> Iterator[list[Any]]:
    """Over the participants of both runs, grouped as the first has them, so that a group's members do not change."""
    before = first.participants.set_index("participant")
    after = run.participants.set_index("participant")
    shared = before.index.intersection(after.index, sort=False)
    now = measures(after.loc[shared])
    change = now - measures(before.loc[shared])
    for by, who, rows in groups_of(before.loc[shared, _TRAITS]):
        gain = change["surplus"][rows]
        counts = [int(rows.sum()), int((gain > NOTICEABLE).sum()), int((gain < -NOTICEABLE).sum())]
        means = now[rows].mean().round(6)
        mean_changes = change[rows].mean().round(6)
        yield [by, who, *counts, *means, *mean_changes]


def _spending(run: RunResult) -> dict[tuple[str, str], float]:
    bills = run.bills
    public = bills[(bills["kind"] == COLLECTOR) & ~bills["participant"].isin(ACCOUNTS)].set_index("participant")
    items = public.drop(columns=["kind", "net_cost"])
    return {(str(account), item): cost for account, row in items.iterrows() for item, cost in row.items() if cost}


def _public(first: RunResult, run: RunResult) -> Iterator[list[Any]]:
    before = _spending(first)
    after = _spending(run)
    for key in before | after:
        yield [*key, after.get(key, 0.0), round(after.get(key, 0.0) - before.get(key, 0.0), 6)]


def _doubts(runs: Runs) -> Iterator[str]:
    """Differences other than policy, which make a comparison unfair."""
    (first_name, first), *others = runs.items()
    for name, run in others:
        pair = f"{first_name} and {name}"
        if run.summary["currency"] != first.summary["currency"]:
            currencies = f"{first.summary['currency']} and {run.summary['currency']}"
            raise InputError(f"{pair}: are in {currencies}; only runs in one currency can be compared")
        spans = [f"{r.summary['days']} days from {r.summary['periods'][0]['start'][:10]}" for r in (first, run)]
        if spans[0] != spans[1]:
            yield f"{pair} cover different days ({' and '.join(spans)}), so their totals are not like for like."
        if run.summary["seed"] != first.summary["seed"]:
            yield f"{pair} have different seeds, so weather and loads differ too. Use one seed for a fair comparison."
        if apart := set(first.participants["participant"]) ^ set(run.participants["participant"]):
            yield (
                f"{pair} do not have the same participants ({len(apart):,} in only one). The totals count all; the "
                "groups count only those in both."
            )


def write_comparison(runs: Runs, folder: Path) -> None:
    first = next(iter(runs.values()))
    notes = list(_doubts(runs))
    parts = {"settings": _settings, "figures": _figures, "groups": _groups, "public": _public}
    for table, rows_of in parts.items():
        rows = [[name, *row] for name, run in runs.items() for row in rows_of(first, run)]
        write_csv(pd.DataFrame(rows, columns=COLUMNS[table]).assign(format=FORMAT), folder / f"{table}.csv")
    about = ("name", "seed", "days", "fingerprint")
    listed = [{"run": name} | {key: run.summary.get(key) for key in about} for name, run in runs.items()]
    heading = {"format": FORMAT, "currency": first.summary["currency"], "runs": listed, "notes": notes}
    write_json(heading, folder / "comparison.json")

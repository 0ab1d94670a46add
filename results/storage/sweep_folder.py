"""A sweep, read from its folder."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.results.metrics import statistics
from wattbazaar.results.metrics.condition import Condition
from wattbazaar.results.metrics.groups import MEASURES
from wattbazaar.results.storage.files import write_csv
from wattbazaar.results.storage.sweep_journal import FORMAT, read_heading, read_journal, run_name, write_heading


def _bounds(mean: Any, margin: Any, prefix: str = "") -> dict[str, Any]:
    return {f"{prefix}low": np.round(mean - margin, 9), f"{prefix}high": np.round(mean + margin, 9)}


class SweepFolder:
    """The tables of a sweep's folder, even of an unfinished one. Other cases are set against case `reference`."""

    def __init__(self, folder: str | os.PathLike[str], reference: int | None = None) -> None:
        self.folder = Path(folder)
        self.summary = read_heading(self.folder)
        self._keys: list[str] = self.summary["keys"]
        self._seeds: list[int] = self.summary["seeds"]
        self._cases: list[dict[str, Any]] = self.summary["cases"]
        if self.summary["design"] == "target":
            ((key, (first, _)),) = self.summary["ranges"].items()
            self._cases = sorted(self._cases, key=lambda case: abs(case["values"][key] - first))
        journal = read_journal(self.folder)
        self._records: dict[tuple[int, int], dict[str, Any]] = {}
        for number, case in enumerate(self._cases):
            for place, seed in enumerate(self._seeds):
                if case["error"]:
                    self._records[number, place] = {"error": case["error"]}
                elif record := journal.get(run_name(case["digest"], seed)):
                    self._records[number, place] = record
        succeeded = [case for (case, _), record in self._records.items() if "figures" in record]
        if reference is not None and reference not in succeeded:
            raise InputError(f"{self.folder}: case {reference} has no result; take a number from the column `case`")
        self.reference = next(iter(succeeded), 0) if reference is None else reference

    def _merged(self, part: str) -> dict[str, Any]:
        return {key: value for record in self._records.values() for key, value in record.get(part, {}).items()}

    @cached_property
    def _figures(self) -> list[str]:
        return [key for key in self._merged("figures") if not key.endswith("seconds")]

    @cached_property
    def _values(self) -> Floats:
        """Cases by seeds by figures."""
        values = np.full((len(self._cases), len(self._seeds), len(self._figures)), np.nan)
        for place, record in self._records.items():
            values[place] = np.array([record.get("figures", {}).get(key) for key in self._figures], dtype=float)
        return np.where(np.isfinite(values), values, np.nan)

    def _settings(self, cases: Any) -> pd.DataFrame:
        cells = {key: [self._cases[case]["values"].get(key) for case in cases] for key in self._keys}
        return pd.DataFrame({"case": np.array(cases, dtype=int)} | cells)

    @cached_property
    def results(self) -> pd.DataFrame:
        """A row a run: the varied keys, `seed`, `status`, the figures, any `error`, and timings in seconds."""
        rows = []
        for (_, place), record in self._records.items():
            failed = "error" in record
            row: dict[str, Any] = {"seed": self._seeds[place], "status": "failed" if failed else "ok"}
            if self.summary["extras"]["keep"]:
                row["folder"] = None if failed else f"runs/{record['run']}"
            row |= record.get("figures", {}) | record.get("words", {})
            rows.append(row | {"error": record.get("error"), "seconds": record.get("seconds")})
        table = pd.DataFrame(rows, columns=None if rows else ["seed", "status", "error"])
        last = ["error", *(column for column in table if column.endswith("seconds"))]
        table = table[[column for column in table if column not in last] + last]
        table = table.rename(columns={key: f"result.{key}" for key in self._keys})
        return pd.concat([self._settings([case for case, _ in self._records]), table], axis=1)

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that failed, each with its `error`."""
        return self.results.loc[self.results["status"] == "failed", ["case", *self._keys, "seed", "error"]]

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each case and figure: the `mean` over seeds, and its paired `difference` from the reference.

        `mean_low` to `mean_high` and `low` to `high` are their 95% intervals; the latter rests on `pairs` seeds.
        """
        cases, _, figures = self._values.shape
        level = statistics.estimate(self._values, axis=1)
        change = statistics.estimate(self._values - self._values[self.reference], axis=1)
        columns = {"mean": level.mean} | _bounds(level.mean, level.margin, "mean_")
        columns |= {"difference": change.mean} | _bounds(change.mean, change.margin) | {"pairs": change.seeds}
        table = self._settings(np.arange(cases)).loc[np.arange(cases).repeat(figures)].reset_index(drop=True)
        table = table.assign(figure=self._figures * cases, **{name: part.ravel() for name, part in columns.items()})
        return table[table["mean"].notna()].reset_index(drop=True)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The same for the mean member of each kind, income quintile, vulnerability and zone. A study has none."""
        listed = {place: record.get("groups", []) for place, record in self._records.items()}
        names = list(dict.fromkeys((row[0], row[1]) for rows in listed.values() for row in rows))
        values = np.full((len(self._cases), len(self._seeds), len(names), 1 + len(MEASURES)), np.nan)
        for run, rows in listed.items():
            for by, who, *numbers in rows:
                values[*run, names.index((by, who))] = numbers
        level = statistics.estimate(values, axis=1).mean
        change = statistics.estimate((values - values[self.reference])[..., 1:], axis=1)
        case, group, measure = np.nonzero(np.isfinite(level[..., 1:]))
        return self._settings(case).assign(
            by=[names[place][0] for place in group],
            who=[names[place][1] for place in group],
            members=level[case, group, 0],
            figure=np.array(list(MEASURES))[measure],
            mean=level[case, group, measure + 1],
            difference=change.mean[case, group, measure],
            **_bounds(change.mean[case, group, measure], change.margin[case, group, measure]),
        )

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """For each figure, the keys by their `share` of its variance, and their `effect` from `start` to `end`."""
        sampled = self.summary["design"] == "hypercube"
        # A hypercube's first case is its reference, not a sample.
        cells = {key: [case["values"].get(key) for case in self._cases[sampled:]] for key in self._keys}
        ranges = self.summary["ranges"] if sampled else {}
        # Squares are fitted only with at least two samples for each coefficient.
        samples = min((len(set(cells[key])) for key in ranges), default=0)
        degree = 2 if samples >= 4 * len(cells) + 2 else 1
        blocks = {key: statistics.terms(values, degree if key in ranges else None) for key, values in cells.items()}
        order = {
            key: np.array(values if key in ranges else pd.factorize(np.array(values, object), False, False)[0], float)
            for key, values in cells.items()
        }
        rows = []
        for place, figure in enumerate(self._figures if cells else []):
            for row in statistics.ranking(blocks, order, self._values[int(sampled) :, :, place]):
                if "effect" in row:
                    row |= {end: cells[row["key"]][row[end]] for end in ("start", "end")}
                    row |= _bounds(row["effect"], row["margin"])
                rows.append(row | {"figure": figure, "share": round(float(row["share"]), 9)})
        return pd.DataFrame(rows, columns=["figure", "key", "share", "start", "end", "effect", "low", "high"])

    @cached_property
    def target(self) -> dict[str, Any] | None:
        """What a search found: its `status`, the `value` of its `key` (None if never met), `low`, `high` and `case`."""
        if not self.summary["condition"]:
            return None
        condition = Condition(**self.summary["condition"])
        (key,) = self._keys
        tried = np.array([case["values"][key] for case in self._cases], dtype=float)
        values = np.full(self._values.shape[:2], np.nan)
        if condition.figure in self._figures:
            values = self._values[:, :, self._figures.index(condition.figure)]
        found = statistics.reach(tried, values, condition)
        found["case"] = found.pop("place")
        if found["value"] is not None:
            found["value"] = self._cases[found["case"]]["values"][key]
        return {"key": key} | found

    def _write_tables(self) -> None:
        for name in ("results", "differences", "groups", "ranking"):
            if name == "results" or len(getattr(self, name)):
                partial = self.folder / f".{name}.partial"
                write_csv(getattr(self, name).assign(format=FORMAT), partial)
                partial.replace(self.folder / f"{name}.csv")
        if self.target:
            write_heading(self.folder, self.summary | {"target": self.target})

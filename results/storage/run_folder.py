"""A finished run, read from its folder."""

import os
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage.files import read_csv, read_json, read_parquet

_TEXT = ("participant", "kind", "group", "zone")


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is cut short or damaged; run the folder's scenario.toml again")


class Totals:
    """The small tables, which a run has for itself and for its baseline."""

    def __init__(self, folder: Path, summary: dict[str, Any], run: "RunFolder | None" = None) -> None:
        self.folder = folder
        self.summary = summary
        self._run = run  # A temporary folder lasts only as long as its run's result.

    def _parquet(self, name: str) -> pd.DataFrame:
        return read_parquet(self.folder / f"{name}.parquet")

    @cached_property
    def bills(self) -> pd.DataFrame:
        """A row an account: `net_cost` in the currency, and its items."""
        return read_csv(self.folder / "bills.csv", _TEXT)

    @cached_property
    def participants(self) -> pd.DataFrame:
        """A row a participant: its totals over the run."""
        path = self.folder / "participants.csv"
        table = read_csv(path, _TEXT)
        expected = (self._run or self).summary.get("participants", 1)
        if len(table) < expected or "surplus" not in table or table["surplus"].hasnans:
            raise _damaged(path)
        return table

    @cached_property
    def community(self) -> pd.DataFrame:
        """A row a slot: the totals over all participants."""
        return self._parquet("community")


class RunFolder(Totals):
    """The tables of a run's folder, which are read when first used."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        folder = Path(folder)
        if not (folder / "summary.json").is_file():
            cause = "holds no summary.json" if folder.is_dir() else "is not a folder"
            raise InputError(f"{folder}: {cause}; give the folder that `wattbazaar run` wrote")
        super().__init__(folder, read_json(folder / "summary.json"))

    @cached_property
    def baseline(self) -> Totals | None:
        """The same community with no local market, unless the run left it out."""
        figures = self.summary.get("baseline")
        return Totals(self.folder / "baseline", figures, self) if figures else None

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The content of `scenario.toml`, with every default written out."""
        path = self.folder / "scenario.toml"
        try:
            return tomllib.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None

    @cached_property
    def flows(self) -> pd.DataFrame:
        """A row for each slot and participant, in Wh."""
        return self._parquet("flows")

    @cached_property
    def trades(self) -> pd.DataFrame:
        """Who supplied whom."""
        return self._parquet("trades")

    @cached_property
    def lines(self) -> pd.DataFrame:
        """A row for each slot and line."""
        return self._parquet("lines")

    @cached_property
    def trucks(self) -> pd.DataFrame:
        """Where each truck stood in each slot; no zone while it drove."""
        return self._parquet("trucks")

    @cached_property
    def positions(self) -> pd.DataFrame:
        """Under day-ahead timing, each participant's position in each slot, and how it was settled; otherwise empty."""
        return self._parquet("positions") if "day_ahead" in self.summary else pd.DataFrame()

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """Each account's items in each billing period, in millionths."""
        return self._parquet("ledger")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row for each slot and zone; no price where none formed."""
        table = read_csv(self.folder / "prices.csv", _TEXT, usecols=["zone", "price"])
        zones, rest = divmod(len(table), len(self.community))
        if rest or not zones:
            raise InputError(f"{self.folder / 'prices.csv'}: lacks a row for some slot; run the scenario again")
        table.insert(0, "time", pd.DatetimeIndex(self.community["time"]).repeat(zones))
        return table

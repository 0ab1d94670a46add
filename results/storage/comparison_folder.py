"""A comparison, read from its folder."""

import os
from pathlib import Path

import pandas as pd

from wattbazaar.results.storage.files import read_csv, read_json

FORMAT = 1
_TEXT = ("run", "key", "before", "after", "who", "account", "item")


class ComparisonFolder:
    """The tables of a comparison's folder."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary = read_json(self.folder / "comparison.json", FORMAT)
        self.names: list[str] = [run["run"] for run in self.summary["runs"]]
        self.settings = self._table("settings")
        self.figures = self._table("figures")
        self.groups = self._table("groups")
        self.public = self._table("public")

    def _table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv", _TEXT).drop(columns="format")

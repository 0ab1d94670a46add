"""A comparison, read from its folder."""

import os
from pathlib import Path

from wattbazaar.results.storage.files import read_csv, read_json

FORMAT = 1
_TEXT = ("run", "key", "before", "after", "who", "account", "item")


class ComparisonFolder:
    """The tables of a comparison's folder."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary = read_json(self.folder / "comparison.json", FORMAT)
        self.names: list[str] = [run["run"] for run in self.summary["runs"]]
        self.settings, self.figures, self.groups, self.public = (
            read_csv(self.folder / f"{name}.csv", _TEXT).drop(columns="format")
            for name in ("settings", "figures", "groups", "public")
        )

"""A finished plan, read from its folder."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage.files import read_csv, read_json
from wattbazaar.results.storage.filters import rows_where


class PlanFolder:
    """A plan's folder: `plan.json`, the study's tables and the scenario it built."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary: dict[str, Any] = read_json(self.folder / "plan.json")
        self.status: str = self.summary["status"]
        self.gap: float | None = self.summary["gap"]
        self.objectives: dict[str, float] = self.summary["objectives"]
        self.assets: dict[str, Any] = self.summary["assets"]
        self.details: dict[str, Any] = self.summary["details"]

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables that `summary["tables"]` lists."""
        return read_csv(self.folder / f"{name}.csv", self.summary["tables"][name]["text"])

    def front(self, *where: str) -> pd.DataFrame:
        """The points of the plan's Pareto front that meet every condition, such as "jobs <= 8".

        `wattbazaar.plan(result.folder, point=N)` exports one of them.
        """
        if "front" not in self.details:
            raise InputError(f"{self.folder}: this plan has no Pareto front; it holds one design")
        return rows_where(self.table("front"), where)

    @property
    def scenario(self) -> Path | None:
        """The scenario to `run`, where the study describes a community."""
        path = self.folder / "scenario.toml"
        return path if path.is_file() else None

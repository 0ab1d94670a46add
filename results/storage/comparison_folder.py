"""A comparison, read from its folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from wattbazaar.experiments.comparison import FORMAT
from wattbazaar.results.storage.files import read_csv, read_json

if TYPE_CHECKING:
    from wattbazaar.results.report.page import Section

_TEXT = ("run", "key", "before", "after", "who", "account", "item")


class CompareResult:
    """What `wattbazaar.compare` returns; `CompareResult(folder)` opens an earlier one. Changes are from the first run.

    Its tables are `settings` (the keys that differ), `figures`, `groups` (the mean member by kind, income fifth,
    vulnerability and zone) and `public` (spending by account and lever).
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary = read_json(self.folder / "comparison.json", FORMAT)
        self.names: list[str] = [run["run"] for run in self.summary["runs"]]
        self.settings, self.figures, self.groups, self.public = (
            read_csv(self.folder / f"{name}.csv", _TEXT).drop(columns="format")
            for name in ("settings", "figures", "groups", "public")
        )

    def sections(self) -> "list[Section]":
        """The parts of the report, for another page to show."""
        from wattbazaar.results.report.comparisons.report import comparison_sections

        return comparison_sections(self)

    def __repr__(self) -> str:
        return f"<CompareResult {', '.join(self.names[1:])} against {self.names[0]}>"

    def _repr_html_(self) -> str:
        from wattbazaar.results.report.comparisons.report import opening
        from wattbazaar.results.report.comparisons.summary import figures_table
        from wattbazaar.results.report.page import Section, fragment

        return fragment(opening(self), Section("Figures", [figures_table(self, brief=True)]))

"""A comparison as a user holds it: its tables, and its display in a notebook."""

from typing import TYPE_CHECKING

from wattbazaar.results.storage.comparison_folder import ComparisonFolder

if TYPE_CHECKING:
    from wattbazaar.results.report.page import Section


class CompareResult(ComparisonFolder):
    """What `wattbazaar.compare` returns; `CompareResult(folder)` opens an earlier one. Changes are from the first run.

    Its tables are `settings` (the keys that differ), `figures`, `groups` (the mean member by kind, income quintile,
    vulnerability and zone) and `public` (spending by account and lever).
    """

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

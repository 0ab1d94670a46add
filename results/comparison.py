"""A comparison as a user holds it: its tables, and its display in a notebook."""

from typing import TYPE_CHECKING

from wattbazaar.results.storage.comparison_folder import ComparisonFolder

if TYPE_CHECKING:
    from wattbazaar.results.report.page import Section


class CompareResult(ComparisonFolder):
    """What `wattbazaar.compare` returns; `CompareResult(folder)` opens an earlier one. Changes are from the first run.

    Args:
        folder: One that `compare` wrote.

    Attributes:
        folder: Where its files are.
        summary: The content of `comparison.json`: the runs, and notes on what makes the comparison unfair.
        names: What the runs are called, in their order.
        settings: A row for each run and key that differs, with its value `before` and `after`.
        figures: A row for each run and figure, with its `value` and `change`.
        groups: The mean member of each kind, income quintile, vulnerability and zone, and its change.
        public: Public spending by account and lever, in the currency.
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

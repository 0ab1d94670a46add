"""A sweep as a user holds it: its tables, and its display in a notebook."""

from typing import TYPE_CHECKING

from wattbazaar.results.storage.sweep_folder import SweepFolder

if TYPE_CHECKING:
    from wattbazaar.results.report.page import Section


class SweepResult(SweepFolder):
    """What `wattbazaar.sweep` returns; `SweepResult(folder)` opens an earlier sweep, even an unfinished one.

    Args:
        folder: One that `sweep` wrote.
        reference: The number of the case that the others are set against; by default the first that has a result.

    Attributes:
        folder: Where its files are.
        summary: The content of `sweep.json`: the keys, cases and seeds that were asked for.
        reference: The number of the case that the others are set against.
    """

    def sections(self) -> "list[Section]":
        """The parts of the report, for another page to show."""
        from wattbazaar.results.report.sweeps.report import sweep_sections

        return sweep_sections(self)

    def __repr__(self) -> str:
        from wattbazaar.results.report.sweeps.summary import SweepSummary

        return f"<SweepResult {self.summary['name']}: {SweepSummary(self).subtitle()}>"

    def _repr_html_(self) -> str:
        from wattbazaar.results.report.page import fragment
        from wattbazaar.results.report.sweeps.report import opening
        from wattbazaar.results.report.sweeps.summary import SweepSummary

        return fragment(opening(SweepSummary(self)))

"""A finished run as a user holds it: its tables, and its display in a notebook."""

from wattbazaar.results.storage.run_folder import RunFolder


class RunResult(RunFolder):
    """What `wattbazaar.run` returns; `RunResult(folder)` opens an earlier run. Tables are read when first used.

    Args:
        folder: One that `run` wrote.

    Attributes:
        folder: Where its files are.
        summary: The content of `summary.json`: the run's figures, in kWh and the currency, and its fingerprint.
    """

    def __repr__(self) -> str:
        summary = self.summary
        return f"<RunResult {summary['name']}: {summary['participants']} participants, {summary['slots']} slots>"

    def _repr_html_(self) -> str:
        from wattbazaar.results.report.findings import opening
        from wattbazaar.results.report.page import fragment

        return fragment(opening(self))

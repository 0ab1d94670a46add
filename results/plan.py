"""A finished plan as a user holds it: its tables, and its display in a notebook."""

from wattbazaar.results.storage.plan_folder import PlanFolder


class PlanResult(PlanFolder):
    """What `wattbazaar.plan` returns: `plan.json`, the study's tables and the scenario it built."""

    def __repr__(self) -> str:
        return f"<PlanResult {self.summary['name']}: {self.summary['finding']}>"

    def _repr_html_(self) -> str:
        from wattbazaar.results.report.page import fragment
        from wattbazaar.results.report.studies import opening

        return fragment(opening(self))

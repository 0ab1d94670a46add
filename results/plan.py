"""A finished plan as a user holds it: its tables, and its display in a notebook."""

from wattbazaar.results.storage.plan_folder import PlanFolder


class PlanResult(PlanFolder):
    """What `wattbazaar.plan` returns: `plan.json`, the study's tables and the scenario it built.

    Args:
        folder: One that `plan` wrote.

    Attributes:
        folder: Where its files are.
        summary: The content of `plan.json`.
        status: "optimal" is proven, to the study's gap; "feasible" is the best found, with no proof; "time_limit" is
            the best when the solver was stopped; "evaluated" is a design that the study fixed.
        gap: The objective's relative distance from a proven bound; None where there is none.
        objectives: The design's value of each objective, in the units that `summary["units"]` gives.
        assets: What to build. Each size's key ends in its unit.
        details: Further figures, which depend on the kind of study.
    """

    def __repr__(self) -> str:
        return f"<PlanResult {self.summary['name']}: {self.summary['finding']}>"

    def _repr_html_(self) -> str:
        from wattbazaar.results.report.page import fragment
        from wattbazaar.results.report.studies import opening

        return fragment(opening(self))

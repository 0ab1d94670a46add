"""Write the report of a run, a plan, a sweep or a comparison again."""

from pathlib import Path

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.results.storage.ownership import REPORT, holdings, refuse_if_in_the_way


def report(folder: Folder) -> Path:
    """Write `report.html` again, and return its path.

    Args:
        folder: One that `run`, `plan`, `sweep` or `compare` wrote.
    """
    ours = holdings(Path(folder))
    if ours.kind:
        refuse_if_in_the_way(Path(folder), [REPORT], ours)
    if ours.kind == "sweep":
        from wattbazaar.results.report.sweeps.report import write_sweep_report
        from wattbazaar.results.sweep import SweepResult

        return write_sweep_report(SweepResult(folder))
    if ours.kind == "comparison":
        from wattbazaar.results.comparison import CompareResult
        from wattbazaar.results.report.comparisons.report import write_comparison_report

        return write_comparison_report(CompareResult(folder))
    if ours.kind == "plan":
        from wattbazaar.results.plan import PlanResult
        from wattbazaar.results.report.studies import write_plan_report

        return write_plan_report(PlanResult(folder))
    if ours.kind is None and (Path(folder) / "summary.json").is_file():
        from wattbazaar.results.storage.files import read_json

        read_json(Path(folder) / "summary.json")  # Says so if it is damaged, or from a later release.
        raise InputError(f"{folder}: its summary.json is not that of a run; give a folder that wattbazaar wrote")
    from wattbazaar.results.report.run_report import write_run_report
    from wattbazaar.results.run import RunResult
    from wattbazaar.settlement.exploring import for_report

    return write_run_report(RunResult(folder), for_report(Path(folder)))

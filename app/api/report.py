"""Write the report of a run or a plan again."""

from pathlib import Path

from wattbazaar.api.outputs import Folder


def report(folder: Folder) -> Path:
    """Write `report.html` in a folder that `run` or `plan` wrote, and return its path."""
    if (Path(folder) / "plan.json").is_file():
        from wattbazaar.results.plan_folder import PlanResult
        from wattbazaar.results.studies import write_plan_report

        return write_plan_report(PlanResult(folder))
    from wattbazaar.results.run_folder import RunResult
    from wattbazaar.results.run_report import write_run_report

    return write_run_report(RunResult(folder))

"""Write the report of a run, a plan, a sweep or a comparison again."""

from pathlib import Path

from wattbazaar.api.outputs import Folder


def report(folder: Folder) -> Path:
    """Write `report.html` in a folder that `run`, `plan`, `sweep` or `compare` wrote, and return its path."""
    if (Path(folder) / "sweep.json").is_file():
        from wattbazaar.results.sweeps.folder import SweepResult
        from wattbazaar.results.sweeps.report import write_sweep_report

        return write_sweep_report(SweepResult(folder))
    if (Path(folder) / "comparison.json").is_file():
        from wattbazaar.results.comparisons.folder import CompareResult
        from wattbazaar.results.comparisons.report import write_comparison_report

        return write_comparison_report(CompareResult(folder))
    if (Path(folder) / "plan.json").is_file():
        from wattbazaar.results.plan_folder import PlanResult
        from wattbazaar.results.studies import write_plan_report

        return write_plan_report(PlanResult(folder))
    from wattbazaar.results.run_folder import RunResult
    from wattbazaar.results.run_report import write_run_report

    return write_run_report(RunResult(folder))

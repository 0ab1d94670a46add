"""Write the report of a run, a plan, a sweep or a comparison again."""

from pathlib import Path

from wattbazaar.results.storage.outputs import Folder


def report(folder: Folder) -> Path:
    """Write `report.html` again, and return its path.

    Args:
        folder: One that `run`, `plan`, `sweep` or `compare` wrote.
    """
    if (Path(folder) / "sweep.json").is_file():
        from wattbazaar.results.report.sweeps.report import write_sweep_report
        from wattbazaar.results.sweep import SweepResult

        return write_sweep_report(SweepResult(folder))
    if (Path(folder) / "comparison.json").is_file():
        from wattbazaar.results.comparison import CompareResult
        from wattbazaar.results.report.comparisons.report import write_comparison_report

        return write_comparison_report(CompareResult(folder))
    if (Path(folder) / "plan.json").is_file():
        from wattbazaar.results.plan import PlanResult
        from wattbazaar.results.report.studies import write_plan_report

        return write_plan_report(PlanResult(folder))
    from wattbazaar.results.report.run_report import write_run_report
    from wattbazaar.results.run import RunResult
    from wattbazaar.settlement.exploring import for_report

    return write_run_report(RunResult(folder), for_report(Path(folder)))

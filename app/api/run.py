"""Run a scenario: trade, settle and report."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.api.outputs import Folder, into
from wattbazaar.results.staging import staged
from wattbazaar.scenarios.documents import Document, Source
from wattbazaar.scenarios.loading import load_scenario, scenario_document
from wattbazaar.scenarios.progress import Progress, silent

if TYPE_CHECKING:
    from wattbazaar.results.run_folder import RunResult


def run(
    scenario: Source | Document,
    *,
    out: Folder | None = None,
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    seed: int | None = None,
    baseline: bool = True,
    report: bool = True,
    force: bool = False,
    progress: Progress = silent,
) -> "RunResult":
    """Simulate a community, settle its bills and write its report.

    `scenario` is a path, a shipped name or a mapping, and `overrides` sets its values by dotted key. The run is
    written to `out`, which `force` may replace, or else to a temporary folder that lasts as long as the result.
    Raises `InputError` for bad input, and `CheckError` if settlement fails, in which case `out` keeps the results.
    """
    spec = load_scenario(scenario_document(scenario, overrides, days, seed))

    def produce(folder: Path) -> "RunResult":
        with staged(folder, force) as stage:
            from wattbazaar.api.settle import seal, settle_folder
            from wattbazaar.api.simulating import simulate
            from wattbazaar.results.run_folder import RunResult

            simulate(spec, stage, baseline, progress)
            seal(stage, progress)
            # A node's blocks cannot be taken back, so the results that they rest on are put in place first.
            on_a_node = spec.settlement.chain not in ("embedded", "off")
            if not on_a_node:
                settle_folder(stage, progress, chain=spec.settlement.chain)
                _report(stage, report, progress)
        if on_a_node:
            try:
                settle_folder(folder, progress, chain=spec.settlement.chain)
            finally:
                _report(folder, report, progress)
        return RunResult(folder)

    return into(out, produce)


def _report(folder: Path, wanted: bool, progress: Progress) -> None:
    if wanted:
        from wattbazaar.api.report import report

        progress("Writing the report", 0, None)
        report(folder)

"""Run a scenario: trade, settle and report."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.progress import Progress, silent
from wattbazaar.experiments.sizing import sized_scenario
from wattbazaar.results.storage.outputs import Folder, into, report_may_fail
from wattbazaar.results.storage.staging import staged, temporary_folder
from wattbazaar.scenarios.loading.documents import Document, Source
from wattbazaar.scenarios.loading.scenario import scenario_document
from wattbazaar.scenarios.loading.writing import files_of

if TYPE_CHECKING:
    from wattbazaar.results.run import RunResult


def run(
    scenario: Source | Document,
    *,
    out: Folder | None = None,
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    seed: int | None = None,
    agent_classes: Mapping[str, type] | None = None,
    baseline: bool = True,
    optimum: bool = False,
    report: bool = True,
    force: bool = False,
    progress: Progress = silent,
) -> "RunResult":
    """Simulate a community, settle its bills and write its report.

    Args:
        scenario: A path, a shipped name, or a mapping with a scenario's keys.
        out: The folder to write; by default a temporary one that lasts as long as the result.
        overrides: Values by dotted key, such as `{"policy.vat": 0.1}`. None removes a key. A mechanism, a strategy or
            an agent may be a class.
        days: How many days to simulate; by default the scenario's.
        seed: Fixes every random draw; by default the scenario's.
        agent_classes: For groups, by name, a subclass of their kind of agent.
        baseline: Also run the same community with no local market.
        optimum: Also find the market's efficiency against a central planner with perfect foresight.
        report: Whether to write report.html. If that fails, the run is kept, with a warning.
        force: Replace earlier results in `out`. Files that wattbazaar did not write stay.
        progress: Called with the stage's name, the steps done and, where known, the steps in all.

    Raises:
        InputError: The input cannot be used.
        CheckError: Settlement failed. The results are kept.
    """
    document = scenario_document(scenario, overrides, days, seed, agent_classes)
    spec = sized_scenario(document, progress)

    def produce(folder: Path) -> "RunResult":
        with staged(folder, force, "run", [Path(document.label), *files_of(spec)]) as stage:
            from wattbazaar.experiments.simulating import simulate
            from wattbazaar.results.run import RunResult
            from wattbazaar.settlement.session import seal

            simulate(spec, stage, baseline, progress, optimum)
            seal(stage, progress)
            # A node's blocks cannot be taken back, so the results that they rest on are put in place first.
            on_a_node = spec.settlement.chain not in ("embedded", "off")
            if not on_a_node:
                failure = _finish(stage, folder, spec.settlement.chain, report, progress)
        if on_a_node:
            failure = _finish(folder, folder, spec.settlement.chain, report, progress)
        if failure:
            # A temporary folder goes with the error, so unsettled results move to one that stays.
            kept = folder if out is not None else folder.rename(temporary_folder())
            raise type(failure)(str(failure).replace(str(folder if on_a_node else stage), str(kept)))
        return RunResult(folder)

    return into(out, produce)


def _finish(folder: Path, out: Path, chain: str, with_report: bool, progress: Progress) -> Exception | None:
    """Settle and report in `folder`, which is or will become `out`, and return the error if settlement failed."""
    from wattbazaar.settlement.session import settle_folder

    failure = None
    try:
        settle_folder(folder, progress, chain=chain)
    except (CheckError, InputError) as error:
        failure = error
    if with_report:
        from wattbazaar.api.report import report

        progress("Writing the report", 0, None)
        with report_may_fail(out):
            report(folder)
    return failure

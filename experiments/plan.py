"""Answer a study and write its folder."""

import importlib
import shutil
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wattbazaar.core.progress import Progress, silent
from wattbazaar.experiments.executors.workers import start_workers
from wattbazaar.experiments.fronts import Choice
from wattbazaar.results.storage.outputs import cache_folder, report_may_fail
from wattbazaar.results.storage.staging import staged
from wattbazaar.scenarios.loading.documents import FORMAT, Document, Source, read_document
from wattbazaar.scenarios.loading.identity import digest
from wattbazaar.scenarios.loading.writing import files_of, write_document
from wattbazaar.scenarios.schema.studies.base import Study

if TYPE_CHECKING:
    from wattbazaar.planning.common.design import Design
    from wattbazaar.results.plan import PlanResult


def read_study(source: Source | Document) -> Document:
    """A study from a file, a shipped name, a mapping or a PyEPLAN input folder."""
    if not isinstance(source, Document | Mapping) and any(Path(source).glob("*_dist.csv")):
        from wattbazaar.scenarios.schema.studies.feeder.pyeplan import read_folder

        return read_folder(Path(source), str(source))
    return read_document(source)


def write_plan(
    document: Document,
    spec: Study,
    folder: Path,
    *,
    chosen: Choice | None = None,
    report: bool = False,
    force: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> "PlanResult":
    """Answer `spec`, the validated `document`, or export the `chosen` point of its front; and write `folder`."""
    with staged(folder, force, "plan", [Path(document.label), *files_of(spec)]) as stage:
        from wattbazaar.planning.common.design import Context
        from wattbazaar.results.plan import PlanResult

        checkpoints = cache_folder() / "checkpoints" / digest(spec)
        executor = partial(start_workers, workers, scheduler, files_of(spec)) if workers > 1 or scheduler else None
        planner = importlib.import_module(f"wattbazaar.planning.{spec.study}")
        began = time.perf_counter()
        context = Context(document.label, progress, checkpoints, workers, executor)
        design = chosen.export(planner, spec, context) if chosen else planner.plan(spec, context)
        _write(spec, design, time.perf_counter() - began, stage)
        if report:
            from wattbazaar.results.report.studies import write_plan_report

            progress("Writing the report", 0, None)
            with report_may_fail(folder):
                write_plan_report(PlanResult(stage))
    if not chosen:
        shutil.rmtree(checkpoints, ignore_errors=True)
    return PlanResult(folder)


def _write(spec: Study, design: "Design", seconds: float, folder: Path) -> None:
    from wattbazaar.results.storage.files import write_csv, write_json

    write_document(spec, folder / "study.toml")
    for name, table in design.tables.items():
        write_csv(table, folder / f"{name}.csv")
    if design.scenario is not None:
        _write_scenario(design, spec.name, folder)
    if design.points:
        write_json({"format": FORMAT, "points": design.points}, folder / "points.json")
    heading = {"format": FORMAT} | spec.model_dump(include={"name", "description", "currency", "seed", "study"})
    apart = ("tables", "scenario", "points")
    result = {key: value for key, value in vars(design).items() if not key.startswith(apart)}
    tables = {
        name: {"rows": len(table), "text": [column for column, kind in table.dtypes.items() if kind.kind == "O"]}
        for name, table in design.tables.items()
    }
    write_json(heading | result | {"seconds": round(seconds, 3), "tables": tables}, folder / "plan.json")


def _write_scenario(design: "Design", study: str, folder: Path) -> None:
    """Write the built community. Validating it here keeps the promise that `run` accepts it."""
    from wattbazaar.scenarios.schema.scenario import Scenario

    for name, table in design.scenario_inputs.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / name, index=False, lineterminator="\n")
    data = dict(design.scenario or {})
    if planned := design.details.get("planned"):
        data["planned"] = {"name": study} | {key: round(float(value), 6) + 0.0 for key, value in planned.items()}
    scenario = Document(data, "the plan's scenario", folder).validate(Scenario)
    write_document(scenario, folder / "scenario.toml", defaults=False)

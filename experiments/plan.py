"""Answer a study and write its folder."""

import importlib
import shutil
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.core.progress import Progress, silent
from wattbazaar.experiments.executors.workers import start_workers
from wattbazaar.experiments.fronts import choose_point
from wattbazaar.results.storage.outputs import Folder, cache_folder, into, report_may_fail
from wattbazaar.results.storage.staging import staged
from wattbazaar.scenarios.loading.documents import FORMAT, Document, Source, read_document
from wattbazaar.scenarios.loading.identity import digest
from wattbazaar.scenarios.loading.writing import files_of, write_document
from wattbazaar.scenarios.schema.studies import validate_study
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


def plan(
    study: Source | Document,
    *,
    out: Folder | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    force: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    point: int | None = None,
    year: int | None = None,
    progress: Progress = silent,
) -> "PlanResult":
    """Work out what to build.

    Args:
        study: A path, a shipped name, or a mapping with a study's keys. With `point`, the folder of a plan that has a
            Pareto front.
        out: The folder to write; by default a temporary one that lasts as long as the result.
        overrides: Values by dotted key. None removes a key.
        report: Whether to write report.html.
        force: Replace earlier results in `out`.
        workers: How many processes a long search uses.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        point: The number of a point on the front, which is written as a plan of its own, with no new search.
        year: With `point`, where the study spans several years: the one whose scenario is written.
        progress: Called with the stage's name, the steps done and, where known, the steps in all.

    Raises:
        InputError: The input cannot be used.
        CheckError: No solution exists.
    """
    chosen = choose_point(study, point, year, overrides, out, workers > 1 or scheduler is not None)
    document = read_study(chosen.study if chosen else study).changed(overrides)
    spec = validate_study(document)

    def produce(folder: Path) -> "PlanResult":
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

    return into(out, produce)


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
    answer = {key: value for key, value in vars(design).items() if not key.startswith(apart)}
    tables = {
        name: {"rows": len(table), "text": [column for column, kind in table.dtypes.items() if kind.kind == "O"]}
        for name, table in design.tables.items()
    }
    write_json(heading | answer | {"seconds": round(seconds, 3), "tables": tables}, folder / "plan.json")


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

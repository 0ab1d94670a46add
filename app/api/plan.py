"""Work out what to build."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from wattbazaar.core.progress import Progress, silent
from wattbazaar.experiments.fronts import choose_point
from wattbazaar.experiments.plan import read_study, write_plan
from wattbazaar.results.storage.outputs import Folder, into
from wattbazaar.scenarios.loading.documents import Document, Source
from wattbazaar.scenarios.schema.studies import validate_study

if TYPE_CHECKING:
    from wattbazaar.results.plan import PlanResult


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
    produce = partial(
        write_plan,
        document,
        validate_study(document),
        chosen=chosen,
        report=report,
        force=force,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    return into(out, produce)

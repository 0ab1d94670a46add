"""Set finished runs side by side."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.results.storage.outputs import Folder, into, report_may_fail
from wattbazaar.results.storage.staging import staged

if TYPE_CHECKING:
    from wattbazaar.results.comparison import CompareResult
    from wattbazaar.results.run import RunResult

Run: TypeAlias = "Folder | RunResult"


def compare(
    *runs: "Run | Sequence[Run] | Mapping[str, Run]",
    out: Folder | None = None,
    report: bool = True,
    force: bool = False,
) -> "CompareResult":
    """Show what changed from the first run to each of the others, for whom, and at what public cost.

    Args:
        *runs: Two or more, each a folder or a result, and called after its folder. To name them, pass one mapping of
            names to runs.
        out: The folder to write; by default a temporary one that lasts as long as the result.
        report: Whether to write report.html.
        force: Replace earlier results in `out`.

    Raises:
        InputError: One of them is no run, or their currencies differ.
    """
    from wattbazaar.experiments.comparison import write_comparison
    from wattbazaar.results.comparison import CompareResult
    from wattbazaar.results.report.comparisons.report import write_comparison_report

    named = _named(runs)
    if out is not None and any(run.folder.resolve().is_relative_to(Path(out).resolve()) for run in named.values()):
        raise InputError(f"{out}: holds a run that is being compared; choose another folder with --out")

    def produce(folder: Path) -> CompareResult:
        with staged(folder, force, "comparison") as stage:
            try:
                write_comparison(named, stage)
            except KeyError as error:
                cure = "run it again from its scenario.toml"
                raise InputError(f"{', '.join(named)}: one of these runs has no {error}; {cure}") from None
            if report:
                with report_may_fail(folder):
                    write_comparison_report(CompareResult(stage))
        return CompareResult(folder)

    result = into(out, produce)
    for note in result.summary["notes"]:
        warnings.warn(note, InputWarning, stacklevel=2)
    return result


def _named(given: Sequence["Run | Sequence[Run] | Mapping[str, Run]"]) -> "dict[str, RunResult]":
    pairs: list[tuple[str | None, Run]] = []
    for item in given:
        if isinstance(item, Mapping):
            pairs += [(str(name), run) for name, run in item.items()]
        elif isinstance(item, Sequence) and not isinstance(item, str):
            pairs += [(None, run) for run in item]
        else:
            pairs.append((None, item))
    if len(pairs) < 2:
        raise InputError("compare needs two runs or more; the first is the one that the others are set against")
    runs = [_open(run) for _, run in pairs]
    names = [name or _short_name(run, runs) for (name, _), run in zip(pairs, runs, strict=True)]
    return {
        name if names.count(name) == 1 else f"{name} ({number})": run
        for number, (name, run) in enumerate(zip(names, runs, strict=True), 1)
    }


def _open(run: Run) -> "RunResult":
    from wattbazaar.results.run import RunResult

    if isinstance(run, RunResult):
        return run
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"{run!r}: is not a run; give a run's folder, or what `wattbazaar.run` returned")
    if Path(run, "plan.json").is_file():
        raise InputError(f"{run}: is a plan; `run` its scenario.toml first, or `sweep` the study to compare designs")
    if Path(run, "sweep.json").is_file():
        raise InputError(f"{run}: is a sweep, whose report compares its cases; with --keep, its runs are under runs/")
    return RunResult(run)


def _short_name(run: "RunResult", runs: Sequence["RunResult"]) -> str:
    """The folder's name, with as many of its parents as tell it from the others."""
    folder = run.folder.resolve()
    if folder.name == "result" and folder.parent.name.startswith("wattbazaar-"):
        return str(run.summary["name"])
    folders = [each.folder.resolve() for each in runs]
    others = [other.parts for other in folders if other != folder]
    depth = 1
    while any(parts[-depth:] == folder.parts[-depth:] for parts in others):
        depth += 1
    return Path(*folder.parts[-depth:]).as_posix()

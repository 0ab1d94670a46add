"""Run a scenario or study over many values and seeds, and say what changed."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import CheckError, InputError, InputWarning, suggestion
from wattbazaar.core.progress import Progress, silent
from wattbazaar.experiments.plan import read_study
from wattbazaar.experiments.sweeps import target as searching
from wattbazaar.experiments.sweeps.cases import Case, Space
from wattbazaar.experiments.sweeps.folder import OpenSweep, opened, same_sweep_under
from wattbazaar.experiments.sweeps.job import Extras
from wattbazaar.experiments.sweeps.runner import Runner
from wattbazaar.results.metrics.condition import Condition
from wattbazaar.results.storage.outputs import Folder, into, report_may_fail
from wattbazaar.results.storage.staging import chosen_or_new
from wattbazaar.results.storage.sweep_journal import FORMAT, run_name, write_heading
from wattbazaar.scenarios.loading.documents import Document, Source
from wattbazaar.scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    from wattbazaar.results.sweep import SweepResult


@dataclass(frozen=True)
class Under:
    """In place of an output folder: the one under `parent` that holds the same sweep, or else a new one."""

    parent: Path


def sweep(
    scenario: Source | Document,
    vary: Mapping[str, Any] | None = None,
    *,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    seeds: int = 1,
    samples: int | None = None,
    target: str | None = None,
    figures: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    agent_classes: Mapping[str, type] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    baseline: bool = False,
    optimum: bool = False,
    settle: bool = False,
    keep: bool = False,
    out: Folder | Under | None = None,
    report: bool = True,
    force: bool = False,
    progress: Progress = silent,
) -> "SweepResult":
    """Run every case with the same seeds, and set each against the first.

    Args:
        scenario: A scenario or study: a path, a shipped name, or a mapping with its keys.
        vary: For each dotted key a list of values, which may be classes, or text as `--vary` takes it, such as
            "0..1:5". The cases are their grid.
        variants: Named sets of changes by dotted key, each of which is set against the unchanged scenario.
        seeds: How many seeds each case is run with, counted up from the scenario's.
        samples: In place of the grid, a Latin hypercube of this many points.
        target: A condition such as "unserved_share < 1%". The one varied range is searched for the value that meets it.
        figures: The figures to report; the tables hold them all.
        overrides: Values by dotted key that hold in every case.
        days: How many days each run lasts; by default the scenario's.
        agent_classes: For groups, by name, a subclass of their kind of agent, in every case.
        workers: How many processes to use; by default one a core. With 1, the runs stay in this process.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        baseline: Also run each case's no-trade baseline.
        optimum: Also find each run's efficiency against the central optimum.
        settle: Also settle each run on an embedded chain.
        keep: Keep each run's folder, under runs/.
        out: The folder to write, in which an earlier start of the same sweep is resumed; by default a temporary one.
        report: Whether to write report.html.
        force: Start afresh, whatever results are in `out`.
        progress: Called with the stage's name, the steps done and, where known, the steps in all.

    Raises:
        InputError: A key or a value cannot be used in any case.
        CheckError: No run succeeded. Other failed runs are recorded in the result.
    """
    for name, count in (("seeds", seeds), ("samples", samples), ("workers", workers)):
        if count is not None and (not isinstance(count, int) or count < 1):
            raise InputError(f"--{name} is {count}; it must be a whole number, 1 or more")
    document = read_study(scenario)
    extras = Extras(baseline, optimum, settle, keep)
    if "study" in document.data and (days is not None or baseline or optimum or settle):
        raise InputError(f"{document.label}: is a study, so --days, --baseline, --optimum and --settle do not apply")
    fixed = dict(overrides or {}) | ({} if days is None else {"time.days": days})
    space = Space(document, fixed, vary or {}, variants or {}, progress, agent_classes)
    condition = None if target is None else Condition.parse(target)
    if condition:
        searching.check_space(space, samples)
    steps = searching.SCAN_STEPS if condition else None
    cases = space.hypercube(samples, seeds) if samples else space.grid(seeds, steps)
    # A kept run can be settled later, so a fixed settlement key has an effect there.
    fixed_keys = [] if keep else _switched_on(fixed)
    _check_settlement([*space.changed_keys, *fixed_keys], cases, settle)
    shown = [figures] if isinstance(figures, str) else list(figures)
    if condition:
        shown.insert(0, condition.figure)
    heading: dict[str, Any] = _heading(space, cases, seeds, extras) | {
        "design": "target" if condition else "hypercube" if samples else "grid",
        "condition": condition and asdict(condition),
        "figures": list(dict.fromkeys(shown)),
    }

    def produce(folder: Path) -> "SweepResult":
        # The workers stop before the report is written; the folder stays locked until after it.
        with ExitStack() as stack:
            with ExitStack() as pool:
                check = partial(_check_figures, shown)
                runner = Runner(document.label, heading["seeds"], extras, workers, scheduler, progress, check, pool)
                runner.connect(cases)
                state = stack.enter_context(opened(folder, heading, force, [Path(document.label)]))
                runner.run(state, cases)
                if condition:
                    searching.narrow(space, cases, condition, partial(_records, runner, state, heading))
            return _finish(folder, report, progress)

    if not isinstance(out, Under):
        return into(out, produce)
    with chosen_or_new(same_sweep_under(out.parent, heading), out.parent, heading["name"]) as folder:
        return produce(folder)


def _heading(space: Space, cases: Sequence[Case], seeds: int, extras: Extras) -> dict[str, Any]:
    first = next((case.spec for case in cases if case.spec), None)
    if first is None:
        raise CheckError(str(cases[0].error))
    return {
        "format": FORMAT,
        "release": version("wattbazaar"),
        **first.model_dump(include={"name", "description", "currency"}),
        "kind": "study" if space.is_study else "scenario",
        "days": first.time.days if isinstance(first, Scenario) and "time.days" not in space.changed_keys else None,
        "keys": list(space.keys),
        "ranges": {key: [span.first, span.last] for key, span in space.spans.items()},
        "changes": space.changes(),
        "seeds": list(range(first.seed, first.seed + seeds)),
        "extras": asdict(extras),
        "asked": [case.digest for case in cases if case.digest],
        "cases": [case.stored() for case in cases],
    }


def _switched_on(overrides: Mapping[str, Any]) -> list[str]:
    return [key for key, value in overrides.items() if str(value).lower() != "off"]


def _check_settlement(keys: Sequence[str], cases: Sequence[Case], settle: bool) -> None:
    idle = [key for key in keys if key.startswith("settlement.") and key != "settlement.period"]
    if idle and not settle:
        raise InputError(f"{idle[0]}: changes nothing, since a sweep does not settle on chain; add --settle")
    chains = {case.spec.settlement.chain for case in cases if isinstance(case.spec, Scenario)}
    if settle and chains and ("embedded" not in chains or chains - {"embedded", "off"}):
        raise InputError("--settle: each run settles on a chain of its own; add --set settlement.chain=embedded")


def _check_figures(wanted: Sequence[str], figures: Mapping[str, Any]) -> None:
    for name in wanted:
        if name not in figures:
            raise InputError(f"'{name}' is not a figure of these runs; {suggestion(name, figures)}")


def _records(runner: Runner, state: OpenSweep, heading: dict[str, Any], case: Case) -> list[dict[str, Any]]:
    """A record for each seed of a case, which is added to the sweep if it is new."""
    if case.stored() not in heading["cases"]:
        heading["cases"].append(case.stored())
        write_heading(state.folder, heading)
        runner.run(state, [case], "Narrowing the search")
    return [state.records[run_name(case.digest, seed)] for seed in runner.seeds] if case.digest else []


def _finish(folder: Path, with_report: bool, progress: Progress) -> "SweepResult":
    from wattbazaar.results.report.sweeps.report import write_sweep_report
    from wattbazaar.results.sweep import SweepResult

    result = SweepResult(folder)
    result._write_tables()
    records = result._records.values()
    for doubt in dict.fromkeys(doubt for record in records for doubt in record.get("warnings", [])):
        warnings.warn(doubt, InputWarning, stacklevel=5)
    if all("error" in record for record in records):
        kind = InputError if all(record.get("bad_input") for record in records) else CheckError
        raise kind(f"every run failed; the first: {result.failures['error'].iloc[0]}")
    if with_report:
        progress("Writing the report", 0, None)
        with report_may_fail(folder):
            write_sweep_report(result)
    return result

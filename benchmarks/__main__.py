"""Run the benchmarks and print their table as Markdown. Exits with 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.processes import wattbazaar
from benchmarks.rows import HEADER, CannotRun, Row

# Each is a function of a scratch folder and of whether to be quick, and yields rows.
JOBS = {
    "auction": "auction:measure",
    "congestion": "congestion:measure",
    "year": "commands:year",
    "start": "commands:start",
    "first-run": "commands:first_run",
    "town": "scaling:many_participants",
    "decade": "scaling:many_years",
    "sweep-run": "sweeps:one_run",
    "sweeps": "sweeps:measure",
    "settlement": "settlement:measure",
    "reading": "reading:measure",
    "electrification": "studies.electrification:measure",
    "hybrid": "studies.hybrid:measure",
    "feeder": "studies.feeder:measure",
    "pareto": "studies.pareto:measure",
    "multiyear": "studies.multiyear:measure",
    "other-studies": "studies.others:measure",
}
ONLY_IF_NAMED = {"paper-front": "studies.multiyear:paper_front"}


def rows_of(job: str, quick: bool) -> Iterator[Row]:
    """A job that fails, or lacks its peer or data, has not met its targets; the others still run."""
    module, function = (JOBS | ONLY_IF_NAMED)[job].split(":")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            yield from getattr(importlib.import_module(f"benchmarks.{module}"), function)(Path(scratch), quick)
        except CannotRun as cause:
            yield Row(job, f"not run: {cause}", met=False)
        except Exception as error:
            traceback.print_exc()
            yield Row(job, f"failed: {type(error).__name__}", met=False)


def _machine() -> str:
    described = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    names = [line.partition(":")[2].strip() for line in described if line.startswith("model name")]
    chip = names[0] if names else platform.machine()
    return f"{chip}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def _warm_up() -> None:
    """Compile the kernels, so that only the job `first-run` counts that."""
    with tempfile.TemporaryDirectory() as scratch:
        wattbazaar("run", "quetta", "--days", 2, "--set", "settlement.chain=off", "--no-report", folder=Path(scratch))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    named = f"any of {', '.join(JOBS)}, and by default all of these; or {', '.join(ONLY_IF_NAMED)}"
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=named)
    parser.add_argument("--quick", action="store_true", help="use small sizes, and leave out what has none")
    options = parser.parse_args(arguments)
    for job in set(options.jobs) - {*JOBS, *ONLY_IF_NAMED}:
        parser.error(f"there is no job '{job}'; name {named}")
    _warm_up()
    print(f"{_machine()}.{' Quick sizes.' * options.quick}\n\n{HEADER}", flush=True)
    missed = 0
    for job in options.jobs or JOBS:
        began = time.perf_counter()
        for row in rows_of(job, options.quick):
            print(row.markdown(), flush=True)
            missed += row.met is False
        print(f"{job} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())

"""Two workers are at least 1.7 times as fast as one, on 40 runs of a month of `quetta`.

Each sweep is a whole command, timed by the wall clock, so this needs two idle cores. A worker's start, in which it
imports the libraries and loads the compiled kernels, does not shrink with more workers; the second row leaves it out.
"""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.processes import wattbazaar
from benchmarks.rows import Row, at_least, figure, require
from wattbazaar import sweep


def _sweep(out: Path, workers: int, seeds: int, days: int) -> tuple[float, float, list[Any]]:
    """Seconds for the whole command, runs a second once every worker has done its first, and the figures."""
    options = f"quetta --vary policy.vat=0,0.05,0.1,0.15 --seeds {seeds} --days {days} --workers {workers}".split()
    began = time.perf_counter()
    wattbazaar("sweep", *options, "--out", out, folder=out.parent)
    seconds = time.perf_counter() - began
    records = [json.loads(line) for line in (out / "runs.jsonl").read_text(encoding="utf-8").splitlines() if line]
    ends = sorted(record["ended"] for record in records)
    started = max(record["ended"] for record in sorted(records, key=lambda r: r["ended"] - r["seconds"])[:workers])
    rate = sum(end > started for end in ends) / max(ends[-1] - started, 1e-9)
    return seconds, rate, sorted((record["run"], record["figures"]["welfare"]) for record in records)


def one_run(scratch: Path, quick: bool) -> Iterator[Row]:
    """What each run costs a worker that has started, which sizes a cluster."""
    sweep("quetta", days=2, workers=1, report=False)
    for days, seeds in [(30, 4)] if quick else [(30, 4), (365, 2)]:
        began = time.process_time()
        sweep("quetta", days=days, seeds=seeds, overrides={"seed": days}, workers=1, report=False)
        yield Row(
            f"One run of {days} days of `quetta` in a sweep", f"{figure((time.process_time() - began) / seeds)} s"
        )


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    if quick:
        return
    _sweep(scratch / "compiling", 1, 1, 2)
    (one, one_rate, figures), (two, two_rate, same) = (_sweep(scratch / f"{n}", n, 10, 30) for n in (1, 2))
    require(figures == same, "two workers gave other results than one")
    job = "Sweep 40 runs of 30 days of `quetta`, two workers over one, by the wall clock"
    yield at_least(job, one / two, 1.7, f"{figure(two)} s against {figure(one)}")
    note = f"{figure(two_rate)} runs a second against {figure(one_rate)}"
    yield at_least("The same, once they have started", two_rate / one_rate, 1.7, note)

"""Whole commands, as a user starts them: imports and all."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import wattbazaar
from benchmarks.rows import Row, figure, under

_MISSPELT = 'format = 1\n[[households]]\nname = "home"\nlaod = { kw = 1 }\n'


def year(scratch: Path, quick: bool) -> Iterator[Row]:
    days = 30 if quick else 365
    usage = wattbazaar("run", "quetta", "--days", days, folder=scratch)
    job = f"{days} days of `quetta`, whole command with baseline, chain and report"
    yield under(job, usage.seconds, 20)
    yield under("The same: peak memory", usage.peak_mb, 600, "MB")


def start(scratch: Path, quick: bool) -> Iterator[Row]:
    """The median of a few tries."""
    (scratch / "misspelt.toml").write_text(_MISSPELT, encoding="utf-8")
    jobs = {"`--help`": ("--help", 0), "`list`": ("list", 0), "A scenario error": ("run misspelt.toml", 2)}
    for job, (command, status) in jobs.items():
        tries = [wattbazaar(*command.split(), folder=scratch, status=status).seconds for _ in range(3 if quick else 7)]
        yield under(job, sorted(tries)[len(tries) // 2], 0.5)


def first_run(scratch: Path, quick: bool) -> Iterator[Row]:
    """What `make run` does after the install, with no kernel compiled yet."""
    if quick:
        return
    usage = wattbazaar("run", "quetta", "--out", "first", folder=scratch, NUMBA_CACHE_DIR=str(scratch / "kernels"))
    compiling = json.loads((scratch / "first" / "summary.json").read_text(encoding="utf-8"))["compile_cpu_seconds"]
    note = f"{figure(compiling)} s of it compiling; {figure(usage.peak_mb)} MB"
    yield under("The first `wattbazaar run quetta` after an install", usage.seconds, 60, note=note)
    yield Row("The second", f"{figure(wattbazaar('run', 'quetta', folder=scratch).seconds)} s")

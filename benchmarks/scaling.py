"""A town on a laptop, and a long run: whole commands, with baseline, chain and report."""

import json
import shutil
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.peers import ROOT
from benchmarks.processes import Usage, wattbazaar
from benchmarks.rows import Row, figure, require, under


def town(times: int) -> dict[str, Any]:
    """`quetta` with so many times its homes, and a plant, line and truck as many times as large."""
    scenario = tomllib.loads((ROOT / "scenarios" / "shipped" / "quetta.toml").read_text(encoding="utf-8"))
    for group in scenario["households"] + scenario["prosumers"]:
        group["count"] *= times
    for line in scenario["lines"]:
        line["limit_kw"] *= times
    for owner in scenario["operators"] + scenario["trucks"]:
        for asset in filter(None, map(owner.get, ("pv", "battery", "diesel"))):
            asset |= {size: asset[size] * times for size in ("kw", "kwh") if size in asset}
    return scenario


def _run(scratch: Path, times: int, days: int) -> tuple[Usage, float, float]:
    """The command's usage, its slot loop's nanoseconds an agent-step, and its report's megabytes."""
    (scratch / "town.toml").write_text(tomli_w.dumps(town(times)), encoding="utf-8")
    usage, out = wattbazaar("run", "town.toml", "--days", days, "--out", "town", folder=scratch), scratch / "town"
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    require(summary["settlement"]["status"] == "settled" and summary["baseline"], "the run was not whole")
    step_ns = 1e9 * summary["simulation_cpu_seconds"] / (summary["participants"] * summary["slots"])
    report_mb = (out / "report.html").stat().st_size / 1e6
    shutil.rmtree(out)
    return usage, step_ns, report_mb


def many_participants(scratch: Path, quick: bool) -> Iterator[Row]:
    times, days = (10, 7) if quick else (100, 365)
    (small, small_ns, _), (large, large_ns, report_mb) = _run(scratch, times // 10, days), _run(scratch, times, days)
    job, tenth = f"{250 * times:,} participants for {days} days", f"{25 * times:,}"
    yield under(f"{job}: peak memory", large.peak_mb, 2000, "MB", f"in {figure(large.seconds)} s")
    note = f"{figure(large_ns)} ns against {figure(small_ns)}"
    yield under(f"{job}: slot loop's cost an agent-step, over that at {tenth}", large_ns / small_ns, 1.5, "times", note)
    yield under(f"{job}: the same, whole command", large.seconds / small.seconds / 10, 1.5, "times")
    yield under(f"{job}: report", report_mb, 10, "MB")


def many_years(scratch: Path, quick: bool) -> Iterator[Row]:
    days = 30 if quick else 365
    short, long = _run(scratch, 1, days)[0], _run(scratch, 1, 10 * days)[0]
    job = f"`quetta` for {10 * days:,} days: peak memory over that of {days}"
    yield under(
        job, long.peak_mb / short.peak_mb, 1.2, "times", f"{figure(long.peak_mb)} MB against {figure(short.peak_mb)}"
    )

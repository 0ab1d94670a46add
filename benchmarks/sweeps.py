"""Two workers are at least 1.7 times as fast as one, on 40 runs of a month of `quetta`.

Each sweep is a whole command, timed by the wall clock, so this needs two idle cores. A worker's start, in which it
imports the libraries and loads the compiled kernels, does not shrink with more workers; the second row leaves it out.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

TARGET_RATIO = 1.7


def _sweep(out: Path, workers: int, seeds: int, days: int) -> tuple[float, float, list[Any]]:
    """Seconds for the whole command, runs a second once every worker has done its first, and the figures."""
    options = f"quetta --vary policy.vat=0,0.05,0.1,0.15 --seeds {seeds} --days {days} --workers {workers}".split()
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "wattbazaar", "sweep", *options, "--out", out], check=True, capture_output=True
    )
    seconds = time.perf_counter() - began
    records = [json.loads(line) for line in (out / "runs.jsonl").read_text(encoding="utf-8").splitlines() if line]
    ends = sorted(record["ended"] for record in records)
    started = max(record["ended"] for record in sorted(records, key=lambda r: r["ended"] - r["seconds"])[:workers])
    rate = sum(end > started for end in ends) / max(ends[-1] - started, 1e-9)
    return seconds, rate, sorted((record["run"], record["figures"]["welfare"]) for record in records)


def measure(seeds: int = 10, days: int = 30) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        _sweep(Path(scratch, "compiling"), 1, 1, 2)
        (one, one_rate, figures), (two, two_rate, same) = (
            _sweep(Path(scratch, f"{n}"), n, seeds, days) for n in (1, 2)
        )
    job = f"{4 * seeds} runs of {days} days of quetta, two workers against one"
    ratios = {
        f"{job}: the whole command ({two:.1f} s and {one:.1f} s)": one / two,
        f"{job}: once they have started ({two_rate:.2f} and {one_rate:.2f} runs a second)": two_rate / one_rate,
    }
    target = f"{TARGET_RATIO} times as fast, with the same results"
    return [
        {"job": name, "ratio": ratio, "target": target, "met": ratio >= TARGET_RATIO and figures == same}
        for name, ratio in ratios.items()
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")

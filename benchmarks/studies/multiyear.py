"""Soroti's front at the shipped size and at the paper's, and the solves that A-AUGMECON2 saves on it."""

import time
from typing import Any

from wattbazaar.api.plan import plan

# CPU seconds. The paper's grid is to take under 30 minutes on two cores; this asks that of one.
TARGETS = {3: 150.0, 6: 1800.0}
SMALL = {"economics.years": 1, "economics.representative_days": 1, "pareto.intervals": 6}


def _timed(overrides: dict[str, Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = plan("soroti", overrides=overrides, report=False)
    return time.process_time() - began, result


def _front(intervals: int, target: float) -> dict[str, Any]:
    seconds, result = _timed({"pareto.intervals": intervals})
    counts, gaps = result.details["front"], result.front()["gap"]
    job = (
        f"plan soroti, {counts['grid_points']:,} grid points ({counts['solves']} solves, {len(gaps)} designs, "
        f"gap {gaps.median():.1%} at the median and {gaps.max():.1%} at worst)"
    )
    whole = not (counts["resumed"] or counts["unsolved"] or counts["unrepaired"] or gaps.isna().any())
    return {"job": job, "seconds": seconds, "target": f"under {target:g} s", "met": whole and seconds < target}


def saving() -> dict[str, Any]:
    (_, plain), (seconds, pruned) = (_timed(SMALL | {"pareto.method": name}) for name in ("augmecon2", "a-augmecon2"))
    before, after = plain.details["front"]["solves"], pruned.details["front"]["solves"]
    return {
        "job": f"one day of soroti, 2,401 grid points: {after} solves, against {before} by AUGMECON2",
        "seconds": seconds,
        "target": "42% fewer, as in the paper",
        "met": after <= 0.58 * before,
    }


def measure() -> list[dict[str, Any]]:
    return [saving(), *(_front(intervals, target) for intervals, target in TARGETS.items())]


if __name__ == "__main__":
    print(*measure(), sep="\n")

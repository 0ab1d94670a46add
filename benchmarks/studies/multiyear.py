"""Soroti's front at the shipped size and at the paper's, and the solves that A-AUGMECON2 saves on it."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.rows import Row, require, under
from benchmarks.studies.timing import planned

SMALL = {"economics.years": 1, "economics.representative_days": 1, "pareto.intervals": 6}


def _front(intervals: int, most_seconds: float) -> Row:
    seconds, result = planned("soroti", overrides={"pareto.intervals": intervals}, report=False)
    counts, gaps = result.details["front"], result.front()["gap"]
    whole = not (counts["resumed"] or counts["unsolved"] or counts["unrepaired"] or gaps.isna().any())
    require(whole, "the front is not whole, or was resumed")
    note = f"{counts['solves']} solves, {len(gaps)} designs, median gap {gaps.median():.1%}, worst {gaps.max():.1%}"
    return under(f"Plan `soroti` on {counts['grid_points']:,} grid points", seconds, most_seconds, note=note)


def _saving() -> Row:
    before, after = (
        planned("soroti", overrides=SMALL | {"pareto.method": method}, report=False)[1].details["front"]["solves"]
        for method in ("augmecon2", "a-augmecon2")
    )
    job, saved = "One day of `soroti` on 2,401 grid points: solves saved on AUGMECON2", 1 - after / before
    return Row(job, f"{saved:.0%} ({after} against {before})", "42%, as in the paper", saved >= 0.42)


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    if not quick:
        yield _saving()
        yield _front(3, 150)


def paper_front(scratch: Path, quick: bool) -> Iterator[Row]:
    """The paper's grid is to take under 30 minutes on two cores; this asks that of one."""
    if not quick:
        yield _front(6, 1800)

"""The shipped studies that have no target."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.rows import Row, figure
from benchmarks.studies.timing import planned


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    for study in ("quetta-home",) if quick else ("quetta-home", "pakistan", "baran-wu", "quetta-sizing"):
        yield Row(f"Plan `{study}`", f"{figure(planned(study)[0])} s")

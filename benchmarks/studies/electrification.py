"""Each Loralai case, planned in under 20 seconds."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.rows import Row, under
from benchmarks.studies.timing import planned


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    for case in (3,) if quick else range(1, 6):
        yield under(f"Plan `loralai-{case}`", planned(f"loralai-{case}")[0], 20)

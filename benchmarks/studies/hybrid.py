"""One full swarm search in seconds, and Bada's 16 combinations of flexible categories in under two minutes."""

import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.rows import Row, under
from benchmarks.studies.timing import planned
from wattbazaar.planning.hybrid.sizing import size, systems
from wattbazaar.planning.hybrid.year import build_year
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies.hybrid import HybridStudy


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    study = read_document("bada").validate(HybridStudy)
    system = systems(study, build_year(study, "bada"))[0]
    size(system, "bada")  # Compiles the simulation, once for each installation.
    began = time.process_time()
    size(system, "bada")
    yield under("Size `bada` with one swarm of 100 particles and 100 iterations", time.process_time() - began, 5)
    if not quick:
        seconds, _ = planned("bada", overrides={"compare.shares": []})
        yield under("Plan `bada`: 16 combinations, with and without diesel", seconds, 120)

"""One full swarm search in seconds, and Bada's 16 combinations of flexible categories in under two minutes."""

import time
from collections.abc import Callable
from typing import Any

from wattbazaar.api.plan import plan
from wattbazaar.planning.hybrid.sizing import size, systems
from wattbazaar.planning.hybrid.year import build_year
from wattbazaar.scenarios.documents import read_document
from wattbazaar.scenarios.studies.hybrid import HybridStudy


def _timed(job: str, work: Callable[[], object], limit: float) -> dict[str, Any]:
    began = time.process_time()
    work()
    seconds = time.process_time() - began
    return {"job": job, "seconds": seconds, "target": f"under {limit:g} s", "met": seconds < limit}


def measure() -> list[dict[str, Any]]:
    study = read_document("bada").validate(HybridStudy)
    system = systems(study, build_year(study, "bada"))[0]
    size(system, "bada")  # Compiles the simulation, once for each installation.
    combinations = {"compare.shares": []}
    return [
        _timed("one swarm of 100 particles and 100 iterations", lambda: size(system, "bada"), 5.0),
        _timed(
            "plan bada: 16 combinations, with and without diesel", lambda: plan("bada", overrides=combinations), 120.0
        ),
    ]

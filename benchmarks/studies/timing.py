"""The CPU time of a plan."""

import time
from typing import Any

import wattbazaar


def planned(study: str, **options: Any) -> tuple[float, Any]:
    """Its seconds and its result."""
    plan = wattbazaar.plan
    began = time.process_time()
    result = plan(study, **options)
    return time.process_time() - began, result

"""Each Loralai case, planned in under 20 seconds."""

import time
from typing import Any

from wattbazaar.api.plan import plan

TARGET_SECONDS = 20.0


def measure() -> list[dict[str, Any]]:
    rows = []
    for name in (f"loralai-{case}" for case in range(1, 6)):
        began = time.process_time()
        plan(name)
        seconds = time.process_time() - began
        target = f"under {TARGET_SECONDS:g} s"
        rows.append({"job": f"plan {name}", "seconds": seconds, "target": target, "met": seconds < TARGET_SECONDS})
    return rows

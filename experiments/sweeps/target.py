"""Search a range for the value at which a figure meets a condition."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from wattbazaar.core.errors import InputError
from wattbazaar.experiments.sweeps.cases import Case, Space
from wattbazaar.results.metrics.condition import Condition

SCAN_STEPS = 9
_HALVINGS = 6


def check_space(space: Space, samples: int | None) -> None:
    if len(space.keys) != 1 or not space.spans or samples is not None:
        raise InputError("--target: needs one --vary KEY=LOW..HIGH, with no --samples or --variant; --set the rest")


def narrow(
    space: Space, scanned: Sequence[Case], condition: Condition, records: Callable[[Case], list[dict[str, Any]]]
) -> None:
    """Halve the first step of the scan across which the mean over the seeds starts or stops meeting the condition.

    `records` runs a case, if need be, and gives a record for each seed. The values tried never depend on the workers.
    """
    ((key, span),) = space.spans.items()

    def meets(case: Case) -> bool | None:
        found = [record.get("figures", {}).get(condition.figure) for record in records(case)]
        return None if not found or None in found else condition.holds(fmean(found))

    known = [(case.values[key], met) for case in scanned if (met := meets(case)) is not None]
    crossing = next((place for place in range(1, len(known)) if known[place][1] != known[0][1]), None)
    if crossing is None:
        return
    near, near_meets = known[crossing - 1]
    far, _ = known[crossing]
    # Whole numbers are halved until the two ends are neighbours.
    for _ in range(64 if span.whole else _HALVINGS):
        share = ((near + far) / 2 - span.first) / (span.last - span.first)
        middle = span.at(share)
        if middle in (near, far):
            return
        met = meets(space.case({key: middle}))
        if met is None:
            return
        if met == near_meets:
            near = middle
        else:
            far = middle

"""Readings that a file lacks."""

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.clocks import duration
from wattbazaar.readers.records import Record
from wattbazaar.readers.timestamps import DAY

SHORT_GAP = 3 * 3600
"""Seconds. Gaps up to this long are bridged without being asked for..."""
MOST_BRIDGED = 0.1
"""...while they make up no more than this share of the readings used."""
MUCH_FILLED = 0.05
"""Where more than this share of a series is filled, every run says so, whatever the rule."""
_CURE = 'choose how to fill gaps with gaps = "nearest-day", "interpolate" or "zero"'


def runs(missing: Flags) -> tuple[Ints, Ints]:
    """Where each gap begins, and its length."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def outside_readings(values: Floats) -> Flags:
    """The steps before the first reading and after the last."""
    known = ~np.isnan(values)
    return np.asarray(~(np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]))


def check_gaps(missing: Flags, used: Flags, record: Record, name: str) -> None:
    """Refuse gaps in the `used` readings that are too long or too many to be bridged unasked."""
    firsts, lengths = runs(missing)
    touched = np.concatenate([[0], np.cumsum(used)])
    long = (lengths * record.step > SHORT_GAP) & (touched[firsts + lengths] > touched[firsts])
    if long.any():
        gap = int(np.argmax(long))
        length = duration(lengths[gap] * record.step)
        raise InputError(f"{name} has a gap of {length} from {record.when(int(firsts[gap]))}; {_CURE}")
    count = np.count_nonzero(missing & used)
    if count * record.step > SHORT_GAP and count > MOST_BRIDGED * used.sum():
        raise InputError(f"{name} lacks {count:,} of the {used.sum():,} readings that are needed; {_CURE}")


def fill(values: Floats, rule: str | None, step: int, name: str) -> Floats:
    """Replace NaN by zero, by the same time on the nearest day that has it, or by a straight line."""
    missing = np.isnan(values)
    if rule == "zero":
        return np.where(missing, 0.0, values)
    if missing.all():
        raise InputError(f"{name} has no readings")
    values = values.copy()
    a_day = max(1, DAY // step)
    for time in np.unique(np.flatnonzero(missing) % a_day) if rule == "nearest-day" else ():
        days = values[time::a_day]
        known = np.flatnonzero(~np.isnan(days))
        if len(known):
            days[:] = days[known[np.searchsorted((known[1:] + known[:-1]) / 2, np.arange(len(days)))]]
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))

"""The days of a file that have data, and the keys that deal with what is missing in them."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.clocks import written
from wattbazaar.readers.gaps import MOST_BRIDGED, SHORT_GAP, outside_readings, runs
from wattbazaar.readers.records import Record
from wattbazaar.readers.timestamps import DAY

_ANY_YEAR = dt.date(2025, 1, 1)
_LONG_BREAK = 7 * DAY


@dataclass(frozen=True)
class Period:
    start: dt.date
    days: int
    steps: slice
    """Those of the record that it touches."""
    overhangs: bool = False
    """Whether it reaches past the record."""


def find_period(record: Record, series: list[Floats], zone: str, whole_days: bool = True) -> Period:
    """The whole days between the first reading and the last or, with none or if asked, every day with a reading."""
    if record.calendar != "dated":
        seconds = record.steps * record.step
        return Period(_ANY_YEAR, max(1, min(365, seconds // DAY)), slice(None), overhangs=seconds < DAY)
    first, after = _stretch_with_data(np.any([~np.isnan(values) for values in series], axis=0), record.step)
    opens = dt.datetime.fromisoformat(written(record.start + first * record.step, zone))
    closes = dt.datetime.fromisoformat(written(record.start + after * record.step, zone))
    nearly_a_day = dt.timedelta(minutes=1439)
    start = (opens + nearly_a_day).date()
    end = closes.date()
    if end <= start or not whole_days:
        start = opens.date()
        # A counter's last row opens a step of which nothing is known.
        end = max((closes + nearly_a_day).date(), start + dt.timedelta(days=1))
    edges = Timeline(start, (end - start).days, 60, zone).edges[[0, -1]]
    low, high = (edges - record.start) / record.step
    steps = slice(max(0, int(np.floor(low))), min(record.steps, int(np.ceil(high))))
    return Period(start, (end - start).days, steps, overhangs=bool(low < 0 or high > record.steps))


def _stretch_with_data(known: Flags, step: int) -> tuple[int, int]:
    """From the first reading to the last or, if that is mostly empty, the fullest part between long breaks."""
    places = np.flatnonzero(known)
    if not len(places):
        return 0, len(known)
    if 2 * len(places) < places[-1] - places[0]:
        parts = np.split(places, np.flatnonzero(np.diff(places) * step > _LONG_BREAK) + 1)
        places = max(parts, key=len)
    first = int(places[0])
    after = int(places[-1]) + 1
    # A short gap at the file's edge is bridged like any other, and costs no day.
    slack = SHORT_GAP // step
    return (0 if first <= slack else first), (len(known) if len(known) - after <= slack else after)


def _too_much_to_bridge(missing: Flags, used: Flags, step: int) -> bool:
    firsts, lengths = runs(missing)
    touched = np.concatenate([[0], np.cumsum(used)])
    is_long = (lengths * step > SHORT_GAP) & (touched[firsts + lengths] > touched[firsts])
    count = np.count_nonzero(missing & used)
    return bool(is_long.any() or (count * step > SHORT_GAP and count > MOST_BRIDGED * used.sum()))


def lacks_its_nights(values: Floats, step: int) -> bool:
    """Whether the gaps of a generator's log are the times of day at which it gives next to nothing."""
    missing = np.isnan(values)
    if not missing.any() or missing.all() or step > 3600:
        return False
    time_of_day = np.arange(len(values)) % (DAY // step)
    usual = np.bincount(time_of_day, np.nan_to_num(np.abs(values))) / np.bincount(time_of_day, ~missing).clip(min=1)
    return bool((usual[time_of_day[missing]] < 0.1 * usual.max()).mean() > 0.7)


def gap_keys(record: Record, series: list[Floats], period: Period, role: str) -> dict[str, Any]:
    """The keys without which a run over the period would be refused. `role` is "load", "plant" or another."""
    keys: dict[str, Any] = {}
    is_energy = role in ("load", "plant")
    in_period = np.zeros(record.steps, dtype=bool)
    in_period[period.steps] = True
    ends = [outside_readings(values) for values in series]
    if is_energy and (period.overhangs or any(_too_much_to_bridge(end, in_period, record.step) for end in ends)):
        keys["outside"] = "zero"
    elif period.overhangs:
        keys["reuse"] = True
    for values, end in zip(series, ends, strict=True):
        used = in_period & ~end if "outside" in keys else in_period
        if _too_much_to_bridge(np.isnan(values), used, record.step):
            keys["gaps"] = "zero" if role == "plant" and lacks_its_nights(values, record.step) else "nearest-day"
    return keys

"""The slots of a run, in local and universal time."""

import datetime as dt
from calendar import isleap
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Timeline:
    """Equal slots from local midnight on `start` to local midnight `days` later. A day may have 23 or 25 hours."""

    start: dt.date
    days: int
    step_minutes: int = 60
    timezone: str = "UTC"
    set_by: str = field(default="time.start and time.days", compare=False)
    """The keys that a message tells users to change for other dates."""

    @classmethod
    def whole_year(cls, year: int, timezone: str) -> "Timeline":
        """The hours of a study's `year`."""
        return cls(dt.date(year, 1, 1), 365 + isleap(year), 60, timezone, "year")

    def instant(self, local: dt.date | dt.datetime) -> pd.Timestamp:
        """A local date or time as an instant; one that carries its own offset is taken at its word."""
        timestamp = pd.Timestamp(local)
        if timestamp.tzinfo is not None:
            return timestamp.tz_convert(self.timezone)
        # A time that the clock repeats is the first of the two; one that it skips is the next that exists.
        return timestamp.tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """When each slot begins, in the scenario's time zone."""
        end = self.instant(self.start + dt.timedelta(days=self.days))
        return pd.date_range(self.instant(self.start), end, freq=f"{self.step_minutes}min", inclusive="left")

    @cached_property
    def timestamps(self) -> list[str]:
        """`times` as text for a file, each with its offset from UTC."""
        return [time.isoformat(timespec="minutes") for time in self.times]

    @property
    def slots(self) -> int:
        return len(self.times)

    @property
    def hours(self) -> float:
        """The length of a slot."""
        return self.step_minutes / 60

    @property
    def slots_a_day(self) -> int:
        return 1440 // self.step_minutes

    @cached_property
    def edges(self) -> Floats:
        """The slots' boundaries in seconds since 1970, one more than there are slots."""
        return np.asarray(self.times[0].timestamp() + 60.0 * self.step_minutes * np.arange(self.slots + 1))

    @cached_property
    def slot_of_day(self) -> Ints:
        """Each slot's place on the local clock, from 0 to `slots_a_day` - 1."""
        return np.asarray((self.times.hour * 60 + self.times.minute) // self.step_minutes, dtype=np.int64)

    @cached_property
    def month(self) -> Ints:
        return np.asarray(self.times.month, dtype=np.int64)

    @cached_property
    def day(self) -> Ints:
        """Each slot's day of the run, from 0."""
        local_dates = self.times.tz_localize(None).normalize()
        return np.asarray((local_dates - pd.Timestamp(self.start)).days, dtype=np.int64)

    @cached_property
    def day_slots(self) -> list[slice]:
        """The slots of each day."""
        return _runs(self.day)

    def periods(self, length: str) -> list[slice]:
        """The slots of each billing period: a "day", a "week" counted from the start, or a calendar "month"."""
        return _runs({"day": self.day, "week": self.day // 7, "month": self.month}[length])


def _runs(labels: Ints) -> list[slice]:
    """The stretches of equal labels."""
    bounds = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return [slice(first, end) for first, end in pairwise(bounds)]

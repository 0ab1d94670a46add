"""Which of a file's readings fall in each interval of a run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.clocks import standard_offset, written
from wattbazaar.readers.records import Record
from wattbazaar.readers.timestamps import DAY

_WIDEST_ZONE = 15 * 3600


@dataclass(frozen=True)
class Placement:
    """Where intervals of equal length lie among a record's steps."""

    firsts: Floats
    """In steps from the record's start."""
    length: float
    steps: int
    borrowed: Flags
    """The intervals outside the file, which take the day beside them or count as nothing."""
    ignored: Flags | None = None
    """The record's steps whose readings are not needed."""

    @cached_property
    def _bounds(self) -> tuple[Ints, Ints]:
        """The first step that each interval touches, and the one after its last."""
        last = np.ceil(self.firsts + self.length - 1e-9).astype(np.int64)
        first = np.floor(self.firsts + 1e-9).astype(np.int64)
        return first.clip(0, self.steps), last.clip(0, self.steps)

    @cached_property
    def used(self) -> Flags:
        first, after = (np.bincount(bound, minlength=self.steps + 1) for bound in self._bounds)
        touched = np.cumsum(first - after)[:-1] > 0
        return np.asarray(touched if self.ignored is None else touched & ~self.ignored)

    def filled(self, missing: Flags) -> Flags:
        """The intervals that touch a missing step, or lie outside the file."""
        count = np.concatenate([[0], np.cumsum(missing)])
        return np.asarray((count[self._bounds[1]] > count[self._bounds[0]]) | self.borrowed)

    def sums(self, values: Floats) -> Floats:
        """Each interval's share of the steps' values, taking each to be even within its step."""
        first, after = self._bounds
        if (after - first == 1).all() and not self.borrowed.any():
            return np.asarray(values[first] * self.length)
        total = np.concatenate([[0.0], np.cumsum(values)])
        edges = np.arange(self.steps + 1)
        return np.asarray(np.interp(self.firsts + self.length, edges, total) - np.interp(self.firsts, edges, total))


def origin(record: Record, timeline: Timeline) -> int:
    """When the record begins. One with no dates or no year is in its zone's standard time."""
    if record.calendar == "dated" or record.zone_source == "file":
        return record.start
    if record.calendar == "year":
        return record.start - standard_offset(record.zone, timeline.start.year)
    return int(Timeline(timeline.start, 1, 60, record.zone).edges[0])


def place(record: Record, starts: Floats, length: int, timeline: Timeline, reuse: bool, pad: bool = False) -> Placement:
    """Place intervals that begin at `starts`, in seconds since 1970. With `pad`, they may reach past the record."""
    first = origin(record, timeline)
    span = record.steps * record.step
    sources = starts.copy()

    def outside() -> Flags:
        return np.asarray((sources < first) | (sources + length > first + span))

    def move(candidates: Floats, allowed: Flags | bool = True) -> None:
        fits = outside() & allowed & (candidates >= first) & (candidates + length <= first + span)
        sources[fits] = candidates[fits]

    borrowed = np.zeros(len(starts), dtype=bool)
    if record.calendar == "year" or (reuse and record.calendar == "dated" and span >= 358 * DAY):
        years = range(int(written(first - DAY)[:4]), int(written(first + span + DAY)[:4]) + 1)
        ahead = record.start - first if record.calendar == "year" else 0
        for year in sorted(years, key=lambda year: abs(year - timeline.start.year)):
            move(_in_year(starts + ahead, year) - ahead)
        for days in (7, -7, 14, -14):
            for year in years if outside().any() else ():
                move(_in_year(starts + ahead, year) - ahead + days * DAY)
    elif span >= DAY and (reuse or (record.calendar == "days" and span == DAY)):
        _repeat(sources, first, span, length)
    elif pad and starts[0] < first + span and starts[-1] + length > first:
        return Placement((sources - first) / record.step, length / record.step, record.steps, outside())
    elif span >= 365 * DAY or record.marks == "middle":
        # A year in UTC lacks a few hours of the same year in another zone.
        margin = _WIDEST_ZONE if span >= 365 * DAY else record.step
        borrowed = outside() & (starts >= first - margin) & (starts + length <= first + span + margin)
        move(starts + DAY, borrowed)
        move(starts - DAY, borrowed)
    if outside().any():
        zone = timeline.timezone
        cure = f"change {timeline.set_by}" + (", or set reuse = true to use its data for other dates" * (not reuse))
        raise InputError(
            f"covers {written(first, zone)} to {written(first + span, zone)} ({zone}), but the run lasts from "
            f"{written(timeline.edges[0], zone)} to {written(timeline.edges[-1], zone)}; {cure}"
        )
    return Placement((sources - first) / record.step, length / record.step, record.steps, borrowed)


def _repeat(sources: Floats, first: int, span: int, length: int) -> None:
    """Move what lies outside the record into it, by whole weeks or else whole days."""
    unit = 7 * DAY if span >= 7 * DAY else DAY
    away = (sources < first) | (sources + length > first + span)
    sources[away] = first + (sources[away] - first) % (span // unit * unit)
    # An interval that straddles the seam takes the record's last stretch.
    np.minimum(sources, first + span - length, out=sources)


def _in_year(seconds: Floats, year: int) -> Floats:
    """The same date and time in another year. A 29 February that it lacks becomes the 28th."""
    days = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month = (months.astype(np.int64) % 12 + (year - 1970) * 12).astype("datetime64[M]")
    day = np.minimum(month.astype("datetime64[D]") + (days - months), (month + 1).astype("datetime64[D]") - 1)
    return np.asarray(day.astype(np.int64) * DAY + seconds % DAY)

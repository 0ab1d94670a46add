"""Everything in a file of time series, on an even grid in UTC. Each file is parsed once."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers import clocks
from wattbazaar.readers.frames import Frame
from wattbazaar.readers.layouts import Channel, Layout, find_layout
from wattbazaar.readers.logs import evened
from wattbazaar.readers.opening import open_frame
from wattbazaar.readers.providers import Provider
from wattbazaar.readers.sheets import few_enough
from wattbazaar.readers.sources import ReadingKeys
from wattbazaar.readers.steps import find_step, reading_lengths, without_drift
from wattbazaar.readers.timestamps import DAY, Timestamps
from wattbazaar.readers.units import unit_in
from wattbazaar.readers.zones import NamedZone

_YEAR_STARTS = {365: 978_307_200, 366: 946_684_800}
"""1 January 2001 and 2000, the years in which a year of no particular number is held."""


@dataclass(frozen=True)
class Options:
    """What decides how a file is parsed."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    step_minutes: float | None = None
    timezone: str | None = None
    usual_zone: str | None = None
    """The scenario's zone. With none, the zone is taken from the days on which the file's clock changes."""

    @classmethod
    def of(cls, keys: ReadingKeys, usual_zone: str | None) -> "Options":
        names = ("sheet", "encoding", "decimal", "date_order", "stamps", "step_minutes", "timezone")
        return cls(**{name: getattr(keys, name) for name in names}, usual_zone=usual_zone)


@dataclass(eq=False)
class Record:
    channels: list[Channel]
    values: Floats
    """[channels, steps], as written; NaN where there is no reading."""
    start: int
    """Of the first step, in seconds since 1970."""
    step: int
    """Seconds."""
    calendar: str
    """ "dated"; "year", of no particular number; or "days", which begin with the run."""
    zone: str
    """The zone that the timestamps were read in."""
    zone_source: str = "assumed"
    """ "file", "heading", "key", "clock changes" or "assumed"."""
    names_its_zone: bool = False
    """Whether a heading names a zone, though a key may have overruled it."""
    written_offset: int | None = None
    """Seconds by which the file's clock is ahead of UTC, where its first and last timestamps agree on it."""
    step_changes: bool = False
    """Whether some rows last several steps."""
    marks: str = "start"
    """What the timestamps mark: "start", "end", "both" or "middle"."""
    lag: int = 0
    """Seconds from the middle of each step to the instant of its reading, for which the sun must be placed."""
    skipped: tuple[Ints, Floats] | None = None
    """Readings in the hour that clocks skip: the steps of the hour after, and [channels, steps] values."""
    doubled: tuple[Ints, Ints] | None = None
    """Where the hour that clocks repeat has one set of readings: its steps, and those of its second passing."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What the user should be warned of."""
    rows: int = 0
    layout: str = ""
    unread: tuple[str, ...] = ()
    provider: Provider = field(default_factory=Provider)

    @property
    def steps(self) -> int:
        return int(self.values.shape[1])

    @property
    def end(self) -> int:
        return self.start + self.steps * self.step

    def when(self, step: int) -> str:
        """A step's start, for messages."""
        if self.calendar == "days":
            return f"reading {step + 1}"
        return clocks.written(self.start + step * self.step, self.zone)[5 * (self.calendar == "year") :]

    def series(self, channel: int, summed: bool) -> Floats:
        """A channel on a clock that never changes. Sums keep their total; other values keep their level."""
        values: Floats = self.values[channel].copy()
        if self.doubled is not None:
            first, second = self.doubled
            lone = np.isnan(values[second])
            values[first[lone]] = values[second[lone]] = values[first[lone]] / (2 if summed else 1)
        if self.skipped is not None and summed:
            steps, extra = self.skipped
            found = ~np.isnan(extra[channel])
            values[steps[found]] = np.nan_to_num(values[steps[found]]) + extra[channel][found]
        return values


def read_record(path: Path, options: Options) -> Record:
    status = path.stat()
    return _read(path, (status.st_mtime_ns, status.st_size), options)


@lru_cache(maxsize=8)
def _read(path: Path, version: tuple[int, int], options: Options) -> Record:
    frame, provider = open_frame(path, options.sheet, options.encoding, options.decimal)
    layout, frame = find_layout(frame, options.date_order or provider.date_order)
    if provider.is_log:
        layout = evened(layout)
    if layout.timestamps is None:
        record = _undated(layout, options)
    else:
        in_heading = layout.timestamps.named_zone.zone if layout.timestamps.named_zone else None
        timestamps, zone = clocks.counted_from_midnight(
            layout.timestamps, options.timezone or in_heading or options.usual_zone
        )
        record = _dated(layout, timestamps, options, provider)
        if zone:
            record.zone = zone
            record.zone_source = "key" if options.timezone else "clock changes"
    record.rows = len(frame.lines)
    record.layout = layout.description
    record.provider = provider
    record.unread = layout.unread
    record.notes += _notes(frame, layout)
    # For hourly readings kW and kWh are the same, so a name such as load_kwh.csv need only give the size.
    named = unit_in(path.stem) if record.step == 3600 else None
    if named and not any(channel.unit for channel in record.channels):
        record.channels = [replace(channel, unit=None if channel.other else named) for channel in record.channels]
        record.notes.append(f"the unit, {named}, is taken from the file's name")
    if frame.doubt and not all(channel.name.isascii() for channel in record.channels):
        record.doubts.append(f"{frame.doubt}, or set encoding")
    record.doubts += filter(None, [frame.left_out])
    record.values.flags.writeable = False
    return record


def _notes(frame: Frame, layout: Layout) -> list[str]:
    notes = [layout.timestamps.note] if layout.timestamps and layout.timestamps.note else []
    for rows, where in ((frame.above, "above the header"), (frame.below, "below the data")):
        if rows:
            notes.append(f"{len(rows)} row{'s' * (len(rows) > 1)} {where} left out")
    return notes


def _undated(layout: Layout, options: Options) -> Record:
    count = len(layout.lines)
    if options.stamps or options.date_order:
        raise InputError("has no dates; remove the keys stamps and date_order")
    values = np.array(layout.values)
    places = layout.lines - layout.lines[0]
    if count > 1 and _year_steps(count - 1) and np.isnan(values[:, 0]).all():
        # A row of dashes under the header stands where units would.
        values = values[:, 1:]
        places = places[:-1]
        count = count - 1
    elif len(values) == 1 and not _year_steps(count) and _year_steps(int(places[-1]) + 1):
        # In a bare column, an empty line is a missing reading.
        count = int(places[-1]) + 1
        values = np.full((1, count), np.nan)
        values[0, places] = layout.values[0]
    years = _year_steps(count)
    step = round(options.step_minutes * 60) if options.step_minutes else layout.step or min(years, default=None)
    step = step or (3600 if count == 24 else None)
    if step is None:
        raise InputError(
            f"has {count:,} rows and no dates that could be read, which is not a year of equal steps; "
            "add a column of times such as 2025-06-30 18:00, or set step_minutes"
        )
    zone = options.timezone or options.usual_zone or "UTC"
    start = _YEAR_STARTS.get(count * step // DAY) if count * step % DAY == 0 else None
    record = Record(layout.channels, values, start or 0, step, "year" if start else "days", zone)
    if places[-1] >= count and not start:
        record.doubts.append("has empty lines and no dates; they were skipped, so write n/a for a missing reading")
    return record


def _year_steps(count: int) -> set[int]:
    """The usual steps of which so many make a year."""
    return {days * DAY // count for days in _YEAR_STARTS if days * DAY % count == 0} & {60, 300, 600, 900, 1800, 3600}


def _dated(layout: Layout, timestamps: Timestamps, options: Options, provider: Provider) -> Record:
    moments, different = pd.factorize(timestamps.seconds, sort=True)
    step = _step(layout, different[np.unique(moments[layout.meters == 0])], different, options)
    if provider.drifts:
        different = without_drift(different, step)
    wall, astray = clocks.snap(different, step)
    if astray.any() and layout.meter_count > 1 and not layout.step:
        # Another meter may have a finer step than the first.
        finest = math.gcd(step, find_step(different))
        step = finest if finest >= 300 else step
        wall, astray = clocks.snap(different, step)
    if astray.any():
        return _dated(*_without_strays(layout, timestamps, astray[moments], step), options, provider)
    marks = options.stamps or provider.marks or timestamps.marks or _marks(different, wall, step, timestamps)
    if timestamps.marks == "both" and options.stamps == "end":
        raise InputError("gives the start of each interval; remove the key stamps")
    if not np.array_equal(wall, different):
        wall, merged = np.unique(wall, return_inverse=True)
        moments = merged[moments]
    few_enough(int((wall[-1] - wall[0]) // step + 1) * len(layout.channels), _span(wall, step), "check its dates")
    counts = np.bincount(layout.meters * len(wall) + moments, minlength=layout.meter_count * len(wall))
    repeated = np.asarray((counts.reshape(-1, len(wall)) > 1).any(axis=0))
    del counts

    calendar = "year" if timestamps.yearless else "dated"
    record = Record(
        layout.channels, np.zeros((0, 0)), 0, step, calendar, "UTC", zone_source="file", marks=marks or "start"
    )
    if timestamps.utc and timestamps.offsets[0] == timestamps.offsets[1]:
        record.written_offset = timestamps.offsets[0]
    if marks is None:
        record.doubts.append(
            "begins one step after midnight, but its timestamps were read as the starts of intervals; "
            'set stamps = "start" or "end"'
        )
    if not timestamps.utc and (provider.offset is None or options.timezone):
        _choose_zone(record, wall, repeated, options, timestamps.named_zone)
    elif not timestamps.utc:
        wall = wall - (provider.offset or 0)
    # A year of no particular number has no days on which clocks change; it is moved to its zone when it is used.
    found = clocks.localise(wall, repeated, "UTC" if timestamps.yearless else record.zone, step, marks == "end")
    _lay(record, layout, found, moments, repeated)
    _allow_for_coarser_rows(record, found.early)
    if marks == "middle":
        instant = record.start + provider.delay
        record.start = instant - (instant + (provider.offset or 0)) % step
        record.lag = instant - step // 2 - record.start
    return record


def _allow_for_coarser_rows(record: Record, starts: Ints) -> None:
    """Where the step changes, say so, and make room for the whole of a coarse row at the file's edge."""
    at_ends = record.marks == "end"
    places = np.unique((starts - record.start) // record.step)
    lengths = reading_lengths(-places[::-1] if at_ends else places, record.step)
    if lengths is None:
        return
    record.step_changes = True
    record.notes.append(
        f"its step changes; rows of up to {clocks.duration(lengths.max() * record.step)} are spread evenly"
    )
    extra = int(lengths[-1]) - 1
    record.values = np.pad(record.values, ((0, 0), (extra, 0) if at_ends else (0, extra)), constant_values=np.nan)
    if at_ends:
        record.start -= extra * record.step
        if record.doubled is not None:
            record.doubled = (record.doubled[0] + extra, record.doubled[1] + extra)
        if record.skipped is not None:
            record.skipped = (record.skipped[0] + extra, record.skipped[1])


def _without_strays(layout: Layout, timestamps: Timestamps, stray: Flags, step: int) -> tuple[Layout, Timestamps]:
    """Rows that are out of step may be left out only if they hold no reading."""
    if not all(np.isnan(values[stray]).all() for values in layout.values):
        row = np.argmax(stray)
        raise InputError(
            f"line {layout.lines[row]}: {clocks.written(timestamps.seconds[row])} is out of step with the other rows, "
            f"which are {clocks.duration(step)} apart; give all rows one step"
        )
    values = [numbers[~stray] for numbers in layout.values]
    layout = replace(layout, values=values, meters=layout.meters[~stray], lines=layout.lines[~stray])
    return layout, replace(timestamps, seconds=timestamps.seconds[~stray])


def _span(wall: Ints, step: int) -> str:
    return f"steps of {clocks.duration(step)} in all, from {clocks.written(wall[0])} to {clocks.written(wall[-1])}"


def _step(layout: Layout, first_meter: Ints, every: Ints, options: Options) -> int:
    given = round(options.step_minutes * 60) if options.step_minutes else None
    seconds = first_meter if len(first_meter) > 1 else every
    step = layout.step or (find_step(seconds) if len(seconds) > 1 else given)
    if step is None:
        raise InputError("has readings for one time only; add rows, or set step_minutes")
    if given not in (None, step):
        raise InputError(f"its timestamps are {clocks.duration(step)} apart; remove the key step_minutes")
    return step


def _marks(different: Ints, wall: Ints, step: int, timestamps: Timestamps) -> str | None:
    """Timestamps mark ends if they stop just short of each boundary, or run from one step after midnight to midnight.

    None if they only begin one step after midnight.
    """
    if step >= 300 and np.isin(wall - different, (1, 60)).all():
        return "end"
    lengths = reading_lengths(np.unique(wall) // step, step)
    first_step = step if lengths is None else int(lengths[0]) * step
    if first_step >= DAY or (wall[0] + timestamps.offsets[0]) % DAY != first_step:
        return "start"
    return "end" if (wall[-1] + timestamps.offsets[1]) % DAY == 0 else None


def _choose_zone(record: Record, wall: Ints, repeated: Flags, options: Options, named: NamedZone | None) -> None:
    facts = (record.step, record.marks == "end")
    if named is not None:
        zone, doubt = clocks.zone_of_heading(named, wall, repeated, *facts, options.timezone or options.usual_zone)
        record.names_its_zone = zone is not None
        if zone and not options.timezone:
            record.zone = zone
            record.zone_source = "heading"
            record.doubts += filter(None, [doubt])
            return
        if zone and options.timezone and not clocks.same_clock(zone, options.timezone, wall):
            record.doubts.append(
                f"says that its times are in {named.label}, but was read in {options.timezone} as asked"
            )
        elif doubt and not options.timezone:
            record.doubts.append(doubt)
    record.zone = options.timezone or options.usual_zone or "UTC"
    record.zone_source = "key" if options.timezone else "assumed"
    likely = None if record.calendar == "year" else clocks.likely_zone(wall, repeated, *facts)
    if likely is None:
        return
    if not options.timezone and not options.usual_zone:
        record.zone = likely
        record.zone_source = "clock changes"
    elif clocks.clock_changes(wall, repeated, record.zone, *facts) < clocks.clock_changes(
        wall, repeated, likely, *facts
    ):
        cause = (
            f"its clock changes for daylight saving as in {likely}, not as in {record.zone}; "
            f'set timezone to the zone of the meter, such as timezone = "{likely}"'
        )
        if repeated.any():
            raise InputError(cause)
        record.doubts.append(cause)


def _lay(record: Record, layout: Layout, found: clocks.Localised, moments: Ints, repeated: Flags) -> None:
    """Put each reading in its step."""
    record.start = int(found.early.min())
    meters = layout.meters
    early, late = ((seconds - record.start) // record.step for seconds in (found.early, found.late))
    steps = early[moments]
    count = int(late.max()) + 1
    twice = early != late
    if twice.any():
        rows = np.flatnonzero(twice[moments])
        if np.count_nonzero(np.diff(moments[:1000]) < 0) > np.count_nonzero(np.diff(moments[:1000]) > 0):
            rows = rows[::-1]
        again = rows[pd.Index(meters[rows] * len(early) + moments[rows]).duplicated()]
        steps[again] = late[moments[again]]
        if (lone := twice & ~repeated).any():
            record.doubled = early[lone], late[lone]
            record.notes.append("the hour that clocks repeat has one set of readings, which is shared between both")
    # Readings in the hour that clocks skip wait in steps after the last.
    skipped = np.flatnonzero(found.skipped)
    if len(skipped):
        rows = np.flatnonzero(found.skipped[moments])
        steps[rows] = count + np.searchsorted(skipped, moments[rows])
    width = count + len(skipped)
    cells = meters * width + steps
    present = np.zeros((layout.meter_count, width), dtype=bool)
    present.ravel()[cells] = True
    if np.count_nonzero(present) < len(cells):
        _check_repeats(record, layout, cells)
    values = np.full((len(layout.values), present.size), np.nan)
    for row, numbers in zip(values, layout.values, strict=True):
        row[cells] = numbers
    _rest_registers(values.reshape(-1, *present.shape), present)
    values = values.reshape(-1, width)
    record.values = values[:, :count]
    if len(skipped):
        record.skipped = early[skipped], values[:, count:]
        if np.nan_to_num(values[:, count:]).any():
            record.doubts.append(_no_such_hour(record, int(early[skipped[0]])))


def _no_such_hour(record: Record, step: int) -> str:
    day = record.when(step)[:10]
    hours = clocks.standard_offset(record.zone, int(day[:4])) / 3600
    fixed = f', such as "Etc/GMT{-hours:+.0f}"' if hours.is_integer() else ""
    return (
        f"has readings in the hour that clocks in {record.zone} skip on {day}; they were added to the next hour. "
        f"If its clock has no daylight saving, set timezone to a zone that has none{fixed}"
    )


def _check_repeats(record: Record, layout: Layout, cells: Ints) -> None:
    """Rows that repeat an earlier one exactly are left out. Two different readings for one time are refused."""
    _, first, group = np.unique(cells, return_index=True, return_inverse=True)
    original = first[group]
    for numbers in layout.values:
        differs = (numbers != numbers[original]) & ~(np.isnan(numbers) & np.isnan(numbers[original]))
        if differs.any():
            row = int(np.argmax(differs))
            raise InputError(
                f"lines {layout.lines[original[row]]} and {layout.lines[row]} give different readings for the same "
                "time; remove one, add a column that names each row's meter, or if clocks went back, set timezone"
            )
    extra = np.flatnonzero(original != np.arange(len(cells)))
    record.doubts.append(f"{len(extra):,} repeated readings were left out, the first on line {layout.lines[extra[0]]}")


def _rest_registers(values: Floats, present: Flags) -> None:
    """Of two registers that take turns, as day and night rates do, the one at rest counts nothing."""
    if len(present) > 12:
        return
    for one, other in combinations(range(len(present)), 2):
        both = present[one] & present[other]
        either = present[one] | present[other]
        turns = np.count_nonzero(np.diff(present[one][either]))
        if not both.any() and turns >= 2:
            values[:, one, present[other] & np.isnan(values[0, one])] = 0.0
            values[:, other, present[one] & np.isnan(values[0, other])] = 0.0

"""A file's timestamps on an even grid in UTC: its step, its time zone, and the days on which clocks change."""

import datetime as dt
from dataclasses import dataclass, field, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.timestamps import DAY, Timestamps
from wattbazaar.readers.zones import NamedZone

# One zone for each of the common rules for changing clocks.
_RULES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland",
    "America/Santiago", "America/Mexico_City", "America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo",
)  # fmt: skip


def written(seconds: float, zone: str = "UTC") -> str:
    """An instant as a zone's clock shows it."""
    return (
        (dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=float(seconds)))
        .astimezone(ZoneInfo(zone))
        .strftime("%Y-%m-%d %H:%M")
    )


def duration(seconds: float) -> str:
    for size, name in ((DAY, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= 2 * size or seconds == size:
            return f"{seconds / size:,.4g} {name}" + ("" if seconds == size else "s")
    return f"{seconds:g} seconds"


def standard_offset(zone: str, year: int) -> int:
    """Seconds by which a zone is ahead of UTC in winter."""
    offsets = (dt.datetime(year, month, 15, tzinfo=ZoneInfo(zone)).utcoffset() for month in (1, 7))
    return int(min(offset.total_seconds() for offset in offsets if offset is not None))


def snap(seconds: Ints, step: int) -> tuple[Ints, Flags]:
    """Timestamps moved onto the grid that most of them lie on, and which were too far off for a logger's drift."""
    grain = 60 if step >= 60 else 1
    phases, counts = np.unique(np.rint(seconds / grain).astype(np.int64) * grain % step, return_counts=True)
    phase = int(phases[np.argmax(counts)])
    if step >= 300 and phase in (60, step - 60):
        phase = 0
    snapped = np.rint((seconds - phase) / step).astype(np.int64) * step + phase
    return snapped, np.abs(snapped - seconds) > (step / 5 if step > 60 else step / 2)


@dataclass(frozen=True)
class Localised:
    """The UTC start of the interval of each different timestamp."""

    early: Ints
    late: Ints
    """Differs from `early` in the hour that clocks repeat."""
    skipped: Flags = field(repr=False)
    """In the hour that clocks skip; such a timestamp is given the hour after."""

    def faults(self, repeated: Flags) -> int:
        return int(self.skipped.sum() + (repeated & (self.early == self.late)).sum())


def _localise(wall: Ints, zone: str, shift: int) -> Localised:
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    early, late = (
        index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT").as_unit("s")
        for summer in (True, False)
    )
    skipped = np.asarray(early.isna())
    first = np.minimum(early.asi8, late.asi8)
    second = np.maximum(early.asi8, late.asi8)
    for place in np.flatnonzero(skipped):
        clock = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=int(wall[place]))
        first[place] = second[place] = clock.replace(tzinfo=ZoneInfo(zone)).timestamp()
    # Some exports call the hour after the change by its old name, which is no fault if nothing else is in it.
    skipped = skipped & np.isin(first, first[~skipped])
    return Localised(first - shift, second - shift, skipped)


def localise(wall: Ints, repeated: Flags, zone: str, step: int, ends: bool) -> Localised:
    """An interval that ends as clocks change may be stamped by the old clock or the new; the one that fits is taken."""
    if zone == "UTC" or step > 3600:
        offset = standard_offset(zone, int(written(wall[0])[:4]))
        starts = wall - offset - step * ends
        return Localised(starts, starts, np.zeros(len(wall), dtype=bool))
    options = [_localise(wall - step * ends, zone, 0)]
    if ends:
        options.append(_localise(wall, zone, step))
    return min(options, key=lambda option: option.faults(repeated))


def counted_from_midnight(timestamps: Timestamps, zone: str | None) -> tuple[Timestamps, str | None]:
    """Numbered periods in UTC, and their zone, if they run to 23 and 25 hours on the days that its clocks change."""
    if timestamps.counted is None or timestamps.utc or timestamps.yearless:
        return timestamps, None
    ends, step = timestamps.counted
    places, days = pd.factorize((timestamps.seconds - ends + step) // DAY * DAY)
    longest = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(longest, places, ends)
    for name in [zone] if zone else _RULES if (longest != DAY).any() else ():
        midnights = _localise(days, name, 0).early
        lengths = _localise(days + DAY, name, 0).early - midnights
        changed = lengths != DAY
        if changed.any() and (longest == lengths)[changed].all() and (longest <= lengths).all():
            return replace(timestamps, seconds=midnights[places] + ends - step, utc=True, marks="both"), name
    if (longest > DAY).any():
        raise InputError(
            f"has 25 hours on {written(days[np.argmax(longest)])[:10]}; "
            'set timezone to the zone of the meter, such as timezone = "Europe/Madrid"'
        )
    return timestamps, None


def clock_changes(wall: Ints, repeated: Flags, zone: str, step: int, ends: bool) -> int:
    """How many repeated timestamps and holes a zone's clock changes explain; 0 if the file defies them."""
    found = localise(wall, repeated, zone, step, ends)
    closed = (np.diff(wall) > step) & (np.diff(found.early) == step)
    twice = found.early != found.late
    whole_hour = (repeated & twice).sum() * step >= 3600 and repeated.mean() < 0.2
    return 0 if found.skipped.any() else int(closed.sum() + whole_hour * (repeated & twice).sum())


def likely_zone(wall: Ints, repeated: Flags, step: int, ends: bool) -> str | None:
    """A zone whose clocks change when the file's do."""
    if step > 3600 or not (repeated.any() or (np.diff(wall) == 3600 + step).any()):
        return None
    scores = {zone: clock_changes(wall, repeated, zone, step, ends) for zone in _RULES}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else None


def same_clock(zone: str, other: str, wall: Ints) -> bool:
    """Whether two zones read a file's timestamps alike."""
    return bool(np.array_equal(_localise(wall, zone, 0).early, _localise(wall, other, 0).early))


def zone_of_heading(
    named: NamedZone, wall: Ints, repeated: Flags, step: int, ends: bool, usual_zone: str | None
) -> tuple[str | None, str | None]:
    """The zone that a heading means, if it can be told, and what to warn of.

    A label of winter time, such as CET or EST, stands in some files for a clock that never changes, and in others for
    the local one. The days on which clocks change show which; a file that has none of them may leave it open.
    """
    if named.zone is None:
        return None, f"says that its times are in {named.label}, which several zones are called; set timezone"
    year = int(written(wall[0])[:4])
    offset = standard_offset(named.zone, year)
    if not named.is_winter_time or clock_changes(wall, repeated, named.zone, step, ends):
        return named.zone, None
    is_local = usual_zone is not None and standard_offset(usual_zone, year) == offset
    if offset % 3600:
        return usual_zone if is_local else named.zone, None
    fixed = f"Etc/GMT{-offset // 3600:+d}"
    if same_clock(named.zone, fixed, wall):
        return usual_zone if is_local else named.zone, None
    if localise(wall, repeated, named.zone, step, ends).skipped.any():
        return fixed, None
    # European files mostly write CET for the local clock; elsewhere the label is mostly meant as it stands.
    chosen = usual_zone if is_local else named.zone if named.zone.startswith("Europe/") else fixed
    return chosen, (
        f"says that its times are in {named.label}, which leaves daylight saving open; they were read in {chosen}. "
        f'Set timezone = "{named.zone}" if its clock changes, or "{fixed}" if it does not'
    )

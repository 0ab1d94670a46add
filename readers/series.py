"""A file's time series on the slots of a run."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.channels import Terms, as_written, in_every_step, metered, select
from wattbazaar.readers.clocks import duration
from wattbazaar.readers.filled import note_filled
from wattbazaar.readers.gaps import MUCH_FILLED, SHORT_GAP, check_gaps, fill, outside_readings
from wattbazaar.readers.placing import Placement, place
from wattbazaar.readers.plausibility import LARGE_UNITS, LIMITS, check_size
from wattbazaar.readers.records import Options, Record, read_record
from wattbazaar.readers.sheets import blame, few_enough
from wattbazaar.readers.sources import FileKeys, ReadingKeys, Series
from wattbazaar.readers.values import check_values, value_unit

_PLACED: WeakKeyDictionary[Record, tuple[tuple[Timeline, bool, bool], Placement]] = WeakKeyDictionary()
_MOST_KW = 1e9
_MOST_WARNINGS = 8
_FILLED_WITH = {"zero": "zeros", "interpolate": "straight lines", "nearest-day": "copies of the nearest day"}


@dataclass(frozen=True)
class Readings:
    names: list[str]
    values: Floats
    """Wh, [slots, columns]."""
    filled_slots: int = 0
    """Slots that rest on a filled gap, counted once for each column."""


def read_energy(spec: FileKeys, timeline: Timeline, place: str, purpose: str = "region") -> Readings:
    """The energy in each slot.

    `place` is what messages call the key that names the file. `purpose` sets what size is plausible: a home's "load",
    a "site" (a local plant, or a village's load), or a "region".
    """
    assert spec.file is not None
    with blame(f"{place}: {spec.file.name}"):
        record = read_record(spec.file, Options.of(spec, timeline.timezone))
        chosen = select(record, spec.column, energy=True)
        few_enough(len(chosen) * timeline.slots, "slots to fill in all its columns", "take fewer columns or days")
        placement = _on_slots(record, timeline, spec)
        doubts = list(record.doubts)
        values = np.empty((timeline.slots, len(chosen)), order="F")
        filled = 0
        for column, (name, terms) in enumerate(chosen.items()):
            wh, missing = _energy(record, name, terms, spec, placement, doubts)
            doubts += check_energy(wh[placement.used], record, name, terms, spec, purpose)
            values[:, column] = placement.sums(wh).clip(min=0.0)
            filled += int(placement.filled(missing).sum())
    if record.step > 3600:
        doubts.append(f"has one reading in {duration(record.step)}, which is spread evenly over that time")
    if spec.column == "*":
        left_out = [*record.unread, *(channel.name for channel in record.channels if channel.other)]
        if left_out:
            doubts.append(f"columns that are not meters' readings were left out: {', '.join(left_out[:10])}")
    # Readings at instants always leave a few minutes open at one end.
    if placement.borrowed.sum() > (timeline.slots_a_day / 24 if record.lag else 0):
        source = "count as nothing" if spec.outside else "were taken from the day beside them"
        amount = duration(placement.borrowed.sum() * timeline.step_minutes * 60) if spec.outside else "a few hours"
        doubts.append(f"lacks {amount} at the ends of the run, which {source}")
    warn(spec.file.name, doubts)
    note_filled(place, filled)
    return Readings(list(chosen), values, filled)


def check_energy(wh: Floats, record: Record, name: str, terms: Terms, spec: FileKeys, purpose: str) -> list[str]:
    """Judge the Wh in a record's steps, and return what to warn of."""
    # A scale below 1 may correct a unit. One above 1 may stand for many homes, which says nothing of the file.
    later_scale = min(1.0, getattr(spec, "scale", None) or 1.0) if spec.reading_scale == 1 else 1.0
    kw = wh * (3.6 / record.step * later_scale)
    is_stated = spec.unit is not None or all(record.channels[place].unit in LARGE_UNITS for place, _ in terms)
    return check_size(kw, LIMITS[purpose], name, is_stated)


def read_values(spec: Series, timeline: Timeline, place: str, purpose: str = "") -> Floats:
    """The mean in each slot of something that is not energy.

    `purpose` is "price" (for each kWh), "co2" (kg for each kWh) or "share". Without one, the values are output for each
    rated kW, unless the heading shows them to be a price or a CO2 intensity.
    """
    with blame(f"{place}: {spec.file.name}"):
        if spec.cumulative or spec.outside:
            raise InputError(f"these values are not energy; remove the key {spec.given('outside', 'cumulative')[0]}")
        record = read_record(spec.file, Options.of(spec, timeline.timezone))
        chosen = select(record, spec.column, energy=False, measure=purpose)
        if len(chosen) > 1:
            raise InputError(f"column '{spec.column}' matches {len(chosen)} columns; one is needed here")
        [(name, terms)] = chosen.items()
        placement = _on_slots(record, timeline, spec)
        doubts = list(record.doubts)
        values = np.zeros(record.steps)
        missing = np.zeros(record.steps, dtype=bool)
        for index, sign in terms:
            channel = record.channels[index]
            own_purpose = purpose or channel.measure
            own = in_every_step(as_written(record, index, summed=False), record, spec, False, doubts)
            unit = value_unit(channel, own, spec, own_purpose, doubts)
            own = own * (unit.factor if unit else 1.0) * spec.reading_scale
            doubts += check_values(own, channel.name, unit, spec, own_purpose)
            values += sign * bridge(own, np.isnan(own), record, name, spec, placement, doubts)
            missing |= np.isnan(own)
        values = _signed(values, spec) if spec.negative else values
    note_filled(place, int(placement.filled(missing).sum()))
    warn(spec.file.name, doubts)
    return placement.sums(values) / placement.length


def warn(label: str, doubts: Iterable[str]) -> None:
    """Name the file and not the participant, so that the command line shows each warning once."""
    different = list(dict.fromkeys(doubts))
    # A file of 300 homes may draw the same warning for each. Those that end alike are of one kind.
    by_kind: dict[str, list[str]] = {}
    for doubt in different:
        by_kind.setdefault(doubt[-30:], []).append(doubt)
    for alike in by_kind.values():
        shown = alike if len(alike) <= _MOST_WARNINGS else [f"{alike[0]} (likewise {len(alike) - 1:,} more series)"]
        for doubt in shown:
            warnings.warn(f"{label}: {doubt}", InputWarning, stacklevel=1)


def _on_slots(record: Record, timeline: Timeline, spec: FileKeys) -> Placement:
    asked = (timeline, spec.reuse, spec.outside is not None)
    if record not in _PLACED or _PLACED[record][0] != asked:
        centred = replace(record, start=record.start + record.lag)
        _PLACED[record] = asked, place(centred, timeline.edges[:-1], timeline.step_minutes * 60, *asked)
    return _PLACED[record][1]


def bridge(
    values: Floats, missing: Flags, record: Record, name: str, keys: ReadingKeys, at: Placement, doubts: list[str]
) -> Floats:
    """Fill gaps as the user chose, or else those that are short."""
    if not (missing & at.used).any():
        return np.nan_to_num(values) if missing.any() else values
    if keys.gaps is None:
        check_gaps(missing, at.used, record, name)
        doubts.append(
            f"has gaps of up to {duration(SHORT_GAP)}, filled by a straight line; set gaps to choose the rule"
        )
    # What a counter counted during a gap is known, so it is missing but not invented.
    elif (invented := np.isnan(values[at.used]).mean()) > MUCH_FILLED:
        doubts.append(
            f"{name} lacks {invented:.0%} of the readings that the run needs; "
            f"they were filled with {_FILLED_WITH[keys.gaps]}"
        )
    return fill(values, keys.gaps, record.step, name)


def _signed(values: Floats, keys: FileKeys) -> Floats:
    return np.asarray((-values if keys.negative == "flip" else values).clip(min=0.0))


def _energy(
    record: Record, name: str, terms: Terms, keys: FileKeys, placement: Placement, doubts: list[str]
) -> tuple[Floats, Flags]:
    """Wh in each of the record's steps, and which of them were filled."""
    wh = np.zeros(record.steps)
    missing = np.zeros(record.steps, dtype=bool)
    for channel, sign in terms:
        own = metered(record, channel, keys)
        doubts += own.doubts
        outside = outside_readings(own.wh) if keys.outside else np.zeros(record.steps, dtype=bool)
        own_name = record.channels[channel].name
        if (share := outside[placement.used].mean()) > MUCH_FILLED:
            doubts.append(
                f"{own_name} has no readings for {share:.0%} of the run, at its start or end, which counts as nothing"
            )
        # The steps outside stay unknown while gaps are filled, so that no gap takes its value from their zeros.
        inside = replace(placement, ignored=outside) if outside.any() else placement
        filled = bridge(own.wh, own.missing, record, own_name, keys, inside, doubts)
        wh += sign * np.where(outside, 0.0, filled)
        missing |= own.missing
    wh *= keys.reading_scale
    if (absurd := (np.abs(wh) * 3.6 / record.step > _MOST_KW) & placement.used).any():
        raise InputError(f"{name} is above 1,000 GW at {record.when(int(np.argmax(absurd)))}; check it and its unit")
    if keys.negative:
        return _signed(wh, keys), missing
    if (below := (wh < -1e-6) & placement.used).any():
        raise InputError(
            f"{name} is negative {below.sum():,} times, first at {record.when(int(np.argmax(below)))}; set "
            'negative = "zero" to count those as nothing, or "flip" to take only those, as positive'
        )
    return wh, missing

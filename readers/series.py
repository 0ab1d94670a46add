"""A file's time series on the slots of a run."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.channels import Terms, as_written, metered, select
from wattbazaar.readers.clocks import duration
from wattbazaar.readers.filled import note_filled
from wattbazaar.readers.gaps import SHORT_GAP, check_gaps, fill
from wattbazaar.readers.placing import Placement, place
from wattbazaar.readers.records import Options, Record, read_record
from wattbazaar.readers.sheets import blame, few_enough
from wattbazaar.readers.sources import FileKeys, ReadingKeys

_PLACED: WeakKeyDictionary[Record, tuple[tuple[Timeline, bool], Placement]] = WeakKeyDictionary()
_MOST_WATTS = 1e12


@dataclass(frozen=True)
class Readings:
    names: list[str]
    values: Floats
    """Wh, [slots, columns]."""
    filled_slots: int = 0
    """Slots that rest on a filled gap, counted once for each column."""


def read_energy(spec: FileKeys, timeline: Timeline, place: str) -> Readings:
    """The energy in each slot. `place` is what messages call the key that names the file."""
    assert spec.file is not None
    with blame(f"{place}: {spec.file.name}"):
        record = read_record(spec.file, Options.of(spec, timeline.timezone))
        chosen = select(record, spec.column, energy=True)
        few_enough(len(chosen) * timeline.slots, "slots to fill in all its columns", "take fewer columns or days")
        placement, doubts = _on_slots(record, timeline, spec.reuse), list(record.doubts)
        values, filled = np.empty((timeline.slots, len(chosen)), order="F"), 0
        for column, (name, terms) in enumerate(chosen.items()):
            wh, missing = _energy(record, name, terms, spec, placement, doubts)
            values[:, column] = placement.sums(wh).clip(min=0.0)
            filled += int(placement.filled(missing).sum())
    if record.step > 3600:
        doubts.append(f"has one reading in {duration(record.step)}, which is spread evenly over that time")
    if spec.column == "*":
        left_out = [*record.unread, *(channel.name for channel in record.channels if channel.other)]
        doubts += [f"columns that are not meters' readings were left out: {', '.join(left_out[:10])}"] * bool(left_out)
    if placement.borrowed.any():
        doubts.append("lacks a few hours at one end of the run, which were taken from the day beside them")
    warn(spec.file.name, doubts)
    note_filled(place, filled)
    return Readings(list(chosen), values, filled)


def read_values(spec: FileKeys, timeline: Timeline, place: str) -> Floats:
    """The mean in each slot of something that is not energy: a price, a share, or output for each rated kW."""
    assert spec.file is not None
    with blame(f"{place}: {spec.file.name}"):
        if spec.cumulative:
            raise InputError("these values are not energy; remove the key cumulative")
        record = read_record(spec.file, Options.of(spec, timeline.timezone))
        chosen = select(record, spec.column, energy=False)
        if len(chosen) > 1:
            raise InputError(f"column '{spec.column}' matches {len(chosen)} columns; one is needed here")
        [(name, terms)] = chosen.items()
        placement, doubts = _on_slots(record, timeline, spec.reuse), list(record.doubts)
        values, missing = np.zeros(record.steps), np.zeros(record.steps, dtype=bool)
        for channel, sign in terms:
            own = as_written(record, channel, summed=False) * _scale(record, channel, spec, doubts)
            values += sign * bridge(own, np.isnan(own), record, name, spec, placement, doubts)
            missing |= np.isnan(own)
        values = _signed(values, spec) if spec.negative else values
    note_filled(place, int(placement.filled(missing).sum()))
    warn(spec.file.name, doubts)
    return placement.sums(values) / placement.length


def _scale(record: Record, place: int, spec: FileKeys, doubts: list[str]) -> float:
    """What turns a price for each MWh into one for each kWh, and power in any unit into kW."""
    channel = record.channels[place]
    heading = channel.heading.lower().replace("_per_", "/").replace(" per ", "/").replace(" ", "")
    if spec.unit is None and "/mwh" in heading.replace("_mwh", "/mwh") and channel.unit is None:
        doubts.append(f"{channel.name} is given for each MWh, so it was divided by 1,000")
        return 1e-3
    if spec.unit is None and any(f"{small}/kwh" in heading for small in ("ct", "cent", "cents", "(p", "(c", "¢")):
        doubts.append(f"{channel.name} is given in hundredths, so it was divided by 100")
        return 1e-2
    if spec.unit is None and any(grams in heading for grams in ("(g/kwh", "_g/kwh", "(gco2", "_gco2", "[g")):
        doubts.append(f"{channel.name} is given in grams, so it was divided by 1,000")
        return 1e-3
    unit = spec.unit or (channel.unit if channel.unit == "W" else "kW")
    if spec.unit and (channel.other or unit.endswith("h")):
        raise InputError(
            f"{channel.name} is not read as energy here; remove the key unit, and give values for each kWh"
        )
    return {"W": 1e-3, "k": 1.0, "M": 1e3}[unit[0]]


def warn(label: str, doubts: Iterable[str]) -> None:
    """Name the file and not the participant, so that the command line shows each warning once."""
    for doubt in dict.fromkeys(doubts):
        warnings.warn(f"{label}: {doubt}", InputWarning, stacklevel=1)


def _on_slots(record: Record, timeline: Timeline, reuse: bool) -> Placement:
    if record not in _PLACED or _PLACED[record][0] != (timeline, reuse):
        placement = place(record, timeline.edges[:-1], timeline.step_minutes * 60, timeline, reuse)
        _PLACED[record] = (timeline, reuse), placement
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
    return fill(values, keys.gaps, record.step, name)


def _signed(values: Floats, keys: FileKeys) -> Floats:
    return np.asarray((-values if keys.negative == "flip" else values).clip(min=0.0))


def _energy(
    record: Record, name: str, terms: Terms, keys: FileKeys, placement: Placement, doubts: list[str]
) -> tuple[Floats, Flags]:
    """Wh in each of the record's steps, and which of them were filled."""
    wh, missing = np.zeros(record.steps), np.zeros(record.steps, dtype=bool)
    for channel, sign in terms:
        own = metered(record, channel, keys)
        doubts += own.doubts
        wh += sign * bridge(own.wh, own.missing, record, record.channels[channel].name, keys, placement, doubts)
        missing |= own.missing
    if (absurd := (np.abs(wh) * 3600 / record.step > _MOST_WATTS) & placement.used).any():
        raise InputError(f"{name} is above 1,000 GW at {record.when(int(np.argmax(absurd)))}; check it and its unit")
    if keys.negative:
        return _signed(wh, keys), missing
    if (below := (wh < -1e-6) & placement.used).any():
        raise InputError(
            f"{name} is negative {below.sum():,} times, first at {record.when(int(np.argmax(below)))}; set "
            'negative = "zero" to count those as nothing, or "flip" to take only those, as positive'
        )
    return wh, missing

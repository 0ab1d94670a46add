"""Choose a file's channels by name, and read one as energy."""

import re
import unicodedata
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.readers import counters
from wattbazaar.readers.clocks import duration
from wattbazaar.readers.records import Record
from wattbazaar.readers.sources import FileKeys, ReadingKeys
from wattbazaar.readers.steps import spread
from wattbazaar.readers.timestamps import DAY
from wattbazaar.readers.unit_names import WATT_HOURS, WATTS
from wattbazaar.readers.units import without_unit

Terms = list[tuple[int, int]]
"""Channels to add up, each with its sign."""

_NAMES: WeakKeyDictionary[Record, dict[str, list[int]]] = WeakKeyDictionary()
_COUNTERS: WeakKeyDictionary[Record, bool] = WeakKeyDictionary()
_WITH_A_FACTOR = re.compile(r"(?i)(?<![a-z])[km]?wh? ?[x×*/] ?10+(?=[)\]]|$)|(?<![a-z])[x×*] ?10+ ?[km]?wh?\b")
_AS_A_RATE = re.compile(r"(?i)wh ?(?:/|per) ?(?:day|d|tag|month|year|yr|a)\b")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _named(record: Record, name: str) -> int | None:
    """The channel of that name, in any letter case and with or without its unit."""
    if record not in _NAMES:
        _NAMES[record] = {}
        for place, channel in enumerate(record.channels):
            base = re.sub(r" #\d+$", "", channel.name)
            forms = (channel.name, f"{channel.name} #1", base, without_unit(base), channel.alias)
            for form in {_plain(text) for text in forms if text}:
                _NAMES[record].setdefault(form, []).append(place)
    found = _NAMES[record].get(_plain(name), [])
    if len(found) > 1:
        names = [record.channels[place].name for place in found]
        if name not in names or f"{name} #2" in names:
            choices = ", ".join(f"{each} #1" if f"{each} #2" in names else each for each in names)
            raise InputError(f"several columns answer to '{name}'; choose one of {choices}")
        return found[names.index(name)]
    return found[0] if found else None


def select(record: Record, column: str | None, energy: bool, measure: str = "") -> dict[str, Terms]:
    """The series that `column` asks for: a name, a sum such as "a + b - c", or a pattern with *.

    With no `column`, it is the only one that can be meant: of `energy`, or of a `measure` such as "price".
    """
    channels = record.channels
    if column is not None and (place := _named(record, column)) is not None:
        return {channels[place].name: [(place, 1)]}
    usable = [place for place, channel in enumerate(channels) if not (energy and channel.other)]
    names = [channel.name for channel in channels]
    if column is None:
        usable = [place for place in usable if measure and channels[place].measure == measure] or usable
        if len(usable) != 1:
            listed = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
            example = names[(usable or [0])[0]]
            raise InputError(f'has {len(names)} series ({listed}); choose one, such as column = "{example}"')
        return {names[usable[0]]: [(usable[0], 1)]}
    pieces = _terms_and_signs(record, column)
    signs = [1, *(1 if sign == "+" else -1 for sign in pieces[1::2])]
    if "*" not in column:
        return {column: [(_existing(record, name), sign) for name, sign in zip(pieces[::2], signs, strict=True)]}
    return _matching(record, usable, pieces[::2], signs)


def _terms_and_signs(record: Record, column: str) -> list[str]:
    """A sum split at its signs, except at those inside a heading such as "Import - 1.8.0"."""
    rest = re.split(r"\s+([-+])\s+", column.strip())
    pieces = []
    while rest:
        lengths = range(min(len(rest), 9), 1, -2)
        length = next((count for count in lengths if _named(record, " ".join(rest[:count])) is not None), 1)
        pieces += [" ".join(rest[:length]), *rest[length : length + 1]]
        rest = rest[length + 1 :]
    return pieces


def _matching(record: Record, usable: list[int], patterns: list[str], signs: list[int]) -> dict[str, Terms]:
    """A series for each match of the first pattern, called what * stood for. Later terms count where they exist."""
    before, star, after = patterns[0].partition("*")
    pattern = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
    chosen = {}
    unused = set(patterns[1:])
    for place in usable if star else ():
        channel = record.channels[place]
        forms = (channel.name, without_unit(channel.name), channel.alias)
        if found := next(filter(None, map(pattern.fullmatch, forms)), None):
            name = (before if before[-1:].isalnum() else "") + found[1]
            if name in chosen:
                raise InputError(f"'{patterns[0]}' matches two columns for '{name}'; give them different names")
            chosen[name] = [(place, 1)]
            for other, sign in zip(patterns[1:], signs[1:], strict=True):
                if (term := _named(record, other.replace("*", found[1]))) is not None:
                    chosen[name].append((term, sign))
                    unused.discard(other)
    if not chosen or unused:
        lacking = min(unused) if chosen else patterns[0]
        raise InputError(f"has no column like '{lacking}'; {suggestion('', (c.name for c in record.channels))}")
    return chosen


def _existing(record: Record, name: str) -> int:
    place = _named(record, name)
    if place is None:
        if _plain(name) in map(_plain, record.unread):
            raise InputError(f"column '{name}' holds no numbers")
        hint = suggestion(name, (channel.name for channel in record.channels))
        raise InputError(f"has no column of numbers called '{name}'; {hint}")
    return place


@dataclass(frozen=True)
class Metered:
    """A channel's Wh in each step of its record."""

    wh: Floats
    """NaN where unknown."""
    missing: Flags
    """Where there was no reading, though a counter may still tell how much was used."""
    unit: str
    cumulative: bool
    resets: int
    doubts: list[str]


def as_written(record: Record, place: int, summed: bool) -> Floats:
    if fault := record.channels[place].fault:
        raise InputError(fault)
    return record.series(place, summed)


def in_every_step(values: Floats, record: Record, keys: ReadingKeys, divide: bool, doubts: list[str]) -> Floats:
    """Readings with those of any coarser stretch laid over their steps. With `divide` they are energy."""
    # Where the rows are evenly spaced, empty ones may be gaps after all, if the user has chosen a rule that suits them.
    if not record.step_changes and keys.gaps in (("zero",) if divide else ("zero", "interpolate", "nearest-day")):
        return values
    laid_out = spread(values, record.step, record.marks == "end", divide)
    if laid_out is None:
        return values
    if not record.step_changes:
        doubts.append(
            f"has rows {duration(record.step)} apart, but in places a reading only every few rows; "
            "each such reading was taken to stand for the empty rows beside it too"
        )
    return laid_out


def metered(record: Record, place: int, keys: FileKeys) -> Metered:
    name = record.channels[place].name
    doubts: list[str] = []
    values = as_written(record, place, summed=True)
    unit = _unit(record, place, keys, doubts)
    if not _is_counter(record, place, keys, unit, doubts):
        values = in_every_step(values, record, keys, unit in WATT_HOURS, doubts)
        factor = WATT_HOURS.get(unit) or WATTS[unit] * record.step / 3600
        return Metered(values * factor, np.isnan(values), unit, False, 0, doubts)
    if unit not in WATT_HOURS:
        raise InputError(f'{name} is in {unit}, but a counter counts energy; set unit = "{unit}h" or remove cumulative')
    readings = record.values[place]
    counted, resets = counters.increments(readings)
    if resets > 2 and resets * 5 > np.count_nonzero(counted > 0):
        raise InputError(f"{name} falls {resets:,} times, so it is no running total; remove the key cumulative")
    unread = np.isnan(in_every_step(readings, record, keys, False, []))
    absent = np.isnan(counted) | unread[1:]
    # A counter is read at its timestamp, unless that names an interval: then it is read at the interval's end.
    padding = (1, 0) if record.marks in ("end", "both") or keys.stamps else (0, 1)
    wh = np.pad(counted, padding, constant_values=np.nan) * WATT_HOURS[unit]
    return Metered(wh, np.pad(absent, padding, constant_values=True), unit, True, resets, doubts)


def _unit(record: Record, place: int, keys: FileKeys, doubts: list[str]) -> str:
    channel = record.channels[place]
    if keys.unit is not None:
        if keys.unit not in WATTS | WATT_HOURS:
            raise InputError(
                f"{channel.name} is read as power or energy here, so unit cannot be {keys.unit}; use kW or kWh"
            )
        alike = record.step == 3600 and keys.unit.removesuffix("h") == (channel.unit or "").removesuffix("h")
        if channel.unit not in (None, keys.unit) and not alike:
            doubts.append(f"says that its unit is {channel.unit}, but was read in {keys.unit} as the key unit asks")
        return keys.unit
    if channel.unit is None:
        raise InputError(
            f"does not say whether {channel.name} is power (W, kW) or energy in each step of {duration(record.step)} "
            '(Wh, kWh), or a price (EUR/MWh, p/kWh); set the unit, such as unit = "kWh"'
        )
    if channel.unit not in WATTS | WATT_HOURS:
        raise InputError(
            f"{channel.name} is in {channel.unit}, which is not W, kW, Wh or kWh; choose another column, or set unit"
        )
    if multiple := _WITH_A_FACTOR.search(channel.heading):
        raise InputError(
            f"{channel.name} is in {multiple[0]}, which is no known unit; set unit, and scale for the factor"
        )
    if record.step < DAY and (rate := _AS_A_RATE.search(channel.heading)):
        doubts.append(
            f"{channel.name} is headed as a rate ({rate[0]}), but was read as the energy of each "
            f"{duration(record.step)}; set unit to confirm it, and scale if it is a rate"
        )
    return channel.unit


def _is_counter(record: Record, place: int, keys: FileKeys, unit: str, doubts: list[str]) -> bool:
    if keys.cumulative is not None or unit in WATTS:
        return bool(keys.cumulative)
    likeness = counters.likeness(record.values[place], DAY / record.step)
    if likeness in ("still", "maybe") and record not in _COUNTERS:
        _COUNTERS[record] = any(counters.likeness(row, DAY / record.step) == "sure" for row in record.values[:50])
    if likeness == "sure" or (likeness != "no" and _COUNTERS[record]):
        doubts.append("its readings keep rising, so they were read as a running total; set cumulative = true or false")
        return True
    if likeness == "maybe":
        doubts.append(
            "its readings rise like a running total, but were read as the energy of each step; "
            "set cumulative = true or false"
        )
    return False

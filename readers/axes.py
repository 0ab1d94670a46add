"""Which columns say when each row was measured, and what they say."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.columns import Column
from wattbazaar.readers.frames import Frame
from wattbazaar.readers.timestamps import (
    DAY,
    Timestamps,
    clock_seconds,
    day_numbers,
    read_timestamps,
    stand_in_year,
    zone_seconds,
)
from wattbazaar.readers.zones import named_zone

_PARTS = {
    "year": "year|yr|yyyy|jahr|jaar|année|año",
    "month": "month|mo|mm|monat|maand|mois|mes",
    "day": "day|dy|dd|tag|dag|jour|día|dia",
    "hour": r"(hour|hr|hh|h|he|stunde|uur|heure|hora|ora|time)( ?(of day|ending|beginning|starting|end|start))?"
    r"|(settlement |trading )?(period|interval)|half ?hour|(hour|hr)( ending)? (utc|gmt|[ecmp][sdp]t|ces?t)|時刻コード",
    "minute": "minute|min|mn",
}
_TIMELY = re.compile(r"time|dat[eoau]|zeit|tijd|fecha|stamp|epoch|\b(start|end|from|to|day|ts|utc)\b")
_END = re.compile(r"\b(end|ending|ends|to|until|till|bis|ende|tot|eind\w*|fin|fine|hasta|he)\b|end(time|date)")
_START = re.compile(r"\b(start\w*|begin\w*|from|von|van|ab|début|inicio|desde)\b")
_ZONE_REMARK = re.compile(r"(?i)time ?zone|zeitzone|\b(times?|hours|timestamps) (are |is )?in\b|\btime(stamp)?s are\b")
_ZONE_COLUMN = re.compile(r"time ?zone|zeitzone|tz( cd)?")
_SPREADSHEET_1970 = 25_569


def words(name: str) -> str:
    """A heading in lower case, with spaces between its words: DateFrom and date_from are "date from"."""
    name = unicodedata.normalize("NFKC", name)
    return " ".join(re.split(r"[\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())).strip()


def is_about_time(name: str) -> bool:
    return bool(_TIMELY.search(words(name)) or any(re.fullmatch(pattern, words(name)) for pattern in _PARTS.values()))


def find_timestamps(frame: Frame, date_order: str | None) -> tuple[Timestamps | None, list[Column]]:
    """The time of each row, if the file says it, and the columns that are about time."""
    parts = {
        part: column
        for part, pattern in _PARTS.items()
        for column in reversed(frame.columns)
        if column.kind == "number" and re.fullmatch(pattern, words(column.name))
    }
    clocks = [column for column in frame.columns if column.kind == "clock"]
    dates: dict[Column, Timestamps | None] = {column: None for column in frame.columns if column.kind == "date"}
    dates = dates or _numeric_dates(frame)
    used = [*dates, *clocks, *parts.values()]
    if dates:
        column, timestamps = _best_date(dates, frame, date_order)
    elif "month" in parts and "day" in parts:
        column = parts["day"]
        timestamps = _from_parts(parts)
    elif "month" in parts:
        raise InputError("has months but no days; give each row a date, or use profile_kw with monthly_scale")
    else:
        return None, used
    names = [column.name]
    if not timestamps.timed or not ((timestamps.seconds % DAY).any() or timestamps.utc):
        timestamps = replace(timestamps, timed=False)
        if clocks:
            clock, timestamps = _with_clock(timestamps, clocks)
            names.append(clock.name)
        elif "hour" in parts and parts["hour"] is not column:
            timestamps = _with_hours(timestamps, parts)
            names.append(parts["hour"].name)
    # Austrian portals stamp an interval with the moment at which it was read.
    ending = _END.search(words(names[-1])) or re.search("(mess|ablese)zeitpunkt", names[-1].lower())
    if timestamps.marks is None and ending and not _START.search(words(names[-1])):
        timestamps = replace(timestamps, marks="end")
    labels = [*names, column.unit_text, _zone_in_a_column(frame)]
    offset = None if timestamps.utc else _stated_offset(labels, frame)
    timestamps = _late_midnights(timestamps)
    if offset is not None:
        timestamps = replace(timestamps, seconds=timestamps.seconds - offset, utc=True, offsets=(offset, offset))
    elif not timestamps.utc:
        zone_remarks = [line for line in frame.remarks if _ZONE_REMARK.search(line)]
        zones = map(named_zone, [*labels, *zone_remarks])
        timestamps = replace(timestamps, named_zone=next(filter(None, zones), None))
    return timestamps, used


def _zone_in_a_column(frame: Frame) -> str:
    """What a column of time zones says, such as "UTC" or "EST/EDT"; empty unless it is one zone throughout."""
    for column in frame.columns:
        if column.kind == "text" and _ZONE_COLUMN.fullmatch(words(column.name)):
            labels = [label for label in column.distinct[0].to_pylist() if label]
            zones = {named.zone if (named := named_zone(label)) else label for label in labels}
            # "(UTC-05:00) Eastern Time" and "Etc/GMT+5" hold an offset that is not that of their clocks.
            if len(zones) == 1 and not re.search(r"(?i)[ (]|etc/", "".join(labels)):
                return " ".join(labels)
    return ""


def _numeric_dates(frame: Frame) -> dict[Column, Timestamps | None]:
    """Columns of spreadsheet serial numbers, of seconds since 1970, or of dates such as 20250630."""
    found: dict[Column, Timestamps | None] = {}
    for column in frame.columns:
        named = bool(_TIMELY.search(words(column.name)))
        if column.kind != "number" or not (named or column is frame.columns[0]):
            continue
        try:
            values, _ = column.numbers()
        except InputError:
            if named:
                raise
            continue
        known = values[~np.isnan(values)]
        steps = np.diff(np.unique(known))
        low = known.min()
        high = known.max()
        step = float(np.median(steps)) if len(steps) else 0.0
        scale = next((scale for scale in (1, 1e3, 1e6, 1e9) if 3e8 < low / scale <= high / scale < 5e9), None)
        even = len(steps) > 2 and (np.abs(steps - step) < step / 50).mean() > 0.9
        if any(low / 10**digits >= 1900 and high / 10**digits < 2100 for digits in (4, 6, 8, 10)) and named:
            found[column] = None
        elif 20_000 < low <= high < 80_000 and (
            named or (even and min(abs(step * 24 * n - 1) for n in (1, 2, 4)) < 0.02)
        ):
            seconds = (_complete(column, values) - _SPREADSHEET_1970) * DAY
            unit = 60 if step * DAY > 50 or not step else 1
            found[column] = Timestamps(np.rint(seconds / unit).astype(np.int64) * unit)
        elif scale and (named or (even and step / scale % 60 == 0)):
            found[column] = Timestamps(np.rint(_complete(column, values) / scale).astype(np.int64), utc=True)
    return found


def _complete(column: Column, values: Floats | None = None) -> Floats:
    values = column.numbers()[0] if values is None else values
    if (bad := np.isnan(values) | (np.abs(values) > 1e19)).any():
        raise InputError(f"line {column.lines[np.argmax(bad)]}: {column.name} is no time; correct or remove the row")
    return values


def _whole(column: Column) -> Ints:
    return np.asarray(_complete(column).clip(-1, 9999), dtype=np.int64)


def _stated_offset(names: list[str], frame: Frame) -> int | None:
    """The offset from UTC that a heading such as "time (UTC+1)" states, or a remark such as "time in UTC"."""
    zone = r"(?<![a-z])((?:utc|gmt)(?: ?[-+]\d{1,2}(?::?\d\d)?)?)(?![a-z]|\s?/\s?bst)"
    stated = [re.search(zone, re.sub(r"(?<=[a-z])(?=UTC|Utc|GMT)", " ", name).lower()) for name in names]
    stated += [re.search(r"(?:time|hour|date|stamp)(utc)$", name.lower()) for name in names]
    of_all_times = r"\b(?:times|hours|timestamps|zeiten) (?:are |sind )?(?:given |shown )?(?:in )?"
    remark = rf"(?:(?<!\w){re.escape(names[0].lower())} in |^\W*time ?zone\W+|{of_all_times}){zone}"
    stated += [re.search(remark, line.lower()) for line in frame.remarks]
    return next((zone_seconds(found[1]) for found in stated if found), None)


def _best_date(dates: dict[Column, Timestamps | None], frame: Frame, order: str | None) -> tuple[Column, Timestamps]:
    """Of several date columns: one that varies, marks starts, and is in UTC."""
    most = max(len(column.distinct[0]) for column in dates)
    varied = [column for column in dates if len(column.distinct[0]) * 2 >= most]
    starts = [column for column in varied if not _END.search(words(column.name))] or varied
    read = {column: dates[column] or read_timestamps(column, order) for column in starts}

    def rank(column: Column) -> tuple[bool, bool, int]:
        universal = read[column].utc or _stated_offset([column.name], frame) is not None
        return not universal, "local" in column.name.lower(), int(read[column].seconds.min())

    best = min(starts, key=rank)
    if len(starts) < len(varied) and read[best].timed:
        return best, replace(read[best], marks="both")
    return best, read[best]


def _from_parts(parts: dict[str, Column]) -> Timestamps:
    month = _whole(parts["month"])
    day = _whole(parts["day"])
    year = _whole(parts["year"]) if "year" in parts else np.full(len(day), stand_in_year(month, day))
    days, exists = day_numbers(year, month, day)
    if not exists.all():
        raise InputError(f"line {parts['day'].lines[np.argmin(exists)]}: there is no such date; correct it")
    return Timestamps(days * DAY, timed=False, yearless="year" not in parts)


def read_clock(column: Column) -> Ints:
    """Seconds after midnight, for each row."""
    texts = column.distinct[0].to_pylist()
    seconds = [clock_seconds(text) for text in texts]
    if None in seconds:
        place = seconds.index(None)
        raise column.fault(place, f"is {texts[place][:60]!r}, which is not a time of day such as 18:30; correct it")
    return np.array(seconds, dtype=np.int64)[column.distinct[1]]


def _with_clock(dates: Timestamps, clocks: list[Column]) -> tuple[Column, Timestamps]:
    most = max(len(column.distinct[0]) for column in clocks)
    clocks = [column for column in clocks if len(column.distinct[0]) * 2 >= most]
    clock = clocks[0]
    seconds = read_clock(clocks[0])
    marks = "both" if re.search(r"\d\s?(-|–|to)\s?\d", clock.distinct[0][0].as_py()) else None
    if len(clocks) > 1:
        other = read_clock(clocks[1])
        ahead = float(np.median((other - seconds) % DAY))
        if ahead > DAY / 2:
            clock = clocks[1]
            seconds = other
        marks = "both"
    elif (seconds >= DAY).any():
        marks = "end"
    return clock, replace(dates, seconds=dates.seconds + seconds, timed=True, marks=marks)


def _with_hours(dates: Timestamps, parts: dict[str, Column]) -> Timestamps:
    """Add hours from 0 or from 1, numbered periods of the day, or fractions of a day."""
    column = parts["hour"]
    hours = _complete(column)
    low = hours.min()
    high = hours.max()
    step = next((DAY // count for count in (24, 48, 96) if high in (count, count * 25 // 24)), None)
    if low == 1 and step and "minute" not in parts and not (hours % 1).any():
        ends = hours.astype(np.int64) * step
        marks: str | None = "end" if step == 3600 else "both"
        seconds = hours * step - step * (marks == "both")
        dates = replace(dates, counted=(ends, step))
    elif "minute" in parts:
        seconds = hours * 3600 + _complete(parts["minute"]) * 60
        marks = "end" if high == 24 else None
    elif 0 <= low <= high <= 1 and (hours % 1).any():
        seconds = np.rint(hours * 1440) * 60
        marks = "end" if high == 1 else None
    elif 0 <= low <= high <= 24:
        seconds = hours * 3600
        marks = "end" if high == 24 and low > 0 else None
    elif low in (0, 1) and high + 1 - low in (48, 96, 144, 288):
        seconds = (hours - low) * DAY / (high + 1 - low)
        marks = "both"
    elif 0 <= low <= high <= 2400 and (hours % 100 < 60).all() and high > 1000:
        seconds = hours // 100 * 3600 + hours % 100 * 60
        marks = "end" if high == 2400 else None
    else:
        raise InputError(
            f"{column.name} runs from {low:g} to {high:g}, which is neither the hours nor the equal periods of a day; "
            "give each row a time such as 2025-06-30 18:00+02:00"
        )
    return replace(dates, seconds=dates.seconds + np.rint(seconds).astype(np.int64), timed=True, marks=marks)


def _late_midnights(timestamps: Timestamps) -> Timestamps:
    """Where every day's rows close with 00:00 under the same date, that is the midnight at the day's end."""
    seconds = timestamps.seconds
    changes = np.flatnonzero(np.diff(seconds)) + 1
    midnights = changes[seconds[changes] % DAY == 0]
    back = seconds[midnights - 1] - seconds[midnights]
    if not len(midnights) or seconds[0] % DAY == 0 or not ((back >= DAY - 3600) & (back < DAY)).all():
        return timestamps
    return replace(timestamps, seconds=seconds + DAY * (seconds % DAY == 0), marks="end")


def as_typical_year(timestamps: Timestamps) -> Timestamps:
    """Twelve months from different years, in calendar order, become one year that has no number."""
    count = len(timestamps.seconds)
    if timestamps.yearless or count % 8760 or count > 8760 * 12:
        return timestamps
    # Half a step keeps a timestamp at 24:00 in the month that it ends.
    nudge = 365 * DAY // count // 2 * (timestamps.marks == "end")
    moments = (timestamps.seconds - nudge).astype("datetime64[s]")
    months = moments.astype("datetime64[M]")
    numbers = months.astype(np.int64)
    jumps = np.diff(numbers)
    if np.isin(jumps, (-1, 0, 1)).all() or np.count_nonzero(jumps) != 11 or (np.diff(numbers % 12) < 0).any():
        return timestamps
    moved = (numbers % 12 + 31 * 12).astype("datetime64[M]") + (moments - months)
    return replace(timestamps, seconds=moved.astype(np.int64) + nudge, yearless=True)

"""Dates and times of day as people write them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.columns import Column
from wattbazaar.readers.zones import NamedZone

DAY = 86_400

# These patterns are read both by Python and by Arrow, on lower-case text.
_CLOCK = r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)? ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
_ZONE = r" ?(?P<zone>(?:utc|gmt)? ?[-+]\d{1,2}(?::?\d\d)?|[a-z]{1,4})?(?:\[.*\])?"
_UNTIL = r"(?P<until>(?: ?[-–] ?| to )(?:[\d./-]{8,10} )?\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?)?"
_DATE = r"(?P<a>\d{1,4})[-/. ]+(?P<b>\d{1,2}|[a-zäéû]{3,10})[-/., ]+(?P<c>\d{4}|\d{1,2})\.?"
_TIMESTAMP = rf"^{_DATE}(?:(?:t|[ ,_]+| - ){_CLOCK})?{_ZONE}{_UNTIL}$"
_REWRITES = (
    (r"[\s\xa0]+", " "),
    (r" (?:klo?|at|um|om|à|godz)\.? (\d)", r" \1"),
    (r"^([\d./-]{8,10}) (\d\d?) ?[-–] ?(\d\d?)$", r"\1 \2:00 to \3:00"),
    (r"( [-–] .*?) \(?[a-z]{3,4}\)?$", r"\1"),
    (r" \(([a-z]{3,4})\)", r" \1"),
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", ""),
    (r"^([a-z]{3,9})\.?[ -](\d{1,2})(?:st|nd|rd|th)?,?[ -](\d{4})", r"\2 \1 \3"),
    (r"^(\d{4})[年년] ?(\d{1,2})[月월] ?(\d{1,2})[日일]", r"\1-\2-\3"),
    (r"^(\d{4})(\d\d)(\d\d)[:t _]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[:t _]?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4})(\d\d)(\d\d)[:t _]?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"^(\d{1,2}/\d{1,2}) (\d{1,2}:)", r"\1/0001 \2"),
    (r" (\d{1,2}) ?([ap]m)$", r" \1:00 \2"),
)
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "sast": 2, "eat": 3, "wat": 1, "pkt": 5, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}


@dataclass(frozen=True)
class Timestamps:
    """A time for each row."""

    seconds: Ints
    """Since 1970, on the file's own clock unless `utc`."""
    utc: bool = False
    timed: bool = True
    """False for bare dates."""
    marks: str | None = None
    """ "end" where a day runs to 24:00; "both" where each timestamp is a range."""
    yearless: bool = False
    note: str | None = None
    offsets: tuple[int, int] = (0, 0)
    """Seconds by which the file's clock is ahead of `seconds`, at the earliest and the latest timestamp."""
    counted: tuple[Ints, int] | None = None
    """Where intervals are numbered from midnight: each row's seconds from then to its end, and the step."""
    named_zone: NamedZone | None = None
    """The zone that the heading names, where it is more than an offset from UTC."""


def is_date(text: str) -> bool:
    text = text.lower()
    if not 6 <= len(text) <= 70:
        return False
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    found = re.match(_TIMESTAMP, text)
    return bool(found and (len(found["c"]) > 1 or len(found["a"]) == 4) and _month(found["b"]) >= 0)


def clock_seconds(text: str) -> int | None:
    """A time of day, or the start of a range of them; None if the text is neither."""
    text = re.sub(r"^(\d{1,2}) ?([ap]m)$", r"\1:00\2", text.lower().replace("\u202f", " "))
    hours = re.fullmatch(r"(?:klo?\.? )?(\d\d?)\s?[-–]\s?(\d\d?)(?: ?h| uhr)?", text)
    if hours and int(hours[1]) < 24 and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return int(hours[1]) * 3600
    if not (found := re.fullmatch(_CLOCK + _UNTIL, text)):
        return None
    hour = int(found["hour"])
    minute = int(found["minute"])
    if hour > 24 or minute > 59:
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    return hour * 3600 + minute * 60 + int(found["second"] or 0)


def zone_seconds(text: str) -> int | None:
    """How far ahead of UTC a zone such as +05:30, UTC-8 or CEST is."""
    if found := re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d{1,2}?)(?::?(\d\d))?", text):
        return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (-1 if found[1] == "-" else 1)
    return _ZONE_HOURS[text] * 3600 if text in _ZONE_HOURS else None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, names in enumerate(_MONTHS, 1) if re.match(names, text)), -1)


def day_numbers(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Flags]:
    """Days since 1970, and whether each date exists."""
    months = (year - 1970) * 12 + month - 1
    first, after = ((months + more).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for more in (0, 1))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first) & (year >= 1900) & (year <= 2250)
    return first + day - 1, exists


def stand_in_year(month: Ints, day: Ints) -> int:
    """The year in which dates that have none are held."""
    return 2000 if ((month == 2) & (day == 29)).any() else 2001


def read_timestamps(column: Column, date_order: str | None) -> Timestamps:
    """Read a column of dates, with or without times and zones."""
    written, rows = column.distinct
    texts = pc.utf8_lower(written)
    parts = pc.extract_regex(texts, _TIMESTAMP)
    if parts.null_count:
        for pattern, replacement in _REWRITES:
            texts = pc.replace_substring_regex(texts, pattern.replace(r"\xa0", "\xa0\u202f"), replacement)
        parts = pc.extract_regex(texts, _TIMESTAMP)

    def refuse(bad: Flags, cause: str) -> None:
        if bad.any():
            first = int(np.argmax(bad))
            raise column.fault(first, f"is {written[first].as_py()[:60]!r}, {cause}")

    def part(name: str) -> tuple[list[str], Ints]:
        coded = pc.dictionary_encode(parts.field(name))
        return coded.dictionary.to_pylist(), coded.indices.to_numpy()

    def whole(name: str) -> Ints:
        different, places = part(name)
        return np.array([_month(text) if text else 0 for text in different], dtype=np.int64)[places]

    refuse(parts.is_null().to_numpy(zero_copy_only=False), "which is not a date such as 2025-06-30 18:00; correct it")
    a = whole("a")
    b = whole("b")
    c = whole("c")
    yearless = set(part("c")[0]) == {"0001"}
    if yearless:
        c = np.full(len(c), max(stand_in_year(a, b), stand_in_year(b, a)))
    named = not part("b")[0][0].isdigit()
    dotted = bool(re.match(r"\d+\.", texts[0].as_py()))
    days, exists, note = _days((a, b, c), date_order, day_first=named or dotted, example=written[0].as_py())
    refuse(~exists, "which is no date" + (f" in the order {date_order}" if date_order else "") + "; correct it")

    hour = whole("hour")
    minute = whole("minute")
    (halves, half) = part("half")
    refuse((hour > 24) | (minute > 59), "which is no time of day; correct it")
    noon = np.array(halves)[half]
    hour = np.where(noon == "", hour, hour % 12 + 12 * (noon == "p"))
    seconds = days * DAY + hour * 3600 + minute * 60 + whole("second")

    zones, zone = part("zone")
    wall = seconds
    ranged = any(part("until")[0])
    if zones != [""] and all(re.fullmatch(r" ?-\d\d?:\d\d", name) for name in zones) and len(zones) > 3:
        zones = [""]
        ranged = True
    if ranged and "" in zones and all(name.isalpha() for name in zones if name):
        zones = [""]  # ENTSO-E names the zone only around the hour in which clocks change.
    if set(zones) <= {"", "dst"}:
        zones = [""]  # Huawei marks summer time so, on the local clock.
    if zones != [""]:
        offsets = [zone_seconds(name) for name in zones]
        unknown = np.array([offset is None for offset in offsets])[zone]
        refuse(
            unknown, "whose time zone is absent or unclear; write offsets such as +01:00 on all timestamps or on none"
        )
        seconds = seconds - np.array(offsets)[zone]
    marks = "both" if ranged else "end" if (hour == 24).any() else None
    ahead = int(wall.min() - seconds.min()), int(wall.max() - seconds.max())
    return Timestamps(seconds[rows], zones != [""], any(part("hour")[0]), marks, yearless, note, ahead)


def _days(
    fields: tuple[Ints, Ints, Ints], given: str | None, day_first: bool, example: str
) -> tuple[Ints, Flags, str | None]:
    """Days since 1970 in the only order of day, month and year that makes sense, and a note on how it was chosen."""

    def read(order: str) -> tuple[Ints, Flags]:
        # A date that begins with four digits begins with its year, whatever the others do.
        year, month, day = (np.where(fields[0] > 99, fields[iso], fields[at]) for iso, at in enumerate(_ORDERS[order]))
        return day_numbers(np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year)), month, day)

    orders = [given] if given else ["dmy", "ymd"] if day_first else list(_ORDERS)
    readings = {order: read(order) for order in orders}
    valid = {order: days for order, (days, exists) in readings.items() if exists.all()}
    if not valid:
        return *max(readings.values(), key=lambda reading: int(reading[1].sum())), None
    running = [order for order, days in valid.items() if _consecutive(days)]
    if "ymd" not in running and len(valid) > 1:
        valid.pop("ymd", None)
    first = next(iter(valid))
    if all(np.array_equal(days, valid[first]) for days in valid.values()):
        return *readings[first], None
    # Twelve days in a row could as well be one day of each month, which is how typical days are kept.
    if len(running) == 1 and len(np.unique(valid[running[0]])) != 12:
        return *readings[running[0]], f"dates are in the order {running[0]}, the only one in which days follow on"
    raise InputError(
        f'its dates, such as {example!r}, may have the day or the month first; set date_order = "dmy" or "mdy"'
    )


def _consecutive(days: Ints) -> bool:
    steps = np.diff(np.unique(days))
    return bool(len(steps) and (steps == 1).mean() > 0.5)

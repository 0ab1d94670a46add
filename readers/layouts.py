"""A frame of any layout as readings, each with a time and a meter."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.axes import as_typical_year, find_timestamps, is_about_time, read_clock, words
from wattbazaar.readers.columns import TOTAL, Column
from wattbazaar.readers.frames import Frame
from wattbazaar.readers.rates import measure_of, remarked_rate
from wattbazaar.readers.sheets import few_enough
from wattbazaar.readers.timestamps import DAY, Timestamps, clock_seconds
from wattbazaar.readers.unit_names import parse_unit
from wattbazaar.readers.units import UNIT_LABEL, is_other_quantity, remarked_unit, unit_in

_ID = re.compile(
    r"(\w+ )?(id|customer|client|account|meter|home|house|household|building|site|user|participant|name|register"
    r"|channel|category|ean|nmi|mpan|mprn|obis|cups|zählpunkt|lclid|dataid|device|sensor|direction)"
    r"( (id|no|nr|number|name|code|key))?"
)
_PERIOD = re.compile(r"(?:h|hr|he|hh|hour|p|period|interval|t|q|v|value|kwh|kw|uur|stunde)?[ _]?(\d+(?:[.,]\d+)?)h?")
_LONG_ID = re.compile(r"\d{12,}|\d([.,]\d+)?[eE]\+?(1[1-9]|[23]\d)")
_STEPS_A_DAY = (24, 48, 96, 144, 288, 1440)
_NO_READING = (-999.0, -9999.0, -99999.0, -999.9, -9999.9)


@dataclass(frozen=True)
class Channel:
    """One series in a file: a column, or one meter's rows of it."""

    name: str
    unit: str | None = None
    heading: str = ""
    """The heading of its column, with what a row of units adds."""
    other: bool = False
    """Not energy: a price, a temperature, or the total of the other columns."""
    fault: str | None = None
    """Why it cannot be used. The file's other channels still can."""
    alias: str = ""
    measure: str = ""
    """ "price" or "co2", where the file shows it to be one."""
    remarked_rate: str = ""
    """A unit such as EUR/MWh that the file gives away from the heading: in a title, or in a column of units."""


@dataclass(frozen=True)
class Layout:
    description: str
    channels: list[Channel]
    """For each value column in turn, one for each meter."""
    values: list[Floats]
    """For each value column, one for each reading."""
    meters: Ints
    lines: Ints
    timestamps: Timestamps | None
    step: int | None = None
    """Seconds, where the layout itself says."""
    unread: tuple[str, ...] = ()
    """Columns that hold no numbers."""

    @property
    def meter_count(self) -> int:
        return len(self.channels) // len(self.values)


def find_layout(frame: Frame, date_order: str | None) -> tuple[Layout, Frame]:
    """The readings, and the frame less any unlabelled row of totals."""
    frame = _finest_table(_without_sums(frame))
    timestamps, timely = find_timestamps(frame, date_order)
    rest = [_as_id(column) for column in frame.columns if column not in timely]
    if not (timestamps and timestamps.timed) and (periods := _periods_of_a_day(rest, dated=timestamps is not None)):
        return _day_rows(frame, timestamps, rest, *periods), frame
    step = None
    if timestamps is None:
        rest, step = _without_counters(rest, timely)
    else:
        rest = [column for column in rest if not _is_row_index(column)]
    ids, meters, labels = _meters(rest, timestamps)
    numeric = [column for column in rest if column.kind == "number" and column not in ids]
    if not numeric:
        raise InputError("has no column of numbers besides its times")
    parsed = [_parse(column, frame) for column in numeric]
    values = [numbers for _, numbers in parsed]
    columns = _mark_total([channel for channel, _ in parsed], values)
    main = [channel for channel in columns if not channel.other] or columns
    units = _row_units(rest, meters, len(labels))
    constant = _constant_id(ids)
    channels = []
    for channel in columns:
        alone = len(main) == 1 and channel is main[0]
        for label, unit in zip(labels, units, strict=True):
            name = channel.name if not label else label if alone else f"{label}/{channel.name}"
            alias = constant if alone and not label else f"{constant}/{name}" if constant else ""
            channels.append(_in_unit(replace(channel, name=name, alias=alias), unit))
    by = " and ".join(column.name for column in ids if len(column.distinct[0]) > 1)
    description = (
        f"a row for each time and {by}" if by else "a column for each series" + ("" if timestamps else ", undated")
    )
    unread = () if by else tuple(column.name for column in rest if column.kind != "number" and column not in ids)
    timestamps = as_typical_year(timestamps) if timestamps else None
    return Layout(description, channels, values, meters, frame.lines, timestamps, step, unread), frame


def _is_long_id(column: Column) -> bool:
    """Whether a column holds a few numbers too long to be readings, perhaps as a spreadsheet has rounded them."""
    first = column.cells[:20].cast(pa.string()).fill_null("").to_pylist()
    return all(map(_LONG_ID.fullmatch, first)) and len(column.distinct[0]) * 2 <= len(column.lines) + 1


def _as_id(column: Column) -> Column:
    return replace(column, kind="text") if column.kind == "number" and _is_long_id(column) else column


def _in_unit(channel: Channel, unit: str | None) -> Channel:
    """A channel with the unit that a column of units gives its rows."""
    if unit and (measure := measure_of(unit)) and channel.measure in ("", measure):
        return replace(channel, measure=measure, remarked_rate=unit, other=True, unit=None)
    return replace(channel, unit=unit) if unit and not channel.other else channel


def _without_sums(frame: Frame) -> Frame:
    """Drop a last row that has no label, but holds the sums of the rows above or lacks their time."""
    if any(column.kind == "date" for column in frame.columns) or len(frame.lines) < 12:
        return frame
    for column in [column for column in frame.columns if column.kind == "number"][:20]:
        try:
            values, _ = column.numbers()
        except InputError:
            continue
        above = values[:-1]
        timeless = np.isnan(values[-1]) and not np.isnan(above).any() and is_about_time(column.name)
        if timeless or (np.count_nonzero(above > 0) > 10 and np.isclose(np.nansum(above), values[-1], rtol=1e-3)):
            return replace(frame.keeping(frame.lines < frame.lines[-1]), below=[["Total"], *frame.below])
    return frame


def _finest_table(frame: Frame) -> Frame:
    """Of tables side by side whose times differ, such as days beside quarter hours, the one with most times of day."""
    dates = [column for column in frame.columns if column.kind == "date"]
    stems = [re.sub(r"[\W\d_]+$", "", column.name) for column in dates]
    firsts = [column for column, stem in zip(dates, stems, strict=True) if stem == stems[0]]
    bounds = [0, *map(frame.columns.index, firsts[1:]), len(frame.columns)]
    tables = {first: frame.columns[start:end] for first, (start, end) in zip(firsts, pairwise(bounds), strict=False)}
    if len(tables) < 2 or not all(any(column.kind == "number" for column in table) for table in tables.values()):
        return frame
    best = max(firsts, key=lambda column: len({text.partition(" ")[2] for text in column.distinct[0].to_pylist()}))
    others = [column for first in firsts if not first.cells.equals(best.cells) for column in tables[first]]
    if not others:
        return frame
    names = ", ".join(column.name for column in others if column.kind == "number")
    doubt = f"has tables side by side, with different times; {names} were left out, so give them a file of their own"
    frame = replace(frame, columns=[column for column in frame.columns if column not in others], left_out=doubt)
    return frame.keeping(np.array([text != "" for text in best.distinct[0].to_pylist()])[best.distinct[1]])


def _parse(column: Column, frame: Frame) -> tuple[Channel, Floats]:
    heading = f"{column.name} {column.unit_text}".strip()
    measure = measure_of(heading)
    is_other = is_other_quantity(heading) or bool(measure and not unit_in(heading))
    channel = Channel(column.name or "value", heading=heading, other=is_other, measure=measure if is_other else "")
    try:
        values, beside = column.numbers()
    except InputError as error:
        values = np.full(len(frame.lines), np.nan)
        beside = ""
        channel = replace(channel, fault=str(error))
    if (values <= -999).any():
        values = np.where(np.isin(values, _NO_READING), np.nan, values)
    if (huge := np.abs(values) > 1e15).any():
        channel = replace(channel, fault=f"line {frame.lines[np.argmax(huge)]}: {column.name} is too large to be real")
    unit = unit_in(beside) or unit_in(column.unit_text) or unit_in(column.name)
    if beside in ("money", "%"):
        channel = replace(channel, other=True)
    values = values / 100 if beside == "%" else values
    unit = None if channel.other else unit or remarked_unit(column.name, frame.remarks)
    return replace(channel, unit=unit, remarked_rate="" if unit else remarked_rate(frame.remarks)), values


def _mark_total(channels: list[Channel], values: list[Floats]) -> list[Channel]:
    """A column called Total that is the sum of the others is not one more meter."""
    energy = [place for place, channel in enumerate(channels) if not channel.other]
    for place in energy if len(energy) > 2 else ():
        if TOTAL.fullmatch(words(channels[place].name)):
            others = np.nansum([values[other][:500] for other in energy if other != place], axis=0)
            if np.allclose(others, np.nan_to_num(values[place][:500]), rtol=0.02, atol=0.001 * len(energy)):
                channels[place] = replace(channels[place], other=True)
    return channels


def _without_counters(columns: list[Column], timely: list[Column]) -> tuple[list[Column], int | None]:
    """Leave out the row numbers of an undated file, and take its step from them or from its times of day."""
    step = None
    names = [column.name for column in columns]
    clocks = [column for column in timely if column.kind == "clock"]
    counters = [column for column in timely if column.kind == "number"]
    if clocks:
        seconds = read_clock(clocks[0])
        steps = np.unique(np.diff(seconds) % DAY)
        if len(steps) != 1 or seconds[0] not in (0, steps[0]):
            raise InputError(f"has no dates, so {clocks[0].name} must run from midnight in equal steps; add dates")
        step = int(steps[0])
    first = columns[0] if len(columns) > 1 and columns[0].kind == "number" else None
    if first is not None and first.cells[0].as_py() in ("0", "1", 0, 1) and _counts_up(first):
        counters = [*counters, first]
        columns = columns[1:]
    for column in counters:
        if step is None and _counts_up(column, cycle=24):
            named = words(column.name)
            step = 3600 if re.match(r"(hour|hr|h)\b", named) else 60 if re.match(r"min(ute)?s?\b", named) else None
    if names == ["", "0"] and len(columns[0].lines) % 1440 == 0:
        step = 60  # As RAMP writes its profiles.
    return columns, step


def _is_row_index(column: Column) -> bool:
    """Whether a column is the nameless one in which pandas and R number the rows."""
    first = column.cells[:50].cast(pa.string()).to_pylist() if not column.name else []
    return (
        len(first) > 2
        and all(str(cell).isdigit() for cell in first)
        and bool((np.diff(np.array(first, float)) > 0).all())
    )


def _counts_up(column: Column, cycle: int = 0) -> bool:
    steps = np.diff(column.numbers()[0])
    odd = (steps != 1) & (steps != 1 - cycle if cycle else True)
    if 0 < odd.sum() < len(odd) / 20:
        line = column.lines[np.argmax(odd) + 1]
        raise InputError(f"line {line}: the row numbers jump, and the file has no dates; add the missing rows")
    return not odd.any()


def _label(text: str) -> str:
    """An id as written, less the ="..." that keeps a spreadsheet from rounding it."""
    return re.sub(r'^="?(.*?)"?$', r"\1", text) or "(blank)"


def _ids(column: Column) -> tuple[list[str], Ints]:
    """The different ids, whatever their letter case, each as it is most often written; and each row's."""
    texts = [_label(text) for text in column.distinct[0].to_pylist()]
    rows = column.distinct[1]
    same, _ = pd.factorize(np.array([unicodedata.normalize("NFKC", text).casefold() for text in texts], dtype=object))
    usual = {same[place]: texts[place] for place in np.argsort(np.bincount(rows))}
    return [usual[number] for number in range(len(usual))], same[rows]


def _constant_id(ids: list[Column]) -> str:
    constant = (column for column in ids if len(column.distinct[0]) == 1)
    return next((_label(column.distinct[0][0].as_py()) for column in constant), "")


def _meters(columns: list[Column], timestamps: Timestamps | None) -> tuple[list[Column], Ints, list[str]]:
    """The columns that tell meters apart, each row's meter, and the meters' names."""
    count = len(columns[0].lines) if columns else 0
    meters = np.zeros(count, dtype=np.int64)
    labels = [""]
    if timestamps is None or not columns:
        return [], meters, labels
    moments, different = pd.factorize(timestamps.seconds)

    def repeats(meters: Ints, kinds: int) -> float:
        few_enough(kinds * len(different), "pairs of time and meter")
        seen = np.zeros(kinds * len(different), dtype=bool)
        seen[meters * len(different) + moments] = True
        return 1 - np.count_nonzero(seen) / count

    repeated = repeats(meters, 1)
    ids = []
    numeric = sum(column.kind == "number" for column in columns)
    named = [column for column in columns if _ID.fullmatch(words(column.name)) and column.kind != "empty"]
    others = [column for column in columns if column not in named and column.kind in ("text", "number")]
    for column in named + sorted(others, key=lambda column: column.kind != "text"):
        is_number = column.kind == "number"
        if (column not in named and repeated < 0.2) or (is_number and numeric == 1):
            continue
        if is_number and not all(re.fullmatch(r"\d+", str(cell)) for cell in column.cells[:50].to_pylist()):
            continue
        if len(column.distinct[0]) * 2 > count + 2:
            continue
        texts, codes = _ids(column)
        if column in named and len(texts) == 1 and not (is_number and len(texts[0]) < 5 and repeated < 0.2):
            ids.append(column)
        if len(texts) == 1 or (is_number and repeated < 0.2):
            continue
        split, pairs = pd.factorize(meters * len(texts) + codes)
        if len(pairs) == len(labels) or (column not in named and len(pairs) > 4 * count / len(different)):
            continue
        left = repeats(split, len(pairs))
        if column in named or left < repeated - 0.15 or left < 0.01:
            labels = [f"{labels[pair // len(texts)]}/{texts[pair % len(texts)]}".lstrip("/") for pair in pairs]
            meters = split
            repeated = left
            numeric = numeric - is_number
            ids.append(column)
    return ids, meters, labels


def _holds_units(column: Column) -> bool:
    """Whether a column holds nothing but units of energy, price or CO2, whatever its heading's language."""
    if column.kind != "text" or len(column.distinct[0]) > 5:
        return False
    units = [parse_unit(text) for text in column.distinct[0].to_pylist() if text]
    # A lone W may be a direction or a flag.
    return all(unit and unit.name != "W" and unit.measure in ("power", "energy", "price", "co2") for unit in units)


def _row_units(columns: list[Column], meters: Ints, count: int) -> list[str | None]:
    """Each meter's unit, where a column gives it, alone or as in "Import (kW)"."""
    column = next((c for c in columns if c.kind == "text" and UNIT_LABEL.fullmatch(words(c.name))), None)
    worded = (c for c in columns if c.kind == "text" and re.search(r"[(\[][kM]?Wh?[)\]]$", str(c.cells[0].as_py())))
    column = column or next(worded, None) or next(filter(_holds_units, columns), None)
    if column is None:
        return [None] * count
    texts, codes = column.distinct
    units = [unit_in(text) or text for text in texts.to_pylist()]
    found: list[str | None] = [None] * count
    for pair in np.unique(meters * len(units) + codes).tolist():
        meter, code = divmod(pair, len(units))
        if units[code] and found[meter] not in (None, units[code]):
            raise column.fault(code, f"changes from {found[meter]} to {units[code]} within one meter; use one unit")
        found[meter] = units[code] or found[meter]
    return found


def _periods_of_a_day(columns: list[Column], dated: bool) -> tuple[list[Column], str] | None:
    """The columns that are the equal parts of a day, in order, and what their headings mark."""
    clocks = {}
    numbered = {}
    for column in columns:
        inner = re.search(r"\d{1,2}[:h]\d\d(:\d\d)?( ?[ap]m)?", column.name.lower())
        if inner and (seconds := clock_seconds(inner[0])) is not None:
            clocks[column] = float(seconds)
        elif dated and (found := _PERIOD.fullmatch(column.name.lower())):
            numbered[column] = float(found[1].replace(",", "."))
    labels = max(clocks, numbered, key=len)
    if len(labels) < 20:
        return None
    order = list(labels)
    if np.median(np.diff(list(labels.values()))) < 0:
        order.reverse()
    values = np.array([labels[column] for column in order])
    ending = labels is clocks and values[0] > 0 and values[-1] % DAY == 0
    if ending:
        values[-1] = DAY
    if labels is numbered and values[-1] >= 2300:
        values = values // 100 * 60 + values % 100
    steps = np.diff(values)
    if len(order) not in _STEPS_A_DAY or not np.allclose(steps, steps[0], rtol=0.05) or values[0] > steps[0] * 1.05:
        raise InputError(
            f"its {len(order)} columns from {order[0].name} to {order[-1].name} are not the equal parts of a whole "
            "day; keep 24, 48 or 96 of them, in order"
        )
    return order, "end" if ending else "both"


def _day_rows(
    frame: Frame, timestamps: Timestamps | None, rest: list[Column], periods: list[Column], marks: str
) -> Layout:
    step = DAY // len(periods)
    beside = [column for column in rest if column not in periods]
    candidates = [column for column in beside if not TOTAL.fullmatch(words(column.name))] + periods[:1]
    ids, meters, labels = _meters(candidates, timestamps)
    parsed = [_parse(column, frame) for column in periods]
    if fault := next((channel.fault for channel, _ in parsed if channel.fault), None):
        raise InputError(fault)
    unit = parsed[0][0].unit
    if any(words(column.name) == "consumption category" for column in beside):
        unit = unit or "kWh"  # Ausgrid's layout, by the notes that come with it.
    constant = _constant_id(ids)
    rate = parsed[0][0].remarked_rate
    channels = [
        _in_unit(Channel(label or "value", unit, alias=f"{constant}/{label}".strip("/"), remarked_rate=rate), own)
        for label, own in zip(labels, _row_units(beside, meters, len(labels)), strict=True)
    ]
    if timestamps is not None:
        seconds = timestamps.seconds[:, np.newaxis] + step * (np.arange(len(periods)) + (marks == "end"))
        timestamps = replace(timestamps, seconds=seconds.ravel(), timed=True, marks=marks)
    values = np.array([numbers for _, numbers in parsed]).T.ravel()
    meters, lines = (np.repeat(each, len(periods)) for each in (meters, frame.lines))
    return Layout("a row for each day, a column for each interval", channels, [values], meters, lines, timestamps, step)

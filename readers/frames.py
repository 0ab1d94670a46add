"""The table inside a sheet: its header and its columns, without the titles above and the totals below."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.columns import TOTAL, Column, Marks
from wattbazaar.readers.numbers import BLANKS, read_figure
from wattbazaar.readers.sheets import Sheet, few_enough
from wattbazaar.readers.timestamps import clock_seconds, is_date

_SEARCHED_ROWS = 300
_MOST_TOTALS_ON_TOP = 8
_METER_LABEL = re.compile(r"meter(ing)? ?(point)? ?(id|no|number)?|zählpunkt\w*|nmi|mpan|ean", re.IGNORECASE)
_TIME_HEADING = re.compile("time|dat|zeit|tijd|stamp", re.IGNORECASE)
UNIT_CELL = re.compile(
    r"[\[(].*[\])]|[km]?wh?(/m\^?[2²])?|°\s?[cf]?|deg ?[cf]?|c|%|m/s|kg|km|v|a|hz|-|units?|[$€£].*|(usd|eur|gbp)\b.*",
    re.IGNORECASE,
)
"""A cell of a row of units."""


@dataclass(frozen=True)
class Frame:
    columns: list[Column]
    lines: Ints
    above: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    below: list[list[str]] = field(default_factory=list)
    """The rows after the data."""
    doubt: str | None = None
    left_out: str | None = None
    """What to tell the user if some of the columns cannot be read with the rest."""

    @property
    def remarks(self) -> list[str]:
        """The text around the table, a line at a time."""
        return [", ".join(row) for row in self.above + self.below]

    def keeping(self, rows: Flags) -> "Frame":
        lines = self.lines[rows]
        columns = [replace(column, cells=column.cells.filter(rows), lines=lines) for column in self.columns]
        return replace(self, columns=columns, lines=lines)


@lru_cache(maxsize=65_536)
def kind_of(cell: str) -> str:
    if cell.lower() in BLANKS:
        return "empty"
    if read_figure(cell):
        return "number"
    if clock_seconds(cell) is not None and not re.fullmatch(r"\d\d?\.(0[1-9]|1[0-2])\.\d\d", cell):
        return "clock"
    return "date" if is_date(cell) else "text"


def typed_frame(table: pa.Table) -> Frame:
    """A table whose columns have types of their own, as in Parquet."""
    if not table.num_rows:
        raise InputError("has no rows of data")
    lines = np.arange(1, table.num_rows + 1)
    columns = []
    for name, chunks in zip(_unique(table.column_names), table.columns, strict=True):
        cells = chunks.combine_chunks()
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
            continue
        if pa.types.is_large_string(cells.type):
            cells = cells.cast(pa.string())
        sample = cells.take(_spread(0, len(cells))).cast(pa.string()).fill_null("").to_pylist()
        name = "" if name.startswith("__index_level") else name
        columns.append(Column(name, cells, _usual_kind(sample), lines, Marks(separator="")))
    return Frame(columns, lines)


def find_frame(sheet: Sheet, decimal: str | None) -> Frame:
    """Find the header by what the rows further down hold."""
    sheet = _upright(sheet)
    sample = [sheet.row(row) for row in _spread(0, len(sheet))]
    dated = [row for row in sample if "date" in map(kind_of, row)]
    kinds = _kinds(dated if len(dated) * 4 > len(sample) else [row for row in sample if "number" in map(kind_of, row)])
    if not {"number", "date"} & set(kinds):
        raise InputError("has no rows of numbers; is it the right file, and are its columns separated by , ; or tabs?")
    top = [sheet.row(row) for row in range(min(len(sheet), _SEARCHED_ROWS))]
    first = _first_data_row(top, kinds)
    end = len(sheet)
    while end > first and _is_footer(sheet.row(end - 1), kinds):
        end -= 1
        if len(sheet) - end > _SEARCHED_ROWS:
            raise InputError(f"line {sheet.lines[end]}: the rows here are unlike those above; keep one table a file")
    if end == first:
        raise InputError("has no rows of data")

    names, units, header = _header(top[:first], kinds)
    totals = _totals_on_top(top[first:end], kinds)
    first += len(totals)
    rows = slice(first, end)
    width = int(sheet.widths[rows].max())
    # A few cells beyond the header are remarks, unless a decimal comma may have split a number in two.
    wide = sheet.widths[rows] > len(names)
    if names and wide.mean() > (0 if sheet.separator == "," else 0.5):
        raise InputError(
            f"line {sheet.lines[first + np.argmax(wide)]} has more cells than the header; "
            "name every column, and where the decimal mark is a comma, separate cells by semicolons"
        )
    few_enough(max(width, len(names)) * (end - first))
    sample = [sheet.row(row) for row in _spread(first, end)]
    sample = [row for row in sample if "number" in map(kind_of, row)] or sample
    marks = Marks.of((cell for row in sample for cell in row), sheet.separator, decimal)
    names = _unique(names or [f"column {place + 1}" for place in range(width)])
    columns = []
    lines = sheet.lines[rows]
    for place, (name, kind) in enumerate(zip(names, _kinds(sample, len(names)), strict=True)):
        column = Column(name, sheet.column(place, rows), kind, lines, marks, _at(units, place))
        if kind == "empty":
            column = replace(column, kind=_usual_kind(column.distinct[0][:100].to_pylist()))
        if name or column.kind != "empty":
            columns.append(column)
    below = [sheet.row(row) for row in range(end, len(sheet))]
    return _without_subtotals(Frame(columns, lines, top[:header] + totals, below, sheet.doubt))


def _upright(sheet: Sheet) -> Sheet:
    """A sheet with a column for each time, turned so that it has a row for each; or a lone row of numbers."""
    header = int(np.argmax(sheet.widths[:20]))
    last = sheet.row(header)[-12:]
    kind = "number" if len(sheet) == 1 else "date"
    if len(last) < 12 or not all(kind_of(cell) == kind for cell in last):
        return sheet
    places = np.arange(sheet.widths[header])[:, np.newaxis]
    widths = sheet.widths[header:]
    few_enough(len(places) * len(widths))
    filled = places < widths
    cells = sheet.cells.take(np.where(filled, sheet.starts[header:] + places, len(sheet.cells) - 1).ravel())
    return replace(
        sheet,
        cells=pa.concat_arrays([cells, pa.array([""])]),
        starts=places.ravel() * len(widths),
        widths=len(widths) - np.argmax(filled[:, ::-1], axis=1),
        lines=np.full(len(places), sheet.lines[header]),
    )


def _spread(first: int, end: int) -> Ints:
    """Some rows from all over a range, at uneven distances so that no daily pattern hides from them."""
    if end - first <= 80:
        return np.arange(first, end)
    return np.unique(first + (np.arange(80) * 0.6180339887 % 1 * (end - first)).astype(np.int64))


def _at(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _usual_kind(cells: list[str]) -> str:
    counts = Counter(kind for kind in map(kind_of, cells) if kind != "empty")
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="empty")


def _kinds(rows: list[list[str]], width: int = 0) -> list[str]:
    return [_usual_kind([_at(row, place) for row in rows]) for place in range(width or max(map(len, rows), default=0))]


def _found(row: list[str], kinds: list[str], *wanted: str) -> list[str]:
    """What a row holds in the columns of some kinds."""
    return [kind_of(_at(row, place)) for place, kind in enumerate(kinds) if kind in wanted]


def _is_data(row: list[str], kinds: list[str]) -> bool:
    numbers = _found(row, kinds, "number")
    if "date" in kinds:
        return "date" in _found(row, kinds, "date") and "number" in numbers and "text" not in numbers
    return "number" in numbers and not {"text", "clock"} & set(numbers) and not _is_label(row, kinds)


def _is_label(row: list[str], kinds: list[str]) -> bool:
    """Whether a row names the columns. Names may be numbers: meters, hours, or the 0, 1, 2 that pandas writes."""
    times = _found(row, kinds, "date", "clock")
    values = _found(row, kinds, "number")
    if {"date", "clock"} & set(times):
        return False
    if "number" not in values:
        return bool({"text", "clock"} & set(times + values)) or (bool(times) and "-" in row)
    if times and TOTAL.fullmatch(row[0]):
        return False
    numbers = [cell for cell in row if kind_of(cell) == "number"]
    if not row[0] and not times and numbers in ([str(first + n) for n in range(len(row) - 1)] for first in (0, 1)):
        return True
    named = all(cell.isdigit() for cell in numbers) or len(numbers) >= 24
    beside = bool(times) or "text" in (values[0], values[-1])
    return named and beside and len(set(numbers)) == len(numbers)


def _first_data_row(top: list[list[str]], kinds: list[str]) -> int:
    """The row after the last that names columns before the data is under way."""
    labels = list[int]()
    data = 0
    for place, row in enumerate(top):
        if _is_data(row, kinds):
            data += 1
            if data == (1 if "date" in kinds and labels and len(top[labels[-1]]) >= len(kinds) > 2 else 3):
                break
        elif _is_label(row, kinds) and not (data and (TOTAL.fullmatch(row[0]) or not _data_follows(top, place, kinds))):
            if data and labels and row == top[labels[-1]]:
                break
            labels.append(place)
            data = 0
    return labels[-1] + 1 if labels else 0


def _data_follows(top: list[list[str]], place: int, kinds: list[str]) -> bool:
    """Whether a row that comes after some data is a header all the same, not a bad row or a footnote."""
    values = _found(top[place], kinds, "number")
    full = len(top[place]) >= len(kinds) > 1
    return full and "number" not in values and any(_is_data(row, kinds) for row in top[place + 1 :])


def _totals_on_top(rows: list[list[str]], kinds: list[str]) -> list[list[str]]:
    """The rows between the header and the first dated row that have a word, or nothing, in place of a date."""
    if "date" not in kinds:
        return []
    labels = [_at(row, kinds.index("date")) for row in rows[:_MOST_TOTALS_ON_TOP]]
    count = next((place for place, label in enumerate(labels) if re.search(r"\d", label)), 0)
    return rows[:count]


def _is_footer(row: list[str], kinds: list[str]) -> bool:
    values = _found(row, kinds, "number")
    if "date" not in kinds:
        return "number" not in values or any(TOTAL.fullmatch(cell) for cell in row)
    if "date" in _found(row, kinds, "date"):
        return False
    return not (_at(row, kinds.index("date"))[:1].isdigit() and "number" in values)


def _header(above: list[list[str]], kinds: list[str]) -> tuple[list[str], list[str], int]:
    """The columns' names, what else is said of each, and the row at which the header begins."""
    values = [place for place, kind in enumerate(kinds) if kind == "number"]
    if not above:
        return [], [], 0
    at = len(above) - 1
    names = above[-1]
    extra: list[str] = []
    if at and len(above[at - 1]) > max(values, default=0):
        times = [_at(names, place) for place, kind in enumerate(kinds) if kind == "date"]
        titled = any(map(_TIME_HEADING.search, times))
        cells = [cell for place in values if (cell := _at(names, place))]
        if not cells or (all(map(UNIT_CELL.fullmatch, cells)) and not (titled and len(values) == 1)):
            extra = names
            at -= 1
            names = above[at]
            names = [name or _at(extra, place) for place, name in enumerate(names)]
    if len(names) == 1 < len(values):
        return [], [], len(above)
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    meters = next((row for row in above[:at] if _METER_LABEL.fullmatch(row[0]) and len(row) == len(names)), None)
    if repeated and meters:
        # A row further up gives each column's meter, as on Austria's EDA portal.
        names = [f"{meters[place]}/{name}" if place in values else name for place, name in enumerate(names)]
    elif repeated and at and 1 < len(above[at - 1]) <= len(names):
        group = ""
        joined = []
        for place, name in enumerate(names):
            group = _at(above[at - 1], place) or group
            joined.append(f"{group} {name}".strip() if name in repeated else name)
        at = at - 1
        names = joined
    return [" ".join(name.split()) for name in names], extra, at


def _unique(names: list[str]) -> list[str]:
    """Later columns of the same name are numbered."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(f"{name} #{seen[name]}" if name and seen[name] > 1 else name)
    return unique


def _without_subtotals(frame: Frame) -> Frame:
    """Drop the totals between months, and the headers that joining several exports leaves behind."""
    column = next((column for column in frame.columns if column.kind == "date"), None)
    if column is None:
        return frame
    texts, rows = column.distinct
    wordy = np.flatnonzero(pc.match_substring_regex(texts, r"^\pL").to_numpy(zero_copy_only=False))
    words = zip(wordy, texts.take(wordy).to_pylist(), strict=True)
    undated = {place: text for place, text in words if not is_date(text)}
    if not undated:
        return frame
    # A heading has no numbers beside it.
    heading = np.isin(rows, list(undated))
    for other in frame.columns:
        if other.kind == "number" and pa.types.is_string(other.cells.type):
            heading[heading] = [kind_of(cell) != "number" for cell in other.cells.filter(heading).to_pylist()]
    unwanted = [place for place, text in undated.items() if text == column.name or TOTAL.fullmatch(text)]
    titles = heading & np.isin(rows, [place for place, text in undated.items() if _TIME_HEADING.search(text)])
    return _with_sections(frame, titles).keeping(~(heading | np.isin(rows, unwanted)))


def _with_sections(frame: Frame, headings: Flags) -> Frame:
    """Where the only column of readings has other headings further down, each heading names a series."""
    numbers = [column for column in frame.columns if column.kind == "number"]
    if len(numbers) != 1 or not pa.types.is_string(numbers[0].cells.type):
        return frame
    rows = np.flatnonzero(headings)
    texts = numbers[0].cells.take(rows).to_pylist()
    named = {row: " ".join(text.split()) for row, text in zip(rows, texts, strict=True) if kind_of(text) == "text"}
    names = [numbers[0].name, *named.values()]
    if len({name.casefold() for name in names}) == 1 or all(map(UNIT_CELL.fullmatch, names[1:])):
        return frame
    section = np.searchsorted(list(named), np.arange(len(headings)), side="right")
    channel = replace(numbers[0], name="channel", kind="text", cells=pa.array(names).take(section))
    return replace(frame, columns=[*frame.columns, channel])

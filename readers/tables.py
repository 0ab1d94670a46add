"""Small tables, such as orders and sites, however they were saved."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.core.limits import MAX_TABLE_ROWS
from wattbazaar.readers.columns import TOTAL, Marks, why_no_number
from wattbazaar.readers.frames import UNIT_CELL
from wattbazaar.readers.numbers import BLANKS, fits_heading, read_figure
from wattbazaar.readers.sheets import Sheet, blame, few_enough, read_sheet
from wattbazaar.readers.units import unit_in

_SEARCHED_ROWS = 50


class Table:
    """Columns of text under lower-case names. Every error names the file, the line and the cause."""

    def __init__(self, label: str, cells: dict[str, list[str]], lines: list[int], marks: Marks) -> None:
        self.label = label
        self.lines = lines
        self._cells = cells
        self._marks = marks
        self.headings = {_plain(heading): heading for heading in cells}
        """Each column's name, and its heading as written."""

    @property
    def columns(self) -> list[str]:
        return list(self.headings)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.label}: line {self.lines[row]}"

    def require(self, columns: Iterable[str]) -> None:
        wanted = list(columns)
        for column in wanted:
            if column not in self.headings:
                hint = suggestion(column, [name for name in self.headings if name not in wanted])
                found = f"its columns are {', '.join(self.columns[:20])}" if "?" not in hint else hint
                needed = f" (it needs {', '.join(wanted)})" if len(wanted) > 1 else ""
                raise InputError(f"{self.label}: has no column '{column}'{needed}; {found}")

    def text(self, column: str) -> list[str]:
        self.require([column])
        return list(self._cells[self.headings[column]])

    def decimal_mark(self, column: str) -> str | None:
        """None where neither the column nor the file shows which it is."""
        return self._marks.for_column(set(self.text(column)))

    def numbers(self, column: str, default: float | None = None) -> Floats:
        """Finite numbers. An empty cell is an error unless there is a `default`."""
        texts = self.text(column)
        mark = self.decimal_mark(column)
        known: dict[str, float] = {}
        for row, text in enumerate(texts):
            if text not in known:
                with blame(self.where(row)):
                    known[text] = _number(text, column, mark, default)
        return np.array([known[text] for text in texts], dtype=np.float64)


def _number(text: str, column: str, mark: str | None, default: float | None) -> float:
    if default is not None and text.lower() in BLANKS and not text.startswith("#"):
        return default
    if not text:
        raise InputError(f"{column} is empty; it needs a number")
    figure = read_figure(text)
    value = figure.value(mark) if figure else None
    if figure is None or value is None:
        raise InputError(f"{column} {why_no_number(text, figure, mark)}")
    if not fits_heading(figure.unit, column):
        raise InputError(f"{column} is {text!r}; write the number alone, in the column's own unit")
    return value / 100 if figure.unit == "%" else value


def _plain(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).lower().split())


def read_table(
    path: str | os.PathLike[str],
    label: str | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a CSV file, workbook or Parquet file. `label` is what messages call it."""
    label = label or os.fspath(path)
    with blame(label):
        found = read_sheet(Path(path), sheet, encoding)
        if len(found) > MAX_TABLE_ROWS:
            raise InputError(f"has {len(found):,} rows; the limit is {MAX_TABLE_ROWS:,}")
        few_enough(len(found) * int(found.widths.max()) * 10, "cells, each counted ten times as it is text")
        header = _header_row(found)
        headings = found.row(header)
        first = header + 1
        if first < len(found) and _is_units(found.row(first), headings):
            first += 1
        rows = np.arange(first, len(found))
        cells = _columns(found, headings, rows)
        lines = found.lines[rows].tolist()
    marks = Marks.of({cell for column in cells.values() for cell in column[:2000]}, found.separator, decimal)
    doubts = [found.doubt] if found.doubt else []
    while len(lines) > 1 and _ends_in_totals(list(cells.values()), marks):
        doubts.append(f"line {lines.pop()} is a row of totals, and was left out")
        for column in cells.values():
            column.pop()
    for doubt in doubts:
        warnings.warn(f"{label}: {doubt}", InputWarning, stacklevel=2)
    return Table(label, cells, lines, marks)


def _header_row(sheet: Sheet) -> int:
    """The first of the fullest rows of different words; titles and group names above it are less full."""
    top = [[cell for cell in sheet.row(row) if cell] for row in range(min(len(sheet), _SEARCHED_ROWS))]
    width = max(map(len, top))
    wordy: list[int] = []
    for place, cells in enumerate(top):
        if any(map(read_figure, cells)) and len(cells) * 2 > width and len(cells) > 2 and wordy:
            break
        if not any(map(read_figure, cells)) and len(set(cells)) * 2 > len(cells):
            wordy.append(place)
    if not wordy:
        raise InputError("has no header; its first row must name the columns")

    def rank(place: int) -> tuple[int, bool]:
        # Of rows equally full, a header has its data straight below it, and does not end its cells in colons.
        block = sheet.lines[place : place + 4]
        return len(set(top[place])), bool((np.diff(block) == 1).all()) and not top[place][0].endswith(":")

    fullest = max(rank(place)[0] for place in wordy)
    return max(wordy, key=rank) if fullest <= 2 else next(place for place in wordy if rank(place)[0] == fullest)


def _is_units(row: list[str], headings: list[str]) -> bool:
    """Whether a row gives the columns' units. They must be the units that the headings ask for."""
    cells = [cell for cell in row if cell]
    if any(map(read_figure, cells)) or not all(
        UNIT_CELL.fullmatch(cell) and cell.lower() not in "acv" for cell in cells
    ):
        return False
    for cell, heading in zip(row, headings, strict=False):
        unit = unit_in(cell)
        if (unit and unit_in(heading) not in (None, unit)) or re.search("(?i)/ ?mwh|cent|ct/", cell):
            raise InputError(f"the row of units gives {heading} in {cell}; convert the column, and remove that row")
    return True


def _columns(sheet: Sheet, headings: list[str], rows: Ints) -> dict[str, list[str]]:
    if (wide := sheet.widths[rows] > len(headings)).any():
        raise InputError(
            f"line {sheet.lines[rows[np.argmax(wide)]]} has more cells than the header; name every column, and put "
            "quotes round any cell that holds the separator, such as a number with a decimal comma"
        )
    cells: dict[str, list[str]] = {}
    seen = set()
    for place, heading in enumerate(headings):
        if _plain(heading) in seen:
            raise InputError(f"has two columns called '{heading}'; give them different names")
        if heading:
            seen.add(_plain(heading))
            cells[heading] = sheet.column(place, rows).to_pylist()
    return cells


def _ends_in_totals(columns: list[list[str]], marks: Marks) -> bool:
    """Whether the last row sums up the others: it holds their sums, or is called Total and has no other text."""
    words = [column[-1] for column in columns if column[-1] and not read_figure(column[-1])]
    labelled = len(words) == 1 and TOTAL.fullmatch(words[0]) is not None
    worded = [column for column in columns if column[0] and not read_figure(column[0])]
    if words and not labelled:
        return False
    if labelled and (len(worded) > 1 or re.fullmatch(r"(?i)(grand )?(totals?|sum|summe|totaal|gesamt):?", words[0])):
        return True
    if not labelled and not (worded and len(columns[0]) > 2):
        return False
    for column in columns:
        mark = marks.for_column(set(column))
        values = [(figure.value(mark) or 0.0) if (figure := read_figure(cell)) else 0.0 for cell in column]
        if values[-1] and np.count_nonzero(values) > 2 and np.isclose(sum(values[:-1]), values[-1], rtol=1e-3):
            return True
    return False

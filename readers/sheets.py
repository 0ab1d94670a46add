"""A text file or a workbook as rows of text cells."""

import csv
import datetime as dt
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattbazaar.core.arrays import Ints
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.limits import MAX_CELLS, MAX_FILE_BYTES
from wattbazaar.readers.decoding import decode
from wattbazaar.readers.memory import room_bytes
from wattbazaar.readers.numbers import read_figure

_SEPARATORS = "\t;|,"
_PADDING = " \t\n\xa0\u200b\u202f\u3000\ufeff\x00"
_BLOCK_CHARACTERS = 2_000_000
_LEAST_GROWTH = 5
"""A file takes about this many times its size in memory while it is read."""

Block = tuple[pa.Array, Ints]
"""Rows as lists of cells, and the line on which each begins."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. Their trimmed cells lie end to end in `cells`, whose last entry is empty."""

    cells: pa.Array
    starts: Ints
    widths: Ints
    """Up to each row's last cell that holds something."""
    lines: Ints
    separator: str = ""
    """Empty for a workbook."""
    doubt: str | None = None
    """What to tell the user if the encoding was a guess."""

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, row: int) -> list[str]:
        cells: list[str] = self.cells.slice(self.starts[row], self.widths[row]).to_pylist()
        return cells

    def column(self, column: int, rows: Ints | slice) -> pa.Array:
        return self.cells.take(np.where(self.widths[rows] > column, self.starts[rows] + column, len(self.cells) - 1))


@contextmanager
def blame(label: str) -> Iterator[None]:
    """Begin the message of any failure to read with `label`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{label}: is too large for the memory that is free; split it") from None


def kind_of_file(path: Path) -> str:
    """ "parquet", "workbook" or "text", by content. A file past the size limit is refused."""
    if not path.is_file():
        raise InputError("is a folder, not a file" if path.is_dir() else "there is no such file")
    _within_limit(path.stat().st_size)
    with path.open("rb") as stream:
        head = stream.read(4)
    return {b"PAR1": "parquet", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook"}.get(head, "text")


def _within_limit(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"holds {size / 1e6:,.0f} MB; the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB, so split it")
    if size * _LEAST_GROWTH > (room := room_bytes()):
        raise InputError(
            f"holds {size / 1e6:,.0f} MB, and reading it needs about {size * _LEAST_GROWTH / 1e6:,.0f} MB of "
            f"memory, but there are {room / 1e6:,.0f} MB; split it"
        )


def few_enough(cells: int, what: str = "cells", cure: str = "split it") -> None:
    if cells > MAX_CELLS:
        raise InputError(f"has {cells:,} {what}; the limit is {MAX_CELLS:,}, so {cure}")


def read_parquet(path: Path) -> pa.Table:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            few_enough(file.metadata.num_rows * file.metadata.num_columns)
            return file.read(use_threads=False)
    except pa.ArrowException as error:
        raise InputError(f"is not a readable Parquet file ({error}); export it again") from None


def read_sheet(path: Path, sheet: str | None = None, encoding: str | None = None) -> Sheet:
    kind = kind_of_file(path)
    if sheet is not None and kind != "workbook":
        raise InputError("is not a workbook; remove the key sheet")
    if encoding is not None and kind != "text":
        raise InputError("is not a text file; remove the key encoding")
    if kind == "workbook":
        found = _workbook(path, sheet)
    elif kind == "parquet":
        table = read_parquet(path)
        found = _from_values([table.column_names, *zip(*(cells.to_pylist() for cells in table.columns), strict=True)])
    else:
        found = split_text(*decode(path.read_bytes(), encoding))
    if not len(found):
        raise InputError("is empty")
    return _unpacked(found)


def _unpacked(sheet: Sheet) -> Sheet:
    """A spreadsheet that expects another separator puts each line of a CSV file in one cell, and saves it so."""
    if sheet.widths.max() > 1 or len(sheet) < 3:
        return sheet
    sample = [sheet.row(row)[0] for row in range(len(sheet))[-50:]]
    packed = [cell for cell in sample if re.search(rf"[{_SEPARATORS}].*\d", cell) and not read_figure(cell)]
    if len(packed) < 0.8 * len(sample):
        return sheet
    lines = [""] * int(sheet.lines[-1])
    for line, cell in zip(sheet.lines, sheet.column(0, slice(None)).to_pylist(), strict=True):
        lines[line - 1] = cell
    return split_text("\n".join(lines), sheet.doubt)


def split_text(text: str, doubt: str | None = None) -> Sheet:
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text, re.IGNORECASE):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _separator(text)
    if len(text) > MAX_CELLS * 2:
        few_enough(text.count(separator) + text.count("\n"))
    return _assemble(_text_blocks(text, separator), separator, doubt)


def _separator(text: str) -> str:
    """Of the separators that split most lines evenly, the one that leaves fewest of the others inside cells."""
    lines = [re.sub(r'"[^"]*"', "q", line)[:2000] for line in text[:1_000_000].split("\n", 200)[:200] if line.strip()]
    even = {}
    for separator in _SEPARATORS:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        even[separator] = max(counts.values(), default=0)
    if max(even.values()) <= len(lines) // 10 or _one_column_with_commas(lines):
        return "\x1f"

    def leftovers(separator: str) -> int:
        cells = (cell.strip() for line in lines for cell in line.split(separator))
        return sum(bool(re.search(f"[{_SEPARATORS}]", cell)) and not read_figure(cell) for cell in cells)

    return min((mark for mark in _SEPARATORS if even[mark] * 2 >= max(even.values())), key=leftovers)


def _one_column_with_commas(lines: list[str]) -> bool:
    """Whether lines such as 0,454 are single numbers, rather than an index and a value."""
    figures = [line.strip() for line in lines if re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line)]
    if len(figures) < 0.8 * len(lines) - 1 or not figures:
        return False
    place = [line.strip() for line in lines].index(figures[0])
    wholes = [int(figure.partition(",")[0]) for figure in figures]
    counting = len(wholes) > 2 and wholes == list(range(wholes[0], wholes[0] + len(wholes)))
    return not counting and not (place and "," in lines[place - 1])


def _text_blocks(text: str, separator: str) -> Iterator[Block]:
    """Arrow splits the blocks that hold no quotes, and the csv module the others."""
    start = 0
    line = 1
    while start < len(text):
        end = text.find("\n", start + (_BLOCK_CHARACTERS if start else 20_000)) + 1 or len(text)
        quotes = text.count('"', start, end) if text.find('"', start, end) >= 0 else 0
        for _ in range(100):
            if quotes % 2 == 0 or end == len(text):
                break
            before = end
            end = text.find("\n", end) + 1 or len(text)
            quotes += text.count('"', before, end)
        block = text[start:end]
        if quotes:
            yield _quoted(block, separator, line)
            line += block.count("\n")
        else:
            rows = pc.split_pattern(pc.split_pattern(pa.array([block.removesuffix("\n")]), "\n").flatten(), separator)
            yield rows, line + np.arange(len(rows))
            line += len(rows)
        start = end


def _quoted(block: str, separator: str, line: int) -> Block:
    reader = csv.reader(io.StringIO(block), delimiter=separator, skipinitialspace=True)
    rows = []
    lines = [line]
    try:
        for row in reader:
            if line + reader.line_num - lines[-1] > 1 and _runs_on(row, separator):
                raise csv.Error
            rows.append(row or [""])
            lines.append(line + reader.line_num)
    except csv.Error:
        raise InputError(f'line {lines[-1]}: a quotation mark (") is never closed; close or remove it') from None
    return pa.array(rows, pa.list_(pa.string())), np.array(lines[:-1])


def _runs_on(row: list[str], separator: str) -> bool:
    """Whether a cell has swallowed the rows after it, rather than holding a line break of its own."""
    return any("\n" in cell and cell.partition("\n")[2].count(separator) >= max(1, len(row) - 1) for cell in row)


def _assemble(blocks: Iterable[Block], separator: str = "", doubt: str | None = None) -> Sheet:
    cells = []
    count = 0
    parts: list[tuple[Ints, Ints, Ints]] = [(np.zeros(0, np.int64),) * 3]
    for rows, lines in blocks:
        flat = pc.utf8_trim(rows.flatten(), _PADDING)
        offsets = rows.offsets.to_numpy().astype(np.int64)[:-1]
        lengths = pc.binary_length(flat).to_numpy()
        if lengths.all():
            widths = np.diff(offsets, append=len(flat))
        else:
            widths = np.maximum.reduceat(np.where(lengths > 0, np.arange(1, len(flat) + 1), 0), offsets) - offsets
        kept = widths > 0
        parts.append((offsets[kept] + count, widths[kept], lines[kept]))
        cells.append(flat)
        count += len(flat)
        few_enough(count, "cells or more")
    starts, widths, lines = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Sheet(pa.concat_arrays([*cells, pa.array([""])]), starts, widths, lines, separator, doubt)


def cell_text(value: Any) -> str:
    """A typed cell as it would be written in a CSV file."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value.replace(tzinfo=None)) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return "" if value is None else str(value)


def _texts(values: Sequence[Any]) -> pa.Array:
    # Arrow would write a long whole number, such as a meter's, with an exponent.
    if set(map(type, values)) == {float} and (np.abs(numbers := np.array(values)) < 1e9).all():
        return pa.array(numbers).cast(pa.string())
    return pa.array(map(cell_text, values), pa.string())


def _from_values(rows: Iterable[Sequence[Any]]) -> Sheet:
    """Rows of equal length. They become text a column at a time, which for numbers is many times quicker."""

    def blocks() -> Iterator[Block]:
        remaining = iter(rows)
        line = 1
        while (block := list(islice(remaining, 500 if line > 1 else 50))) and block[0]:
            count = len(block)
            width = len(block[0])
            cells = pa.concat_arrays([_texts(column) for column in zip(*block, strict=True)])
            by_row = cells.take(np.arange(count * width).reshape(width, count).T.ravel())
            yield pa.ListArray.from_arrays(np.arange(count + 1) * width, by_row), line + np.arange(count)
            line += count

    return _assemble(blocks())


def _workbook(path: Path, wanted: str | None) -> Sheet:
    """The sheet asked for, or else the only one that is rich in numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_archive(path)
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = [name for name in book.sheet_names if wanted is None or name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"has no sheet '{wanted}'; {suggestion(wanted or '', book.sheet_names)}")
        sheets = {name: _from_values(book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"is not a readable workbook ({error}); unpack it, or save it again as xlsx or CSV") from None
    numbers = {
        name: pc.match_substring_regex(sheet.cells[:100_000], r"^-?\d[\d.,]*$").true_count if len(sheets) > 1 else 1
        for name, sheet in sheets.items()
    }
    rivals = [name for name in names if numbers[name] * 10 >= max(numbers.values()) and len(sheets[name]) > 1]
    if len(rivals) > 1:
        raise InputError(f'has several sheets of data ({", ".join(rivals)}); choose one with sheet = "{rivals[0]}"')
    return sheets[(rivals or names)[0]]


def _check_archive(path: Path) -> None:
    """Refuse a workbook that would unpack to more than the limits, before it is unpacked."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        _within_limit(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as stream:
                    corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,8})"', stream.read(4000))
                if corner:
                    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                    few_enough(columns * int(corner[2]), f"cells, up to {corner[1].decode()}{corner[2].decode()}")

"""A column of cells, and the numbers in it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.numbers import BLANKS, Figure, read_figure, unclear_mark

TOTAL = re.compile(
    r"(grand |sub-?|daily |monthly |annual |column )?(totals?|sum|(spalten|tages|monats)?summe"
    r"|gesamt\w*|totaal|totale|somme|suma|soma|razem|summa"
    r"|итого|всего|合计|合計|总计|합계|average|mean|max(imum)?|min(imum)?)\b.{0,30}",
    re.IGNORECASE,
)
"""The label of a row or column that sums up the others."""


@dataclass(frozen=True)
class Marks:
    """What a file as a whole says of its decimal mark."""

    given: str | None = None
    """By the user."""
    proven: frozenset[str] = frozenset()
    """By numbers that can be read in one way only."""
    separator: str = ","

    @classmethod
    def of(cls, cells: Iterable[str], separator: str, given: str | None) -> "Marks":
        figures = filter(None, map(read_figure, cells))
        return cls(given, frozenset(figure.mark for figure in figures if figure.mark), separator)

    def for_column(self, texts: Iterable[str]) -> str | None:
        """The mark of a column: as given, as most of its own numbers or else the file's prove, or as is usual."""
        if self.given:
            return self.given
        unsure = ""
        votes = {".": 0, ",": 0}
        for text in texts:
            if (figure := read_figure(text)) and figure.mark:
                votes[figure.mark] += 1
            elif figure and figure.point != figure.comma:
                unsure = "," if "," in text + unsure else "."
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        if not self.separator and unsure != ",":
            return "."
        if len(self.proven) == 1:
            return next(iter(self.proven))
        usual = "," if self.separator == ";" else "."
        return usual if not self.proven and unsure in ("", usual) else None


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.Array
    """Text or, from a typed file, values."""
    kind: str
    """What most cells hold: "number", "date", "clock", "text" or "empty"."""
    lines: Ints
    marks: Marks
    unit_text: str = ""
    """What the rows around the header say of it."""

    @cached_property
    def distinct(self) -> tuple[pa.Array, Ints]:
        """The different texts, and each row's place among them."""
        coded = pc.dictionary_encode(self.cells, null_encoding="encode")
        return coded.dictionary.cast(pa.string()).fill_null(""), coded.indices.to_numpy()

    def fault(self, text: int, cause: str) -> InputError:
        """An error at the first row that holds one of the distinct texts."""
        return InputError(f"line {self.lines[np.argmax(self.distinct[1] == text)]}: {self.name} {cause}")

    def numbers(self) -> tuple[Floats, str]:
        """The values, NaN where there is none, and the unit typed beside them if there is one."""
        plain = self._plain()
        if plain is not None and not np.isinf(plain).any():
            return plain, ""
        texts = self.distinct[0].to_pylist()
        mark = self.marks.for_column(texts)
        values = np.full(len(texts), np.nan)
        units = dict[str, int]()
        for place, text in enumerate(texts):
            if text.lower() not in BLANKS:
                figure = read_figure(text)
                value = figure.value(mark) if figure else None
                if figure is None or value is None:
                    raise self.fault(place, why_no_number(text, figure, mark))
                values[place] = value
                if figure.unit:
                    units.setdefault(figure.unit.lower(), place)
        if len(units) > 1:
            raise self.fault(max(units.values()), f"mixes the units {' and '.join(units)}; use one")
        return values[self.distinct[1]], next(iter(units), "")

    def _plain(self) -> Floats | None:
        """The quick way, for a column of bare numbers whose decimal mark is not in doubt."""
        cells = self.cells
        marks = self.marks
        if pa.types.is_string(cells.type):
            known = {marks.given} if marks.given else marks.proven
            if known == {","} and marks.separator:
                if pc.match_substring(cells, ".").true_count:
                    return None
                cells = pc.replace_substring(cells, ",", ".")
            elif "," in known or (not known and marks.separator == ";"):
                return None
            if not pc.min(pc.binary_length(cells)).as_py():
                cells = pc.if_else(pc.equal(cells, ""), None, cells)
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        return None


def why_no_number(text: str, figure: Figure | None, mark: str | None) -> str:
    if figure is None:
        return f"is {text[:60]!r}, which is not a number; correct it"
    if mark is None:
        return unclear_mark(text)
    return f"is {text!r}, but the decimal mark is {mark!r} here; write all numbers alike"

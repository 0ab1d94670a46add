"""Bring what people write into the form that a schema expects: letter case, stray spaces, and spreadsheet cells."""

import copy
import datetime as dt
import re
import tomllib
import types
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from wattbazaar.core.errors import InputError
from wattbazaar.readers.numbers import fits_heading, read_figure, unclear_mark
from wattbazaar.scenarios.loading.spreadsheets import Cell, Row

_YES = ("true", "yes", "y", "x", "1", "wahr", "waar", "vrai", "verdadero", "ja", "oui", "si", "sí")
_NO = ("false", "no", "n", "0", "falsch", "onwaar", "faux", "falso", "nein", "nee", "non")
_HOUR = r"\d{1,2}(?::\d\d|[.]\d+)?"


@dataclass(eq=False)
class Shape:
    """Everything that a key may hold, over all the branches of its type."""

    scalars: set[Any] = field(default_factory=set)
    choices: list[Any] = field(default_factory=list)
    keys: dict[str, list[Any]] = field(default_factory=dict)
    """The types of a table's known keys."""
    values: list[Any] = field(default_factory=list)
    """The types of the values of a table whose keys the user chooses."""
    items: list[Any] = field(default_factory=list)
    _inner: dict[str, "Shape"] = field(default_factory=dict)

    def add(self, annotation: Any) -> "Shape":
        origin = get_origin(annotation)
        arguments = get_args(annotation)
        if origin is Annotated:
            self.add(arguments[0])
        elif origin in (Union, types.UnionType):
            for branch in arguments:
                self.add(branch)
        elif origin is Literal:
            self.choices += arguments
        elif origin is dict:
            self.values.append(arguments[1])
        elif origin in (list, tuple):
            self.scalars.add(origin)
            self.items += [argument for argument in arguments if argument is not ...]
        elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
            for name, info in annotation.model_fields.items():
                self.keys.setdefault(info.alias or name, []).append(info.annotation)
        else:
            self.scalars.add(annotation)
        return self

    def inner(self, key: str) -> "Shape":
        """The shape of a key's value or, for "[]", of a list's items."""
        if key not in self._inner:
            shape = Shape()
            for annotation in self.items if key == "[]" else self.keys.get(key, self.values):
                shape.add(annotation)
            self._inner[key] = shape
        return self._inner[key]


@cache
def shape_of(schema: type[BaseModel]) -> Shape:
    return Shape().add(schema)


def headings_with(key: str, schema: type[BaseModel]) -> list[str]:
    """Where a key may stand: under which top-level headings, as they are written, or above them all."""
    shape = shape_of(schema)
    found = []
    for name in shape.keys:
        if key in shape.inner(name).keys:
            found.append(f"under [{name}]")
        elif key in shape.inner(name).inner("[]").keys:
            found.append(f"under [[{name}]]")
    return ["above the first heading", *found] if key in shape.keys else found


def normalise(data: dict[str, Any], schema: type[BaseModel]) -> dict[str, Any]:
    """A copy of `data` for the schema to validate. What cannot be brought into form is left for it to refuse."""
    normalised: dict[str, Any] = _normalise(data, shape_of(schema), "", "")
    return normalised


def _normalise(value: Any, shape: Shape, key: str, where: str) -> Any:
    if isinstance(value, dict):
        return _table(value, shape, value.where if isinstance(value, Row) else where)
    if isinstance(value, list):
        return [_normalise(item, shape.inner("[]"), key, where) for item in value]
    if isinstance(value, Cell):
        value = _cell(value, shape, key, where)
        if isinstance(value, dict):
            return _table(value, shape, where)
    if not isinstance(value, str):
        return value
    text = value.strip()
    return next((choice for choice in shape.choices if str(choice).lower() == text.lower()), text)


def _table(table: dict[str, Any], shape: Shape, where: str) -> dict[str, Any]:
    normalised = copy.copy(table)  # A spreadsheet's row keeps its class, and so its file and line.
    normalised.clear()
    for written, value in table.items():
        key = written
        if key not in shape.keys and (plain := re.sub(r"[\s-]+", "_", str(key).strip().lower())) in shape.keys:
            key = plain
        if key in normalised:
            raise InputError(f"{where}: {key} is given twice, in different spellings; keep one".lstrip(": "))
        normalised[key] = _normalise(value, shape.inner(key), key, where)
    return normalised


def _cell(cell: Cell, shape: Shape, key: str, where: str) -> Any:
    """A cell's text as the kind of value that its key takes."""
    text = str(cell)
    kinds = shape.scalars
    if bool in kinds and text.lower() in _YES + _NO:
        return text.lower() in _YES
    if text[0] in "[{" and (shape.items or shape.keys or shape.values or Any in kinds):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
    numeric = {int, float, Any} & kinds or any(isinstance(choice, int) for choice in shape.choices)
    if numeric and (figure := read_figure(text)) and fits_heading(figure.unit, key):
        number = figure.value(cell.mark)
        if number is None and cell.mark is None:
            raise InputError(f"{where}: {key} {unclear_mark(text)}")
        if number is not None:
            number = number / 100 if figure.unit == "%" and "percent" not in key else number
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
    if {dt.date, dt.datetime} & kinds:
        return _date(text, key, where)
    if shape.items and not shape.inner("[]").keys and not (str in kinds and ";" not in text):
        return _items(cell, shape.inner("[]"), key, where)
    return text


def _date(text: str, key: str, where: str) -> str:
    """Only a date that can be read in one way is accepted."""
    if found := re.fullmatch(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})( .*)?", text):
        day = int(found[1])
        month = int(found[3])
        if found[2] != "." and day != month and max(day, month) <= 12:
            raise InputError(f"{where}: {key} is {text!r}, which may have the day or the month first; write 2025-06-30")
        if month > 12:
            day, month = month, day
        text = f"{found[4]}-{month:02}-{day:02}{found[5] or ''}"
    elif read_figure(text):
        raise InputError(f"{where}: {key} is {text!r}; write a date such as 2025-06-30")
    return re.sub(r" (\d:)", r" 0\1", text).removesuffix(" 00:00:00")


def _separators(cell: Cell, shape: Shape) -> str:
    """The pattern between a list's items. Among decimals, a comma separates only if it cannot be the decimal mark."""
    if float not in shape.scalars:
        return r"[;,\s]+" if int in shape.scalars else r"\s*[;,]\s*"
    if cell.mark == "." and ";" not in cell:
        return r"[,\s]+"
    return r"\s*;\s*|,\s+|\s+"


def _items(cell: Cell, shape: Shape, key: str, where: str) -> Any:
    """A list in one cell: "a; b", hours such as "6-8; 18:30-22", or whole numbers such as "1-3, 12"."""
    text = str(cell)
    if tuple in shape.scalars:
        # A decimal comma, as in "6,5-8", becomes a point; a comma between two windows stays.
        text = re.sub(r"(?<=\d),(?=\d+\s*(?:$|;))|(?<![-–\d:])(\d+),(?=\d+\s*[-–])", lambda m: f"{m[1] or ''}.", text)
        windows = [re.fullmatch(rf"({_HOUR}) ?(?:[-–]|to) ?({_HOUR})", part) for part in re.split(r"\s*[;,&]\s*", text)]
        if not all(windows):
            raise InputError(f"{where}: {key} is {str(cell)!r}; write hours such as 6-8; 18:30-22, in a text cell")
        return [[hour if ":" in hour else float(hour) for hour in found.groups()] for found in windows if found]
    whole = int in shape.scalars and float not in shape.scalars
    separators = _separators(cell, shape)
    items: list[Any] = []
    for part in filter(None, re.split(separators, text)):
        if whole and (span := re.fullmatch(r"(\d{1,4})[-–](\d{1,4})", part)):
            first = int(span[1])
            last = int(span[2])
            cycle = {"months": 12, "weekdays": 7}.get(key)
            if first <= last:
                items += range(first, last + 1)
            elif cycle:  # As in months 11-2.
                items += [*range(first, cycle + 1), *range(1, last + 1)]
            else:
                return text
        else:
            item = Cell(part)
            item.mark = "," if "," in part else "."
            items.append(_normalise(item, shape, key, where))
    return items

"""Find, read, change and validate the TOML documents that hold scenarios and studies."""

import copy
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.core.limits import MAX_DOCUMENT_BYTES
from wattbazaar.core.sections import KeyedError, Section
from wattbazaar.readers.decoding import decode
from wattbazaar.readers.sources import TableFile
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.loading.normalising import conform, headings_with
from wattbazaar.scenarios.loading.overrides import set_key
from wattbazaar.scenarios.loading.spreadsheets import Expander, Row
from wattbazaar.scenarios.loading.toml_text import parse_toml

FORMAT = 1

Source = str | os.PathLike[str] | Mapping[str, Any]
"""A path, a shipped name, or the document's content."""

S = TypeVar("S", bound=Section)


@dataclass(frozen=True)
class Document:
    """A scenario or study as written, before validation."""

    data: dict[str, Any]
    label: str
    """What messages call it."""
    folder: Path
    """What its paths are relative to."""
    confined: bool = False
    """Untrusted: it may read no file outside `folder`, run no code and reach no node."""

    def changed(self, overrides: Mapping[str, Any] | None) -> "Document":
        """A copy with values set by dotted key."""
        data = copy.deepcopy(self.data)
        for key, value in (overrides or {}).items():
            # A key may name a row of a spreadsheet, unless it is there to say how the spreadsheet is read.
            if not _is_table_key(data, key):
                data = replace(self, data=data).expanded()
            set_key(data, key, copy.deepcopy(value), self.label)
        return replace(self, data=data)

    def validate(self, schema: type[S]) -> S:
        return self._validated(self.expanded(), schema)

    def _validated(self, data: dict[str, Any], schema: type[S], place: str = "") -> S:
        try:
            data = conform(data, schema)
            context = {"folder": self.folder, "confined": self.confined, "currency": data.get("currency")}
            return schema.model_validate(data, context=context)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        except ValidationError as error:
            raise InputError(f"{self.label}: {place}{_explain(error, data, schema)}{_row_of(error, data)}") from None

    def expanded(self) -> dict[str, Any]:
        """The data with the rows of each spreadsheet that it names."""
        expander = Expander(self.label, lambda keys, place: self._validated(keys, TableFile, f"{place}."))
        data: dict[str, Any] = expander.expand(self.data)
        return data


def _is_table_key(data: Any, key: str) -> bool:
    """Whether a dotted key is one such as households.table, in a table that names a spreadsheet."""
    *path, last = key.split(".")
    for step in path:
        data = data.get(step) if isinstance(data, dict) else None
    return isinstance(data, dict) and "table" in data and last in TableFile.model_fields


def read_document(source: Source | Document) -> Document:
    """Read a scenario or study from a path, by its shipped name, or from a mapping."""
    if isinstance(source, Document):
        return source
    if isinstance(source, Mapping):
        document = Document(
            copy.deepcopy(dict(source)),
            str(source.get("name", "study" if "study" in source else "scenario")),
            Path.cwd(),
        )
    else:
        path = Path(source)
        label = os.fspath(source)
        folder = path.resolve().parent
        if not path.is_file():
            names = shipped()
            if label not in names:
                cause = "is a folder, not a TOML file" if path.is_dir() else "is neither a file nor a shipped name"
                raise InputError(f"{label}: {cause}; {suggestion(label, names)}")
            # A shipped document names no file, so any path comes from an override, and is the user's own.
            path = names[label]
            folder = Path.cwd()
        document = Document(_parse(path, label), label, folder)
        document.data.setdefault("name", path.stem)
    found = document.data.get("format", FORMAT)
    if isinstance(found, int) and found > FORMAT:
        raise InputError(f"{document.label}: format is {found}, but this release reads up to {FORMAT}; upgrade it")
    return document


def _parse(path: Path, label: str) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_DOCUMENT_BYTES:
            raise InputError(f"is larger than {MAX_DOCUMENT_BYTES / 1e6:.0f} MB; keep long lists in a spreadsheet")
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet", ".epw"):
            raise InputError("is a data file, not a scenario or study; `wattbazaar new FILE` makes one from it")
        text, doubt = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if doubt:
        warnings.warn(f"{label}: {doubt}", InputWarning, stacklevel=2)
    written = parse_toml(text, label)
    data = {key.strip().lower(): value for key, value in written.items()}
    if len(data) < len(written):
        keys = [key.strip().lower() for key in written]
        twice = next(key for key in keys if keys.count(key) > 1)
        raise InputError(f"{label}: {twice} is spelled in two ways; write it in lower case throughout")
    if isinstance(data.get("study"), str):
        data["study"] = data["study"].strip().lower()
    return data


def _row_of(error: ValidationError, data: Any) -> str:
    """The line of the spreadsheet that the first problem is in, if it is in one."""
    problem = error.errors(include_url=False)[0]
    where = ""
    cause = problem.get("ctx", {}).get("error")
    related = [
        other["loc"]
        for other in error.errors()
        if _place(other["loc"], data)[0].startswith(_place(problem["loc"], data)[0])
    ]
    location = max(related, key=lambda steps: _place(steps, data)[1])
    for step in (*location, *(cause.key.split(".") if isinstance(cause, KeyedError) else ())):
        if isinstance(data, list) and isinstance(step, int) and step < len(data):
            data = data[step]
        elif isinstance(data, list):
            data = next((entry for entry in data if isinstance(entry, dict) and str(entry.get("name")) == step), data)
        elif isinstance(data, dict):
            data = data.get(step, data)
        where = f" ({data.where})" if isinstance(data, Row) else where
    return where


def _place(location: Sequence[str | int], data: Any) -> tuple[str, int]:
    """The dotted path of a validation error, with list entries called by name, and how deep it reaches."""
    parts: list[str] = []
    for step in location:
        if isinstance(step, int) and isinstance(data, list) and step < len(data):
            data = data[step]
            name = data.get("name") if isinstance(data, dict) else None
            if isinstance(name, str) and name.strip() and name.isprintable():
                parts.append(f".{name}")
            else:
                parts.append(f"[{step + 1}]")
        elif isinstance(data, dict) and step in data:
            data = data[step]
            parts.append(f".{step}")
        # Anything else is the label of a union's branch, which users never wrote.
    return "".join(parts).lstrip("."), len(parts)


_PLAINER = {
    "Input should be a valid dictionary or instance of": "it must be a table, such as { key = value }",
    "Input should be a valid dictionary": "it must be a table, such as { key = value }",
    "Input should be a valid list": "it must be a list, written [a, b] or as [[blocks]]",
    "Input should be a valid number": "it must be a number, with a point for decimals",
    "Input should be a valid integer": "it must be a whole number",
    "Input should be a valid date": "it must be a date such as 2025-06-01",
    "Datetimes provided to dates": "it must be a date such as 2025-06-01, with no time of day",
}


def _explain(error: ValidationError, data: dict[str, Any], schema: type[Section]) -> str:
    """The first problem, in words. Of a union's branches, the one that got furthest is the one that was meant."""
    problems = error.errors(include_url=False)
    first_place, _ = _place(problems[0]["loc"], data)
    related = [problem for problem in problems if _place(problem["loc"], data)[0].startswith(first_place)]
    problem = max(related, key=lambda p: (_place(p["loc"], data)[1], not p["type"].endswith(("_type", "_parsing"))))
    place, _ = _place(problem["loc"], data)
    cause = problem.get("ctx", {}).get("error")
    value = problem["input"]
    if isinstance(cause, KeyedError):
        # A heading that was forgotten leaves its keys under the one before.
        astray = str(cause).startswith("is not a known key; choose") and len(problem["loc"]) <= 2
        headings = headings_with(cause.key, schema) if astray else []
        words = str(cause).replace(";", f" here, but is one {' or '.join(headings)}; here,", bool(headings))
        return f"{place}.{cause.key} {words}".lstrip(".")
    if len(problem["loc"]) == 1 and {type(value), problem["type"]} in ({dict, "list_type"}, {list, "model_type"}):
        right, wrong = ("[[{}]]", "[{}]") if isinstance(value, dict) else ("[{}]", "[[{}]]")
        return f"{wrong.format(place)} must be written {right.format(place)}"
    if problem["type"] == "missing":
        return f"{place}.{problem['loc'][-1]} is missing; it has no default".lstrip(".")
    if isinstance(cause, ValueError):
        message = str(cause)
        if isinstance(value, dict):
            return f"{place} {message}".strip()
    else:
        plainer = (plain for start, plain in _PLAINER.items() if problem["msg"].startswith(start))
        message = next(plainer, problem["msg"].replace("Input should", "it must").replace("List should", "it must"))
    shown = repr(value) if isinstance(value, str) else str(value)
    return f"{place} is {shown if len(shown) <= 80 else shown[:77] + '...'}; {message}"

"""Find, read, change and validate the TOML documents that hold scenarios and studies."""

import copy
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.core.limits import MAX_DOCUMENT_BYTES
from wattbazaar.core.sections import Heading, Section
from wattbazaar.readers.decoding import decode
from wattbazaar.readers.sources import TableFile
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.loading.mistakes import explain, row_of
from wattbazaar.scenarios.loading.normalising import normalise
from wattbazaar.scenarios.loading.overrides import set_key
from wattbazaar.scenarios.loading.spreadsheets import Expander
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
            data = normalise(data, schema)
            context = {"folder": self.folder, "confined": self.confined, "currency": self._stated_currency(data)}
            return schema.model_validate(data, context=context)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        except ValidationError as error:
            raise InputError(f"{self.label}: {place}{explain(error, data, schema)}{row_of(error, data)}") from None

    def _stated_currency(self, data: dict[str, Any]) -> Any:
        """The currency that the user chose. Beside stored results, dollars may be no more than the default."""
        currency = data.get("currency")
        is_stored = any((self.folder / name).is_file() for name in ("summary.json", "plan.json"))
        return None if is_stored and currency == Heading.model_fields["currency"].default else currency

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

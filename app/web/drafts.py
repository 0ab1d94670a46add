"""A scenario or study that is being edited. Whatever its source, it is confined to a folder of its own."""

import datetime as dt
import math
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import tomli_w

from wattbazaar.core.errors import InputError
from wattbazaar.core.sections import Section
from wattbazaar.scenarios.loading.documents import Document, read_document
from wattbazaar.scenarios.loading.normalising import normalise
from wattbazaar.scenarios.loading.scenario import load_scenario, study_references
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.schema.studies import KINDS, schema_of, validate_study


@dataclass
class Draft:
    folder: Path
    data: dict[str, Any]
    """As JSON, which is how the page holds it."""

    @classmethod
    def of(cls, source: Path, folder: Path) -> Self:
        """Open a file. The inputs/ beside it, as a run or plan has, is copied to `folder`."""
        document = read_document(source)
        if not source.is_relative_to(folder) and (inputs := source.with_name("inputs")).is_dir():
            shutil.copytree(inputs, folder / "inputs", symlinks=True)
        draft = cls(folder, document.data)
        if "study" in draft.data and not draft.is_study:
            validate_study(document)
        with suppress(InputError):  # The form shows what is wrong.
            draft.data = normalise(draft.data, draft.schema)
        draft.data = _as_json(draft.data)
        return draft

    @property
    def is_study(self) -> bool:
        return self.data.get("study") in KINDS

    @property
    def schema(self) -> type[Section]:
        return schema_of(self.data["study"]) if self.is_study else Scenario

    @property
    def document(self) -> Document:
        return Document(_as_toml(self.data), "draft", self.folder, confined=True)

    def check(self) -> None:
        """Raise the first error that can be found without reading series or planning."""
        document = self.document
        if self.is_study:
            validate_study(document)
            return
        for table, key, _ in list(study_references(document.data)):
            table[key] = 1
        load_scenario(document)

    def text(self) -> str:
        return tomli_w.dumps(self.document.data)


def _as_json(value: Any) -> Any:
    """What JavaScript cannot hold exactly becomes text, which the schema reads back."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    inexact = (isinstance(value, int) and abs(value) >= 2**53) or (
        isinstance(value, float) and not math.isfinite(value)
    )
    return str(value) if inexact else value


def _as_toml(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _as_toml(item, name) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_as_toml(item) for item in value if item is not None]
    if isinstance(value, str) and key in ("start", "end"):
        with suppress(ValueError):
            return dt.datetime.fromisoformat(value) if "T" in value else dt.date.fromisoformat(value)
    return value

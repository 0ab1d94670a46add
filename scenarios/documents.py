"""Find, read, change and validate the TOML documents that hold scenarios and studies."""

import copy
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from wattbazaar.scenarios.catalogue import shipped
from wattbazaar.scenarios.errors import InputError, suggestion
from wattbazaar.scenarios.overrides import set_key
from wattbazaar.scenarios.sections import KeyedError, Section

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
    """Untrusted: it may read no file outside `folder` and run no code."""

    def changed(self, overrides: Mapping[str, Any] | None) -> "Document":
        """A copy with values set by dotted key."""
        data = copy.deepcopy(self.data)
        for key, value in (overrides or {}).items():
            set_key(data, key, value, self.label)
        return replace(self, data=data)

    def validate(self, schema: type[S]) -> S:
        try:
            return schema.model_validate(self.data, context={"folder": self.folder, "confined": self.confined})
        except ValidationError as error:
            raise InputError(f"{self.label}: {_explain(error, self.data)}") from None


def read_document(source: Source | Document) -> Document:
    """Read a scenario or study from a path, by its shipped name, or from a mapping."""
    if isinstance(source, Document):
        return source
    if isinstance(source, Mapping):
        document = Document(copy.deepcopy(dict(source)), str(source.get("name", "scenario")), Path.cwd())
    else:
        path, label = Path(source), os.fspath(source)
        if not path.is_file():
            names = shipped()
            if label not in names:
                cause = "is a folder, not a TOML file" if path.is_dir() else "is neither a file nor a shipped name"
                raise InputError(f"{label}: {cause}; {suggestion(label, names)}")
            path = names[label]
        document = Document(_parse(path, label), label, path.resolve().parent)
        document.data.setdefault("name", path.stem)
    found = document.data.get("format", FORMAT)
    if isinstance(found, int) and found > FORMAT:
        raise InputError(f"{document.label}: format is {found}, but this release reads up to {FORMAT}; upgrade it")
    return document


def _parse(path: Path, label: str) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{label}: is not valid TOML: {error}") from None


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
}


def _explain(error: ValidationError, data: dict[str, Any]) -> str:
    """The first problem, in words. Of a union's branches, the one that got furthest is the one that was meant."""
    problems = error.errors(include_url=False)
    first_place, _ = _place(problems[0]["loc"], data)
    related = [problem for problem in problems if _place(problem["loc"], data)[0].startswith(first_place)]
    problem = max(related, key=lambda p: (_place(p["loc"], data)[1], not p["type"].endswith(("_type", "_parsing"))))
    place, _ = _place(problem["loc"], data)
    cause, value = problem.get("ctx", {}).get("error"), problem["input"]
    if isinstance(cause, KeyedError):
        return f"{place}.{cause.key} {cause}".lstrip(".")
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

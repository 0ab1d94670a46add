"""Write a validated scenario or study back as TOML, with the files it reads."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from wattbazaar.core.class_source import ClassSource
from wattbazaar.core.sections import Heading, Section
from wattbazaar.scenarios.loading.documents import FORMAT
from wattbazaar.scenarios.schema.plugins import Dumped, UserClass


def as_data(
    section: Section,
    place_file: Callable[[Path], str] = str,
    defaults: bool = True,
    place_class: Callable[[UserClass], Any] = lambda choice: choice.live,
) -> dict[str, Any]:
    """Plain data that validates to the same section.

    `place_file` says how to name each file, and `place_class` each class that was passed from Python.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, Dumped):
            choice = value.choice
            return place_class(choice) if choice.file is None else f"{place_file(choice.file)}:{choice.name}"
        return place_file(value) if isinstance(value, Path) else value

    dumped = section.model_dump(by_alias=True, exclude_none=True, exclude_unset=not defaults)
    data: dict[str, Any] = plain(dumped)
    return {"format": FORMAT} | data if isinstance(section, Heading) else data


def keys_for(section: Section, schema: type[Section], defaults: bool = True) -> dict[str, Any]:
    """The keys of a section that `schema` has too, as plain data."""
    return {key: value for key, value in as_data(section, defaults=defaults).items() if key in schema.model_fields}


def files_of(section: Section) -> list[Path]:
    """Every file that a section names, users' Python files included."""
    files: dict[Path, str] = {}
    as_data(section, lambda file: files.setdefault(file, ""))
    return list(files)


class _Inputs:
    """Fills `inputs/` in a folder, and gives each file's path from that folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names: dict[Path | ClassSource, str] = {}

    def _new_target(self, original: Path | ClassSource, file_name: str) -> Path:
        name = f"inputs/{file_name}"
        # Some file systems ignore case.
        if name.lower() in map(str.lower, self._names.values()):
            name = f"inputs/{len(self._names)}/{file_name}"
        self._names[original] = name
        target = self._folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        return target

    def add_file(self, file: Path) -> str:
        if file not in self._names:
            target = self._new_target(file, file.name)
            if target.resolve() != file:
                shutil.copyfile(file, target)
        return self._names[file]

    def add_class(self, choice: UserClass) -> str:
        source = choice.source()
        if source not in self._names:
            self._new_target(source, source.file_name).write_bytes(source.content)
        return f"{self._names[source]}:{choice.name}"


def write_document(section: Section, path: Path, defaults: bool = True) -> None:
    """Write `path` and copy the files it names into `inputs/` beside it, so that the folder stands alone."""
    inputs = _Inputs(path.parent)
    data = as_data(section, inputs.add_file, defaults, inputs.add_class)
    path.write_text(tomli_w.dumps(data), encoding="utf-8")

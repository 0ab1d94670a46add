"""Write a validated scenario or study back as TOML, with the files it reads."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from wattbazaar.core.sections import Heading, Section
from wattbazaar.scenarios.loading.documents import FORMAT
from wattbazaar.scenarios.schema.plugins import FileAndClass


def as_data(section: Section, place_file: Callable[[Path], str] = str, defaults: bool = True) -> dict[str, Any]:
    """Plain data that validates to the same section. `place_file` says how to name each file."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, FileAndClass):
            return f"{place_file(value.file)}:{value.name}"
        return place_file(value) if isinstance(value, Path) else value

    data: dict[str, Any] = plain(section.model_dump(by_alias=True, exclude_none=True, exclude_unset=not defaults))
    return {"format": FORMAT} | data if isinstance(section, Heading) else data


def keys_for(section: Section, schema: type[Section], defaults: bool = True) -> dict[str, Any]:
    """The keys of a section that `schema` has too, as plain data."""
    return {key: value for key, value in as_data(section, defaults=defaults).items() if key in schema.model_fields}


def files_of(section: Section) -> list[Path]:
    """Every file that a section names, users' Python files included."""
    files: dict[Path, str] = {}
    as_data(section, lambda file: files.setdefault(file, ""))
    return list(files)


def write_document(section: Section, path: Path, defaults: bool = True) -> None:
    """Write `path` and copy the files it names into `inputs/` beside it, so that the folder stands alone."""
    copies: dict[Path, str] = {}

    def copy_in(file: Path) -> str:
        if file not in copies:
            name = f"inputs/{file.name}"
            if name.lower() in map(str.lower, copies.values()):
                name = f"inputs/{len(copies)}/{file.name}"
            target = path.parent / name
            if target.resolve() != file:
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
            copies[file] = name
        return copies[file]

    path.write_text(tomli_w.dumps(as_data(section, copy_in, defaults)), encoding="utf-8")

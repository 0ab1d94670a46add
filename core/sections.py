"""The base of every table in a scenario or study, and the kinds of value they share.

Schema modules import nothing heavier than pydantic, so that a mistake in a file is reported at once.
"""

import datetime as dt
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from wattbazaar.core.errors import suggestion


class KeyedError(ValueError):
    """Raised by a section's validator to blame one of its keys, given as a dotted path from the section."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A table with known keys. The docstring under a field is its entry in the reference and the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in data.items():
            if key not in fields:
                raise KeyedError(key, f"is not a known key; {suggestion(key, fields)}")
            # Pydantic would take true for the number 1.
            if isinstance(value, bool) and not re.search(r"\b(bool|Any)\b", str(fields[key].annotation)):
                raise KeyedError(key, f"is {str(value).lower()}; this key is not a yes-or-no switch")
        return data

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that hold a value."""
        return [key for key in keys if getattr(self, key) not in (None, [])]

    def changed(self, *keys: str) -> list[str]:
        """Those of `keys` that differ from their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    def exactly_one(self, *keys: str) -> Self:
        found = self.given(*keys)
        if len(found) != 1:
            have = " and ".join(found) if found else "none"
            raise ValueError(f"needs exactly one of {', '.join(keys)}; it has {have}")
        return self


def unique_names(key: str, names: Iterable[str]) -> None:
    """Refuse a list in which two entries share a name."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise KeyedError(key, f"has two entries named '{name}'; names must differ")
        seen.add(name)


def end_after_start(start: dt.datetime | None, end: dt.datetime | None) -> None:
    """Refuse a span of local time that ends before it has begun. Either end may be open."""
    if start and end and end.replace(tzinfo=None) <= start.replace(tzinfo=None):
        raise KeyedError("end", f"is {end}; it must come after start, {start}")


def _name(name: str) -> str:
    name = name.strip()
    # Scripts have spaces, joiners and marks of direction of their own, which Python does not count as printable.
    letters = re.sub("[\u00a0\u061c\u180e\u200b-\u200f\u202f\u3000]", "", name)
    if not letters or len(name) > 120 or not letters.isprintable():
        raise ValueError("a name needs 1 to 120 printable characters")
    return name


def existing_file(path: Path, info: ValidationInfo) -> Path:
    context = info.context or {}
    folder = Path(context.get("folder", ".")).resolve()
    found = (folder / path.expanduser()).resolve()
    if context.get("confined") and not found.is_relative_to(folder):
        raise ValueError("only files beside the scenario may be read here")
    # TOML reads the backslashes of a Windows path as escapes.
    if re.search(r"[\b\t\n\f\r]", str(path)) and not found.is_file():
        raise ValueError("write a path with / in place of \\")
    if not found.is_file():
        beside = sorted(file.name for file in found.parent.iterdir() if file.is_file()) if found.parent.is_dir() else []
        hint = f"; {suggestion(found.name, beside)}" if beside else ""
        raise ValueError(f"there is no such file (paths are relative to the scenario or study){hint}")
    return found


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        if offset := re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+]\d\d?)(:?\d\d)?", name):
            whole_hours = not (offset[2] or "").strip(":0")
            hint = "name the place, such as 'Asia/Kolkata'"
            if whole_hours:
                hint += f", or with no daylight saving 'Etc/GMT{-int(offset[1]):+d}' (its sign is reversed)"
        raise ValueError(f"that is no IANA time zone; {hint}") from None
    return name


def _hour(value: Any) -> Any:
    if isinstance(value, str) and (clock := re.fullmatch(r"\s*(\d{1,2}):([0-5]\d)\s*", value)):
        return int(clock[1]) + int(clock[2]) / 60
    return value


def _windows(value: Any) -> Any:
    single = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if single else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMany = BeforeValidator(_listed)
"""Lets a list of one be written as the bare value."""

Name = Annotated[str, AfterValidator(_name)]
File = Annotated[Path, AfterValidator(existing_file)]
"""A file that exists, held as an absolute path. Every path in a schema has this type, so it travels with its run."""
Timezone = Annotated[str, AfterValidator(_timezone)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Month = Annotated[int, Field(ge=1, le=12)]
Hour = Annotated[float, Field(ge=0, le=24), BeforeValidator(_hour)]
"""A local time of day: 18.5 or "18:30"."""
Windows = Annotated[list[tuple[Hour, Hour]], Field(min_length=1), BeforeValidator(_windows)]
"""[from, until] hours, or several such pairs. A window may cross midnight."""


class Heading(Section):
    """The keys with which every scenario and study begins."""

    format: Literal[1] = 1
    """The version of the file format."""
    name: Name = "unnamed"
    """By default the file's name."""
    description: str = ""
    """Shown in reports and by `wattbazaar list`."""
    currency: Name = "USD"
    """The unit of every price and cost."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Fixes every random draw."""

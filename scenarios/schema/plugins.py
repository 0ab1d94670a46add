"""Classes from a user's own Python file, named in a scenario as "file.py:Class". Loading one runs that file."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, TypeVar

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from wattbazaar.core.errors import CheckError, InputError, suggestion
from wattbazaar.core.sections import existing_file

T = TypeVar("T")

_MODULE_PREFIX = "wattbazaar_user_"


@dataclass(frozen=True)
class UserClass:
    file: Path
    name: str

    def __str__(self) -> str:
        return f"{self.file.name}:{self.name}"


def _choice(value: Any, info: ValidationInfo) -> "str | UserClass":
    if not isinstance(value, str):
        raise ValueError('it must be a name, or "file.py:Class"')
    file, _, name = value.strip().rpartition(":")
    if not file and not name.endswith(".py"):
        return name.lower()
    if not file.endswith(".py") or not name.isidentifier():
        raise ValueError('a class of your own is written "file.py:Class"')
    if (info.context or {}).get("confined"):
        raise ValueError("no code may be run from here")
    return UserClass(existing_file(Path(file), info), name)


Plugin = Annotated[
    str | UserClass,
    PlainValidator(_choice),
    PlainSerializer(lambda value: value if isinstance(value, str) else FileAndClass(value.file, value.name)),
    WithJsonSchema({"type": "string"}),
]
"""A built-in name, in lower case, or a `UserClass`."""


class FileAndClass:
    """A `UserClass` on its way to being written; pydantic would take a dataclass apart."""

    def __init__(self, file: Path, name: str) -> None:
        self.file, self.name = file, name


@contextmanager
def blaming_user_code() -> Iterator[None]:
    """Turn an exception that passed through a user's file into an `InputError` naming the file and line."""
    try:
        yield
    except (InputError, CheckError):
        raise
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        theirs = [place for place in frames if place[0].f_globals.get("__name__", "").startswith(_MODULE_PREFIX)]
        if not theirs:
            raise
        frame, line = theirs[-1]
        raise InputError(f"{frame.f_code.co_filename}: line {line}: {type(error).__name__}: {error}") from error


def _module(file: Path) -> ModuleType:
    source = file.read_bytes()
    name = _MODULE_PREFIX + hashlib.sha256(bytes(file) + source).hexdigest()[:16]
    if name not in sys.modules:
        try:
            code = compile(source, file, "exec")
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{file}: is not valid Python: {error}") from None
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            with blaming_user_code():
                exec(code, vars(sys.modules[name]))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load_plugin(choice: UserClass, base: type[T], place: str) -> type[T]:
    """Run the file and return its class, which must extend `base`. `place` is what messages call the key."""
    classes = {name: item for name, item in vars(_module(choice.file)).items() if isinstance(item, type)}
    fitting = {name: item for name, item in classes.items() if issubclass(item, base)}
    if choice.name in fitting:
        return fitting[choice.name]
    if choice.name in classes:
        raise InputError(f"{place} is '{choice}'; that class must extend {base.__name__}")
    raise InputError(f"{place} is '{choice}'; the file has no such class; {suggestion(choice.name, fitting)}")

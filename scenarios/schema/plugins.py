"""A user's own classes: named in a scenario as "file.py:Class", which runs that file, or passed from Python."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType
from typing import Annotated, Any, TypeVar
from weakref import WeakSet

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from wattbazaar.core.class_source import RECORD_SUFFIX, ClassSource, class_source
from wattbazaar.core.errors import CheckError, InputError, suggestion
from wattbazaar.core.introspection import is_library, methods_of
from wattbazaar.core.sections import existing_file

T = TypeVar("T")

_MODULE_PREFIX = "wattbazaar_user_"
_LIVE_METHODS: WeakSet[CodeType] = WeakSet()
"""The code of the classes that were passed from Python, by which a traceback shows that it went through one."""


@dataclass(frozen=True)
class UserClass:
    """The class `name` in `file` or, with no file, the `live` class itself."""

    file: Path | None
    name: str
    live: type | None = None
    sent_source: ClassSource | None = None
    """Comes with a live class to a worker, which cannot see the notebook or the module that defined it."""

    def __str__(self) -> str:
        return self.name if self.file is None else f"{self.file.name}:{self.name}"

    def source(self) -> ClassSource:
        """What a run folder keeps of a live class."""
        assert self.live is not None
        return self.sent_source or class_source(self.live)


def _choice(value: Any, info: ValidationInfo) -> "str | UserClass":
    choice = value.strip() if isinstance(value, str) else value
    if isinstance(choice, str) and ":" not in choice and not choice.endswith(".py"):
        return choice.lower()
    if not isinstance(choice, str | type):
        raise ValueError('it must be a name, "file.py:Class", or a class itself and not an instance of it')
    if (info.context or {}).get("confined"):
        raise ValueError("no code may be run from here")
    if isinstance(choice, type):
        return UserClass(None, choice.__name__, choice)
    file, _, name = choice.rpartition(":")
    if file.endswith(RECORD_SUFFIX):
        raise ValueError(
            f"the class {name} was passed from Python, and that file is only a record of it; "
            "pass the class again, under this key in `overrides`"
        )
    if not file.endswith(".py") or not name.isidentifier():
        raise ValueError('a class of your own is written "file.py:Class"')
    return UserClass(existing_file(Path(file), info), name)


class Dumped:
    """A `UserClass` on its way to being written; pydantic would take a dataclass apart."""

    def __init__(self, choice: UserClass) -> None:
        self.choice = choice


Plugin = Annotated[
    str | UserClass,
    PlainValidator(_choice),
    PlainSerializer(lambda value: value if isinstance(value, str) else Dumped(value)),
    WithJsonSchema({"type": "string"}),
]
"""A built-in name, in lower case, or a `UserClass`."""


def _python_scalar(value: Any) -> Any:
    """Left to pydantic, NumPy's integer 1 would become true."""
    if isinstance(value, list | tuple | dict):
        raise ValueError("a parameter must be a number, text, or true or false")
    return value.item() if getattr(value, "shape", None) == () else value


Parameters = dict[str, Annotated[bool | int | float | str, BeforeValidator(_python_scalar)]]
"""Values for the attributes of a user's class."""


def _users_line(error: Exception) -> str | None:
    """Where in the user's code an exception arose, if it passed through one of their classes or files."""
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        code = frame.f_code
        module_name = frame.f_globals.get("__name__", "")
        if module_name.startswith(_MODULE_PREFIX):
            place = f"{code.co_filename}: line {line}"
        elif code in _LIVE_METHODS or (place and not is_library(module_name)):
            # A notebook cell's file name says little, so the function is named too.
            place = f"{code.co_filename}: line {line}, in {code.co_qualname.rpartition('<locals>.')[2]}"
    return place


@contextmanager
def blaming_user_code() -> Iterator[None]:
    """Turn an exception that passed through a user's code into an `InputError` naming the file and line."""
    try:
        yield
    except (InputError, CheckError):
        raise
    except Exception as error:
        place = _users_line(error)
        if place is None:
            raise
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def _module_name(file: Path, source: bytes) -> str:
    return _MODULE_PREFIX + hashlib.sha256(bytes(file) + source).hexdigest()[:16]


def load_file(file: Path) -> ModuleType:
    """Run a user's file, once for each content. Its module has the same name in every process, as pickle needs."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    name = _module_name(file, source)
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


def loaded_files() -> list[Path]:
    """The files that `load_file` has run in this process, but for those that have since been changed or removed."""
    modules = {name: module for name, module in list(sys.modules.items()) if name.startswith(_MODULE_PREFIX)}
    files = {name: Path(module.__file__ or "") for name, module in modules.items()}
    return [file for name, file in files.items() if file.is_file() and _module_name(file, file.read_bytes()) == name]


def load_plugin(choice: UserClass, base: type[T], place: str) -> type[T]:
    """The chosen class, which must extend `base`. `place` is what messages call the key."""
    if choice.file is None:
        classes = {choice.name: choice.live} if choice.live else {}
    else:
        classes = {name: item for name, item in vars(load_file(choice.file)).items() if isinstance(item, type)}
    fitting = {name: item for name, item in classes.items() if issubclass(item, base)}
    if choice.name not in classes:
        raise InputError(f"{place} is '{choice}'; the file has no such class; {suggestion(choice.name, fitting)}")
    if choice.name not in fitting:
        raise InputError(f"{place} is '{choice}'; that class must extend {base.__name__}")
    if choice.live:
        theirs = [cls for cls in choice.live.__mro__ if cls.__module__.partition(".")[0] != "wattbazaar"]
        own = [cls for cls in theirs if cls not in base.__mro__]
        _LIVE_METHODS.update(method.__code__ for cls in own for method in methods_of(cls))
    return fitting[choice.name]


def settable_attributes(cls: type, base: type) -> list[str]:
    """The plain class attributes that `cls` adds to `base`: no methods, and no properties."""
    added = sorted(set(dir(cls)) - set(dir(base)))
    return [
        name
        for name in added
        if not name.startswith("__")
        and not inspect.isdatadescriptor(inspect.getattr_static(cls, name))
        and not callable(getattr(cls, name))
    ]


def checked_parameters(cls: type, base: type, parameters: Mapping[str, Any], place: str) -> dict[str, Any]:
    """`parameters`, if each is a plain class attribute that `cls` adds to `base`. `place` names their table."""
    known = settable_attributes(cls, base)
    for key in parameters:
        if key not in known:
            hint = suggestion(key, known) if known else "give the class an attribute of that name"
            raise InputError(f"{place}.parameters.{key} is no attribute of {cls.__name__}; {hint}")
    return dict(parameters)

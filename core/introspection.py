"""What a user's class depends on: its code, its attributes, and the functions and values that its code names."""

import copyreg
import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

# Python adds these to a class by itself, some of them only when they are first used.
_BOOKKEEPING = {
    "__annotations__",
    "__annotations_cache__",
    "__annotate_func__",
    "__dataclass_fields__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__static_attributes__",
    "__weakref__",
    "_abc_impl",
}
_DEEPEST = 150


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(Path(folder) for folder in folders)


def is_library(module_name: str | None) -> bool:
    """Whether a module is installed, so that any process can import it, and is not the user's work in progress."""
    package = (module_name or "builtins").partition(".")[0]
    if package == "wattbazaar":
        return True
    if package == "__main__":
        return False
    file = getattr(sys.modules.get(module_name or "builtins"), "__file__", None)
    if file is None:
        return package in sys.stdlib_module_names or (package != module_name and is_library(package))
    path = Path(file)
    return "site-packages" in path.parts or any(path.is_relative_to(folder) for folder in _library_folders())


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of every function, class and comprehension defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def global_names(code: CodeType) -> set[str]:
    """The names that `code` looks up in its module."""
    return {
        instruction.argval
        for part in nested_code(code)
        for instruction in dis.get_instructions(part)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }


def _wrapped(member: Any) -> list[Any] | None:
    """The functions inside a property, a cached function or their like; None for anything else."""
    if isinstance(member, property):
        return [member.fget, member.fset, member.fdel]
    if isinstance(member, cached_property):
        return [member.func]
    if isinstance(member, staticmethod | classmethod):
        return [member.__func__]
    if callable(member) and not isinstance(member, type) and hasattr(member, "__wrapped__"):
        return [member.__wrapped__]
    return None


def methods_of(cls: type) -> Iterator[FunctionType]:
    """The functions in the body of `cls` itself, with those that its decorators hide."""
    members = list(vars(cls).values())
    while members:
        member = members.pop()
        if isinstance(member, FunctionType):
            yield member
        members += _wrapped(member) or []


class Dependencies:
    """Everything that a class reaches, followed through the user's code and as far as the names of libraries.

    The `fingerprint` is the same in every process that defines the class in the same way. Unlike a hash of its source,
    it changes with a global constant, a helper function or a closure. Unlike a hash of its pickle, it does not change
    with the line or the notebook cell that the class stands in.
    """

    def __init__(self, cls: type) -> None:
        self.definitions: list[type | FunctionType] = []
        """The user's classes and functions."""
        self.modules: set[str] = set()
        """The user's modules that hold them."""
        # Each object is kept beside its hash, so that its id cannot be given to another.
        self._seen: dict[int, tuple[Any, str]] = {}
        self.fingerprint = self._hash(cls)

    def mentions(self, name: str) -> bool:
        """Whether any of the user's code reads an attribute of that name."""
        functions = (item for item in self.definitions if isinstance(item, FunctionType))
        parts = (part for function in functions for part in nested_code(function.__code__))
        return any(name in part.co_names or name in part.co_consts for part in parts)

    def _hash(self, item: Any, depth: int = 0) -> str:
        if item is None or type(item) in (bool, int, float, complex, str):
            return repr(item)
        if isinstance(item, bytes | bytearray):
            return hashlib.sha256(item).hexdigest()
        if depth > _DEEPEST:  # A long chain of objects would exhaust Python's stack.
            return type(item).__qualname__
        if id(item) not in self._seen:
            self._seen[id(item)] = (item, "cycle")
            hashes = [self._hash(part, depth + 1) for part in self._parts(item)]
            if isinstance(item, set | frozenset):
                hashes.sort()  # The order of a set of strings differs from process to process.
            whole = repr([type(item).__qualname__, hashes])
            self._seen[id(item)] = (item, hashlib.sha256(whole.encode()).hexdigest())
        return self._seen[id(item)][1]

    def _parts(self, item: Any) -> list[Any]:
        if type(item) in (list, tuple, set, frozenset):
            return list(item)
        if type(item) in (dict, MappingProxyType):
            return list(item.items())
        if isinstance(item, CodeType):
            arguments = [item.co_argcount, item.co_kwonlyargcount, item.co_varnames]
            return [item.co_code, item.co_consts, item.co_names, item.co_exceptiontable, *arguments]
        if isinstance(item, ModuleType):
            return self._module_parts(item)
        if isinstance(item, type):
            return self._class_parts(item)
        if isinstance(item, FunctionType):
            return self._function_parts(item)
        return _wrapped(item) or _state(item)

    def _module_parts(self, module: ModuleType) -> list[Any]:
        if is_library(module.__name__):
            return [module.__name__]
        self.modules.add(module.__name__)
        return [(name, value) for name, value in vars(module).items() if not name.startswith("__")]

    def _class_parts(self, cls: type) -> list[Any]:
        if is_library(cls.__module__):
            package = sys.modules.get(cls.__module__.partition(".")[0])
            return [cls.__module__, cls.__qualname__, str(getattr(package, "__dict__", {}).get("__version__"))]
        self.definitions.append(cls)
        self.modules.add(cls.__module__)
        members = [(name, vars(cls)[name]) for name in sorted(vars(cls).keys() - _BOOKKEEPING)]
        return [cls.__name__, cls.__bases__, members]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        # A library's decorator copies the user's `__module__` to its wrapper, so the globals tell whose code it is.
        module_name = function.__globals__.get("__name__")
        closure = [_content(cell) for cell in function.__closure__ or ()]
        if is_library(module_name):
            made_here = "<locals>" in function.__code__.co_qualname
            return [module_name, function.__code__.co_qualname, closure if made_here else None]
        self.definitions.append(function)
        self.modules.add(str(module_name))
        names = sorted(global_names(function.__code__) & function.__globals__.keys() - {"__name__"})
        named = [(name, function.__globals__[name]) for name in names]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, named]


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None


def _state(item: Any) -> list[Any]:
    """What pickle would store of an object; of one that it cannot store, such as an open file, only the type."""
    try:
        reducer = copyreg.dispatch_table.get(type(item))
        reduced = reducer(item) if reducer else item.__reduce_ex__(4)
    except Exception:
        return [type(item)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]

"""The source of a class that was passed from Python, as a run folder keeps it."""

import ast
import inspect
import linecache
import sys
import textwrap
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from weakref import WeakKeyDictionary

from wattbazaar.core.introspection import Dependencies, global_names, is_library, methods_of, nested_code

RECORD_SUFFIX = ".py.txt"
"""Ends the name of a file that shows a class, but cannot be run to define it."""


@dataclass(frozen=True)
class ClassSource:
    """A file for a run folder's `inputs/`."""

    file_name: str
    content: bytes


_KNOWN: WeakKeyDictionary[type, tuple[str, ClassSource]] = WeakKeyDictionary()


def class_source(cls: type) -> ClassSource:
    """A Python file that defines `cls` as it is now or, where there is none, a record of it to read."""
    dependencies = Dependencies(cls)
    if cls not in _KNOWN or _KNOWN[cls][0] != dependencies.fingerprint:
        source = _defining_file(cls, dependencies) or _record(cls, dependencies)
        _KNOWN[cls] = (dependencies.fingerprint, source)
    return _KNOWN[cls][1]


def _defining_file(cls: type, dependencies: Dependencies) -> ClassSource | None:
    module = sys.modules.get(cls.__module__)
    if module is None or getattr(module, cls.__name__, None) is not cls:
        return None
    if is_library(cls.__module__):
        return ClassSource(f"{cls.__name__}.py", f"from {cls.__module__} import {cls.__name__}\n".encode())
    # Running a copy of a script, or of a module that is still being imported, would start the user's experiment.
    if cls.__module__ == "__main__" or getattr(module.__spec__, "_initializing", False):
        return None
    try:
        file = Path(module.__file__ or "")
        content = file.read_bytes()
        tree = ast.parse(decode_source(content))
        if file.suffix != ".py" or _imports_users_code(tree):
            return None
        rebuilt = _rebuilt(cls.__name__, tree, module)
    except Exception:  # The file is gone or has been broken since it was imported.
        return None
    # They differ if the file has been edited, or the class or a constant has been changed from outside.
    unchanged = Dependencies(rebuilt).fingerprint == dependencies.fingerprint
    return ClassSource(file.name, content) if unchanged else None


def _imports_users_code(tree: ast.Module) -> bool:
    """Whether a file needs others of the user's, which would not be beside its copy."""
    imported: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            if node.level:
                return True
            imported.append(node.module or "")
        elif isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
    return any(name in sys.modules and not is_library(name) for name in imported)


def _compiled(statements: list[ast.stmt], file: str) -> CodeType:
    return compile(ast.Module(statements, type_ignores=[]), file, "exec", dont_inherit=True)


def _bound_names(statement: ast.AST) -> set[str]:
    """The module's names that a top-level statement gives a value."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.alias):
        return {statement.asname or statement.name.partition(".")[0]}
    if isinstance(statement, ast.Name) and isinstance(statement.ctx, ast.Store):
        return {statement.id}
    return {name for child in ast.iter_child_nodes(statement) for name in _bound_names(child)}


def _rebuilt(name: str, tree: ast.Module, module: ModuleType) -> type:
    """The class as the file defines it. Only the imports and the statements that the class needs are run."""
    file = str(module.__file__)
    needed = {name}
    kept: list[ast.stmt] = [statement for statement in tree.body if isinstance(statement, ast.Import | ast.ImportFrom)]
    while more := [statement for statement in tree.body if statement not in kept and _bound_names(statement) & needed]:
        kept += more
        needed |= global_names(_compiled(more, file))
    namespace = {"__name__": module.__name__, "__file__": file}
    exec(_compiled(sorted(kept, key=tree.body.index), file), namespace)
    rebuilt = namespace[name]
    if not isinstance(rebuilt, type):
        raise TypeError(f"{name} is no longer a class")
    return rebuilt


def _record(cls: type, dependencies: Dependencies) -> ClassSource:
    texts = [_text(item) for item in reversed(dependencies.definitions) if not _is_method(item)]
    heading = (
        f"# The class {cls.__name__} was passed from Python. This is a record of its source, and cannot be run.\n"
        "# To repeat the run, pass the class again in `overrides`.\n"
        f"# Fingerprint of its code and of the values that it used: {dependencies.fingerprint[:32]}"
    )
    stem = cls.__name__ if cls.__name__.isidentifier() else "class"
    return ClassSource(stem + RECORD_SUFFIX, ("\n\n\n".join([heading, *dict.fromkeys(texts)]) + "\n").encode())


def _is_method(item: type | FunctionType) -> bool:
    owner = item.__qualname__.rpartition(".")[0]
    return isinstance(item, FunctionType) and bool(owner) and not owner.endswith("<locals>")


def _text(item: type | FunctionType) -> str:
    with suppress(OSError, TypeError, SyntaxError):
        if any(map(_is_edited, methods_of(item) if isinstance(item, type) else [item])):
            return f"# The file of {item.__name__} has been edited since it was imported."
        found = _class_in_cell(item) if isinstance(item, type) else None
        return textwrap.dedent(found or inspect.getsource(item)).rstrip()
    return f"# Python did not keep the source of {item.__name__}."


def _is_edited(function: FunctionType) -> bool:
    code = function.__code__
    file = Path(code.co_filename)
    if file.suffix != ".py" or not file.is_file() or is_library(function.__globals__.get("__name__")):
        return False
    now = _compiled(ast.parse(file.read_bytes()).body, str(file))
    return code not in nested_code(now)


def _class_in_cell(cls: type) -> str | None:
    """Find a class by one of its methods. `inspect` looks in its module's file, and a notebook has none."""
    for method in methods_of(cls):
        lines = linecache.getlines(method.__code__.co_filename)
        for node in ast.walk(ast.parse("".join(lines))):
            if isinstance(node, ast.ClassDef) and node.name == cls.__name__:
                first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
                if first <= method.__code__.co_firstlineno <= (node.end_lineno or first):
                    return "".join(lines[first - 1 : node.end_lineno])
    return None

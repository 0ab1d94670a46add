"""Pickle a job so that a worker can run it without the caller's notebook, script or modules."""

import io
import pickle
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import cloudpickle

from wattbazaar.core.errors import InputError
from wattbazaar.core.introspection import Dependencies
from wattbazaar.scenarios.schema.plugins import UserClass

Recipe = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function and its arguments, which a worker calls to make an object."""

# cloudpickle has one list, for the whole process, of the modules that it sends by value.
_REGISTRY_LOCK = threading.Lock()


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO, files: Mapping[Path, Recipe], registered: ExitStack | None) -> None:
        super().__init__(stream)
        self._files = files
        self._registered = registered
        self.classes: list[str] = []

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, Path) and obj in self._files:
            return self._files[obj]
        if isinstance(obj, UserClass) and obj.live is not None:
            self.classes.append(obj.name)
            self._send_by_value(obj.live)
            return UserClass, (None, obj.name, obj.live, obj.source())
        return super().reducer_override(obj)

    def _send_by_value(self, cls: type) -> None:
        """A worker may lack the user's modules, or find them edited since the caller imported them."""
        if self._registered is None:
            return
        modules = Dependencies(cls).modules & sys.modules.keys()
        for name in modules - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self._registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])


def pack(job: Any, files: Mapping[Path, Recipe] | None = None) -> bytes:
    """`job` as `unpack` reads it. Each path among `files` is replaced by what its recipe makes."""
    # A module that holds something like a lock cannot be sent by value. The worker must then import it.
    for by_value in (True, False):
        stream = io.BytesIO()
        with _REGISTRY_LOCK, ExitStack() as registered:
            packer = _Packer(stream, files or {}, registered if by_value else None)
            try:
                packer.dump(job)
            except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
                if not packer.classes:
                    raise
                cause = f"the class {packer.classes[-1]} cannot be sent to a worker ({error})"
            else:
                return stream.getvalue()
    raise InputError(f"{cause}; make that object inside one of its methods, or sweep with workers=1")


def unpack(job: bytes) -> Any:
    """What `pack` was given, on a worker."""
    try:
        return pickle.loads(job)
    except ImportError as error:
        cure = "install it for the workers too, or sweep with workers=1"
        raise InputError(f"a worker cannot import {error.name}, which a class of yours uses; {cure}") from None

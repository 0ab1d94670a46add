"""Compiling inner loops with numba.

The first run after an install waits for the compiler, so kernels are written as plain loops: array expressions compile
slowly, and assigning one array to a slice of another costs seconds, for the sake of its error message.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])


def _kernel(function: Function, forceinline: bool, allocates: bool) -> Function:
    """Python calls one build of `function`, and kernels another, which is quicker to make.

    That one needs no wrapper for Python's objects, and is not built anew for each constant that it is passed.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    try:
        entry = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can hold the cache.
        entry = numba.njit(**options)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return entry(*arguments)

    overload(call, jit_options=options | {"forceinline": forceinline}, strict=False)(lambda *arguments: function)
    return cast(Function, call)


def compiled(function: Function) -> Function:
    """Compile on first use and keep the result on disk, where there is a folder that can be written."""
    return _kernel(function, forceinline=False, allocates=True)


def in_place(function: Function) -> Function:
    """As `compiled`, for a kernel that makes no array and returns none.

    It then needs no reference counting, which can cost more than a short loop does.
    """
    return _kernel(function, forceinline=False, allocates=False)


def inlined(function: Function) -> Function:
    """A small function that is compiled into each of its callers. It may make no array."""
    return _kernel(function, forceinline=True, allocates=False)

"""Where a call's results go when it names no folder, where reusable work is kept, and reports that fail."""

import os
import shutil
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path

from wattbazaar.core.errors import InputWarning
from wattbazaar.results.storage.staging import temporary_folder

R = TypeVar("R")

Folder = str | os.PathLike[str]


class _Temporary:
    """A folder that is removed when this object goes, or the program ends."""

    def __init__(self, folder: Path) -> None:
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


# The last few folders outlive their results, so that run(plan("study").scenario) finds its file.
_let_go = deque[_Temporary](maxlen=8).append


def into(out: Folder | None, produce: Callable[[Path], R]) -> R:
    """Produce a result in `out` or, with none, in a temporary folder that lasts as long as the result does."""
    if out is not None:
        return produce(Path(out))
    folder = temporary_folder()
    try:
        result = produce(folder)
    except BaseException:
        shutil.rmtree(folder.parent, ignore_errors=True)
        raise
    weakref.finalize(result, _let_go, _Temporary(folder.parent))
    return result


def cache_folder() -> Path:
    return Path(os.environ.get("WATTBAZAAR_CACHE") or user_cache_path("wattbazaar"))


@contextmanager
def report_may_fail(folder: Path) -> Iterator[None]:
    """Turn a failure to write a report into a warning, since the results in `folder` are worth keeping without one."""
    try:
        yield
    except Exception as error:
        cause = "there is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
        warnings.warn(
            f"{folder}: the report could not be written ({cause}); the results are kept, and "
            "`wattbazaar report` tries again",
            InputWarning,
            stacklevel=3,
        )

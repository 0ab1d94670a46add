"""Where a call's results go when it names no folder, and where reusable work is kept."""

import os
import shutil
import weakref
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path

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

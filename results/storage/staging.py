"""Output folders that appear whole or not at all."""

import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wattbazaar.core.errors import InputError

_OURS = ("summary.json", "plan.json", "sweep.json", "comparison.json")


def free_folder(parent: Path, name: str) -> Path:
    """A folder under `parent`, called after `name`, that does not exist yet."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip("-.") or "unnamed"
    folder, number = parent / stem, 1
    while folder.exists():
        number += 1
        folder = parent / f"{stem}-{number}"
    return folder


def temporary_folder() -> Path:
    """A place for results that nobody asked to keep. The caller removes its parent."""
    return Path(tempfile.mkdtemp(prefix="wattbazaar-")) / "result"


def check_writable(out: Path, force: bool) -> None:
    """Refuse a folder that holds anything, unless `force` is set and what it holds is a result of ours."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file; choose another folder with --out")
    if Path.cwd().is_relative_to(out.resolve()):
        raise InputError(f"{out}: holds the current folder; choose a folder of its own with --out")
    if out.is_dir() and any(out.iterdir()):
        if not any((out / name).is_file() for name in _OURS):
            raise InputError(f"{out}: holds other files, so it is never replaced; choose another folder with --out")
        if not force:
            raise InputError(f"{out}: already holds results; choose another folder with --out, or pass --force")


@contextmanager
def staged(out: Path, force: bool = False) -> Iterator[Path]:
    """Yield a hidden folder that becomes `out` if the block ends well, and is removed if it does not."""
    check_writable(out, force)
    target = out.resolve()
    stage = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        stage.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}; choose another folder with --out") from None
    replaced = stage.with_suffix(".replaced")
    try:
        yield stage
        check_writable(out, force)
        if target.exists():
            target.rename(replaced)
        stage.rename(target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if replaced.exists() and not target.exists():
            replaced.rename(target)
        shutil.rmtree(replaced, ignore_errors=True)

"""Output folders that appear whole or not at all, and in which only our own files are ever replaced."""

import filecmp
import itertools
import re
import shutil
import sys
import tempfile
import time
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage import ownership
from wattbazaar.results.storage.ownership import KINDS, RECORD, REPORT, Holdings, holdings

_WORKSPACE = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.partial")
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 150
"""File systems allow 255, and a workspace's name adds to its folder's."""
_ABANDONED_SECONDS = 86_400


def _folder_name(name: str) -> str:
    """A name that any system takes. Letters of every script stay, with the marks that Thai or Hindi joins to them."""
    kept = (each if unicodedata.category(each)[0] in "LMN" or each in "_.-\u200c\u200d" else " " for each in name)
    stem = re.sub(" +", "-", "".join(kept))
    stem = stem.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip("-.") or "unnamed"
    return f"_{stem}" if _RESERVED_ON_WINDOWS.fullmatch(stem) else stem


def _candidates(parent: Path, name: str) -> Iterator[Path]:
    stem = _folder_name(name)
    yield parent / stem
    for number in itertools.count(2):
        yield parent / f"{stem}-{number}"


def free_folder(parent: Path, name: str) -> Path:
    """A folder under `parent`, called after `name`, that does not exist yet."""
    return next(folder for folder in _candidates(parent, name) if not folder.exists())


def _claim(parent: Path, name: str) -> Path:
    """Make a new, empty folder. Making it is the test, so two processes never get the same."""
    for folder in _candidates(parent, name):
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if parent.is_dir():
                continue
            raise InputError(f"{parent}: is a file; choose a folder with --out") from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written: {error.strerror}; choose another folder with --out"
            ) from None
        return folder
    raise AssertionError("the candidates never end")


@contextmanager
def chosen_or_new(out: Path | None, parent: Path, name: str) -> Iterator[Path]:
    """Yield `out` or, with none, a new folder under `parent`, which is given up if it stays empty."""
    if out is not None:
        yield out
        return
    had_parent = parent.exists()
    clear_stale(parent)
    folder = _claim(parent, name)
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()
            if not had_parent:
                parent.rmdir()


def temporary_folder() -> Path:
    """A place for results that nobody asked to keep. The caller removes its parent."""
    return Path(tempfile.mkdtemp(prefix="wattbazaar-")) / "result"


def check_writable(out: Path, force: bool, kind: str | None = None, sources: Iterable[Path] = ()) -> Holdings:
    """Refuse a folder that holds anything, unless it is a result of ours and `force` is set. Return what is ours.

    `kind` is that of the result to be written, and `sources` are the files that it is made from.
    """
    cure = "choose another folder with --out"
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file; {cure}")
    if Path.cwd().is_relative_to(out.resolve()):
        raise InputError(f"{out}: holds the current folder; choose a folder of its own with --out")
    ours = holdings(out)
    if not out.is_dir() or not any(out.iterdir()):
        return ours
    if ours.kind is None and not ours.has_record:
        raise InputError(f"{out}: holds other files, so it is never replaced; {cure}")
    if kind is not None and ours.kind != kind:
        replaced = {out.resolve() / name for name in ours.files}
        if source := next((path for path in sources if path.resolve() in replaced), None):
            raise InputError(f"{out}: holds the {ours.kind or 'result'} whose {source.name} is being read; {cure}")
    if ours.files and not force:
        raise InputError(f"{out}: already holds results; {cure}, or pass --force")
    if kind is not None:
        ownership.refuse_if_in_the_way(out, [KINDS[kind].heading, *KINDS[kind].names, REPORT], ours)
    return ours


def try_lock(stream: IO[str]) -> bool | None:
    """Take a lock that ends with the process. False if another holds it; None where there are no such locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None  # Some network file systems have no locks.
    return True


def _is_abandoned(workspace: Path) -> bool:
    lock = workspace / "lock"
    # The lock is taken before the result's folder is made.
    if lock.is_file() and (workspace / "result").is_dir():
        if sys.platform == "win32":
            lock.unlink()  # Raises while its process has it open.
            return True
        with lock.open("a", encoding="utf-8") as stream:
            if (is_free := try_lock(stream)) is not None:
                return is_free
    last_written = max(path.lstat().st_mtime for path in (workspace, *workspace.rglob("*")))
    return time.time() - last_written > _ABANDONED_SECONDS


def clear_stale(parent: Path) -> None:
    """Remove the workspaces that killed processes have left in a folder."""
    for workspace in parent.glob(".*.partial"):
        found = _WORKSPACE.fullmatch(workspace.name)
        with suppress(OSError):
            if found and workspace.is_dir() and not workspace.is_symlink() and _is_abandoned(workspace):
                shutil.rmtree(workspace)


@contextmanager
def staged(out: Path, force: bool = False, kind: str | None = None, sources: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a hidden folder whose files go to `out` if the block ends well, and are removed if it does not."""
    check_writable(out, force, kind, sources)
    target = out.resolve()
    clear_stale(target.parent)
    workspace = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        workspace.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}; choose another folder with --out") from None
    try:
        with (workspace / "lock").open("w", encoding="utf-8") as lock:
            try_lock(lock)
            stage = workspace / "result"
            stage.mkdir()
            yield stage
            _publish(stage, out, force)
    finally:
        shutil.rmtree(workspace, ignore_errors=True)


def _publish(stage: Path, out: Path, force: bool) -> None:
    target = out.resolve()
    names = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()} - {RECORD}
    written = ownership.describe_files(stage, names)
    ownership.write_record(stage, written)
    with suppress(OSError):
        stage.rename(target)  # In one step, where nothing is there or only an empty folder.
        return
    try:
        ours = check_writable(out, force)
        # A user's own input may lie just where its copy would go. It serves as the copy, and stays the user's.
        for name in ownership.in_the_way(target, names, ours):
            if name in names and (target / name).is_file() and filecmp.cmp(target / name, stage / name, shallow=False):
                del written[name]
        ownership.refuse_if_in_the_way(out, written, ours)
    except InputError as error:
        # The folder has changed since the work began, and the work is not lost for that.
        elsewhere = free_folder(target.parent, target.name)
        stage.rename(elsewhere)
        raise InputError(f"{error}. The new results are in {elsewhere}") from None
    _exchange(stage, target, ours, written)


def _exchange(stage: Path, target: Path, ours: Holdings, written: dict[str, str | None]) -> None:
    """Put new files in the place of our old ones. Other files never move, so not even a kill can lose one."""
    target.mkdir(exist_ok=True)
    for name in ours.edited:
        ownership.set_aside(target, name)
    old = ownership.describe_files(target, ours.files)
    replaced = stage.with_name("replaced")
    headings = {kind.heading for kind in KINDS.values()}
    # The heading leaves first and arrives last, so that a mixture of old and new never passes for a result.
    moves = [(target / name, replaced / name) for name in sorted(old, key=lambda name: name not in headings)]
    moves += [(stage / name, target / name) for name in sorted(written, key=lambda name: name in headings)]
    ownership.write_record(target, dict.fromkeys([*old, *written]))
    done = []
    try:
        for source, destination in moves:
            _move(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            _move(destination, source)
        ownership.write_record(target, old)
        raise
    ownership.write_record(target, written)
    ownership.prune_folders(target, old)


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, destination)  # The folder may be a mounted volume, to which nothing can be renamed.

"""A sweep's folder while it is being filled. Unlike a run's, it is written in place, so that it outlives a kill."""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage.staging import check_writable, free_folder, staged
from wattbazaar.results.storage.sweep_journal import FORMAT, HEADING, JOURNAL, read_heading, read_journal, write_heading

_DERIVED = ("results.csv", "differences.csv", "ranking.csv", "groups.csv", "report.html")


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """Why `new` does not continue `old`, if it does not."""
    if old["release"] != new["release"]:
        return f"it was made by release {old['release']}"
    if old["extras"] != new["extras"]:
        return "--baseline, --optimum, --settle or --keep differs"
    if not set(old["asked"]) <= set(new["asked"]):
        return "the scenario, an input file or a varied value differs"
    return f"it has {len(old['seeds'])} seeds" if len(old["seeds"]) > len(new["seeds"]) else None


def folder_under(parent: Path, heading: Mapping[str, Any]) -> Path:
    """The folder of this same sweep under `parent`, or else a new one."""
    for path in sorted(parent.glob(f"*/{HEADING}")):
        with suppress(InputError):
            old = read_heading(path.parent)
            same = all(old[key] == heading[key] for key in ("asked", "condition"))
            if same and not _difference(old, heading):
                return path.parent
    return free_folder(parent, heading["name"])


class OpenSweep:
    """The finished runs of a sweep, and the means to add to them."""

    def __init__(self, folder: Path, journal: IO[str]) -> None:
        self.folder, self._journal = folder, journal
        self.records = {key: record for key, record in read_journal(folder).items() if "error" not in record}
        """By run. Those that failed earlier are left out, so that they are tried again."""

    def add(self, run: str, record: dict[str, Any]) -> None:
        # The line begins with its break, so that one cut short by a kill cannot spoil the next.
        self._journal.write("\n" + json.dumps({"format": FORMAT, "run": run} | record, default=lambda x: x.item()))
        self._journal.flush()
        os.fsync(self._journal.fileno())
        self.records[run] = record


def _lock(journal: IO[str], folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another sweep is writing there; wait for it, or choose another --out"
            ) from None
        except OSError:
            return  # Some network file systems have no locks.


@contextmanager
def opened(folder: Path, heading: Mapping[str, Any], force: bool) -> Iterator[OpenSweep]:
    """Continue the sweep in `folder`, or begin it. With `force`, begin it whatever results are there."""
    if not (folder / HEADING).is_file():
        with staged(folder, force) as stage:
            write_heading(stage, heading)
    check_writable(folder, force=True)
    with (folder / JOURNAL).open("a", encoding="utf-8") as journal:
        _lock(journal, folder)
        if force:
            journal.truncate(0)
            shutil.rmtree(folder / "runs", ignore_errors=True)
        sweep = OpenSweep(folder, journal)
        if sweep.records and (difference := _difference(read_heading(folder), heading)):
            cure = "choose another folder with --out, or pass --force to replace it"
            raise InputError(f"{folder}: holds another sweep ({difference}); {cure}")
        for name in _DERIVED:
            (folder / name).unlink(missing_ok=True)
        write_heading(folder, heading)
        try:
            yield sweep
        except KeyboardInterrupt as stop:
            stop.add_note(f"Stopped. The finished runs are in {folder}; the same sweep resumes from them.")
            raise

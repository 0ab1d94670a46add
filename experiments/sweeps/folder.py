"""A sweep's folder while it is being filled. Unlike a run's, it is written in place, so that it outlives a kill."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage import ownership
from wattbazaar.results.storage.staging import check_writable, staged, try_lock
from wattbazaar.results.storage.sweep_journal import FORMAT, HEADING, JOURNAL, read_heading, read_journal, write_heading

_DERIVED = (*ownership.SWEEP_TABLES, ownership.REPORT)


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """Why `new` does not continue `old`, if it does not."""
    if old["release"] != new["release"]:
        return f"it was made by release {old['release']}"
    if old["extras"] != new["extras"]:
        return "--baseline, --optimum, --settle or --keep differs"
    if not set(old["asked"]) <= set(new["asked"]):
        return "the scenario, an input file or a varied value differs"
    return f"it has {len(old['seeds'])} seeds" if len(old["seeds"]) > len(new["seeds"]) else None


def same_sweep_under(parent: Path, heading: Mapping[str, Any]) -> Path | None:
    """The folder under `parent` in which this same sweep was begun, if there is one."""
    for path in sorted(parent.glob(f"*/{HEADING}")):
        with suppress(InputError):
            old = read_heading(path.parent)
            same = all(old[key] == heading[key] for key in ("asked", "condition"))
            if same and not _difference(old, heading):
                return path.parent
    return None


class OpenSweep:
    """The finished runs of a sweep, and the means to add to them."""

    def __init__(self, folder: Path, journal: IO[str]) -> None:
        self.folder = folder
        self._journal = journal
        self.records = {key: record for key, record in read_journal(folder).items() if "error" not in record}
        """By run. Those that failed earlier are left out, so that they are tried again."""

    def add(self, run: str, record: dict[str, Any]) -> None:
        # The line begins with its break, so that one cut short by a kill cannot spoil the next.
        self._journal.write("\n" + json.dumps({"format": FORMAT, "run": run} | record, default=lambda x: x.item()))
        self._journal.flush()
        os.fsync(self._journal.fileno())
        self.records[run] = record


@contextmanager
def opened(folder: Path, heading: Mapping[str, Any], force: bool, sources: Iterable[Path] = ()) -> Iterator[OpenSweep]:
    """Continue the sweep in `folder`, or begin it. With `force`, begin it whatever results of ours are there.

    `sources` are files that the sweep is made from, and that must therefore not be replaced.
    """
    ours = ownership.holdings(folder)
    if ours.kind is not None:
        ownership.refuse_if_in_the_way(folder, _DERIVED, ours)
    if ours.kind != "sweep":
        with staged(folder, force, "sweep", sources) as stage:
            write_heading(stage, heading)
            (stage / JOURNAL).touch()
    ours = check_writable(folder, force=True, kind="sweep")
    with (folder / JOURNAL).open("a", encoding="utf-8") as journal:
        if try_lock(journal) is False:
            raise InputError(f"{folder}: another sweep is writing there; wait for it, or choose another --out")
        if force:
            journal.truncate(0)
            ownership.remove_ours(folder, [name for name in ours.files if name.startswith("runs/")], ours)
        sweep = OpenSweep(folder, journal)
        if sweep.records and (difference := _difference(read_heading(folder), heading)):
            cure = "choose another folder with --out, or pass --force to replace it"
            raise InputError(f"{folder}: holds another sweep ({difference}); {cure}")
        ownership.remove_ours(folder, _DERIVED, ours)
        write_heading(folder, heading)
        try:
            yield sweep
        except KeyboardInterrupt as stop:
            stop.add_note(f"Stopped. The finished runs are in {folder}; the same sweep resumes from them.")
            raise
        finally:
            with suppress(OSError):
                ownership.note_written(folder, [HEADING, JOURNAL, *_DERIVED])

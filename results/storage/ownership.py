"""Which files in an output folder we wrote. Nothing else there is ever replaced or removed.

A folder lists its files in a record. Folders from before there was a record, and the files that later commands add,
are known by their names together with their content.
"""

import hashlib
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from wattbazaar.core.errors import InputError, InputWarning

RECORD = ".wattbazaar.json"
REPORT = "report.html"
SWEEP_TABLES = ("results.csv", "differences.csv", "ranking.csv", "groups.csv")

_RUN_TABLES = (
    "bills.csv", "participants.csv", "prices.csv", "community.parquet", "flows.parquet", "ledger.parquet",
    "lines.parquet", "statements.parquet", "trades.parquet", "trucks.parquet", "positions.parquet", "matches.parquet",
)  # fmt: skip
_KEPT_RUN = re.compile(r"[0-9a-f]{16}-seed-\d+")
_LARGEST_CHECKED_BYTES = 50_000_000


@dataclass(frozen=True)
class Kind:
    heading: str
    """The file that describes the result."""
    keys: frozenset[str]
    """Keys by which that file is known for ours."""
    names: tuple[str, ...]
    """The other files that such a result may have under fixed names."""


KINDS = {
    "run": Kind(
        "summary.json",
        frozenset({"format", "name", "days", "seed", "currency", "demand_kwh"}),
        ("scenario.toml", *_RUN_TABLES, *(f"baseline/{name}" for name in _RUN_TABLES)),
    ),
    "plan": Kind(
        "plan.json", frozenset({"format", "study", "status", "objectives", "tables"}), ("study.toml", "scenario.toml")
    ),
    "sweep": Kind("sweep.json", frozenset({"format", "release", "design", "cases", "seeds"}), ("runs.jsonl",)),
    "comparison": Kind(
        "comparison.json",
        frozenset({"format", "runs", "notes"}),
        ("settings.csv", "figures.csv", "groups.csv", "public.csv"),
    ),
}

_ADDED_LATER = {
    REPORT: rb"(?s)<!doctype html>.{,3000}wattbazaar</title>",
    "chain/transactions.jsonl": rb'\{"format"|$',
    "seal.json": rb'\{\s*"format": \d+,\s*"seal"',
    "chain/pending.bin": rb"",
    "chain/balances.csv": rb"participant,address,",
} | dict.fromkeys(SWEEP_TABLES, rb"[^\n]*,format\n")
"""Files that are added to a finished folder, or that only some results have, with how ours begins."""


@dataclass
class Holdings:
    """What of a folder is ours, as paths within it."""

    kind: str | None = None
    """A key of `KINDS`, if the folder has a result's heading."""
    files: set[str] = field(default_factory=set)
    edited: set[str] = field(default_factory=set)
    """Those of `files` that have changed since we wrote them, which makes them someone's work."""
    has_record: bool = False


def _json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return {}
    return data if isinstance(data, dict) else {}


def _is_plain_file(folder: Path, name: str) -> bool:
    """Whether a name is that of a file inside the folder, reached through no link."""
    path = folder.resolve() / name
    try:
        return path.is_file() and path.resolve() == path and path.is_relative_to(folder.resolve())
    except (OSError, ValueError):
        return False


def _digest(folder: Path, name: str) -> str | None:
    """A hash of a file that people edit, and that no later command rewrites; None for any other."""
    path = folder / name
    is_editable = name.endswith((".toml", ".csv")) or name.startswith("inputs/")
    if not is_editable or name.startswith("chain/") or path.stat().st_size > _LARGEST_CHECKED_BYTES:
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _recorded(folder: Path) -> dict[str, str | None] | None:
    record = _json(folder / RECORD)
    return record["files"] if isinstance(record.get("files"), dict) else None


def write_record(folder: Path, files: dict[str, str | None]) -> None:
    partial = folder / f"{RECORD}.partial"
    record = {"format": 1, "about": "The files that wattbazaar wrote here, and may replace.", "files": files}
    partial.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    partial.replace(folder / RECORD)


def describe_files(folder: Path, names: Iterable[str]) -> dict[str, str | None]:
    """The entries of a record for those of some files that exist."""
    return {name: _digest(folder, name) for name in sorted(names) if _is_plain_file(folder, name)}


def note_written(folder: Path, names: Iterable[str]) -> None:
    """Add files that a command has written into a finished folder to its record, or renew their hashes."""
    files = _recorded(folder)
    if files is None:
        files = dict.fromkeys(sorted(holdings(folder).files))
    write_record(folder, files | describe_files(folder, names))


def _begins_as_ours(folder: Path, name: str) -> bool:
    if not _is_plain_file(folder, name):
        return False
    with (folder / name).open("rb") as stream:
        return re.match(_ADDED_LATER[name], stream.read(100_000)) is not None


def _by_known_names(folder: Path, kind: str) -> Iterator[str]:
    """The files of a result that has no record: its fixed names, and those that its own files list."""
    yield KINDS[kind].heading
    yield from KINDS[kind].names
    if kind == "plan":
        yield from (f"{table}.csv" for table in _json(folder / "plan.json")["tables"])
        if _json(folder / "points.json").keys() == {"format", "points"}:
            yield "points.json"
    for document in {"scenario.toml", "study.toml"} & set(KINDS[kind].names):
        with suppress(OSError, ValueError):
            text = (folder / document).read_text(encoding="utf-8")
            yield from re.findall(r'"(inputs/[^"]+?)(?::\w+)?"', text)


def holdings(folder: Path) -> Holdings:
    if not folder.is_dir():
        return Holdings()
    recorded = _recorded(folder)
    kinds = (
        name
        for name, kind in KINDS.items()
        if (kind.heading in (recorded or ()) and (folder / kind.heading).is_file())
        or kind.keys <= _json(folder / kind.heading).keys()
    )
    found = Holdings(next(kinds, None), has_record=recorded is not None)
    if recorded is None and found.kind is None:
        return found
    names = _by_known_names(folder, str(found.kind)) if recorded is None else recorded
    found.files = {name for name in names if _is_plain_file(folder, name)}
    if recorded is not None:
        found.edited = {name for name in found.files if recorded[name] not in (None, _digest(folder, name))}
    later = [name for name in _ADDED_LATER if found.kind == "sweep" or name not in SWEEP_TABLES]
    found.files |= {name for name in later if _begins_as_ours(folder, name)}
    if found.kind and "format" not in _json(folder / KINDS[found.kind].heading):
        found.edited.add(KINDS[found.kind].heading)
    if REPORT in found.files and not _begins_as_ours(folder, REPORT):
        found.files.remove(REPORT)
    for kept in kept_runs(folder) if found.kind == "sweep" else ():
        inner = holdings(kept)
        prefix = kept.relative_to(folder).as_posix()
        found.files |= {f"{prefix}/{name}" for name in inner.files | ({RECORD} if inner.has_record else set())}
        found.edited |= {f"{prefix}/{name}" for name in inner.edited}
    return found


def kept_runs(folder: Path) -> list[Path]:
    """The folders in which a sweep keeps its runs."""
    runs = folder.resolve() / "runs"
    return [
        folder / "runs" / path.name
        for path in runs.glob("*")
        if _KEPT_RUN.fullmatch(path.name) and path.resolve() == path
    ]


def in_the_way(folder: Path, names: Iterable[str], ours: Holdings) -> list[str]:
    """Whatever is not ours, and stands where one of some files or of their folders would go."""
    found = set()
    for name in names:
        if name not in ours.files and ((folder / name).exists() or (folder / name).is_symlink()):
            found.add(name)
        for parent in PurePosixPath(name).parents[:-1]:
            path = folder / parent
            if path.is_symlink() or (path.is_file() and str(parent) not in ours.files):
                found.add(str(parent))
    return sorted(found)


def refuse_if_in_the_way(folder: Path, names: Iterable[str], ours: Holdings | None = None) -> None:
    if foreign := in_the_way(folder, names, ours or holdings(folder)):
        raise InputError(
            f"{folder / foreign[0]}: was not written by wattbazaar, so it is never replaced; "
            "move or rename it, or choose another folder"
        )


def set_aside(folder: Path, name: str) -> None:
    """Keep an edited file under another name, so that its own is free."""
    path = folder / name
    kept = path.with_stem(f"{path.stem}.edited")
    number = 1
    while kept.exists() or kept.is_symlink():
        number += 1
        kept = path.with_stem(f"{path.stem}.edited-{number}")
    path.rename(kept)
    warnings.warn(
        f"{path}: has been edited since it was written, so it is kept as {kept.name}", InputWarning, stacklevel=2
    )


def prune_folders(folder: Path, names: Iterable[str]) -> None:
    """Remove the folders that held some files, if they are now empty."""
    parents = {parent for name in names for parent in PurePosixPath(name).parents[:-1]}
    for parent in sorted(parents, key=lambda parent: -len(parent.parts)):
        with suppress(OSError):
            (folder / parent).rmdir()


def remove_ours(folder: Path, names: Iterable[str], ours: Holdings) -> None:
    """Remove those of some files that we wrote, and take them off the record."""
    removed = ours.files & set(names)
    # A kept run's record stays with whatever else is in its folder, so that the folder can be filled again.
    for record in [name for name in removed if PurePosixPath(name).name == RECORD]:
        inside = (path for path in (folder / record).parent.rglob("*") if not path.is_dir())
        if any(path.relative_to(folder).as_posix() not in removed - ours.edited for path in inside):
            removed.remove(record)
    for name in removed:
        if name in ours.edited:
            set_aside(folder, name)
        else:
            (folder / name).unlink()
    prune_folders(folder, removed)
    if (recorded := _recorded(folder)) is not None:
        write_record(folder, {name: digest for name, digest in recorded.items() if name not in removed})

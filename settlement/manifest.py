"""The seal: one hash over the fingerprint and every file that the simulation wrote. seal.json lists the files.

Equal runs have equal seals. So a table counts by its content, not by how a library stored it, and summary.json counts
without its CPU seconds and its settlement entry. A checksum in that entry holds those two to what was last written.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from wattbazaar.contracts import merkle
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.results.storage.files import read_json, write_json
from wattbazaar.settlement import rows
from wattbazaar.settlement.record import SUMMARY
from wattbazaar.settlement.statements import Tables, reading

FILE = "seal.json"
_FORMAT = 1
_WRITTEN_LATER = (FILE, "report.html", "chain", "statements")
"""The report can be made again, and the chain's files and the statements are held to the journal."""


@dataclass(frozen=True)
class Manifest:
    fingerprint: str
    files: dict[str, str]
    """The digest of each file, by its path in the folder."""

    @classmethod
    def of(cls, folder: Path, summary: Mapping[str, Any], tables: Tables) -> "Manifest":
        """Of a folder in which a simulation has just ended."""
        files = {name: _digest(folder, name, summary, tables) for name in files_in(folder)}
        return cls(summary["fingerprint"], files)

    @property
    def digest(self) -> bytes:
        return _json_digest(self.files)

    @property
    def seal(self) -> str:
        return merkle.seal(self.fingerprint, self.digest)

    def write(self, folder: Path) -> None:
        content = {"format": _FORMAT, "seal": self.seal, "fingerprint": self.fingerprint, "files": self.files}
        write_json(content, folder / FILE)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE
        try:
            content = read_json(path, _FORMAT)
        except InputError as error:
            raise CheckError(f"{error}; restore it, or run the scenario again") from None
        with reading(path):
            manifest = cls(content["fingerprint"], dict(content["files"]))
            if content != {"format": _FORMAT, "seal": manifest.seal, **vars(manifest)}:
                raise ValueError("its seal is not that of the files that it lists")
            for place in map(PurePosixPath, manifest.files):
                if place.is_absolute() or ".." in place.parts:
                    raise ValueError(f"{place} lies outside the folder")
        return manifest

    def faults(self, folder: Path, summary: Mapping[str, Any], tables: Tables) -> Iterator[str]:
        """Hold each listed file to its digest. Other files are the user's own."""
        if self.fingerprint != summary.get("fingerprint") or self.seal != summary.get("seal"):
            yield f"{SUMMARY} and {FILE} do not give the same seal and fingerprint"
        for name, sealed in self.files.items():
            if not (folder / name).is_file():
                yield f"{name} is missing"
                continue
            try:
                unchanged = _digest(folder, name, summary, tables) == sealed
            except CheckError:
                unchanged = False
            if not unchanged:
                yield f"{name} was changed after the run sealed it"


def files_in(folder: Path) -> list[str]:
    """The files that a seal made now would cover. Hidden files at the top are bookkeeping, not results."""
    places = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(
        place.as_posix()
        for place in places
        if place.parts[0] not in _WRITTEN_LATER and not place.parts[0].startswith(".")
        if "__pycache__" not in place.parts
    )


def results_in(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a summary that equal runs share."""
    return {key: value for key, value in summary.items() if key not in ("seal", "settlement") and not _is_timing(key)}


def with_entry(summary: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """The summary with this settlement entry, and the checksum of all that the seal leaves out."""
    entry = {key: value for key, value in entry.items() if key != "checksum"}
    timings = {key: value for key, value in summary.items() if _is_timing(key)}
    checksum = _json_digest([timings, entry]).hex()[:16]
    return {**summary, "settlement": entry | {"checksum": checksum}}


def _is_timing(key: str) -> bool:
    return key.endswith("_cpu_seconds")


def _json_digest(data: Any) -> bytes:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).digest()


def _digest(folder: Path, name: str, summary: Mapping[str, Any], tables: Tables) -> str:
    path = folder / name
    if name == SUMMARY:
        return _json_digest(results_in(summary)).hex()
    with reading(path):
        if path.suffix == ".parquet" and not name.startswith("inputs/"):
            # Flows and trades were just hashed account by account, and are too large to read twice.
            hashed = tables.hashed.get(name.removesuffix(".parquet"))
            return rows.table_digest(path, hashed).hex()
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

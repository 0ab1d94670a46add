"""Files on their way in from the page, and out to it."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from flask import Response, request, send_file

from wattbazaar.core.errors import InputError
from wattbazaar.core.limits import MAX_FILE_BYTES

_MOST_MEMBERS = 10_000
_RESERVED = re.compile(r'[<>:"\\|?*\x00-\x1f]')


def receive(folder: Path) -> Path:
    """Save the request's body in `folder`, under the last part of the name that it came with."""
    given = re.split(r"[/\\]", request.args.get("name", ""))[-1]
    name = Path(_RESERVED.sub("_", given).strip(". ~") or "upload")
    path = folder / (name.stem[:50] + name.suffix[:10])
    partial = folder / ".partial"
    try:
        with partial.open("wb") as file:
            shutil.copyfileobj(request.stream, file)
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def unpack(archive: Path, folder: Path) -> Path:
    """Take the scenario or study in a zip, and the files beside and below it, into `folder`. Return its path."""
    try:
        with zipfile.ZipFile(archive) as packed:
            members = _members(packed, archive.name)
            main = _main_file(list(members), archive.name)
            for name, member in members.items():
                if name.is_relative_to(main.parent):
                    target = folder / name.relative_to(main.parent)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with packed.open(member) as source, target.open("wb") as file:
                        shutil.copyfileobj(source, file)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"{archive.name}: cannot be unpacked ({error}); zip the folder again") from None
    return folder / main.name


def _members(packed: zipfile.ZipFile, label: str) -> dict[PurePosixPath, zipfile.ZipInfo]:
    members = {PurePosixPath(member.filename): member for member in packed.infolist() if not member.is_dir()}
    if len(members) > _MOST_MEMBERS or sum(member.file_size for member in members.values()) > MAX_FILE_BYTES:
        most = f"{_MOST_MEMBERS:,} files or {MAX_FILE_BYTES / 1e9:g} GB"
        raise InputError(f"{label}: holds more than {most}; send only the scenario and the files that it reads")
    for name in members:
        if name.is_absolute() or ".." in name.parts or _RESERVED.search(str(name)):
            raise InputError(f"{label}: '{name}' is not a plain path inside the archive; zip the folder again")
    return members


def _main_file(names: list[PurePosixPath], label: str) -> PurePosixPath:
    """Of the TOML files nearest the top, the only one, or else the one that a plan or run folder would be run from."""
    found = [name for name in names if name.suffix.lower() == ".toml" and not name.name.startswith(".")]
    top = [name for name in found if len(name.parts) == min(len(other.parts) for other in found)]
    top = [name for name in top if name.name == "scenario.toml"] or top
    if len(top) != 1:
        raise InputError(f"{label}: holds {len(top) or 'no'} TOML files; it needs one, or one called scenario.toml")
    return top[0]


def send_zip(name: str, members: Mapping[str, Path | str]) -> Response:
    """Files or texts, in an archive that unpacks to one folder."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 - The response closes it.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as packed:
        for place, content in members.items():
            if isinstance(content, Path):
                packed.write(content, f"{name}/{place}")
            else:
                packed.writestr(f"{name}/{place}", content)
    file.seek(0)
    return send_file(file, "application/zip", as_attachment=True, download_name=f"{name}.zip")


def files_in(folder: Path) -> dict[str, Path]:
    """By their place in it. Links are left out, as they may lead anywhere."""
    found = sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(folder).as_posix(): path for path in found}

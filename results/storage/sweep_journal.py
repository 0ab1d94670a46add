"""The two files from which all else in a sweep's folder follows: what was asked, and a line for each run."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wattbazaar.core.errors import InputError

FORMAT = 1
HEADING = "sweep.json"
JOURNAL = "runs.jsonl"
_NEEDED = {"release", "name", "kind", "design", "keys", "ranges", "seeds", "extras", "asked", "cases", "condition"}


def run_name(digest: str, seed: int) -> str:
    return f"{digest[:16]}-seed-{seed}"


def write_heading(folder: Path, heading: Mapping[str, Any]) -> None:
    partial = folder / f".{HEADING}.partial"
    partial.write_text(json.dumps(heading, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    partial.replace(folder / HEADING)


def read_heading(folder: Path) -> dict[str, Any]:
    from wattbazaar.results.storage.files import read_json

    if not (folder / HEADING).is_file():
        raise InputError(f"{folder}: holds no {HEADING}; give the folder that `wattbazaar sweep` wrote")
    heading = read_json(folder / HEADING, FORMAT)
    if missing := _NEEDED - heading.keys():
        raise InputError(f"{folder / HEADING}: has no '{min(missing)}', so it is damaged; sweep again with --force")
    return heading


def read_journal(folder: Path) -> dict[str, dict[str, Any]]:
    """The last record of each run. A line that an interruption cut short is passed over."""
    path = folder / JOURNAL
    records = {}
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        try:
            record = json.loads(line)
            if record["format"] == FORMAT:
                records[record["run"]] = record
        except (ValueError, KeyError, TypeError):
            continue
    return records

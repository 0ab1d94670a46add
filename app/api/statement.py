"""One participant's bill, with the proof that it is the one that was settled."""

import json
import re
from pathlib import Path
from typing import Any

from wattbazaar.contracts import journal
from wattbazaar.contracts.history import History
from wattbazaar.core.errors import CheckError, InputError, suggestion
from wattbazaar.results.storage.files import to_json
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.settlement import record
from wattbazaar.settlement.bill import draw_up, read_bill
from wattbazaar.settlement.statements import Statements

_ROW = re.compile(r"(?m)^( {10})\[\n((?: {12}.*\n)+) {10}\]")


def statement(folder: Folder, name: str, *, out: Folder | None = None) -> dict[str, Any]:
    """Draw up a participant's statement. `verify` checks it against the journal, with nobody else's meter data.

    Args:
        folder: A run folder.
        name: The participant, as in bills.csv.
        out: A JSON file to write it to. Only an earlier statement of the same participant is ever replaced.
    """
    folder = Path(folder)
    record.read_summary(folder)
    sealed = Statements.read(folder)
    if name not in sealed.heading.names:
        raise InputError(f"{folder}: has no account '{name}'; {suggestion(name, sealed.heading.names)}")
    if out is not None:
        _check_replaceable(Path(out), name)
    history = History()
    for line in journal.read(folder / record.JOURNAL):
        if line.entry is None or not line.intact:
            raise CheckError(f"{folder / record.JOURNAL}: line {line.number} was changed; restore the journal")
        history.apply(line.entry.transaction.call)
    bill = draw_up(folder, sealed, sealed.heading.names.index(name), history)
    if out is not None:
        _write(bill, Path(out))
    return bill


def _check_replaceable(out: Path, name: str) -> None:
    try:
        free = not out.exists() or read_bill(out)["participant"] == name
    except InputError:
        free = False
    if not free:
        raise InputError(f"{out}: exists, and is not a statement of '{name}'; choose another file with --out")


def _write(bill: dict[str, Any], out: Path) -> None:
    """Each row of a table takes one line."""
    text = _ROW.sub(lambda row: row[1] + json.dumps(json.loads(f"[{row[2]}]"), ensure_ascii=False), to_json(bill))
    out.parent.mkdir(parents=True, exist_ok=True)
    partial = out.with_name(f".{out.name}.partial")
    partial.write_text(text + "\n", encoding="utf-8")
    partial.replace(out)

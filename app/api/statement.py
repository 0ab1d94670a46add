"""One participant's bill, with the proof that it is the one that was settled."""

from pathlib import Path
from typing import Any

from wattbazaar.results.storage.outputs import Folder
from wattbazaar.settlement.bill import bill_of, write_bill


def statement(folder: Folder, name: str, *, out: Folder | None = None) -> dict[str, Any]:
    """Draw up a participant's statement. `verify` checks it against the journal, with nobody else's meter data.

    Args:
        folder: A run folder.
        name: The participant, as in bills.csv.
        out: A JSON file to write it to. Only an earlier statement of the same participant is ever replaced.
    """
    bill = bill_of(Path(folder), name)
    if out is not None:
        write_bill(bill, Path(out))
    return bill

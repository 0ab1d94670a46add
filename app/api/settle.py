"""Finish or correct a run's settlement."""

from pathlib import Path
from typing import Any

from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.settlement import record
from wattbazaar.settlement.session import resume


def settle(
    folder: Folder,
    *,
    chain: str | None = None,
    top_up: bool = False,
    adjust: Folder | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Finish a run's settlement, paying no period twice, and return the summary's `settlement` entry.

    On a node it also records the calls that wallets have made since, even if the run is already settled.

    Args:
        folder: A run folder. Its files are checked against its seal first.
        chain: "embedded" or a node's URL; by default the run's, or "embedded" if it had none.
        top_up: Give an account what it lacks when a bill would take it past its credit limit.
        adjust: A CSV file of corrections to record, with the columns `period,participant,amount,reason`.
        progress: Told how far the work is.
    """
    folder = Path(folder)
    before = record.read_summary(folder).get("settlement")
    try:
        resume(folder, chain, top_up, None if adjust is None else Path(adjust), progress)
    finally:
        entry = record.read_summary(folder).get("settlement")
        if entry != before and (folder / "report.html").is_file():
            from wattbazaar.api.report import report

            report(folder)
    return dict(entry or {})

"""Finish or correct a run's settlement."""

from pathlib import Path
from typing import Any

from wattbazaar.core.errors import InputError
from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.scenarios.schema.settlement import chain_fault
from wattbazaar.settlement import audit, record
from wattbazaar.settlement.adjustments import read_adjustments
from wattbazaar.settlement.session import Session
from wattbazaar.settlement.statements import Statements


def settle(
    folder: Folder,
    *,
    chain: str | None = None,
    top_up: bool = False,
    adjust: Folder | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Finish a run's settlement, paying no period twice, and return the summary's `settlement` entry.

    Args:
        folder: A run folder. Its tables are checked against its fingerprint first.
        chain: "embedded" or a node's URL; by default the run's, or "embedded" if it had none.
        top_up: Give an account what it lacks when a bill would take it past its credit limit.
        adjust: A CSV file of corrections to record, with the columns `period,participant,amount,reason`.
        progress: Told how far the work is.
    """
    folder = Path(folder)
    summary, (terms, _) = record.read_summary(folder), record.read_terms(folder)
    if chain is not None and (fault := "cannot be off here" if chain == "off" else chain_fault(chain)):
        raise InputError(f"--chain {fault}")
    sealed, entry = Statements.read(folder), summary.get("settlement", {})
    corrections = read_adjustments(Path(adjust), sealed.heading) if adjust is not None else {}
    audit.refuse(folder, list(audit.table_faults(folder, summary, sealed, progress)))
    before = entry.get("chain", terms.chain)
    session = Session(folder, sealed, terms, chain or ("embedded" if before == "off" else before))
    try:
        with session.recording():
            if not session.was_settled or session.moved(chain) or corrections or session.settler.journal.pending:
                session.settle(top_up, progress)
            for (period, reason), amounts in corrections.items():
                session.adjust(period, reason, amounts, top_up)
    finally:
        _refresh_report(folder, entry)
    return dict(record.read_summary(folder)["settlement"])


def _refresh_report(folder: Path, before: dict[str, Any]) -> None:
    if (folder / "report.html").is_file() and record.read_summary(folder).get("settlement") != before:
        from wattbazaar.api.report import report

        report(folder)

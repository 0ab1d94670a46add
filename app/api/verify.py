"""Check a run folder, or one participant's statement, without trusting the process that wrote it."""

from dataclasses import replace
from pathlib import Path

from wattbazaar.core.errors import InputError
from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.settlement.verification import Verification, expected_value, verify_folder, verify_statement


def verify(
    path: Folder,
    *,
    expect: str | None = None,
    journal: Folder | None = None,
    rerun: bool = False,
    run_code: bool = False,
    progress: Progress = silent,
) -> Verification:
    """Replay the journal on a fresh chain, and reconcile it with a run's files or with one statement.

    Args:
        path: A run folder, or a statement's JSON file.
        expect: A seal published earlier, which the run must have. A fingerprint is taken too, but covers only the
            flows, trades and bills.
        journal: For a statement, the journal or its run folder. By default the folder that the statement lies in.
        rerun: Also simulate the stored scenario again, and compare the results.
        run_code: Let `rerun` run the Python files that the scenario names. Without it, such a run is refused.
        progress: Told how far the work is.

    Raises:
        CheckError: Something was changed. The message names the file, or the period and the account.
    """
    path = Path(path)
    expect = expected_value(expect)
    if run_code and not rerun:
        raise InputError("--run-code goes with --rerun; nothing else runs a scenario's code")
    if path.is_file():
        if rerun:
            raise InputError(f"{path}: --rerun goes with a run folder; a statement holds no scenario")
        return verify_statement(path, None if journal is None else Path(journal), expect, progress)
    if journal is not None:
        raise InputError(f"{path}: --journal goes with a statement's file; a run folder has its own journal")
    found = verify_folder(path, expect, progress)
    if rerun:
        from wattbazaar.experiments.simulating import simulate
        from wattbazaar.settlement.rerun import rerun as simulate_again

        simulate_again(path, simulate, run_code, progress)
    return replace(found, rerun=rerun)

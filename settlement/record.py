"""What a run folder says of its settlement: the entry in summary.json, and chain/balances.csv."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from wattbazaar.contracts.history import History
from wattbazaar.contracts.journal import Entry, entries_of
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.sections import Heading as ScenarioHeading
from wattbazaar.results.storage.files import read_json
from wattbazaar.results.storage.money import as_text
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.schema.settlement import Settlement
from wattbazaar.settlement.statements import Heading

SUMMARY = "summary.json"
JOURNAL = Path("chain", "transactions.jsonl")
BALANCES = Path("chain", "balances.csv")


def read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).is_file():
        cause = f"has no {SUMMARY}, so it is not a run folder" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: {cause}; name a folder that `wattbazaar run` wrote")
    return read_json(folder / SUMMARY)


def read_terms(folder: Path) -> tuple[Settlement, str]:
    """The scenario's [settlement] and its currency. The rest is not read, so its input files need not be at hand."""
    path = folder / "scenario.toml"
    try:
        data = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    terms = Document(data.get("settlement", {}), f"{path}: settlement", folder).validate(Settlement)
    return terms, str(data.get("currency", ScenarioHeading.model_fields["currency"].default))


def read_journal(folder: Path) -> list[Entry]:
    try:
        return entries_of(folder / JOURNAL)
    except ValueError as error:
        raise CheckError(f"{folder / JOURNAL}: {error}; restore the journal") from None


def journal_facts(entries: Sequence[Entry], history: History) -> dict[str, Any]:
    """The part of the summary's entry that follows from the journal."""
    first = entries[0].signed if entries else None
    return {
        "chain_id": first and first.chain_id,
        "contract": first and first.contract,
        "contract_version": first and history.version,
        "operator": first and first.sender,
        "periods_settled": len(history.closed),
        "transactions": len(entries),
        "gas_used": sum(entry.receipt.gas_used for entry in entries),
        "trades": history.trades,
        "outside_calls": sum(entry.outside for entry in entries),
        "adjustments": [{"period": one.period, "reason": one.reason} for one in history.adjustments],
        "journal_link": entries[-1].link if entries else None,
    }


def balances_table(heading: Heading, history: History) -> pd.DataFrame:
    """A row for each registered account, as text. The balance is `topped_up` less the other amounts.

    The columns `withdrawn` and `transferred` are there only if a holder did either.
    """
    moves = {"withdrawn": history.withdrawn, "transferred": history.transferred} if history.taken_out else {}
    rows = []
    for name, account in zip(heading.names, heading.ids, strict=True):
        if address := history.address_of.get(account):
            topped_up = history.topped_up[address]
            spent = [history.billed(address), history.adjusted(address), *(move[address] for move in moves.values())]
            rows.append((name, address, *map(as_text, (topped_up, *spent, topped_up - sum(spent)))))
    return pd.DataFrame(rows, columns=["participant", "address", "topped_up", "billed", "adjusted", *moves, "balance"])

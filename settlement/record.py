"""What a run folder says of its settlement: the entry in summary.json, and chain/balances.csv."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from wattbazaar.contracts.history import History
from wattbazaar.contracts.journal import Entry
from wattbazaar.core.errors import InputError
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


def journal_facts(entries: Sequence[Entry], history: History) -> dict[str, Any]:
    """The part of the summary's entry that follows from the journal."""
    first = entries[0].transaction if entries else None
    return {
        "chain_id": first and first.chain_id,
        "contract": first and first.contract,
        "operator": first and first.sender,
        "periods_settled": len(history.closed),
        "transactions": len(entries),
        "gas_used": sum(entry.receipt.gas_used for entry in entries),
        "trades": history.trades,
        "adjustments": [{"period": one.period, "reason": one.reason} for one in history.adjustments],
        "journal_link": entries[-1].link if entries else None,
    }


def balances_table(heading: Heading, history: History) -> pd.DataFrame:
    """A row for each registered account, as text: balance = topped_up - billed - adjusted."""
    rows = []
    for name, account in zip(heading.names, heading.ids, strict=True):
        if address := history.address_of.get(account):
            topped_up, billed, adjusted = history.topped_up[address], history.billed(address), history.adjusted(address)
            rows.append((name, address, *map(as_text, (topped_up, billed, adjusted, topped_up - billed - adjusted))))
    return pd.DataFrame(rows, columns=["participant", "address", "topped_up", "billed", "adjusted", "balance"])

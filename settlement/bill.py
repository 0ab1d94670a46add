"""One participant's statement as a file: its items, its own rows, and a Merkle proof for each period.

Amounts are text in the currency, so that no reader rounds them. Rows are as in the run's tables.
"""

import datetime as dt
import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wattbazaar.contracts.history import History
from wattbazaar.contracts.merkle import account_id
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.results.storage.files import read_json
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.settlement import rows
from wattbazaar.settlement.audit import Replayed
from wattbazaar.settlement.statements import Heading, Ledger, Statements, items_digest, period_name, reading

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)


def draw_up(folder: Path, sealed: Statements, account: int, history: History) -> dict[str, Any]:
    """Raises CheckError if the account's rows are no longer those that were sealed."""
    heading, ledger = sealed.heading, Ledger.read(folder, sealed.heading)
    tables = {part: _own_rows(folder / f"{part}.parquet", heading, heading.names[account]) for part in rows.OWNERS}
    periods = [
        {
            "period": number,
            **period,
            "amount": as_text(int(sealed.amounts[number, account])),
            "items": {item: as_text(amount) for item, amount in ledger.items_of(number, account).items()},
            "details": "0x" + sealed.details(number, account).hex(),
            "proof": ["0x" + node.hex() for node in sealed.tree(number).proof(account)],
            **{part: table[number] for part, table in tables.items()},
        }
        for number, period in enumerate(heading.periods)
    ]
    bill = {
        "format": 1,
        "participant": heading.names[account],
        "kind": heading.kinds[account],
        "currency": heading.currency,
        "net_cost": as_text(int(sealed.amounts[:, account].sum())),
        "fingerprint": sealed.fingerprint,
        **_on_chain(heading.names[account], history),
        "periods": periods,
    }
    for number, period in enumerate(periods):
        if _details(bill, period) != sealed.details(number, account):
            raise CheckError(f"{folder}: {heading.place(number, account)}: its rows are not those that were sealed")
    return bill


def _own_rows(path: Path, heading: Heading, name: str) -> list[dict[str, Any]]:
    with reading(path):
        columns = pq.read_schema(path).names
        tables: list[dict[str, Any]] = [{"columns": columns, "rows": []} for _ in heading.periods]
        for batch in rows.batches(path, rows.batch_rows(len(heading.names))):
            tests = [pc.equal(batch[owner], pa.scalar(name)).fill_null(False) for owner in rows.OWNERS[path.stem]]
            own = batch.filter(pc.or_(tests[0], tests[-1]))
            periods = rows.period_of(rows.microseconds(own["time"]), heading.ends).tolist()
            for period, row in zip(periods, own.to_pylist(), strict=True):
                tables[period]["rows"].append(list((row | {"time": row["time"].isoformat()}).values()))
    return tables


def _on_chain(name: str, history: History) -> dict[str, Any]:
    address = history.address_of.get(account_id(name))
    if address is None:
        return {"address": None, "topped_up": None, "adjustments": [], "balance": None}
    adjustments = [
        {"period": one.period, "reason": one.reason, "amount": as_text(one.amounts[address])}
        for one in history.adjustments
        if address in one.amounts
    ]
    amounts = {"topped_up": as_text(history.topped_up[address]), "balance": as_text(history.balance(address))}
    return {"address": address, "adjustments": adjustments} | amounts


def _details(bill: Mapping[str, Any], period: Mapping[str, Any]) -> bytes:
    items = {item: from_text(amount) for item, amount in period["items"].items()}
    digests = [items_digest(bill["participant"], bill["kind"], bill["currency"], period, items)]
    for part in rows.OWNERS:
        columns, cells = period[part]["columns"], [list(row) for row in period[part]["rows"]]
        time = columns.index("time")
        for row in cells:
            if len(row) != len(columns):
                raise ValueError(f"a row of {part} has {len(row)} cells")
            row[time] = (dt.datetime.fromisoformat(row[time]) - _EPOCH) // _MICROSECOND
        digests.append(rows.digest_of(columns, cells))
    return hashlib.sha256(b"".join(digests)).digest()


def read_bill(path: Path) -> dict[str, Any]:
    bill = read_json(path)
    if not isinstance(bill.get("participant"), str) or not isinstance(bill.get("periods"), list):
        raise InputError(f"{path}: is not a statement; name a run folder, or a file that `wattbazaar statement` wrote")
    return bill


def bill_faults(path: Path, bill: Mapping[str, Any], replayed: Replayed, fingerprint: str) -> Iterator[str]:
    """Hold a statement to a journal that replays and has this fingerprint."""
    name, history = bill["participant"], replayed.history
    if account_id(name) not in history.address_of:
        yield f"account '{name}': the journal does not register it"
        return
    try:
        for number, period in enumerate(bill["periods"]):
            for fault in _period_faults(bill, number, replayed):
                yield f"{period_name(number, period)}, account '{name}': {fault}"
        total = sum(from_text(period["amount"]) for period in bill["periods"])
    except (KeyError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise CheckError(f"{path}: is not as `wattbazaar statement` writes it ({error}); ask for it again") from None
    for number in sorted(history.closed.keys() - range(len(bill["periods"]))):
        yield f"period {number}, account '{name}': the journal settles it, but the statement leaves it out"
    if bill.get("net_cost") != as_text(total):
        yield f"account '{name}': net_cost is {bill.get('net_cost')}, but its periods come to {as_text(total)}"
    for key, value in (_on_chain(name, history) | {"fingerprint": fingerprint}).items():
        if bill.get(key) != value:
            yield f"account '{name}': the statement has {key} {bill.get(key)}, but the journal gives {value}"


def _period_faults(bill: Mapping[str, Any], number: int, replayed: Replayed) -> Iterator[str]:
    period, account, history = bill["periods"][number], account_id(bill["participant"]), replayed.history
    if replayed.chain is None or number not in history.closed:
        yield "the journal does not complete this period; it was cut short, or settlement did not finish"
        return
    amount, details = from_text(period["amount"]), _details(bill, period)
    items = {item: from_text(text) for item, text in period["items"].items()}
    if (paid := history.paid[number][history.address_of[account]]) != amount:
        yield f"the statement says {as_text(amount)}, but the chain charged {as_text(paid)}"
    if sum(items.values()) != amount:
        yield f"its items come to {as_text(sum(items.values()))}, not {as_text(amount)}"
    payment = period["flows"]["columns"].index("payment")
    energy = sum(row[payment] for row in period["flows"]["rows"])
    if period["flows"]["rows"] and energy != items.get("energy", 0):
        yield f"it bills {as_text(items.get('energy', 0))} for energy, but its slots come to {as_text(energy)}"
    proof = [bytes.fromhex(node.removeprefix("0x")) for node in period["proof"]]
    well_formed = (period["period"], period["details"]) == (number, "0x" + details.hex()) and {*map(len, proof)} <= {32}
    if not (
        well_formed
        and replayed.chain.read(replayed.contract, "verifyStatement", number, account, amount, details, proof)
    ):
        yield "the contract rejects its proof, so this is not the statement that was settled"

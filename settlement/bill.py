"""One participant's statement as a file: its items, its own rows, and a Merkle proof for each period.

Amounts are text in the currency, so that no reader rounds them. Rows are as in the run's tables. Format 2 adds the
seal, the kWh and prices, and what the holder moved from a wallet.
"""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wattbazaar.contracts.history import History
from wattbazaar.contracts.merkle import account_id
from wattbazaar.core.errors import CheckError, InputError, suggestion
from wattbazaar.results.storage.files import read_json, to_json
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.settlement import record, rows
from wattbazaar.settlement.chain_audit import Replayed
from wattbazaar.settlement.energy import energy_of
from wattbazaar.settlement.manifest import Manifest
from wattbazaar.settlement.statements import Heading, Ledger, Statements, items_digest, period_name, reading

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
_FORMAT = 2
_MOVES = ("withdrawn", "transferred")
_SINCE_FORMAT_2 = ("seal", "energy", *_MOVES)
_ROW = re.compile(r"(?m)^( {10})\[\n((?: {12}.*\n)+) {10}\]")


def bill_of(folder: Path, name: str) -> dict[str, Any]:
    """Raises CheckError if the account's rows are no longer those that were sealed."""
    record.read_summary(folder)
    sealed = Statements.read(folder)
    heading = sealed.heading
    if name not in heading.names:
        raise InputError(f"{folder}: has no account '{name}'; {suggestion(name, heading.names)}")
    account = heading.names.index(name)
    history = History.of(record.read_journal(folder))
    ledger = Ledger.read(folder, heading)
    tables = {part: own_rows(folder / f"{part}.parquet", heading, name) for part in rows.OWNERS}
    periods = [
        {
            "period": number,
            **period,
            "amount": as_text(int(sealed.amounts[number, account])),
            "energy": energy_of([tables["flows"][number]]),
            "items": {item: as_text(amount) for item, amount in ledger.items_of(number, account).items()},
            "details": "0x" + sealed.details(number, account).hex(),
            "proof": ["0x" + node.hex() for node in sealed.tree(number).proof(account)],
            **{part: table[number] for part, table in tables.items()},
        }
        for number, period in enumerate(heading.periods)
    ]
    bill = {
        "format": _FORMAT,
        "participant": name,
        "kind": heading.kinds[account],
        "currency": heading.currency,
        "net_cost": as_text(int(sealed.amounts[:, account].sum())),
        "energy": energy_of(tables["flows"]),
        "fingerprint": sealed.fingerprint,
        "seal": Manifest.read(folder).seal if sealed.has_seal else None,
        **_on_chain(name, history),
        "periods": periods,
    }
    for number, period in enumerate(periods):
        if _details(bill, period) != sealed.details(number, account):
            raise CheckError(f"{folder}: {heading.place(number, account)}: its rows are not those that were sealed")
    return bill


def write_bill(bill: Mapping[str, Any], out: Path) -> None:
    """Each row of a table takes one line. Only an earlier statement of the same participant is replaced."""
    name = bill["participant"]
    try:
        replaceable = not out.exists() or read_bill(out)["participant"] == name
    except InputError:
        replaceable = False
    if not replaceable:
        raise InputError(f"{out}: exists, and is not a statement of '{name}'; choose another file with --out")
    text = _ROW.sub(lambda row: row[1] + json.dumps(json.loads(f"[{row[2]}]"), ensure_ascii=False), to_json(bill))
    out.parent.mkdir(parents=True, exist_ok=True)
    partial = out.with_name(f".{out.name}.partial")
    partial.write_text(text + "\n", encoding="utf-8")
    partial.replace(out)


def own_rows(path: Path, heading: Heading, name: str) -> list[dict[str, Any]]:
    """The `columns`, and one account's `rows`, for each period."""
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
        return {"address": None, "topped_up": None, "adjustments": [], "balance": None} | dict.fromkeys(_MOVES)
    adjustments = [
        {"period": one.period, "reason": one.reason, "amount": as_text(one.amounts[address])}
        for one in history.adjustments
        if address in one.amounts
    ]
    return {
        "address": address,
        "adjustments": adjustments,
        "topped_up": as_text(history.topped_up[address]),
        "withdrawn": as_text(history.withdrawn[address]),
        "transferred": as_text(history.transferred[address]),
        "balance": as_text(history.balances[address]),
    }


def _details(bill: Mapping[str, Any], period: Mapping[str, Any]) -> bytes:
    items = {item: from_text(amount) for item, amount in period["items"].items()}
    digests = [items_digest(bill["participant"], bill["kind"], bill["currency"], period, items)]
    for part in rows.OWNERS:
        columns = period[part]["columns"]
        cells = [list(row) for row in period[part]["rows"]]
        time = columns.index("time")
        for row in cells:
            if len(row) != len(columns):
                raise ValueError(f"a row of {part} has {len(row)} cells")
            row[time] = (dt.datetime.fromisoformat(row[time]) - _EPOCH) // _MICROSECOND
        digests.append(rows.digest_of(columns, cells))
    return hashlib.sha256(b"".join(digests)).digest()


def read_bill(path: Path) -> dict[str, Any]:
    bill = read_json(path, _FORMAT)
    if not isinstance(bill.get("participant"), str) or not isinstance(bill.get("periods"), list):
        raise InputError(f"{path}: is not a statement; name a run folder, or a file that `wattbazaar statement` wrote")
    return bill


def bill_faults(path: Path, bill: Mapping[str, Any], replayed: Replayed) -> Iterator[str]:
    """Hold a statement's bills to a journal that replays."""
    name = bill["participant"]
    history = replayed.history
    if account_id(name) not in history.address_of:
        yield f"account '{name}': the journal does not register it"
        return
    try:
        for number, period in enumerate(bill["periods"]):
            for fault in _period_faults(bill, number, replayed):
                yield f"{period_name(number, period)}, account '{name}': {fault}"
        total = sum(from_text(period["amount"]) for period in bill["periods"])
        energy = energy_of(period["flows"] for period in bill["periods"])
    except (LookupError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise CheckError(f"{path}: is not as `wattbazaar statement` writes it ({error}); ask for it again") from None
    for number in sorted(history.closed.keys() - range(len(bill["periods"]))):
        yield f"period {number}, account '{name}': the journal settles it, but the statement leaves it out"
    if bill.get("net_cost") != as_text(total):
        yield f"account '{name}': net_cost is {bill.get('net_cost')}, but its periods come to {as_text(total)}"
    if _misstates(bill, bill, "energy", energy):
        yield f"account '{name}': its kWh and prices are not those of its slots"
    fingerprint = replayed.fingerprint
    yield from _misstatements(bill, {"fingerprint": fingerprint, "seal": replayed.seal(fingerprint)})


def balance_faults(bill: Mapping[str, Any], history: History) -> list[str]:
    """Hold the balance, and all that moved it besides the bills, to the journal. These may change after a run."""
    return list(_misstatements(bill, _on_chain(bill["participant"], history)))


def was_once_right(bill: Mapping[str, Any], replayed: Replayed) -> bool:
    """Whether the account stood as the statement says at some point in the journal."""
    history = History()
    for entry in replayed.entries:
        if not balance_faults(bill, history):
            return True
        history.apply(entry)
    return not balance_faults(bill, history)


def _misstatements(bill: Mapping[str, Any], due: Mapping[str, Any]) -> Iterator[str]:
    name = bill["participant"]
    for key, value in due.items():
        if _misstates(bill, bill, key, value):
            yield f"account '{name}': the statement has {key} {bill.get(key)}, but the journal gives {value}"


def _misstates(bill: Mapping[str, Any], part: Mapping[str, Any], key: str, due: Any) -> bool:
    """Whether the bill, or a period of it, has another value. Format 1 may lack a key, but not have a wrong one."""
    if bill["format"] == 1 and key in _SINCE_FORMAT_2 and key not in part:
        return False
    return bool(part.get(key) != due)


def _period_faults(bill: Mapping[str, Any], number: int, replayed: Replayed) -> Iterator[str]:
    period = bill["periods"][number]
    account = account_id(bill["participant"])
    history = replayed.history
    if replayed.chain is None or number not in history.closed:
        yield "the journal does not complete this period; it was cut short, or settlement did not finish"
        return
    amount = from_text(period["amount"])
    details = _details(bill, period)
    items = {item: from_text(text) for item, text in period["items"].items()}
    if (paid := history.paid[number][history.address_of[account]]) != amount:
        yield f"the statement says {as_text(amount)}, but the chain charged {as_text(paid)}"
    if sum(items.values()) != amount:
        yield f"its items come to {as_text(sum(items.values()))}, not {as_text(amount)}"
    payment = period["flows"]["columns"].index("payment")
    energy = sum(row[payment] for row in period["flows"]["rows"])
    if period["flows"]["rows"] and energy != items.get("energy", 0):
        yield f"it bills {as_text(items.get('energy', 0))} for energy, but its slots come to {as_text(energy)}"
    if _misstates(bill, period, "energy", energy_of([period["flows"]])):
        yield "its kWh and prices are not those of its slots"
    proof = [bytes.fromhex(node.removeprefix("0x")) for node in period["proof"]]
    well_formed = (period["period"], period["details"]) == (number, "0x" + details.hex()) and {*map(len, proof)} <= {32}
    if not (
        well_formed
        and replayed.chain.read(replayed.contract, "verifyStatement", number, account, amount, details, proof)
    ):
        yield "the contract rejects its proof, so this is not the statement that was settled"

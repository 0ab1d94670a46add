"""What the chain explorer shows of a run, as plain data for a page: an index, and parts that the page asks for by key.

The keys are `transaction/N`, `account/N` (its balance over time), `period/N` (every statement's figures and digests)
and `rows/ACCOUNT/PERIOD`. Amounts are text, since JavaScript's numbers are exact only up to 2**53. A listed account's
address is given as its place in the list.
"""

import base64
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from wattbazaar.contracts.abi import Event, event_parameters, unpack
from wattbazaar.contracts.chain import EmbeddedChain
from wattbazaar.contracts.errors import ChainError
from wattbazaar.contracts.history import History
from wattbazaar.contracts.journal import period_of
from wattbazaar.contracts.keys import is_public_address
from wattbazaar.contracts.replay import replay
from wattbazaar.contracts.transactions import Transaction
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.settlement import record, rows
from wattbazaar.settlement.bill import own_rows
from wattbazaar.settlement.narration import Narrator
from wattbazaar.settlement.statements import Ledger, Statements, reading, seconds

Json = dict[str, Any]

_REPORT_BYTES = 3_000_000
"""plotly.js takes 5 MB of a report, which is to stay under 10."""
_MOST_ACCOUNTS_IN_A_REPORT = 10_000
_MOST_FLOW_ROWS_IN_A_REPORT = 5_000


def for_report(folder: Path) -> Json | None:
    """The index and as many parts as a report has room for. None if there is no journal that can be shown."""
    if not (folder / record.JOURNAL).is_file():
        return None
    try:
        view = ChainView(folder, _MOST_ACCOUNTS_IN_A_REPORT)
        if not view.entries:
            return None
        index = view.index()
        return index | {"parts": view.parts_within(_REPORT_BYTES - len(json.dumps(index)))}
    except (CheckError, InputError):
        return None  # Finding damage is verify's job.


class ChainView:
    def __init__(self, folder: Path, most_accounts: int | None = None) -> None:
        self.folder = folder
        self.entries = record.read_journal(folder)
        self._sealed = Statements.read(folder)
        self._heading = self._sealed.heading
        self._count = len(self._heading.names[:most_accounts])
        self._history = History()
        self._gains: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        self._times: list[int] = []
        self._follow_journal()
        self._addresses = [self._history.address_of.get(account) for account in self._heading.ids[: self._count]]
        self._place_of = {address: place for place, address in enumerate(self._addresses) if address}
        self._rows_of: tuple[int, dict[str, list[Json]]] | None = None

    def index(self) -> Json:
        heading = self._heading
        deployment = self.entries[0].transaction
        narrator = Narrator.of(self._history, heading.names, heading.currency)
        transactions = [self._heading_of(number, narrator) for number in range(len(self.entries))]
        closers = {one["period"]: number for number, one in enumerate(transactions) if one["function"] == "settle"}
        periods = []
        for number, period in enumerate(heading.periods):
            root = "0x" + self._history.closed[number][0].hex() if number in closers else None
            periods.append(period | {"root": root, "transaction": closers.get(number)})
        accounts = zip(heading.names, heading.kinds, self._addresses, strict=False)
        return {
            "currency": heading.currency,
            "contract": deployment.contract,
            "operator": deployment.sender,
            "publicKey": is_public_address(deployment.sender),
            "accounts": [[*account, str(self._history.balances[account[2] or ""])] for account in accounts],
            "accountsLeftOut": len(heading.names) - self._count,
            "periods": periods,
            "transactions": transactions,
            "events": {name: [one["name"] for one in inputs] for name, inputs in event_parameters().items()},
        }

    def part(self, key: str) -> Any:
        """Raises LookupError if the run has no such part."""
        kind, *places = key.split("/")
        numbers = [int(place) for place in places if place.isdecimal()]
        match kind, numbers:
            case "transaction", [number]:
                return self._transaction(number)
            case "account", [account]:
                return [[number, str(gain)] for number, gain in self._gains[self._addresses[account] or ""]]
            case "period", [period]:
                return self._statements(period)
            case "rows", [account, period]:
                return self._rows(account, period)
        raise KeyError(key)

    def parts_within(self, budget: int) -> Json:
        """The parts that matter most, up to about `budget` bytes of JSON. Each group gets a share of what is left."""
        parts: Json = {}
        for keys, share in self._groups():
            room = int(budget * share)
            for key in keys:
                part = self.part(key)
                size = len(key) + len(json.dumps(part, separators=(",", ":")))
                if size > room:
                    break
                parts[key] = part
                room -= size
                budget -= size
        return parts

    def _groups(self) -> Iterator[tuple[Iterable[str], float]]:
        of_periods: defaultdict[int | None, list[str]] = defaultdict(list)
        trades = []
        for number, (function, period) in enumerate(self._functions):
            key = f"transaction/{number}"
            if function == "trade":
                trades.append(key)
            else:
                of_periods[period if function in ("post", "settle") else None].append(key)
        accounts = range(self._count)
        periods = range(len(self._heading.periods))
        # A period's tree needs every account's name.
        has_trees = self._count == len(self._heading.names)
        yield of_periods[None], 0.15
        yield (f"account/{account}" for account in accounts), 0.5
        by_period = (key for one in periods for key in [*of_periods[one], *[f"period/{one}"] * has_trees])
        yield by_period, 0.5 if trades else 1
        with reading(self.folder / "flows.parquet"):
            is_small = pq.read_metadata(self.folder / "flows.parquet").num_rows <= _MOST_FLOW_ROWS_IN_A_REPORT
        if is_small:
            yield (f"rows/{account}/{period}" for account in accounts for period in periods), 0.5
        yield trades, 1

    def _follow_journal(self) -> None:
        """Note what each transaction did to each balance, and where the market's clock stood after it."""
        self._functions: list[tuple[str, int | None]] = []
        time = seconds(self._heading.periods[0]["start"])
        for number, entry in enumerate(self.entries):
            call = entry.transaction.call
            for address, gain in self._history.apply(entry, call).items():
                if gain:
                    self._gains[address].append((number, gain))
            if call.function == "settle":
                time = call.arguments[-1]
            elif call.function == "trade" and call.arguments[1]:
                time = call.arguments[1][-1][-1]
            self._times.append(time)
            self._functions.append((call.function, period_of(call)))

    def _heading_of(self, number: int, narrator: Narrator) -> Json:
        entry = self.entries[number]
        function, period = self._functions[number]
        return {
            "hash": entry.transaction.hash,
            "block": entry.receipt.block,
            "gas": entry.receipt.gas_used,
            "function": function,
            "period": period,
            "action": narrator.action(entry),
            "outside": entry.outside,
            "time": self._times[number],
        }

    def _transaction(self, number: int) -> Json:
        entry = self.entries[number]
        transaction = entry.transaction
        call = transaction.call
        events = entry.receipt.events if entry.receipt.events is not None else self._replayed_events[number]
        return {
            "from": self._address(transaction.sender),
            "nonce": transaction.nonce if isinstance(transaction, Transaction) else None,
            "arguments": self._fields(call.parameters, call.arguments),
            "events": None if events is None else [self._event(event) for event in events],
        }

    @cached_property
    def _replayed_events(self) -> list[list[Event] | None]:
        """A format-1 journal kept no events, so they come from running it again, as far as it will run."""
        events: list[list[Event] | None] = [None] * len(self.entries)
        try:
            for number, found in enumerate(replay(self.entries, EmbeddedChain(self.entries[0].signed.chain_id))):
                events[number] = found
        except ChainError:
            pass
        return events

    def _event(self, event: Event) -> Event:
        name, *values = event
        return [name, *(self._place_of.get(value, value) if isinstance(value, str) else str(value) for value in values)]

    def _fields(self, parameters: Iterable[Mapping[str, Any]], values: Iterable[Any]) -> Json:
        pairs = zip(parameters, values, strict=True)
        return {parameter["name"]: self._value(parameter, parameter["type"], value) for parameter, value in pairs}

    def _value(self, parameter: Mapping[str, Any], kind: str, value: Any) -> Any:
        if parameter["name"] == "lines":
            return [{"holder": self._address(address), "amount": str(amount)} for address, amount in unpack(value)]
        if kind.endswith("[]"):
            return [self._value(parameter, kind[:-2], item) for item in value]
        if kind == "tuple":
            return self._fields(parameter["components"], value)
        if kind == "address":
            return self._address(value)
        if isinstance(value, bytes):
            return "0x" + value.hex()
        return value if isinstance(value, bool) else str(value)

    def _address(self, address: str) -> int | str:
        return self._place_of.get(address.lower(), address.lower())

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger.read(self.folder, self._heading)

    def _statements(self, period: int) -> Json:
        """All that the page needs to build each leaf, and so the whole tree, by itself."""
        digests = {part: self._sealed.digests[part][period].tobytes() for part in rows.OWNERS}
        return {
            "items": self._ledger.items,
            "amounts": [list(map(str, amounts)) for amounts in self._ledger.amounts[period].tolist()],
            **{part: base64.b64encode(joined).decode() for part, joined in digests.items()},
        }

    def _rows(self, account: int, period: int) -> Json:
        """One account's rows are read for all its periods at once, and kept until another's are asked for."""
        kept = self._rows_of
        if kept is None or kept[0] != account:
            kept = (account, {part: self._tables(part, self._heading.names[account]) for part in rows.OWNERS})
            self._rows_of = kept
        return {part: tables[period] for part, tables in kept[1].items()}

    def _tables(self, part: str, name: str) -> list[Json]:
        path = self.folder / f"{part}.parquet"
        tables = own_rows(path, self._heading, name)
        kinds = [rows.cell_kind(column.type).split()[0] for column in pq.read_schema(path)]
        return [
            {"columns": table["columns"], "kinds": kinds, "rows": [list(map(_cell, row)) for row in table["rows"]]}
            for table in tables
        ]


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return str(value) if isinstance(value, int) and abs(value) >= 2**53 else value

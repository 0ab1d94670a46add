"""The story that `wattbazaar demo` tells. Every figure in it comes from a real run of `two-houses`."""

import datetime as dt
import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wattbazaar.contracts.abi import Call
from wattbazaar.contracts.history import History
from wattbazaar.core.errors import CheckError
from wattbazaar.core.progress import silent
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.loading.scenario import scenario_document
from wattbazaar.settlement import audit, record
from wattbazaar.settlement.bill import bill_of, write_bill
from wattbazaar.settlement.energy import energy_of
from wattbazaar.settlement.narration import Narrator
from wattbazaar.settlement.verification import verify_statement
from wattbazaar.simulation.model import MarketModel

_BUYER = "house-c"
_SELLER = "house-p"
_DAYS = 2
_PREPAID = 10
_UNLIMITED_WH = 10**9
_PADDING = 250_000


@dataclass(frozen=True)
class Scene:
    title: str
    before: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    after: str = ""
    numeric: Sequence[int] = ()
    """The columns that hold figures."""


@dataclass(frozen=True)
class _Hour:
    """One slot's book. Orders are keyed by their owner, their side and their limit price."""

    start: dt.datetime
    price: float
    offered_wh: Counter[tuple[str, str, int]] = field(default_factory=Counter)
    filled_wh: Counter[tuple[str, str, int]] = field(default_factory=Counter)
    paid: Counter[str] = field(default_factory=Counter)

    @property
    def is_plain_sale(self) -> bool:
        """The one house buys and the other sells, and nobody else trades."""
        return {(name, side) for name, side, _ in +self.filled_wh} == {(_BUYER, "buy"), (_SELLER, "sell")}

    @property
    def sold_wh(self) -> int:
        return self.filled_wh.total() // 2


def demo_document(chain: str) -> Document:
    terms = {"chain": chain, "mode": "trade", "period": "day", "prepaid": _PREPAID}
    return scenario_document("two-houses", {f"settlement.{key}": value for key, value in terms.items()}, _DAYS)


def story(document: Document, folder: Path) -> Iterator[Scene]:
    """Of the finished run of `document` in `folder`."""
    hour = _plainest_sale(MarketModel(document))
    yield _sale(hour, document)
    yield _orders(hour)
    yield _transactions(folder, hour)
    yield _balances(folder)
    with tempfile.TemporaryDirectory() as scratch:
        yield from _forgery(folder, Path(scratch))


def _plainest_sale(model: MarketModel) -> _Hour:
    hours = []

    def watch(book: Book, clearing: Clearing) -> None:
        hour = _Hour(model.now, float(clearing.prices[0]))
        for order, owner in enumerate(book.owner):
            name = model.roster.names[owner]
            key = (name, "buy" if book.is_buy[order] else "sell", int(book.price[order]))
            hour.offered_wh[key] += int(book.wh[order])
            hour.filled_wh[key] += int(clearing.filled_wh[order])
            hour.paid[name] += int(clearing.payment[order])
        hours.append(hour)

    model.observers.append(watch)
    model.run_model()
    sales = (hour for hour in hours if hour.is_plain_sale)
    return min(sales, key=lambda hour: (len(+hour.offered_wh), -hour.sold_wh))


def _sale(hour: _Hour, document: Document) -> Scene:
    grid = document.data["grid"]
    energy = _kwh(hour.sold_wh)
    return Scene(
        "A sale",
        f"Two houses in Quetta, after Rana (2024), use 10 kWh a day each. {_SELLER} has solar panels and a battery; "
        f"{_BUYER} has neither. At {hour.start:%H:%M} on {hour.start.day} {hour.start:%B}, {_SELLER} sells {energy} "
        f"kWh to {_BUYER} at {hour.price / MICRO:.4f} USD/kWh.",
        ("who", "gets to", "kWh", "pays, USD"),
        [(name, side, energy, as_text(hour.paid[name])) for name, side in ((_SELLER, "sell"), (_BUYER, "buy"))],
        f"The grid would have charged {_BUYER} {grid['import_price']:.4f}, and paid {_SELLER} only "
        f"{grid['export_price']:.4f}. The payments sum to zero.",
        numeric=(2, 3),
    )


def _orders(hour: _Hour) -> Scene:
    def merit(order: tuple[str, str, int]) -> tuple[str, int]:
        _, side, limit = order
        return side, -limit if side == "buy" else limit

    rows = []
    for order in sorted(+hour.offered_wh, key=merit):
        name, side, limit = order
        filled = _kwh(hour.filled_wh[order]) if hour.filled_wh[order] else ""
        rows.append((name, side, _kwh(hour.offered_wh[order]), as_text(limit), filled))
    return Scene(
        "Orders and clearing",
        "The price came from an auction. Every hour each house signs orders: how much, and the worst price it accepts. "
        "The highest bids are served from the cheapest offers, all at one price.",
        ("who", "wants to", "kWh", "limit, USD/kWh", "filled, kWh"),
        rows,
        f"A house values its essential load above its comforts. {_SELLER} values stored energy by what it will save "
        "later: below that it would buy, above that it sells, and what its own load needs it would sell only dearly.",
        numeric=(2, 3, 4),
    )


def _kwh(wh: int) -> str:
    return f"{wh / 1000:.3f}" if wh < _UNLIMITED_WH else "any"


def _pays(call: Call, hour: _Hour) -> bool:
    return call.function == "trade" and any(time == hour.start.timestamp() for *_, time in call.arguments[1])


def _transactions(folder: Path, hour: _Hour) -> Scene:
    entries = record.read_journal(folder)
    narrator = Narrator({}, "USD")
    rows = [
        (str(entry.receipt.block), narrator.action(entry), f"{entry.receipt.gas_used:,}", entry.transaction.hash[:10])
        for entry in entries
    ]
    paying = next(entry for entry in entries if _pays(entry.transaction.call, hour))
    return Scene(
        "Transactions",
        f"{_DAYS} days bring {History.of(entries).trades} trades. An Ethereum contract pays each one, and would refuse "
        "any that was unsigned, replayed, expired, overfilled or outside a limit price. Each day is one period.",
        ("block", "what", "gas", "hash"),
        rows,
        f"The sale at {hour.start:%H:%M} is paid in block {paying.receipt.block}, by transaction "
        f"{paying.transaction.hash[:10]}, as one trade for each pair of orders. The report's chain explorer shows it.",
        numeric=(0, 2),
    )


def _balances(folder: Path) -> Scene:
    _, accounts = audit.text_rows(folder / record.BALANCES)
    columns = ("participant", "topped_up", "billed", "balance")
    return Scene(
        "Balances",
        f"Each house prepaid {_PREPAID} USD, held as an ERC-20 token. A negative bill is income.",
        ("account", "prepaid", "billed", "balance"),
        [[account[column] for column in columns] for account in accounts],
        numeric=(1, 2, 3),
    )


def _padded(amount: str) -> str:
    return as_text(from_text(amount) + _PADDING)


def _forgery(folder: Path, scratch: Path) -> Iterator[Scene]:
    path = scratch / f"{_BUYER}.json"
    journal = Path(shutil.copy(folder / record.JOURNAL, scratch))
    bill = bill_of(folder, _BUYER)
    write_bill(bill, path)
    checked = verify_statement(path, journal, record.read_summary(folder)["seal"], silent)
    yield Scene(
        "An honest bill",
        f"{_BUYER} gets its statement: {bill['net_cost']} USD for {bill['energy']['bought_kwh']} kWh. With only that "
        "file and the public journal, and none of its neighbour's meter readings, it replays all "
        f"{checked.transactions} transactions on a chain of its own.",
        after="Verified: this is the statement that the chain settled.",
    )
    # A careful forger keeps the bill's own arithmetic right.
    period = bill["periods"][1]
    flows = period["flows"]
    flows["rows"][-1][flows["columns"].index("payment")] += _PADDING
    period["items"]["energy"] = _padded(period["items"]["energy"])
    period["amount"] = _padded(period["amount"])
    period["energy"] = energy_of([flows])
    bill["net_cost"] = _padded(bill["net_cost"])
    bill["energy"] = energy_of(one["flows"] for one in bill["periods"])
    path.write_text(json.dumps(bill), encoding="utf-8")
    try:
        verify_statement(path, journal, None, silent)
    except CheckError as error:
        caught = str(error).partition("\n")[2]
    else:
        raise CheckError("the forged bill passed the check, which is a fault in wattbazaar; please report it")
    yield Scene(
        "A forged bill",
        f"Now someone adds {_PADDING / MICRO:.2f} USD to one hour of the second day, and mends every total to match. "
        f"The bill says {bill['net_cost']} USD and adds up. {_BUYER} checks it in the same way.",
        after=f"Caught:\n{caught}\n\nThe chain proves that a bill is the one that was settled. It cannot prove that "
        "the meters were honest.",
    )

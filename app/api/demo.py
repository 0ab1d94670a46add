"""The story that `wattbazaar demo` tells. Every figure in it comes from a real run of `two-houses`."""

import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from wattbazaar.api.run import run
from wattbazaar.api.statement import statement
from wattbazaar.api.verify import verify
from wattbazaar.contracts import journal
from wattbazaar.contracts.abi import Call
from wattbazaar.core.errors import CheckError
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.scenarios.loading.scenario import scenario_document
from wattbazaar.settlement import audit, record
from wattbazaar.simulation.model import MarketModel

_BUYER, _SELLER = "house-c", "house-p"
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


def scenes(out: Path, chain: str = "embedded", force: bool = False) -> Iterator[Scene]:
    """Run the two houses into `out`, trade by trade, and tell what happened."""
    terms = {"chain": chain, "mode": "trade", "period": "day", "prepaid": _PREPAID}
    document = scenario_document("two-houses", {f"settlement.{key}": value for key, value in terms.items()}, _DAYS)
    summary = run(document, out=out, force=force).summary
    yield from _market(MarketModel(document))
    yield _transactions(out, summary["settlement"]["trades"])
    yield _balances(out)
    with tempfile.TemporaryDirectory() as scratch:
        yield from _forgery(out, Path(scratch), summary["fingerprint"])


def _market(model: MarketModel) -> Iterator[Scene]:
    """The hour with the simplest book, of those in which the neighbours trade."""
    names, hours = model.roster.names, []

    def watch(book: Book, clearing: Clearing) -> None:
        sides = [(names[owner], "buy" if buys else "sell") for owner, buys in zip(book.owner, book.is_buy, strict=True)]
        offered, filled, paid = Counter[tuple[str, str, int]](), Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        for order, side in enumerate(sides):
            offered[*side, int(book.price[order])] += int(book.wh[order])
            filled[side] += int(clearing.filled_wh[order])
            paid[side] += int(clearing.payment[order])
        traded_wh = min(filled[_BUYER, "buy"], filled[_SELLER, "sell"])
        rank = (traded_wh == 0, len(offered), -traded_wh)
        hours.append((rank, model.now, offered, +filled, paid, float(clearing.prices[0])))

    model.observers.append(watch)
    model.run_model()
    _, now, offered, filled, paid, price = min(hours, key=lambda hour: hour[0])
    best_first = sorted(offered.items(), key=lambda one: (one[0][1], -one[0][2] if one[0][1] == "buy" else one[0][2]))
    yield Scene(
        "Orders",
        f"Two houses in Quetta, after Rana (2024), use 10 kWh a day each. {_SELLER} has solar panels and a battery; "
        f"{_BUYER} has neither. The grid stands behind both. Every hour each signs orders: how much, and the worst "
        f"price it accepts. Here are those for {now:%H:%M} on {now.day} {now:%B}.",
        ("who", "wants to", "kWh", "limit, USD/kWh"),
        [(name, side, _kwh(wh), f"{limit / MICRO:.4f}") for (name, side, limit), wh in best_first],
        f"A house values its essential load above its comforts. {_SELLER} values stored energy by what it will save "
        "later: below that it would buy, above that it sells, and what its own load needs it would sell only dearly.",
        numeric=(2, 3),
    )
    yield Scene(
        "Clearing",
        f"The auction serves the highest bids from the cheapest offers, at one price: {price / MICRO:.4f} USD/kWh.",
        ("who", "gets to", "kWh", "pays, USD"),
        [(*side, _kwh(wh), as_text(paid[side])) for side, wh in filled.items()],
        "Nobody pays above their bid or sells below their offer, and the payments sum to zero.",
        numeric=(2, 3),
    )


def _kwh(wh: int) -> str:
    return f"{wh / 1000:.3f}" if wh < _UNLIMITED_WH else "any"


def _action(call: Call) -> str:
    if call.function == "trade":
        return f"pay {len(call.arguments[1])} signed trades"
    if call.function == "settle":
        return f"close period {call.arguments[0]}; record its Merkle root"
    return "register and fund the accounts" if call.function == "register" else "deploy the contract"


def _transactions(folder: Path, trades: int) -> Scene:
    rows = []
    for entry in (line.entry for line in journal.read(folder / record.JOURNAL) if line.entry):
        action = _action(entry.transaction.call)
        rows.append((str(entry.receipt.block), action, f"{entry.receipt.gas_used:,}", entry.transaction.hash[:12]))
    return Scene(
        "Transactions",
        f"{_DAYS} days bring {trades} trades. An Ethereum contract pays each one, and would refuse any that was "
        "unsigned, replayed, expired, overfilled or outside a limit price. Each day is one period.",
        ("block", "what", "gas", "hash"),
        rows,
        numeric=(0, 2),
    )


def _balances(folder: Path) -> Scene:
    columns = ("participant", "topped_up", "billed", "balance")
    return Scene(
        "Balances",
        f"Each house prepaid {_PREPAID} USD, held as an ERC-20 token. A negative bill is income.",
        ("account", "prepaid", "billed", "balance"),
        [[row[column] for column in columns] for row in audit.text_rows(folder / record.BALANCES)[1]],
        numeric=(1, 2, 3),
    )


def _padded(amount: str) -> str:
    return as_text(from_text(amount) + _PADDING)


def _forgery(folder: Path, scratch: Path, fingerprint: str) -> Iterator[Scene]:
    path, copy = scratch / f"{_BUYER}.json", Path(shutil.copy(folder / record.JOURNAL, scratch))
    bill = statement(folder, _BUYER, out=path)
    checked = verify(path, journal=copy, expect=fingerprint)
    yield Scene(
        "An honest bill",
        f"{_BUYER} gets its statement: {bill['net_cost']} USD. With only that file and the public journal, and none of "
        f"its neighbour's meter readings, it replays all {checked.transactions} transactions on a chain of its own.",
        after="Verified: this is the statement that the chain settled.",
    )
    # A careful forger keeps the bill's own arithmetic right.
    period = bill["periods"][1]
    period["flows"]["rows"][-1][period["flows"]["columns"].index("payment")] += _PADDING
    period["items"]["energy"], period["amount"] = _padded(period["items"]["energy"]), _padded(period["amount"])
    bill["net_cost"] = _padded(bill["net_cost"])
    path.write_text(json.dumps(bill), encoding="utf-8")
    try:
        verify(path, journal=copy)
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

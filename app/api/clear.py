"""Clear one book of orders."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import GRID, PEER, Adjustment, Book, Clearing, MarketError
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.readers.tables import Table, read_table
from wattbazaar.scenarios.building.networks import make_mechanism, market_options
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.schema.market import Market
from wattbazaar.scenarios.schema.plugins import blaming_user_code

_COLUMNS = ("id", "side", "kwh", "price")
_MOST_KWH = 1e9
_MOST_PRICE = 1e9


@dataclass(frozen=True)
class ClearResult:
    """The outcome of one book. Energy is in kWh and money in the orders' currency."""

    mechanism: str
    """Its name."""
    solver: str
    """"sort" or "cvxpy": which of them cleared the book."""
    price: float | None
    """The clearing price or, where prices differ, the mean that buyers paid; None if nothing traded."""
    volume_kwh: float
    """Traded between the orders, and not with the grid."""
    welfare: float
    """What the buyers bid for the energy traded, less what the sellers asked."""
    fills: pd.DataFrame
    """`id`, `kwh` and `payment` for each order, as given; buyers' payments are positive and sellers' negative."""
    import_kwh: float
    """Bought from the grid."""
    export_kwh: float
    """Sold to the grid."""
    accounts: dict[str, float]
    """What the grid and the market's own accounts receive. The payments sum to this."""

    def as_dict(self) -> dict[str, Any]:
        """All of these as plain data, as `wattbazaar clear --json` prints them."""
        return vars(self) | {"fills": self.fills.to_dict("records")}


def _whole(table: Table, column: str, scale: int, least: float, most: float, unit: str) -> Ints:
    """A column times `scale`, in whole numbers."""
    values: Floats = np.asarray(table.numbers(column), dtype=float)
    out_of_range = np.flatnonzero(~((values >= least) & (values <= most)))  # Written so that NaN fails too.
    if len(out_of_range):
        row = out_of_range[0]
        raise InputError(f"{table.where(row)}: {column} is {values[row]:g}; it must be from {least:g} to {most:g}")
    whole = np.rint(values * scale)
    float_noise = 1e-6 + 1e-12 * np.abs(whole)
    rounded = np.flatnonzero(np.abs(values * scale - whole) > float_noise)
    if len(rounded):
        row = rounded[0]
        others = f", as are {len(rounded) - 1:,} more" if len(rounded) > 1 else ""
        message = f"{table.where(row)}: {column} is {values[row]:.12g}, and is rounded to {unit}{others}"
        warnings.warn(message, InputWarning, stacklevel=4)
    return whole.astype(np.int64)


def _read(orders: str | os.PathLike[str] | pd.DataFrame) -> Table:
    if not isinstance(orders, pd.DataFrame):
        return read_table(Path(orders))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orders.csv")
        orders.to_csv(path, index=False)
        return read_table(path, "orders")


def _book(table: Table, tariffs: list[tuple[bool, int]]) -> tuple[list[str], Book]:
    """The ids and the book, which ends with the grid's orders."""
    table.require(_COLUMNS)
    if others := [column for column in table.columns if column not in _COLUMNS]:
        warnings.warn(f"{table.label}: only id, side, kwh and price are read, not {others[0]}", InputWarning, 3)
    ids = table.text("id")
    sides = [side.lower() for side in table.text("side")]
    first_rows: dict[str, int] = {}
    for row, (name, side) in enumerate(zip(ids, sides, strict=True)):
        if side not in ("buy", "sell"):
            raise InputError(f"{table.where(row)}: side is '{side}'; it must be buy or sell")
        if not name or first_rows.setdefault(name, row) != row:
            cause = f"'{name}', as on line {table.lines[first_rows[name]]}" if name else "blank"
            raise InputError(f"{table.where(row)}: id is {cause}; each order needs an id of its own")
    wh = _whole(table, "kwh", 1000, 0, _MOST_KWH, "whole Wh")
    price = _whole(table, "price", MICRO, -_MOST_PRICE, _MOST_PRICE, "millionths")
    # Owners are numbered by id, so that ties do not depend on the order of the rows.
    rank = {name: place for place, name in enumerate(sorted(ids))}
    rows = [(rank[name], side == "buy", *terms, PEER) for name, side, *terms in zip(ids, sides, wh, price, strict=True)]
    more_than_all_wh = int(wh.sum()) + 1
    rows += [(len(ids), buys, more_than_all_wh, tariff, GRID) for buys, tariff in tariffs]
    owner, buys, wh, price, role = np.array(rows, dtype=np.int64).reshape(-1, 5).T.copy()
    return ids, Book(owner, np.zeros_like(owner), buys > 0, wh, price, role)


def _tariffs(import_price: float | None, export_price: float | None) -> list[tuple[bool, int]]:
    """The grid's orders: whether it buys, and its price in millionths."""
    tariffs = []
    for side, price in (("import", import_price), ("export", export_price)):
        if price is not None:
            if not abs(price) <= _MOST_PRICE:
                raise InputError(f"clear: the {side} price is {price:g}; it must lie within {_MOST_PRICE:g} of 0")
            tariffs.append((side == "export", round(price * MICRO)))
    return tariffs


def _result(ids: list[str], book: Book, clearing: Clearing, mechanism: str) -> ClearResult:
    filled = clearing.filled_wh
    grid = book.role == GRID
    buys = book.is_buy
    imported = int(filled[grid & ~buys].sum())
    exported = int(filled[grid & buys].sum())
    bought_wh = np.where(buys, filled, -filled).tolist()
    # In Python's integers, since Wh times millionths may pass 64 bits.
    welfare = sum(wh * price for wh, price in zip(bought_wh, book.price.tolist(), strict=True))
    accounts = dict(clearing.accounts)
    if grid.any():
        accounts["grid"] = -int(clearing.payment[grid].sum())
    return ClearResult(
        mechanism=mechanism,
        solver=clearing.solver,
        price=None if np.isnan(clearing.prices[0]) else float(clearing.prices[0]) / MICRO,
        volume_kwh=(int(filled[~grid & buys].sum()) - imported) / 1000,
        welfare=welfare / (1000 * MICRO),
        fills=pd.DataFrame({"id": ids, "kwh": filled[~grid] / 1000, "payment": clearing.payment[~grid] / MICRO}),
        import_kwh=imported / 1000,
        export_kwh=exported / 1000,
        accounts={name: amount / MICRO for name, amount in accounts.items()},
    )


def _close_period(book: Book, clearing: Clearing, adjustment: Adjustment) -> None:
    """The book is the whole billing period, so the period's corrections belong to its payments and its price."""
    clearing.payment[np.argsort(book.owner)[adjustment.owner]] += adjustment.payment
    buyers = book.is_buy & (book.role != GRID)
    if bought_wh := clearing.filled_wh[buyers].sum():
        clearing.prices[0] = np.rint(1000.0 * clearing.payment[buyers].sum() / bought_wh)


def clear(
    orders: str | os.PathLike[str] | pd.DataFrame,
    mechanism: str | type[Mechanism] = "uniform",
    solver: str = "auto",
    *,
    k: float = 0.5,
    import_price: float | None = None,
    export_price: float | None = None,
    seed: int | None = None,
    parameters: Mapping[str, bool | int | float | str] | None = None,
) -> ClearResult:
    """Clear one book of orders.

    Args:
        orders: A file or a DataFrame with the columns `id`, `side` ("buy" or "sell"), `kwh` and `price`, which is in
            the currency per kWh.
        mechanism: A built-in mechanism's name, "file.py:Class", which runs that file, or a subclass of `Matching`.
        solver: "auto" sorts the book; "cvxpy" solves the welfare program, with the same result.
        k: From 0 to 1. Where a range of prices clears the book, the price is low + k * (high - low).
        import_price: Adds a grid that sells any amount at this price, in the currency per kWh.
        export_price: Adds a grid that buys any amount at this price, in the currency per kWh.
        seed: Sets the order of arrival in the continuous auction.
        parameters: For a mechanism of your own: values for its class's attributes.

    Raises:
        InputError: The orders or the options cannot be used, or the mechanism broke the rules.
    """
    keys = {"mechanism": mechanism, "solver": solver, "k": k, "parameters": parameters or {}}
    rules = Document(keys, "clear", Path.cwd()).validate(Market)
    if rules.mechanism == "bill_sharing" and import_price is None:
        raise InputError("clear: bill_sharing shares the grid's bill; give its import price")
    if seed is not None and isinstance(rules.mechanism, str) and rules.mechanism != "continuous":
        raise InputError(f"clear: seed has no effect under the mechanism {rules.mechanism}; leave it out")
    table = _read(orders)
    ids, book = _book(table, _tariffs(import_price, export_price))
    try:
        with blaming_user_code():
            market = make_mechanism(rules.mechanism, None, market_options(rules, seed or 0), "clear: ")
            clearing = market.clear(book)
            adjustment = market.close_period()
    except MarketError as error:
        raise InputError(f"{table.label}: {error}") from None
    if adjustment is not None:
        _close_period(book, clearing, adjustment)
    return _result(ids, book, clearing, str(rules.mechanism))

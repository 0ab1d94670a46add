"""The kWh and the prices of a statement, from its own rows. Figures are text, as its amounts are."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from wattbazaar.core.units import MICRO
from wattbazaar.results.storage.money import as_text

Table = Mapping[str, Any]
"""A statement's `columns` and `rows`."""


def energy_of(flows: Iterable[Table]) -> dict[str, str | None]:
    """What was bought and sold, and the mean market price of each per kWh, before fees and taxes.

    A slot has one payment, so it counts towards the price of whichever side had more energy.
    """
    gross_wh: Counter[str] = Counter()
    net_wh: Counter[str] = Counter()
    paid: Counter[str] = Counter()
    for bought, sold, payment in _cells(flows, "bought_wh", "sold_wh", "payment"):
        gross_wh["buy"] += bought
        gross_wh["sell"] += sold
        if bought != sold:
            side = "buy" if bought > sold else "sell"
            net_wh[side] += bought - sold
            paid[side] += payment
    return {
        "bought_kwh": _kwh(gross_wh["buy"]),
        "buy_price": _price(paid["buy"], net_wh["buy"]),
        "sold_kwh": _kwh(gross_wh["sell"]),
        "sell_price": _price(paid["sell"], net_wh["sell"]),
    }


def counterparties(name: str, trades: Iterable[Table]) -> list[tuple[str, str, str, str | None]]:
    """The direction, the other party, the kWh and their mean price; the most energy first."""
    energy_wh: Counter[tuple[str, str]] = Counter()
    priced_wh: Counter[tuple[str, str]] = Counter()
    value: Counter[tuple[str, str]] = Counter()
    for seller, buyer, wh, price in _cells(trades, "seller", "buyer", "wh", "price"):
        if seller == buyer:
            continue
        key = ("bought from", seller) if buyer == name else ("sold to", buyer)
        energy_wh[key] += wh
        if price is not None and math.isfinite(price):  # A trade has no price where none formed.
            priced_wh[key] += wh
            value[key] += wh * round(price * MICRO)
    return [(*key, _kwh(wh), _price(value[key], 1000 * priced_wh[key])) for key, wh in energy_wh.most_common()]


def _cells(tables: Iterable[Table], *columns: str) -> Iterator[list[Any]]:
    for table in tables:
        places = [table["columns"].index(column) for column in columns]
        for row in table["rows"]:
            yield [row[place] for place in places]


def _kwh(wh: int) -> str:
    return f"{wh / 1000:.3f}"


def _price(millionths: int, wh: int) -> str | None:
    return as_text(round(1000 * millionths / wh)) if wh else None

"""A slot's orders. A run keeps none, but it is deterministic, so they come from running it again."""

from collections import OrderedDict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import wattbazaar
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing
from wattbazaar.results.report.slot_curves import SlotBook
from wattbazaar.scenarios.loading.documents import read_document

_MOST_ORDERS_KEPT = 2_000_000


class Replay:
    """Goes forward a day at a time, and keeps the latest days' books. An earlier day starts it again."""

    def __init__(self, folder: Path) -> None:
        # A run folder may have come from anyone.
        self._document = replace(read_document(folder / "scenario.toml"), confined=True).changed(
            {"settlement.chain": "off"}
        )
        self._books: OrderedDict[int, tuple[Book, Clearing, np.ndarray]] = OrderedDict()
        self._begin()

    def _begin(self) -> None:
        self._model = wattbazaar.MarketModel(self._document)
        self._model.observers.append(self._watch)
        self._books.clear()
        self._orders = 0

    def _watch(self, book: Book, clearing: Clearing) -> None:
        kept = np.flatnonzero(book.wh)
        outcome = replace(clearing, filled_wh=clearing.filled_wh[kept], prices=clearing.prices.copy(), pairs=None)
        self._books[self._model.slot] = book.take(kept), outcome, self._model.context.network.island.copy()
        self._orders += len(kept)

    def slot(self, number: int) -> SlotBook:
        if number < self._model.slot and number not in self._books:
            self._begin()
        while self._model.running and self._model.slot <= number:
            while self._orders > _MOST_ORDERS_KEPT:
                self._orders -= len(self._books.popitem(last=False)[1][0])
            self._model.run_day()
        book, clearing, islands = self._books[number]
        roster = self._model.roster
        zones = self._model.zones
        orders = pd.DataFrame(
            {
                "participant": np.array(roster.names, dtype=object)[book.owner],
                "kind": np.array(roster.kinds, dtype=object)[book.owner],
                "zone": np.array(zones, dtype=object)[book.node],
                "is_buy": book.is_buy,
                "kwh": book.wh / 1000,
                "price": book.price / MICRO,
                "filled_kwh": clearing.filled_wh / 1000,
            }
        )
        return SlotBook(orders, pd.DataFrame({"price": clearing.prices / MICRO, "island": islands}, index=zones))

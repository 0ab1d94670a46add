"""A run's strategies, from the book of limit prices to the lessons of its clearing."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.strategies import make_strategy
from wattbazaar.agents.strategies.grid_behind import GridBehind, sure_price
from wattbazaar.agents.strategies.traders import HIGHEST_PRICE, Terms, Traders
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing, Slot
from wattbazaar.market.mechanisms.continuous import Continuous
from wattbazaar.scenarios.schema.strategy import StrategyChoice

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

_NO_BOUND = int(HIGHEST_PRICE * MICRO)


def chosen_strategies(model: "MarketModel") -> list[tuple[StrategyChoice, Ints, str]]:
    """Each distinct choice that departs from limit prices, the rows that made it, and what messages call it."""
    found: dict[str, tuple[StrategyChoice, list[int], str]] = {}
    for group in model.roster.groups:
        own = group.spec.strategy
        choice, place = own or model.spec.market.strategy, group.place if own else f"{model.spec.label}: market"
        if not choice.truthful:
            found.setdefault(repr(choice), (choice, [], f"{place}.strategy"))[1].extend(
                range(group.rows.stop)[group.rows]
            )
    return [(choice, np.array(rows), place) for choice, rows, place in found.values()]


class Desk:
    def __init__(self, model: "MarketModel") -> None:
        self._model, self.traders = model, Traders(len(model.roster))
        for choice, rows, place in chosen_strategies(model):
            names = [model.roster.names[row] for row in rows]
            self.traders.assign(rows, make_strategy(choice, names, model.spec.seed, place))
        self._behind = None if model.roster.grid_row is None else GridBehind(model.mechanism)
        self._on_budget = np.isfinite(model.state["budget"])
        asked = (model.state["essential_price"], model.state["tariff"], model.grid.import_price)
        self._top = max(int(prices.max()) for prices in asked)
        self._last_prices: Floats = np.full(len(model.zones), np.nan)

    def _terms(self, book: Book) -> Terms:
        model, network = self._model, self._model.mechanism.network
        limit, best, ends = book.price, np.where(book.is_buy, 0, self._top), [0, self._top]
        for for_buyers, worse in ((False, np.maximum), (True, np.minimum)):
            if self._behind and (sure := sure_price(book, network, for_buyers)):
                reached, tariff = sure
                limit = np.where(reached, worse(limit, tariff), limit)
                on_island = network.island[book.node] == network.island[model.roster.nodes[-1]]
                best[on_island & (book.is_buy != for_buyers)] = tariff
                if on_island.all():
                    ends[for_buyers] = tariff
        best = np.where(book.is_buy, np.minimum(best, limit), np.maximum(best, limit))
        hour = int(model.timeline.slot_of_day[model.slot]) * model.timeline.step_minutes // 60
        last_price, island = self._last_prices[book.node], network.island[book.node]
        return Terms(limit, best, min(ends), max(ends), last_price, model.bidding.use, island, model.slot, hour)

    def quoted(self, book: Book) -> Book:
        """The book at the strategies' prices. Nobody on a budget bids above its limit, which is what it can afford."""
        self._limit = book.price
        self._highest = np.where(self._on_budget[book.owner] & book.is_buy, book.price, _NO_BOUND)
        return replace(book, price=np.minimum(self.traders.first_quotes(book, self._terms(book)), self._highest))

    def _bound(self, book: Book, price: Ints) -> Ints:
        """What the rules make of these prices."""
        book = replace(book, price=price)
        for rule in self._model.rules:
            book = rule.quotes(book)
        return book.price

    def clear(self, book: Book, origin: Ints) -> Clearing:
        """Clear the submitted book. `origin` is each order's place in the quoted one, or -1 if an agent changed it."""
        model, traders = self._model, self.traders
        strategic, slot = (origin >= 0) & traders.strategic[origin], Slot(model.slot)
        if isinstance(model.mechanism, Continuous):
            lowest = self._bound(book, np.full(len(book), -_NO_BOUND))
            island = model.mechanism.network.island[book.node]
            traders.open_floor(book, origin, island, lowest, self._bound(book, self._highest[origin]))
            slot.quoter = traders
        if self._behind and strategic.any():
            limit = np.where(strategic, self._limit[origin], book.price)
            first, final = self._behind.clear_quotes(book, limit, strategic, slot)
        else:
            first = final = model.mechanism.clear(book, slot)
        traders.learn(first, origin)
        self._last_prices = final.prices
        return final

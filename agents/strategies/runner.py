"""Runs the strategies of a market: from the book of limit prices to what they learn from its clearing."""

from dataclasses import replace

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.order import HIGHEST_PRICE
from wattbazaar.agents.strategies.grid_fallback import GridFallback, sure_price
from wattbazaar.agents.strategies.registry import make_strategy
from wattbazaar.agents.strategies.traders import Terms, Traders
from wattbazaar.core.arrays import Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing, Slot
from wattbazaar.market.mechanisms.continuous import Continuous
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.market.uses import use_codes
from wattbazaar.scenarios.schema.strategy import StrategyChoice

_NO_BOUND = int(HIGHEST_PRICE * MICRO)


def chosen_strategies(context: Context) -> list[tuple[StrategyChoice, Ints, str]]:
    """Each distinct choice that departs from limit prices, the rows that made it, and what messages call it."""
    choices: list[StrategyChoice] = []
    rows: list[list[int]] = []
    places: list[str] = []
    for group in context.roster.groups:
        choice = group.spec.strategy or context.scenario.market.strategy
        if choice.truthful:
            continue
        number = next((number for number, other in enumerate(choices) if dict(other) == dict(choice)), len(choices))
        if number == len(choices):
            choices.append(choice)
            rows.append([])
            places.append(f"{group.place if group.spec.strategy else f'{context.scenario.label}: market'}.strategy")
        rows[number] += group.members
    return list(zip(choices, map(np.array, rows), places, strict=True))


class StrategyRunner:
    def __init__(self, context: Context, mechanism: Mechanism) -> None:
        self._context = context
        self._mechanism = mechanism
        self.traders = Traders(len(context.roster))
        for choice, rows, place in chosen_strategies(context):
            names = [context.roster.names[row] for row in rows]
            self.traders.assign(rows, make_strategy(choice, names, context.scenario.seed, place))
        self._fallback = None if context.roster.grid_row is None else GridFallback(mechanism)
        participants = context.participants
        self._on_budget = np.isfinite(participants["budget"])
        asked = (participants["essential_price"], participants["tariff"], context.grid.import_price)
        self._top_price = max(int(prices.max()) for prices in asked)

    def _terms(self, book: Book) -> Terms:
        """Where the grid can serve a whole side, its tariff bounds that side's limits and the other side's hopes."""
        context = self._context
        island = context.network.island[book.node]
        limit = book.price
        best = np.where(book.is_buy, 0, self._top_price)
        price_range = [0, self._top_price]
        for for_buyers, less_keen in ((False, np.maximum), (True, np.minimum)):
            if self._fallback and (sure := sure_price(book, context.network, for_buyers)):
                reached, tariff = sure
                limit = np.where(reached, less_keen(limit, tariff), limit)
                on_grid = island == context.network.island[context.roster.nodes[-1]]
                best[on_grid & (book.is_buy != for_buyers)] = tariff
                if on_grid.all():
                    price_range[for_buyers] = tariff
        assert book.use is not None
        return Terms(
            limit=limit,
            best=np.where(book.is_buy, np.minimum(best, limit), np.maximum(best, limit)),
            floor=min(price_range),
            ceiling=max(price_range),
            last_price=context.now.prices[book.node],
            use=use_codes(book.use),
            island=island,
            slot=context.now.slot,
            hour=context.now.slot_of_day * context.timeline.step_minutes // 60,
        )

    def quoted(self, book: Book) -> Book:
        """The book at the strategies' prices. Nobody on a budget bids above its limit, which is what it can afford."""
        self._limit = book.price
        self._highest = np.where(self._on_budget[book.owner] & book.is_buy, book.price, _NO_BOUND)
        quotes = self.traders.first_quotes(book, self._terms(book))
        return replace(book, price=np.minimum(quotes, self._highest))

    def _allowed(self, book: Book, price: Ints) -> Ints:
        """What the levers make of these prices."""
        return self._context.policy.quotes(replace(book, price=price)).price

    def clear(self, book: Book, origin: Ints) -> Clearing:
        """Clear the submitted book. `origin` is each order's place in the quoted one, or -1 if an agent changed it."""
        traders = self.traders
        strategic = (origin >= 0) & traders.strategic[origin]
        slot = Slot(self._context.now.slot)
        if isinstance(self._mechanism, Continuous):
            lowest = self._allowed(book, np.full(len(book), -_NO_BOUND))
            highest = self._allowed(book, self._highest[origin])
            traders.open_floor(book, origin, self._context.network.island[book.node], lowest, highest)
            slot.quoter = traders
        if self._fallback and strategic.any():
            limit = np.where(strategic, self._limit[origin], book.price)
            first, final = self._fallback.clear_quotes(book, limit, strategic, slot)
        else:
            first = final = self._mechanism.clear(book, slot)
        traders.learn(first, origin)
        return final

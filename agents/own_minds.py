"""Agents that override `bid`: each is asked by itself, and what it returns is checked."""

from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.participants import Order, Participant
from wattbazaar.agents.strategies.traders import HIGHEST_PRICE
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

_SIDES = {"buy": True, "sell": False}
_SIDE_NAMES = np.array(["sell", "buy"], dtype=object)
_COLUMNS = ("owner", "node", "is_buy", "wh", "price", "role")
_order = partial(tuple.__new__, Order)


class OwnMinds:
    def __init__(self, model: "MarketModel", agents: list[Participant]) -> None:
        self._model, self._agents = model, agents
        self._rows = np.array([agent.row for agent in agents])
        self._is_mine = np.isin(np.arange(len(model.roster)), self._rows)
        self._on_budget = np.isfinite(model.state["budget"][self._rows]).any()
        self._listed: list[Order] = []
        self._starts: list[int] = [0] * (len(model.roster) + 1)

    def orders_of(self, row: int) -> list[Order]:
        return self._listed[self._starts[row] : self._starts[row + 1]]

    def answered(self, book: Book) -> Book:
        """The book, which is sorted by owner, with their orders replaced by what they return."""
        self._theirs = self._is_mine[book.owner]
        given = self._given = book.take(np.flatnonzero(self._theirs))
        sides = _SIDE_NAMES[given.is_buy.view(np.int8)].tolist()
        self._listed = list(
            map(_order, zip(sides, (given.wh / 1000).tolist(), (given.price / MICRO).tolist(), strict=True))
        )
        self._starts = np.searchsorted(given.owner, np.arange(len(self._starts))).tolist()
        new = self._new = self._as_book([agent.bid() for agent in self._agents])
        if self._on_budget:
            self._keep_to_budgets(new)
        return Book(*(np.concatenate([getattr(book, key)[~self._theirs], getattr(new, key)]) for key in _COLUMNS))

    def origin(self) -> Ints:
        """Each answered order's place in the book that was given, or -1 if its agent changed or moved it."""
        given, new, starts = self._given, self._new, np.array(self._starts)
        place = starts[new.owner] + np.arange(len(new)) - np.searchsorted(new.owner, new.owner)
        same = place < starts[new.owner + 1]
        for key in ("is_buy", "wh", "price"):
            same[same] = getattr(given, key)[place[same]] == getattr(new, key)[same]
        places = np.append(np.flatnonzero(self._theirs), -1)
        return np.concatenate([np.flatnonzero(~self._theirs), places[np.where(same, place, -1)]])

    def _as_book(self, answers: list[list[Order]]) -> Book:
        state = self._model.state
        try:
            owner = self._rows.repeat(list(map(len, answers)))
            flat = list(chain.from_iterable(answers))
            sides, kwh, price = zip(*flat, strict=True) if flat else ((), (), ())
            is_buy = np.fromiter(map(_SIDES.__getitem__, sides), bool, len(flat))
            wh, micros = np.rint(np.array(kwh, dtype=float) * 1000), np.rint(np.array(price, dtype=float) * MICRO)
            if wh.shape != owner.shape or micros.shape != owner.shape:
                raise ValueError
        except (TypeError, ValueError, KeyError):
            odd = next((place for place, orders in enumerate(answers) if not _well_formed(orders)), 0)
            raise self._refusal(self._rows[odd], f"returned {answers[odd]!r:.200}, not a list of Order") from None
        if not (sound := (wh >= 0) & (np.abs(micros) <= HIGHEST_PRICE * MICRO)).all():
            raise self._refusal(owner[sound.argmin()], f"returned {flat[sound.argmin()]}; that is no volume or price")
        for side, verb, most_wh in (
            (is_buy, "bids for", state["highest_net_wh"]),
            (~is_buy, "offers", -state["lowest_net_wh"]),
        ):
            total_wh = np.bincount(owner[side], wh[side], minlength=len(state))
            if (over := total_wh > most_wh.clip(min=0)).any():
                row = int(over.argmax())
                raise self._refusal(row, f"{verb} {total_wh[row] / 1000:g} kWh; its limit is {most_wh[row] / 1000:g}")
        return Book(
            owner, state["node"][owner], is_buy, wh.astype(np.int64), micros.astype(np.int64), state["role"][owner]
        )

    def _most_cost(self, book: Book) -> Floats:
        """What each participant would pay, with fees, if all its bids were filled at their own prices."""
        model = self._model
        now = slice(model.slot, model.slot + 1)
        price = model.policy.buying_prices(book.price[np.newaxis].astype(np.float64), now, book.owner)[0]
        return np.asarray(np.bincount(book.owner, price.clip(min=0) * book.wh * book.is_buy / 1000, len(model.state)))

    def _keep_to_budgets(self, book: Book) -> None:
        """Cut the volume of bids that could cost more than is left of the budget, and than those they replace."""
        state = self._model.state
        rounding = np.bincount(book.owner, minlength=len(state))
        allowed = np.maximum(state["budget"] - state["spent_today"] - rounding, self._most_cost(self._given))
        share = np.minimum(allowed / np.maximum(self._most_cost(book), 1e-9), 1.0)[book.owner]
        book.wh = np.where(book.is_buy & (book.price > 0), book.wh * share, book.wh).astype(np.int64)

    def _refusal(self, row: int, cause: str) -> InputError:
        model = self._model
        agent, when = model.participants[row], f"{model.now:%Y-%m-%d %H:%M}"
        return InputError(f"{model.spec.label}: {type(agent).__name__}.bid() of {agent.name} at {when} {cause}")


def _well_formed(orders: list[Order]) -> bool:
    try:
        return len(orders) == len([(_SIDES[side], float(kwh), float(price)) for side, kwh, price in orders])
    except (TypeError, ValueError, KeyError):
        return False

"""From everyone's ladders to the book of one slot."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents import ladders
from wattbazaar.agents.participants import Order, Participant
from wattbazaar.assets.arrays import Ints
from wattbazaar.market.book import MICRO, UTILITY, Book
from wattbazaar.scenarios.errors import InputError

if TYPE_CHECKING:
    from wattbazaar.agents.model import MarketModel

_SIDES = {"buy": True, "sell": False}
_HIGHEST_PRICE = 1e7


class Bidding:
    """Owns the buffers that each slot's book is a view of."""

    def __init__(self, model: "MarketModel", agents: list[Participant]) -> None:
        self._model = model
        most = len(model.ladder_steps) + 2 * len(model.roster)
        self._table = np.zeros((6, most), dtype=np.int64)
        self._is_buy = np.zeros(most, dtype=bool)
        self._first_order = np.zeros(len(model.roster) + 1, dtype=np.int64)
        self._own_minds = [agent for agent in agents if type(agent).bid is not Participant.bid and model.trading]
        self._has_own_mind = np.zeros(len(model.roster), dtype=bool)
        self._has_own_mind[[agent.row for agent in self._own_minds]] = True
        self._listed: list[Order] = []
        self._starts: list[int] = [0] * (len(model.roster) + 1)
        self.use: Ints = self._table[ladders.USE, :0]
        """What each truthful order is for: one of `ladders.USES`."""

    def truthful(self, grid: Ints) -> Book:
        """Everyone's orders at their true values, in the order of the rows."""
        model = self._model
        count = ladders.write_orders(
            model.state, model.ladder_steps, model.first_step, grid, self._table, self._is_buy, self._first_order
        )
        owner, node, wh, price, role, self.use = self._table[:, :count]
        return Book(owner, node, self._is_buy[:count], wh, price, role)

    def orders_of(self, row: int) -> list[Order]:
        return self._listed[self._starts[row] : self._starts[row + 1]]

    def submitted(self, book: Book) -> Book:
        """What is sent to the market, given everyone's limit prices."""
        if not self._model.trading:
            at_tariff = (book.role == UTILITY) & ~book.is_buy
            return replace(
                book, price=np.where(at_tariff, self._model.state["tariff"][book.owner], book.price), reserve=book.price
            )
        return self._with_own_minds(book) if self._own_minds else book

    def _with_own_minds(self, book: Book) -> Book:
        """Replace the orders of agents that override `bid` by what they return."""
        theirs = self._has_own_mind[book.owner]
        mine = np.flatnonzero(theirs)
        mine = mine[np.argsort(book.owner[mine], kind="stable")]
        sides = np.where(book.is_buy[mine], "buy", "sell").tolist()
        columns = zip(sides, (book.wh[mine] / 1000).tolist(), (book.price[mine] / MICRO).tolist(), strict=True)
        self._listed = list(map(Order._make, columns))
        self._starts = np.searchsorted(book.owner[mine], np.arange(len(self._starts))).tolist()

        answers = [agent.bid() for agent in self._own_minds]
        new = self._as_book(answers)
        return Book(*(np.concatenate([getattr(book, key)[~theirs], getattr(new, key)]) for key in _COLUMNS))

    def _as_book(self, answers: list[list[Order]]) -> Book:
        state = self._model.state
        try:
            owner = np.repeat([agent.row for agent in self._own_minds], [len(orders) for orders in answers])
            flat = [order for orders in answers for order in orders]
            sides, kwh, price = zip(*flat, strict=True) if flat else ((), (), ())
            is_buy = np.array([_SIDES[side] for side in sides], dtype=bool)
            wh, micros = np.rint(np.array(kwh, dtype=float) * 1000), np.rint(np.array(price, dtype=float) * MICRO)
        except (TypeError, ValueError, KeyError):
            odd = next(place for place, orders in enumerate(answers) if not _well_formed(orders))
            raise self._refusal(self._own_minds[odd].row, f"returned {answers[odd]!r}, not a list of Order") from None
        if not (sound := (wh >= 0) & (np.abs(micros) <= _HIGHEST_PRICE * MICRO)).all():
            raise self._refusal(owner[sound.argmin()], f"returned {flat[sound.argmin()]}; that is no volume or price")
        for side, verb, most_wh in (
            (is_buy, "bids for", state["highest_net_wh"] - state["position_wh"]),
            (~is_buy, "offers", state["position_wh"] - state["lowest_net_wh"]),
        ):
            total_wh = np.bincount(owner[side], wh[side], minlength=len(state))
            if (over := total_wh > most_wh.clip(min=0)).any():
                row = int(over.argmax())
                raise self._refusal(row, f"{verb} {total_wh[row] / 1000:g} kWh; its limit is {most_wh[row] / 1000:g}")
        return Book(
            owner, state["node"][owner], is_buy, wh.astype(np.int64), micros.astype(np.int64), state["role"][owner]
        )

    def _refusal(self, row: int, cause: str) -> InputError:
        model = self._model
        agent, when = model.participants[row], f"{model.now:%Y-%m-%d %H:%M}"
        return InputError(f"{model.scenario.label}: {type(agent).__name__}.bid() of {agent.name} at {when} {cause}")


_COLUMNS = ("owner", "node", "is_buy", "wh", "price", "role")


def _well_formed(orders: list[Order]) -> bool:
    try:
        return len(orders) == len([(_SIDES[side], float(kwh), float(price)) for side, kwh, price in orders])
    except (TypeError, ValueError, KeyError):
        return False

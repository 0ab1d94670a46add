"""Agents that override `bid`: each is asked by itself, and what it returns is checked."""

from functools import partial
from itertools import chain, compress

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.order import HIGHEST_PRICE, Order
from wattbazaar.agents.participants import Participant
from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book

_IS_BUY = {"buy": True, "sell": False}
_SIDE_NAMES = np.array(["sell", "buy"], dtype=object)
_COLUMNS = ("owner", "node", "is_buy", "wh", "price", "role")
# Quicker than calling Order, which takes its fields by keyword too.
_as_order = partial(tuple.__new__, Order)


class CustomBidders:
    def __init__(self, context: Context, agents: list[Participant]) -> None:
        self._context = context
        self._agents = {agent.row: agent for agent in agents}
        self._rows = np.array(list(self._agents))
        self._is_custom = np.isin(np.arange(len(context.roster)), self._rows)
        self._on_budget = np.isfinite(context.participants["budget"][self._rows]).any()
        self._listed: list[Order] = []
        self._starts: list[int] = [0] * (len(context.roster) + 1)

    def orders_of(self, row: int) -> list[Order]:
        """The orders that an agent has before it is asked."""
        return self._listed[self._starts[row] : self._starts[row + 1]]

    def answered(self, book: Book) -> Book:
        """The book, which is sorted by owner, with their orders replaced by what they return."""
        self._theirs = self._is_custom[book.owner]
        given = self._given = book.take(np.flatnonzero(self._theirs))
        sides = _SIDE_NAMES[given.is_buy.view(np.int8)].tolist()
        kwh = (given.wh / 1000).tolist()
        prices = (given.price / MICRO).tolist()
        self._listed = list(map(_as_order, zip(sides, kwh, prices, strict=True)))
        self._starts = np.searchsorted(given.owner, np.arange(len(self._starts))).tolist()

        present = self._context.participants["present"][self._rows]
        answers = [agent.bid() for agent in compress(self._agents.values(), present.tolist())]
        new = self._new = self._as_book(self._rows[present], answers)
        if self._on_budget:
            self._keep_to_budgets(new)
        others = ~self._theirs
        owner, node, is_buy, wh, price, role = (
            np.concatenate([getattr(book, key)[others], getattr(new, key)]) for key in _COLUMNS
        )
        return Book(owner, node, is_buy, wh, price, role)

    def origin(self) -> Ints:
        """Each answered order's place in the book that was given, or -1 if its agent changed or moved it."""
        new = self._new
        starts = np.array(self._starts)
        rank = np.arange(len(new)) - np.searchsorted(new.owner, new.owner)
        place = starts[new.owner] + rank
        same = place < starts[new.owner + 1]
        for key in ("is_buy", "wh", "price"):
            same[same] = getattr(self._given, key)[place[same]] == getattr(new, key)[same]
        places = np.append(np.flatnonzero(self._theirs), -1)
        return np.concatenate([np.flatnonzero(~self._theirs), places[np.where(same, place, -1)]])

    def _as_book(self, rows: Ints, answers: list[list[Order]]) -> Book:
        try:
            owner = rows.repeat(np.fromiter(map(len, answers), np.int64, len(answers)))
            orders = list(chain.from_iterable(answers))
            sides, kwh, prices = zip(*orders, strict=True) if orders else ((), (), ())
            is_buy = np.fromiter(map(_IS_BUY.__getitem__, sides), bool, len(orders))
            wh = np.rint(np.array(kwh, dtype=float) * 1000)
            price = np.rint(np.array(prices, dtype=float) * MICRO)
            if wh.shape != owner.shape or price.shape != owner.shape:
                raise ValueError
        except (TypeError, ValueError, KeyError):
            odd = next((place for place, answer in enumerate(answers) if not _well_formed(answer)), 0)
            raise self._refusal(rows[odd], f"returned {answers[odd]!r:.200}, not a list of Order") from None
        if not (sound := (wh >= 0) & (np.abs(price) <= HIGHEST_PRICE * MICRO)).all():
            odd = int(sound.argmin())
            raise self._refusal(owner[odd], f"returned {orders[odd]}; that is no volume or price")
        self._check_volumes(owner, is_buy, wh)
        table = self._context.participants
        return Book(
            owner, table["node"][owner], is_buy, wh.astype(np.int64), price.astype(np.int64), table["role"][owner]
        )

    def _check_volumes(self, owner: Ints, is_buy: Flags, wh: Floats) -> None:
        table = self._context.participants
        for side, verb, most_wh in (
            (is_buy, "bids for", table["highest_net_wh"]),
            (~is_buy, "offers", -table["lowest_net_wh"]),
        ):
            total_wh = np.bincount(owner[side], wh[side], minlength=len(table))
            if (over := total_wh > most_wh).any():
                row = int(over.argmax())
                cause = f"{verb} {total_wh[row] / 1000:g} kWh; its limit is {most_wh[row] / 1000:g}"
                raise self._refusal(row, f"{cause}, which its devices set. For more, give it a wattbazaar.Device")

    def _most_cost(self, book: Book) -> Floats:
        """What each participant would pay, with fees, if all its bids were filled at their own prices."""
        context = self._context
        slot = slice(context.now.slot, context.now.slot + 1)
        price = context.policy.buying_prices(book.price[np.newaxis].astype(np.float64), slot, book.owner)[0]
        cost = price.clip(min=0) * book.wh * book.is_buy / 1000
        return np.asarray(np.bincount(book.owner, cost, len(context.roster)))

    def _keep_to_budgets(self, book: Book) -> None:
        """Cut the volume of bids that could cost more than is left of the budget, and than those they replace."""
        table = self._context.participants
        rounding = np.bincount(book.owner, minlength=len(table))
        allowed = np.maximum(table["budget"] - table["spent_today"] - rounding, self._most_cost(self._given))
        share = np.minimum(allowed / np.maximum(self._most_cost(book), 1e-9), 1.0)[book.owner]
        book.wh = np.where(book.is_buy & (book.price > 0), book.wh * share, book.wh).astype(np.int64)

    def _refusal(self, row: int, cause: str) -> InputError:
        agent = self._agents[int(row)]
        who = f"{type(agent).__name__}.bid() of {agent.name}"
        return InputError(f"{self._context.scenario.label}: {who} at {self._context.when()} {cause}")


def _well_formed(orders: list[Order]) -> bool:
    try:
        return len(orders) == len([(_IS_BUY[side], float(kwh), float(price)) for side, kwh, price in orders])
    except (TypeError, ValueError, KeyError):
        return False

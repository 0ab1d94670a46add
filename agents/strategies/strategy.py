"""What a strategy is, and what it is shown. Energy is in kWh, and prices are in the currency per kWh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.streams import Streams
from wattbazaar.market.uses import USE_NAMES


@dataclass
class Orders:
    """One slot's orders of all who use a strategy. Each array has an entry an order, in the order of the traders."""

    trader: Ints
    """Its owner's place in the strategy's `names`."""
    is_buy: Flags
    kwh: Floats
    limit: Floats
    """The price at which its owner gains nothing, given its values, costs, fees, budget and the grid's tariff."""
    best: Floats
    """The best price to hope for: for a bid the export price or 0, and for an offer the import price or, where the
    grid cannot serve everyone, the highest price that any home would pay."""
    floor: float
    ceiling: float
    """The range of prices in the whole market."""
    last_price: Floats
    """In its zone, in the last slot; NaN if none formed."""
    use_code: Ints
    slot: int
    hour: int
    turn: int = 0
    """In the continuous auction, how often the order has already quoted in this slot."""

    @property
    def use(self) -> NDArray[np.str_]:
        """What it is for: "essential", "comfort", "generation", "charge", "discharge" or "diesel"."""
        return np.array(USE_NAMES)[self.use_code]

    @cached_property
    def rank(self) -> Ints:
        """Its place among its owner's orders."""
        return np.arange(len(self.trader)) - np.searchsorted(self.trader, self.trader)

    def at_margin(self, margin: ArrayLike) -> Floats:
        """The prices that lie this share of the way from `limit` to `best`."""
        return np.asarray(self.limit + np.asarray(margin) * (self.best - self.limit))


@dataclass
class Outcome:
    """What became of each order at its own quote. What it then traded with the grid is left out."""

    quote: Floats
    """The last price that it named."""
    kwh: Floats
    price: Floats
    """The mean price that it traded at; NaN if it did not trade."""
    gain: Floats
    """Against its limit, in the currency."""
    market_price: Floats
    """In its zone; NaN if none formed."""


class Shout(NamedTuple):
    """A quote in the continuous auction."""

    is_buy: bool
    price: float
    accepted: bool
    reaches: Flags
    """Which of the hearer's orders stand in the same island."""
    unfilled: Flags
    """Which of them have energy left to trade."""


class Strategy:
    """Names the prices of all who use it, in one call. A subclass overrides `quote`, and the rest as it needs.

    Its class attributes can be set from the scenario. It chooses prices only, so whatever it trades can be delivered.
    """

    names: list[str]
    """The participants that use it."""

    def __init__(self, names: list[str], seed: int, **settings: Any) -> None:
        self.names = names
        self._streams = Streams(seed, "strategy", names)
        vars(self).update(settings)
        self.prepare()

    def prepare(self) -> None:
        """Set up, before the run."""

    def quote(self, orders: Orders) -> ArrayLike:
        """A price for each order. In the continuous auction it is asked again for each turn."""
        return orders.limit

    def hear(self, orders: Orders, shout: Shout) -> None:
        """In the continuous auction: someone has quoted, or a quote has been accepted."""

    def learn(self, orders: Orders, outcome: Outcome) -> None:
        """The slot has cleared."""

    def random(self, orders: Orders, draw: int = 0) -> Floats:
        """A number between 0 and 1 for each order, from its owner's own stream; `draw`, up to 255, gives others."""
        counter = (((orders.slot + 1) << 20 | orders.turn) << 8 | draw) << 8
        return self._streams.uniform_of(orders.trader, counter + orders.rank)

    def trait(self, draw: int = 0) -> Floats:
        """A number between 0 and 1 for each of `names`, the same all through the run."""
        return self._streams.uniform(draw)

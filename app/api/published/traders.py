"""Gode and Sunder's random traders and ZIP in Smith's market, in the continuous auction and with our strategies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wattbazaar.agents.strategies.registry import make_strategy
from wattbazaar.agents.strategies.traders import Terms, Traders
from wattbazaar.api.published import Row
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing, Slot
from wattbazaar.market.mechanisms.continuous import Continuous
from wattbazaar.market.mechanisms.mechanism import Options
from wattbazaar.market.mechanisms.uniform import Uniform
from wattbazaar.scenarios.schema.strategy import StrategyChoice
from wattbazaar.simulation.equilibrium import Alpha

_UNIT_WH = 1000
_SEEDS = range(10)

Limits = Sequence[Sequence[float]]
"""For each trader, the limit prices of its units, in the order in which it trades them."""


class _OneAtATime(Traders):
    """The rule of the laboratory: a trader quotes for a unit only once it has traded the one before."""

    owner: list[int]

    def quote(self, order: int, best_bid: int | None, best_offer: int | None) -> int | None:
        waits = order and self.owner[order - 1] == self.owner[order] and self._left[order - 1]
        return None if waits else super().quote(order, best_bid, best_offer)


@dataclass
class Laboratory:
    """The same traders meet in each period, with prices from 0 to `ceiling`."""

    buyers: Limits
    sellers: Limits
    ceiling: float
    rounds: int

    def __post_init__(self) -> None:
        units = [(row, limit) for row, limits in enumerate([*self.buyers, *self.sellers]) for limit in limits]
        owner = np.array([row for row, _ in units])
        limit = np.rint([limit * MICRO for _, limit in units])
        zero = np.zeros_like(owner)
        self.book = Book(owner, zero, owner < len(self.buyers), zero + _UNIT_WH, limit.astype(np.int64), zero)
        self.equilibrium = Uniform().clear(self.book)

    def periods(self, strategy: dict[str, object], seed: int, count: int) -> Iterator[Clearing]:
        book = self.book
        top = round(self.ceiling * MICRO)
        size = int(book.owner[-1]) + 1
        zero = book.node
        places = np.arange(len(book))
        traders = _OneAtATime(size)
        market = Continuous(options=Options(seed=seed, rounds=self.rounds))
        names = [f"trader {row}" for row in range(size)]
        traders.owner = book.owner.tolist()
        traders.assign(np.arange(size), make_strategy(StrategyChoice.model_validate(strategy), names, seed, "strategy"))
        for period in range(count):
            traders.first_quotes(
                book, Terms(book.price, top * ~book.is_buy, 0, top, np.full(len(book), np.nan), zero, zero, period, 0)
            )
            traders.open_floor(book, places, zero, zero, zero + top)
            clearing = market.clear(book, Slot(period, traders))
            traders.learn(clearing, places)
            yield clearing

    def efficiency(self, clearing: Clearing) -> float:
        """The surplus reached, as a percentage of the most there is."""
        worth = np.where(self.book.is_buy, self.book.price, -self.book.price)
        return float(100 * (worth @ clearing.filled_wh) / (worth @ self.equilibrium.filled_wh))

    def alpha(self, clearing: Clearing) -> float:
        alpha = Alpha()
        alpha.add_slot(self.book, clearing, self.equilibrium.prices)
        return np.nan if alpha.value is None else alpha.value


def _gode_and_sunder() -> list[Row]:
    # The paper only draws its schedules. Assumed: straight ones within its prices of 1 to 200, which cross after 18 of
    # 30 units, dealt in turn to six traders a side.
    values = 170 - 4 * np.arange(30.0)
    costs = 30 + 4 * np.arange(30.0)
    lab = Laboratory(values.reshape(5, 6).T.tolist(), costs.reshape(5, 6).T.tolist(), ceiling=200, rounds=200)

    def efficiency(constrained: bool) -> float:
        strategy = {"name": "zero_intelligence", "constrained": constrained}
        return float(np.mean([lab.efficiency(period) for seed in _SEEDS for period in lab.periods(strategy, seed, 6)]))

    source = "Gode and Sunder 1993"
    note = "on assumed schedules, as theirs are only drawn; 60 periods"
    return [
        Row(
            "Constrained random traders: efficiency, %",
            source,
            97.1,
            efficiency(True),
            "at least",
            note=f"the least of 97.1 to 99.9, {note}",
        ),
        Row(
            "Unconstrained random traders: efficiency, %",
            source,
            90.0,
            efficiency(False),
            "at most",
            note=f"the most of 48.8 to 90, {note}",
        ),
    ]


def _smith() -> list[Row]:
    limits = [[0.75 + 0.25 * step] for step in range(11)]
    lab = Laboratory(limits, limits, ceiling=4, rounds=50)
    source = "Smith 1962, test 1"
    alphas = np.array([[lab.alpha(period) for period in lab.periods({"name": "zip"}, seed, 5)] for seed in _SEEDS])
    first, last = alphas.mean(axis=0)[[0, -1]]
    return [
        Row("Smith's market: equilibrium price", source, 2.0, lab.equilibrium.prices[0] / MICRO),
        Row("Smith's market: equilibrium quantity", source, 6, lab.equilibrium.filled_wh.sum() / 2 / _UNIT_WH),
        Row(
            "Smith's market: alpha in period 1",
            source,
            11.8,
            first,
            "differs",
            note="his were people; ours are ZIP traders",
        ),
        Row(
            "Smith's market: alpha of ZIP traders in period 5",
            source,
            5.0,
            last,
            "at most",
            note="5 is our bar for convergence: his people reached 3.5; the mean of 10 seeds",
        ),
    ]


def rows() -> list[Row]:
    return _gode_and_sunder() + _smith()

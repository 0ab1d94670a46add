"""Smith's alpha: how far the prices of trades lie from each slot's competitive equilibrium."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.book import GRID, Book, Clearing
from wattbazaar.market.mechanisms.uniform import Uniform
from wattbazaar.simulation.model import MarketModel


class Alpha:
    """100 x the root mean square distance from equilibrium, over the mean equilibrium price (Smith 1962).

    Trades are weighted by their energy. With one equilibrium and trades of one unit it is Smith's own figure.
    """

    def __init__(self) -> None:
        self._wh = 0.0
        self._squares = 0.0
        self._value = 0.0

    def add(self, wh: Ints, price: Floats | Ints, equilibrium: Floats) -> None:
        known = np.isfinite(equilibrium)
        weight = wh[known].astype(np.float64)
        equilibrium = equilibrium[known]
        self._wh += weight.sum()
        self._squares += float(weight @ (price[known] - equilibrium) ** 2)
        self._value += float(weight @ np.abs(equilibrium))

    def add_slot(self, book: Book, clearing: Clearing, equilibrium: Floats) -> None:
        """Each local party to a trade counts, against its own zone's `equilibrium`."""
        if (pairs := clearing.pairs) is not None:
            order = np.concatenate([pairs.buy_order, pairs.sell_order])
            wh = np.tile(pairs.wh, 2)
            price = np.tile(pairs.price, 2).astype(np.float64)
        else:
            order = np.flatnonzero(clearing.filled_wh)
            wh = clearing.filled_wh[order]
            price = clearing.payment[order] * np.where(book.is_buy[order], 1000.0, -1000.0) / wh
        self.add(wh * (book.role[order] != GRID), price, equilibrium[book.node[order]])

    @property
    def value(self) -> float | None:
        return round(100 * float(np.sqrt(self._squares * self._wh) / self._value), 4) if self._value else None


class RunAlpha(Alpha):
    """Watches a model. The equilibrium is the price of a uniform auction in which everyone bids their limit."""

    def __init__(self, model: MarketModel) -> None:
        super().__init__()
        mechanism = model.simulation.mechanism
        self._bidding = model.simulation.bidding
        self._at_equilibrium = type(mechanism) is Uniform and mechanism.options.k == 0.5 and self._bidding.at_limits
        if model.context.trading and not self._at_equilibrium:
            self._auction = Uniform(mechanism.network)
            self._auction.prepare()
            model.observers.append(self._observe)

    def _observe(self, book: Book, clearing: Clearing) -> None:
        self.add_slot(book, clearing, self._auction.clear(self._bidding.limits).prices)

    @property
    def value(self) -> float | None:
        return 0.0 if self._at_equilibrium else super().value

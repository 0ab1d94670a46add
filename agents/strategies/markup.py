"""A fixed markup."""

import numpy as np

from wattbazaar.agents.strategies.strategy import Orders, Strategy
from wattbazaar.core.arrays import Floats


class Markup(Strategy):
    """Sellers ask a share more than their limit, and buyers bid that share less, up to the best price to hope for."""

    markup = 0.1

    def quote(self, orders: Orders) -> Floats:
        wanted = self.markup * np.abs(orders.limit)
        room = orders.best - orders.limit
        return np.asarray(orders.limit + room.clip(-wanted, wanted))

"""Random traders (Gode and Sunder 1993)."""

from wattbazaar.agents.strategies.strategy import Orders, Strategy
from wattbazaar.core.arrays import Floats


class ZeroIntelligence(Strategy):
    """Each quote is drawn anew: among the prices at which it loses nothing or, unconstrained, among all."""

    constrained = True

    def quote(self, orders: Orders) -> Floats:
        draws = self.random(orders)
        return orders.at_margin(draws) if self.constrained else orders.floor + draws * (orders.ceiling - orders.floor)

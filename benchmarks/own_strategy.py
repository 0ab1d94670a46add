"""Agents as a user would write them: Python that runs for each agent in each slot."""

from wattbazaar import Household, Operator, Order


class Buyer(Household):
    """Bids under its limit, and less far under after going short."""

    margin = 0.1

    def bid(self) -> list[Order]:
        self.margin = self.margin * 0.9 if self.unserved_wh else min(self.margin + 0.01, 0.3)
        return [Order(side, kwh, price * (1 - self.margin)) for side, kwh, price in super().bid()]


class Seller(Operator):
    """Asks more than its cost, and more still after a sale."""

    margin = 0.1

    def bid(self) -> list[Order]:
        self.margin = min(self.margin + 0.01, 0.3) if self.sold_wh else self.margin * 0.9
        return [Order(side, kwh, price * (1 + self.margin)) for side, kwh, price in super().bid()]

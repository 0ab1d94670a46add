"""An agent of your own: a home that goes without comforts for the rest of a day on which it has spent enough.

wattbazaar run two-houses --set households.house-c.agent=thrifty_home.py:ThriftyHome
"""

from wattbazaar import Household


class ThriftyHome(Household):
    enough = 0.4
    spent_today = 0.0

    def bid(self):
        if self.model.now.hour == 0:
            self.spent_today = 0.0
        orders = super().bid()
        if self.spent_today < self.enough or not orders:
            return orders
        return [max(orders, key=lambda order: order.price)]  # Its highest bid is for its essential load.

    def step(self):
        self.spent_today += self.payment

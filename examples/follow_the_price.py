"""A strategy of your own: quote near the last price, and learn how near.

wattbazaar run two-houses --set market.strategy=follow_the_price.py:FollowThePrice
"""

import numpy as np

from wattbazaar import Strategy


class FollowThePrice(Strategy):
    step = 0.1  # A scenario can set it: strategy = { name = "...", parameters = { step = 0.2 } }

    def prepare(self):
        self.boldness = np.full(len(self.names), 0.5)

    def quote(self, orders):
        last = np.where(np.isnan(orders.last_price), orders.limit, orders.last_price)
        safe = np.where(orders.is_buy, np.minimum(last, orders.limit), np.maximum(last, orders.limit))
        return orders.limit + self.boldness[orders.trader] * (safe - orders.limit)

    def learn(self, orders, outcome):
        traded = np.bincount(orders.trader, outcome.kwh, len(self.names)) > 0
        self.boldness = np.clip(self.boldness + np.where(traded, self.step, -self.step), 0, 1)

"""The discriminatory auction: sellers are paid what they ask."""

import numpy as np

from wattbazaar.market.book import CONGESTION_RENT, Book, Clearing, Slot
from wattbazaar.market.clearing.merit import Orders, of_grid
from wattbazaar.market.clearing.payments import pay_node_prices, pay_pool
from wattbazaar.market.clearing.rounds import mean_prices
from wattbazaar.market.mechanisms.mechanism import Promises
from wattbazaar.market.mechanisms.welfare import WelfareAuction
from wattbazaar.market.network.topology import Network


class PayAsBid(WelfareAuction):
    """Each seller gets its own offer, or what the grid would have paid it; buyers share the cost by the kWh."""

    promises = Promises(efficient=True, budget_balanced=True, individually_rational=True)

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        dispatch = self.dispatch(orders, network)
        filled = dispatch.filled
        grid = of_grid(orders)
        buys = orders.sign > 0
        payment = pay_node_prices(orders, filled, network.island, dispatch.prices)
        for here, rows in dispatch.by_island(orders, network):
            pooled = buys[rows] & ~grid[rows]
            uniform = dispatch.prices[orders.node[rows]].astype(np.int64)
            price = orders.price[rows]
            if (exports := here & grid & buys).any():
                at_grid = np.minimum(uniform, orders.price[exports].max())
                price = np.where(grid[rows], price, np.maximum(price, at_grid))
            if pooled.any():  # Otherwise sellers meet only the grid, and get the uniform price.
                wh = (orders.sign * filled)[rows]
                target = np.where(pooled, 0.0, price)
                limit = np.where(pooled, uniform, price)
                payment[rows] = pay_pool(wh, target, limit, pooled.astype(float), orders.tie[rows], 0)
        dispatch.prices = mean_prices(orders, filled, payment, network.island)
        return dispatch.clearing(book, orders, payment, CONGESTION_RENT)

"""Loading the clearing kernels before a run, so that its first slots are not timed with the compiler."""

import numpy as np

from wattbazaar.market.book import GRID, PEER, Book
from wattbazaar.market.clearing.merit import allocate, gather, price_range
from wattbazaar.market.clearing.payments import pay_node_prices, pick_prices
from wattbazaar.market.clearing.rounds import Rounds
from wattbazaar.market.network.topology import Network


def load_kernels() -> None:
    """Clear one bid against one offer of the grid, by merit order and at posted prices."""
    book = Book(
        owner=np.array([0, 1]),
        node=np.array([0, 0]),
        is_buy=np.array([True, False]),
        wh=np.array([1, 2]),
        price=np.array([1, 0]),
        role=np.array([PEER, GRID]),
    )
    network = Network()
    orders, _ = gather(book, 1)

    flow = network.no_flow()
    filled, _ = allocate(orders, network.wiring, network.cut.copy(), flow, False)
    low, high, _ = price_range(orders, filled, network.wiring, flow)
    prices = pick_prices(orders, filled, network.island, low, high, 0.5)
    pay_node_prices(orders, filled, network.island, prices)

    rounds = Rounds(book, orders, network)
    rounds.trade_with_grid()
    rounds.clearing()

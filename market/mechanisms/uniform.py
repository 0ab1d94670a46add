"""The uniform-price double auction, with a price for each zone where lines are full."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wattbazaar.assets.arrays import Floats, Ints
from wattbazaar.market.book import CONGESTION_RENT, Book, Clearing, MarketError, Slot
from wattbazaar.market.mechanism import Mechanism, Promises
from wattbazaar.market.merit import Orders, allocate, price_range, spread
from wattbazaar.market.network import UNLIMITED, Network
from wattbazaar.market.payments import pay_node_prices, pick_prices


@dataclass(slots=True)
class Dispatch:
    """The allocation with the greatest declared welfare, and the prices that support it."""

    filled: Ints
    flow: Ints
    prices: Floats
    solver: Literal["sort", "cvxpy"]

    def clearing(self, book: Book, orders: Orders, payment: Ints, accounts: dict[str, int]) -> Clearing:
        filled_wh, payment = spread(self.filled, orders, len(book)), spread(payment, orders, len(book))
        return Clearing(filled_wh, payment, self.prices, self.flow, self.solver, accounts)


class Uniform(Mechanism):
    """Everyone in a zone trades at one price."""

    promises = Promises(efficient=True, budget_balanced=True, individually_rational=True)

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        dispatch = self.dispatch(orders, network)
        payment, rent = pay_node_prices(orders, dispatch.filled, network.island, dispatch.prices)
        return dispatch.clearing(book, orders, payment, {CONGESTION_RENT: rent} if rent else {})

    def dispatch(self, orders: Orders, network: Network) -> Dispatch:
        """Sort each island's orders, and solve the welfare program if a line limit binds."""
        wiring, k = network.wiring, float(self.options.k)
        if self.options.solver == "auto":
            flow = network.no_flow()
            filled, blocked = allocate(orders, wiring, network.cut.copy(), flow, False)
            if not blocked:
                low, high, parts = price_range(orders, filled, wiring, flow)
                if not np.count_nonzero(parts):
                    return Dispatch(filled, flow, pick_prices(orders, filled, wiring.island, low, high, k), "sort")
        # The program may have many optima and many duals. Any optimum gives the whole range of duals, and so the lines
        # that are full in all of them; between those lines, the merit order picks the same optimum as sorting would.
        flow = self._optimal_flow(orders, network)
        filled, _ = allocate(orders, wiring, np.ones_like(flow), flow, False)
        low, high, parts = price_range(orders, filled, wiring, flow)
        if (low > high).any():
            raise MarketError("the solver's answer to the welfare program is not its optimum")
        filled, _ = allocate(orders, wiring, parts | network.cut, flow, True)
        return Dispatch(filled, flow, pick_prices(orders, filled, wiring.island, low, high, k), "cvxpy")

    def _optimal_flow(self, orders: Orders, network: Network) -> Ints:
        from wattbazaar.market.program import merge

        if not len(orders.wh):
            return network.no_flow()
        levels = merge(orders.node, orders.key, orders.sign * orders.wh, orders.price)
        return np.rint(self.program.solve(network, levels).flow_wh).astype(np.int64)

    def prepare(self) -> None:
        super().prepare()
        if self.options.solver == "cvxpy" or (self.network.limit_wh < UNLIMITED).any():
            _ = self.program

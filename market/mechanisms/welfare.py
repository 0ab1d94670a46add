"""The allocation with the greatest declared welfare, by sorting or by the cvxpy program."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.market.book import Book, Clearing, MarketError
from wattbazaar.market.clearing.merit import Orders, allocate, price_range, spread
from wattbazaar.market.clearing.payments import pick_prices
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.market.network.topology import Network

if TYPE_CHECKING:
    from wattbazaar.market.clearing.program import Program


@dataclass(slots=True)
class Dispatch:
    """The allocation with the greatest declared welfare, and the prices that support it."""

    filled: Ints
    flow: Ints
    prices: Floats
    solver: Literal["sort", "cvxpy"]

    def by_island(self, orders: Orders, network: Network) -> Iterator[tuple[Flags, Ints]]:
        """For each island that trades: which orders stand in it, and the places of those that trade."""
        island = network.island[orders.node]
        for label in range(network.islands):
            here = island == label
            if len(rows := np.flatnonzero(here & (self.filled > 0))):
                yield here, rows

    def clearing(self, book: Book, orders: Orders, payment: Ints, account: str) -> Clearing:
        """With these payments, whose sum goes to `account`."""
        accounts = {account: total} if (total := int(np.add.reduce(payment))) else {}
        filled_wh = spread(self.filled, orders, len(book))
        payment = spread(payment, orders, len(book))
        return Clearing(filled_wh, payment, self.prices, self.flow, self.solver, accounts)


class WelfareAuction(Mechanism):
    """Mechanisms that trade for the greatest declared welfare, and differ only in who pays what."""

    uses_program = True

    def dispatch(self, orders: Orders, network: Network) -> Dispatch:
        """Sort each island's orders, and solve the welfare program if a line limit binds."""
        wiring = network.wiring
        k = float(self.options.k)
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
        from wattbazaar.market.clearing.program import merge

        if not len(orders.wh):
            return network.no_flow()
        levels = merge(orders.node, orders.key, orders.sign * orders.wh, orders.price)
        if network.feeder is None:
            optimum = self.program.solve(network, levels)
        else:  # Voltage limits are met afterwards, by redispatch.
            optimum = self._ratings_program.solve(network.without_feeder(), levels)
        return np.rint(optimum.flow_wh).astype(np.int64)

    @cached_property
    def _ratings_program(self) -> "Program":
        """On a feeder, the welfare program within the line ratings alone."""
        from wattbazaar.market.clearing.program import Program

        return Program(self.network.without_feeder())

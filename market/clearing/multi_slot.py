"""Many slots in one welfare program, to which devices add the terms that link one slot to the next.

Devices stand behind meters, so that fees fall on a participant's net purchase. A cell is a slot and a meter, numbered
slot * meters + meter. Arguments and results are in Wh and millionths per kWh; the program is in kWh and the currency.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import MarketError
from wattbazaar.market.clearing.program import Levels, network_model
from wattbazaar.market.network.topology import Network

_NO_LIMIT_WH = 1e11


@dataclass(frozen=True)
class Meters:
    """Who stands behind which meter. The first meters are the zones' own, which many participants share."""

    of: Ints
    """Each participant's meter."""
    node: Ints
    """Each meter's zone."""
    present: Flags
    """By slot and participant."""

    @property
    def slots(self) -> int:
        return len(self.present)

    def __len__(self) -> int:
        return len(self.node)

    def cells(self, meters: Ints) -> Ints:
        """The cell of each of `meters` (columns) in each slot."""
        return np.arange(self.slots)[:, np.newaxis] * len(self) + meters


def spreading(place: Ints, size: int) -> Any:
    """The sparse matrix that adds each entry of a vector to its place."""
    entries = (np.ones(len(place)), (place, np.arange(len(place))))
    return sparse.csr_array(entries, shape=(size, len(place)))


def _kwh(wh: Floats) -> Floats:
    return np.where(np.abs(wh) >= _NO_LIMIT_WH, np.copysign(np.inf, wh), wh / 1000)


class MultiSlotProgram:
    """Begins with the orders that stand for one slot each. Devices then add to `welfare` and `constraints`."""

    def __init__(self, network: Network, meters: Meters, orders: Levels) -> None:
        """The `node` of each of the `orders` is a cell."""
        self.network = network
        self.meters = meters
        self.orders = orders
        self.size = meters.slots * len(meters)
        """The number of cells."""
        self.traded = cp.Variable(len(orders.node), bounds=[_kwh(orders.least_wh), _kwh(orders.most_wh)])
        """The kWh that each order buys, or sells if negative."""
        self.welfare = orders.value / MICRO @ self.traded
        self.constraints: list[cp.Constraint] = []
        self.drawn = spreading(orders.node, self.size) @ self.traded
        """The kWh that are drawn in each cell, net."""
        self.most_drawn_wh = np.bincount(orders.node, orders.most_wh, self.size)
        self.most_supplied_wh = np.bincount(orders.node, -orders.least_wh, self.size)
        self._metered = self.drawn
        self._metering: cp.Constraint | None = None

    def draw(self, cells: Ints, kwh: cp.Expression, most_drawn_wh: Floats, most_supplied_wh: Floats) -> None:
        """Add net consumption. Each of its entries has its cell, and its bounds in either direction."""
        self.drawn += spreading(cells, self.size) @ kwh
        self._metered = self.drawn
        self.most_drawn_wh += np.bincount(cells, most_drawn_wh, self.size)
        self.most_supplied_wh += np.bincount(cells, most_supplied_wh, self.size)

    def charge_fees(self, buying_fee: Floats, selling_fee: Floats) -> None:
        """Once all devices are in: fees on each meter's net purchase and net sale, by slot. Neither is negative."""
        if not (buying_fee.any() or selling_fee.any()):
            return
        bought = cp.Variable(self.size, nonneg=True)
        sold = cp.Variable(self.size, nonneg=True)
        self.welfare -= buying_fee.ravel() / MICRO @ bought + selling_fee.ravel() / MICRO @ sold
        self._metered = bought - sold
        self._metering = self.drawn - self._metered == 0
        self.constraints.append(self._metering)

    def withdrawal(self) -> cp.Expression:
        """The kWh that are taken from the network, by slot and node."""
        slots = self.meters.slots
        nodes = len(self.network.nodes)
        at_node = np.arange(slots)[:, np.newaxis] * nodes + self.meters.node
        return cp.reshape(spreading(at_node.ravel(), slots * nodes) @ self._metered, (slots, nodes), order="C")

    def table(self, values: Any, scale: float) -> Floats:
        """Values or duals of the solution, with a row for each slot."""
        return np.asarray(values * scale).reshape(self.meters.slots, -1)

    def clear(self) -> "DayPrices":
        """Maximise welfare within the network's limits."""
        wires = network_model(self.network, self.withdrawal(), unit_wh=1000.0)
        maximise(self.welfare, self.constraints + wires.constraints)
        prices = self.table(wires.balance.dual_value, MICRO)
        meter_prices = prices[:, self.meters.node]
        if self._metering is not None:
            meter_prices = self.table(self._metering.dual_value, MICRO)
        return DayPrices(prices, meter_prices, self.table(self.drawn.value, 1000))


@dataclass(frozen=True)
class DayPrices:
    """The duals of a solved program. Arrays have a row for each slot."""

    at_node: Floats
    at_meter: Floats
    """The value of a kWh behind each meter."""
    meter_wh: Floats
    """Each meter's net purchase."""


def maximise(welfare: cp.Expression, constraints: Sequence[cp.Constraint]) -> float:
    """Solve by HiGHS or, where the program is not linear, by Clarabel."""
    problem = cp.Problem(cp.Maximize(welfare), constraints)
    linear = not any(isinstance(constraint, cp.SOC) for constraint in constraints)
    try:
        with warnings.catch_warnings():
            # Clarabel calls an answer inaccurate if it is only within 5e-5 of the optimum, which is near enough.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.HIGHS if linear else cp.CLARABEL)
    except cp.SolverError as error:
        raise MarketError(f"the welfare program was not solved ({error})") from None
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise MarketError(f"the welfare program was not solved ({problem.status})")
    return float(problem.value)

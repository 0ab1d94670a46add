"""Many slots in one welfare program, with orders that link them: storage and shiftable load.

Orders stand behind meters, so that fees fall on a participant's net purchase. A cell is a slot and a meter, numbered
slot * meters + meter. Arguments and results are in Wh and millionths per kWh; the program is in kWh and the currency.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.assets.battery import next_stored
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import MarketError
from wattbazaar.market.clearing.program import Levels, network_model
from wattbazaar.market.network.topology import Network

_NO_LIMIT_WH = 1e11
# Of equally good schedules, this share of the highest price picks one that does not cycle for nothing.
_RELUCTANCE = 1e-6


@dataclass(frozen=True)
class StorageOrders:
    """An entry for each battery. Stored energy is counted from its floor."""

    meter: Ints
    stored_wh: Floats
    usable_wh: Floats
    step_wh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    kept: Floats
    wear_price: Floats
    end_value: Floats
    """Batteries by equal parts of their capacity: what a kWh that is left at the end is worth, in falling order."""


@dataclass(frozen=True)
class ShiftableOrders:
    """Jobs that each want an amount of energy, by any mix of their options."""

    total_wh: Floats
    job: Ints
    """For each option, as are the next."""
    most_wh: Floats
    value: Floats
    shares: Any
    """Sparse, cells by options: where an option's energy falls."""


@dataclass(frozen=True)
class LinkedBook:
    """The orders of consecutive slots."""

    node: Ints
    """For each meter."""
    buying_fee: Floats
    """Slots by meters, as is the next. Neither is negative."""
    selling_fee: Floats
    simple: Levels
    """Orders for one slot each; their `node` is a cell."""
    storage: StorageOrders | None = None
    shiftable: ShiftableOrders | None = None


def spreading(place: Ints, size: int) -> Any:
    """The sparse matrix that adds each entry of a vector to its place."""
    return sparse.csr_array((np.ones(len(place)), (place, np.arange(len(place)))), shape=(size, len(place)))


def _kwh(wh: Floats) -> Floats:
    return np.where(np.abs(wh) >= _NO_LIMIT_WH, np.copysign(np.inf, wh), wh / 1000)


class LinkedModel:
    """The orders' part of a program: their `welfare`, their `withdrawal` by slot and node, and `constraints`."""

    def __init__(self, book: LinkedBook, nodes: int, reluctance: float = 0.0) -> None:
        self._slots, self._meters = book.buying_fee.shape
        simple, cells = book.simple, book.buying_fee.size
        traded = self.traded = cp.Variable(len(simple.node), bounds=[_kwh(simple.least_wh), _kwh(simple.most_wh)])
        self.welfare = simple.value / MICRO @ traded
        self.used = spreading(simple.node, cells) @ traded
        self.constraints: list[cp.Constraint] = []
        if book.storage is not None:
            self._add_storage(book.storage, reluctance)
        if book.shiftable is not None:
            self._add_shiftable(book.shiftable)
        self.metering: cp.Constraint | None = None
        net = self.used
        if book.buying_fee.any() or book.selling_fee.any():
            bought, sold = cp.Variable(cells, nonneg=True), cp.Variable(cells, nonneg=True)
            self.welfare -= book.buying_fee.ravel() / MICRO @ bought + book.selling_fee.ravel() / MICRO @ sold
            net = bought - sold
            self.metering = self.used - net == 0
            self.constraints.append(self.metering)
        at_node = (np.arange(self._slots)[:, np.newaxis] * nodes + book.node).ravel()
        self.withdrawal = cp.reshape(spreading(at_node, self._slots * nodes) @ net, (self._slots, nodes), order="C")

    def _add_storage(self, orders: StorageOrders, reluctance: float) -> None:
        count, parts = orders.end_value.shape
        size = self._slots * count

        def each_slot(values: Floats) -> Floats:
            return np.tile(values, self._slots)

        self.charge, self.discharge, self.stored = (
            cp.Variable(size, bounds=[np.zeros(size), each_slot(most_wh / 1000)])
            for most_wh in (orders.step_wh, orders.step_wh, orders.usable_wh)
        )
        stored, first = self.stored, np.pad(orders.stored_wh * orders.kept / 1000, (0, size - count))
        before = sparse.diags_array(each_slot(orders.kept)) @ sparse.eye_array(size, k=-count) @ stored + first
        charged = cp.multiply(each_slot(orders.charge_efficiency), self.charge)
        self.carrying = (
            stored - next_stored(before, charged, self.discharge, 1, each_slot(orders.discharge_efficiency)) == 0
        )
        left = cp.Variable(
            count * parts, bounds=[np.zeros(count * parts), (orders.usable_wh / parts / 1000).repeat(parts)]
        )
        self.constraints += [self.carrying, spreading(np.arange(count).repeat(parts), count) @ left == stored[-count:]]
        self.welfare += orders.end_value.ravel() / MICRO @ left
        self.welfare -= each_slot(orders.wear_price + reluctance) / MICRO @ self.discharge
        cells = (np.arange(self._slots)[:, np.newaxis] * self._meters + orders.meter).ravel()
        self.used += spreading(cells, self._slots * self._meters) @ (self.charge - self.discharge)

    def _add_shiftable(self, orders: ShiftableOrders) -> None:
        self.options = cp.Variable(len(orders.job), bounds=[np.zeros(len(orders.job)), orders.most_wh / 1000])
        self.constraints.append(spreading(orders.job, len(orders.total_wh)) @ self.options <= orders.total_wh / 1000)
        self.welfare += orders.value / MICRO @ self.options
        self.used += orders.shares @ self.options


def maximise(welfare: cp.Expression, constraints: list[cp.Constraint]) -> float:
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


@dataclass(frozen=True)
class Schedule:
    """The day's optimum. Arrays have a row a slot."""

    welfare: float
    prices: Floats
    """At each node, from the duals."""
    meter_wh: Floats
    """Each meter's net purchase."""
    meter_prices: Floats
    """What a kWh is worth behind each meter."""
    storage_wh: Floats
    """Each battery's charge less its discharge."""
    stored_wh: Floats
    stored_value: Floats
    """What each battery holds at the slot's end, and what a kWh of that is worth."""
    option_wh: Floats
    """For each option of the shiftable orders; it has no rows."""


def clear_day(network: Network, book: LinkedBook) -> Schedule:
    """Maximise the declared welfare of all slots together, within the network's limits."""
    slots = len(book.buying_fee)
    orders = LinkedModel(book, len(network.nodes), _RELUCTANCE * float(np.abs(book.simple.value).max()))
    wires = network_model(network, orders.withdrawal, unit_wh=1000.0)
    welfare = maximise(orders.welfare, orders.constraints + wires.constraints)

    def table(values: Any, scale: float) -> Floats:
        return np.asarray(values * scale).reshape(slots, -1)

    prices, none = table(wires.balance.dual_value, MICRO), np.zeros((slots, 0))
    return Schedule(
        welfare,
        prices,
        table(orders.used.value, 1000),
        prices[:, book.node] if orders.metering is None else table(orders.metering.dual_value, MICRO),
        none if book.storage is None else table(orders.charge.value - orders.discharge.value, 1000),
        none if book.storage is None else table(orders.stored.value, 1000),
        none if book.storage is None else table(orders.carrying.dual_value, MICRO),
        np.zeros(0) if book.shiftable is None else orders.options.value * 1000,
    )

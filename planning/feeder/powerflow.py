"""The feeder inside the optimisation: LinDistFlow, and DistFlow relaxed to a cone.

Most hours of most feeders reach no limit, so the linear model writes the network out only for the moments at which a
solution has broken one. The others balance as a single bus. That is a relaxation: once its optimum breaks no limit,
it is the optimum of the whole model.
"""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.assets.feeder import Flow, exact_flow, linear_flow, squared_drop
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.planning.feeder.case import Case

# A line's circle of apparent power is replaced by the polygon of 24 sides inside it, which is at most 0.9% smaller.
_FACES = (np.arange(6) + 0.5) * np.pi / 12
_APOTHEM = float(np.cos(np.pi / 24))


@dataclass
class State:
    """What is fed in and drawn at each moment, in normal operation or after one fault."""

    name: str
    buses: list[int]
    """Where each row of `kw` and `kvar` is fed in."""
    kw: Any
    kvar: Any
    load_kw: Floats
    load_kvar: Floats
    shed_kw: Any
    """Over all buses."""
    plant_kva: Floats
    """The most that the plant at each bus could give or take."""
    may_choose_shedding: bool = False
    _shed_by_bus: tuple[Ints, Any] | None = field(default=None, repr=False)

    @property
    def shares(self) -> Floats:
        """Each bus's share of the demand."""
        return np.asarray(self.load_kw / np.maximum(self.load_kw.sum(axis=0), 1e-12))

    @property
    def kvar_per_kw(self) -> Floats:
        return np.asarray(np.divide(self.load_kvar, self.load_kw, np.zeros_like(self.load_kw), where=self.load_kw > 0))

    @property
    def surplus_kw(self) -> Any:
        """What is fed in and not used, which the lines must lose."""
        return cp.sum(self.kw, axis=0) + self.shed_kw - self.load_kw.sum(axis=0)

    def one_bus(self, moments: Ints) -> list[Any]:
        shed_kvar = cp.multiply((self.shares * self.kvar_per_kw).sum(axis=0), self.shed_kw)
        surplus_kvar = cp.sum(self.kvar, axis=0) + shed_kvar - self.load_kvar.sum(axis=0)
        return [self.surplus_kw[moments] == 0, surplus_kvar[moments] == 0]

    def drawn(self, moments: Ints) -> tuple[Any, Any, list[Any]]:
        """The net kW and kvar that each bus takes from the feeder."""
        load = self.load_kw[:, moments]
        at_bus = selector(self.buses, len(self.load_kw)).T
        if self.may_choose_shedding:
            shed = cp.Variable(load.shape, bounds=[np.zeros_like(load), load])
            self._shed_by_bus = (moments, shed)
            rules = [cp.sum(shed, axis=0) == self.shed_kw[moments]]
        else:
            total_at_each_bus = np.ones((len(load), 1)) @ self.shed_kw[moments][None]
            shed = cp.multiply(self.shares[:, moments], total_at_each_bus)
            rules = []
        kw = load - shed - at_bus @ self.kw[:, moments]
        kvar = self.load_kvar[:, moments] - cp.multiply(self.kvar_per_kw[:, moments], shed)
        return kw, kvar - at_bus @ self.kvar[:, moments], rules

    def drawn_values(self) -> tuple[Floats, Floats]:
        shed = self.shares * self.shed_kw.value
        at_bus = selector(self.buses, len(self.load_kw)).T
        if self._shed_by_bus is not None:
            shed[:, self._shed_by_bus[0]] = self._shed_by_bus[1].value
        return (
            self.load_kw - shed - at_bus @ self.kw.value,
            self.load_kvar - self.kvar_per_kw * shed - at_bus @ self.kvar.value,
        )


def selector(indices: Any, size: int) -> Any:
    """The sparse matrix that picks `indices` from `size` rows."""
    return sparse.csr_array((np.ones(len(indices)), (np.arange(len(indices)), indices)), shape=(len(indices), size))


def _by_row(weights: Floats) -> Any:
    return sparse.diags_array(weights, format="csr")


class BranchFlow:
    """The feeder at some moments of a state. Each wire that a line may have carries a flow of its own.

    `taken` is 1 for the wires in use, as an expression. With `losses`, the model is completed by `cone` or `tangent`.
    """

    def __init__(self, case: Case, state: State, moments: Ints, taken: Any, losses: bool) -> None:
        tree = case.tree
        network = case.study.network
        settled = taken.is_constant()
        self.wires = wires = np.flatnonzero(taken.value > 0.5) if settled else np.arange(len(case.wires))
        self.lines = lines = case.line_of[wires]
        self.r = case.r[wires]
        x = case.x[wires]
        shape = (len(wires), len(moments))
        near = selector(tree.near, len(tree.buses))
        far = selector(tree.far, len(tree.buses))
        of_line = selector(lines, len(tree.lines)).T
        self.kw = cp.Variable(shape)
        self.kvar = cp.Variable(shape)
        limits = [network.min_voltage_pu**2, network.max_voltage_pu**2]
        self.voltage = cp.Variable((len(tree.buses), len(moments)), bounds=limits)
        self.sending = near[lines] @ self.voltage
        drawn_kw, drawn_kvar, self.constraints = state.drawn(moments)
        drop = squared_drop(_by_row(self.r), _by_row(x), self.kw, self.kvar)
        arriving_kw = self.kw
        arriving_kvar = self.kvar
        # Each line's squared current is measured against its own usual flow, which keeps its cone well scaled.
        usual = tree.paths @ np.hypot(state.load_kw, state.load_kvar).max(axis=1)
        self.base = np.maximum(usual, state.load_kw.sum(axis=0).max() / 20)[lines]
        self.current = cp.Variable(shape, nonneg=True) if losses else None
        if losses:
            squared = _by_row(self.base**2) @ self.current
            arriving_kw = self.kw - _by_row(self.r) @ squared
            arriving_kvar = self.kvar - _by_row(x) @ squared
            drop = drop - _by_row(self.r**2 + x**2) @ squared
            drawn_kvar = drawn_kvar - self._shunts(case, taken, (near + far).T / 2)
        # At each bus, what arrives less what is sent on is what the bus draws.
        self.constraints += [
            far[lines].T @ arriving_kw - near[lines].T @ self.kw == drawn_kw,
            far[lines].T @ arriving_kvar - near[lines].T @ self.kvar == drawn_kvar,
        ]
        self.constraints += [
            (near - far) @ self.voltage == of_line @ drop,
            self.voltage[tree.source] == 1,
        ]
        spans = self._spans(case, state, moments)
        reach = np.hypot(*(np.maximum(-least, most) for least, most in spans))
        self.constraints += self._ratings(case, reach)
        if not settled:
            self.constraints += self._only_if_taken(case, taken, spans, reach)

    def _shunts(self, case: Case, taken: Any, halves: Any) -> Any:
        """Half of each line's shunt stands at either end. What an open choice would add is taken at nominal voltage."""
        first = self.wires[np.unique(self.lines, return_index=True)[1]]
        made = _by_row(halves @ case.b[first]) @ self.voltage
        beyond_first_wire = cp.multiply(case.b - case.b[first][case.line_of], taken)
        more = halves @ selector(case.line_of, len(first)).T @ beyond_first_wire
        return made + more[:, None] @ np.ones((1, self.kw.shape[1]))

    def _ratings(self, case: Case, reach: Floats) -> list[Any]:
        """Thermal limits, for the wires that could reach them."""
        limit = case.of_wires("limit_kva")[self.wires]
        rows = np.flatnonzero(limit * _APOTHEM < reach.max(axis=1))
        if not len(rows):
            return []
        # The sizes of the flows, so that the faces of one quadrant serve for all four.
        kw = cp.Variable((len(rows), reach.shape[1]))
        kvar = cp.Variable(kw.shape)
        rules = [kw >= self.kw[rows], kw >= -self.kw[rows]]
        rules += [kvar >= self.kvar[rows], kvar >= -self.kvar[rows]]
        most = limit[rows, None] * np.full(kw.shape, _APOTHEM)
        return rules + [np.cos(angle) * kw + np.sin(angle) * kvar <= most for angle in _FACES]

    def _only_if_taken(self, case: Case, taken: Any, spans: list[tuple[Floats, Floats]], reach: Floats) -> list[Any]:
        """A wire that is not taken carries nothing. The closer the spans, the shorter the search."""
        rows = case.optional
        rules = []
        built = taken[rows][:, None] @ np.ones((1, reach.shape[1]))
        limit = case.of_wires("limit_kva")[rows, None]
        for flow, (least, most) in zip((self.kw, self.kvar), spans, strict=True):
            rules.append(flow[rows] >= cp.multiply(np.maximum(least[rows], -limit), built))
            rules.append(flow[rows] <= cp.multiply(np.minimum(most[rows], limit), built))
        if self.current is not None:
            squared = (reach[rows] / self.base[rows, None] / case.study.network.min_voltage_pu) ** 2
            rules.append(self.current[rows] <= cp.multiply(squared, built))
        return rules

    def _spans(self, case: Case, state: State, moments: Ints) -> list[tuple[Floats, Floats]]:
        """The least and most kW, then kvar, that could flow in each wire, from the load and plant beyond it."""
        network = case.study.network
        paths = case.tree.paths[self.lines]
        kw = state.load_kw[:, moments]
        kvar = state.load_kvar[:, moments]
        plant = state.plant_kva[:, None]
        lost = np.zeros(1)
        if self.current is not None:
            apparent = paths @ (np.hypot(kw, kvar) + plant)
            lost = apparent * (network.max_voltage_pu / network.min_voltage_pu - 1) + 2 * case.b.sum()
        return [
            (paths @ (np.minimum(load, 0) - plant) - lost, paths @ (np.maximum(load, 0) + plant) + lost)
            for load in (kw, kvar)
        ]

    def _scaled(self) -> tuple[Any, Any]:
        return _by_row(1 / self.base) @ self.kw, _by_row(1 / self.base) @ self.kvar

    def cone(self) -> Any:
        """P² + Q² <= voltage x current, both squared."""
        kw, kvar = self._scaled()
        # A rotated cone as a standard one: |(2P, 2Q, current - voltage)| <= current + voltage.
        rows = [cp.vec(part, order="F") for part in (2 * kw, 2 * kvar, self.current - self.sending)]
        return cp.SOC(cp.vec(self.current + self.sending, order="F"), cp.vstack(rows), axis=0)

    def touching(self) -> tuple[Floats, Floats]:
        """Where the solved flow of each line meets the cone, for `tangent`."""
        of_line = selector(self.lines, int(self.lines.max()) + 1).T
        kw, kvar = self._scaled()
        return of_line @ (kw.value / self.sending.value), of_line @ (kvar.value / self.sending.value)

    def tangent(self, point: tuple[Floats, Floats]) -> Any:
        """A plane that touches the cone from outside."""
        kw, kvar = self._scaled()
        kw_slope = point[0][self.lines]
        kvar_slope = point[1][self.lines]
        by_flow = cp.multiply(2 * kw_slope, kw) + cp.multiply(2 * kvar_slope, kvar)
        return self.current >= by_flow - cp.multiply(kw_slope**2 + kvar_slope**2, self.sending)

    def solved(self) -> Flow:
        assert self.current is not None
        loss = (self.r * self.base**2)[:, None] * self.current.value
        return Flow(self.kw.value, self.kvar.value, loss, self.voltage.value)


def lossless(case: Case, state: State, wires: Ints) -> Flow:
    return linear_flow(case.tree.paths, case.r[wires], case.x[wires], *state.drawn_values())


def exact(case: Case, state: State, wires: Ints) -> Flow:
    """The AC power flow of a solved state, in which the source makes up whatever is missing."""
    tree = case.tree
    ends = np.concatenate([tree.near, tree.far])
    half_shunts = np.tile(case.b[wires] / 2, 2)
    shunts = np.bincount(ends, half_shunts, len(tree.buses)).astype(float)
    return exact_flow(tree.paths, (tree.near, tree.far), case.r[wires], case.x[wires], shunts, *state.drawn_values())


def excess(case: Case, flow: Flow, wires: Ints) -> Floats:
    """At each moment, by what share the worst voltage or loading is beyond its limit; below 0 if none is."""
    network = case.study.network
    voltage = flow.squared_voltage
    loading = np.hypot(flow.kw, flow.kvar) / case.of_wires("limit_kva")[wires, None]
    parts = [network.min_voltage_pu**2 - voltage, voltage - network.max_voltage_pu**2, loading - 1]
    return np.asarray(np.vstack(parts).max(axis=0))

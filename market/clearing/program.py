"""The welfare program: written in cvxpy, compiled once for a network, and solved by HiGHS for each book."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from wattbazaar.assets.feeder import squared_drop
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.book import MarketError
from wattbazaar.market.network.topology import UNLIMITED, Network

_HIGHS_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}


@dataclass(frozen=True)
class NetworkModel:
    """A network's part of a cvxpy program. Variables have a row for each slot."""

    flow: cp.Variable
    balance: cp.Constraint
    """When welfare is maximised, its duals are the nodal prices."""
    constraints: list[cp.Constraint]
    """All of them, `balance` first."""


def incidence(network: Network) -> Any:
    """Lines by nodes: -1 where a line starts and 1 where it ends."""
    lines = np.arange(len(network.lines))
    entries = (np.repeat([-1.0, 1.0], len(lines)), (np.tile(lines, 2), np.concatenate([network.start, network.end])))
    return sparse.csr_array(entries, shape=(len(lines), len(network.nodes)))


def flow_bounds(network: Network) -> tuple[Floats, Floats]:
    """The least and the most Wh that each line carries in a slot."""
    backward, forward = network.wiring.backward_wh, network.wiring.forward_wh
    return np.where(backward > UNLIMITED // 2, -np.inf, -backward), np.where(forward > UNLIMITED // 2, np.inf, forward)


def network_model(
    network: Network, withdrawal: cp.Expression, unit_wh: float = 1.0, voltages: bool = True
) -> NetworkModel:
    """Balance at each node, line limits and, on a feeder, voltage limits, for any number of slots.

    `withdrawal` is slots by nodes: what is bought less what is sold, plus any losses, in units of `unit_wh` a slot.
    """
    slots, lines = withdrawal.shape[0], len(network.lines)
    if lines == 0:
        balance = withdrawal == 0
        return NetworkModel(cp.Variable((slots, 1)), balance, [balance])
    flow = cp.Variable((slots, lines), bounds=[np.tile(bound / unit_wh, (slots, 1)) for bound in flow_bounds(network)])
    balance = withdrawal - flow @ incidence(network) == 0
    limits = _voltage_limits(network, flow, unit_wh) if voltages and network.feeder is not None else []
    return NetworkModel(flow, balance, [balance, *limits])


def _voltage_limits(network: Network, flow: cp.Variable, unit_wh: float) -> list[Any]:
    """LinDistFlow (Baran and Wu 1989). Each node draws reactive power in step with the energy that reaches it."""
    feeder, ends = network.feeder, incidence(network)
    assert feeder is not None
    slots, fed = flow.shape[0], np.flatnonzero(feeder.fed)
    # Voltages are scaled so that the solver meets coefficients near 1.
    scale = 1 / max(float(np.max(feeder.r_pu + feeder.x_pu)) * feeder.kw_per_wh * unit_wh, 1e-12)
    r, x = (sparse.diags_array(pu * feeder.kw_per_wh * unit_wh * scale) for pu in (feeder.r_pu, feeder.x_pu))
    rooms = (np.tile(feeder.fed * (feeder.source_pu**2 - pu**2) * scale, (slots, 1)) for pu in feeder.limits_pu[::-1])
    fall = cp.Variable((slots, len(network.nodes)), bounds=list(rooms))
    reactive = cp.Variable(flow.shape)
    return [
        reactive @ ends[:, fed] == flow @ (ends @ sparse.diags_array(feeder.kvar_per_kw))[:, fed],
        ends @ fall.T == squared_drop(r, x, flow.T, reactive.T),
    ]


@dataclass(frozen=True)
class Levels:
    """Orders merged by node, side and price: the program's variables. Selling is buying a negative amount."""

    node: Ints
    value: Floats
    least_wh: Floats
    most_wh: Floats


def merge(node: Ints, key: Ints, signed_wh: Ints, value: Floats | Ints) -> Levels:
    """Merge orders of equal node and key, in an order that does not depend on the book's."""
    order = np.lexsort((key, node))
    node, key = node[order], key[order]
    first = np.flatnonzero(np.concatenate([[True], (node[1:] != node[:-1]) | (key[1:] != key[:-1])]))
    wh = np.add.reduceat(signed_wh[order], first).astype(float)
    return Levels(node[first], value[order[first]].astype(float), np.minimum(wh, 0), np.maximum(wh, 0))


@dataclass(frozen=True)
class Optimum:
    """A solution of the welfare program."""

    level_wh: Floats
    flow_wh: Floats
    duals: Floats
    """Of each node's balance."""


@dataclass(frozen=True)
class Losses:
    """A feeder's losses, made linear about some flow and drawn as a fictitious demand at the nodes."""

    fixed_wh: Floats
    """Drawn at each node, whatever is traded."""
    factor: Floats
    """The further loss for each Wh bought at a node, drawn at its `source`."""
    source: Ints


def welfare_problem(
    network: Network, levels: Levels, losses: Losses | None = None
) -> tuple[cp.Problem, cp.Variable, NetworkModel]:
    """Maximise what buyers bid less what sellers ask, subject to the network."""
    count, nodes = len(levels.node), len(network.nodes)
    bought = cp.Variable(count, bounds=[levels.least_wh, levels.most_wh])
    withdrawal = sparse.csr_array((np.ones(count), (levels.node, np.arange(count))), shape=(nodes, count)) @ bought
    if losses is not None:
        marginal = sparse.csr_array((losses.factor, (losses.source, np.arange(nodes))), shape=(nodes, nodes))
        withdrawal = withdrawal + marginal @ withdrawal + losses.fixed_wh
    model = network_model(network, cp.reshape(withdrawal, (1, nodes), order="C"))
    return cp.Problem(cp.Maximize(levels.value @ bought), model.constraints), bought, model


def solve_afresh(network: Network, levels: Levels, losses: Losses | None = None) -> Optimum:
    """Build the problem and have cvxpy solve it: the reference that `Program` is tested and timed against."""
    problem, bought, model = welfare_problem(network, levels, losses)
    problem.solve(solver=cp.HIGHS, presolve="off")
    flow = model.flow.value[0] if network.lines else np.zeros(0)
    return Optimum(bought.value, flow, model.balance.dual_value[0])


class NoOptimumError(MarketError):
    """The solver found no optimum."""


class Program:
    """`welfare_problem`, compiled by cvxpy with one level a node. A book's levels are copies of those columns."""

    def __init__(self, network: Network) -> None:
        nodes, lines = len(network.nodes), len(network.lines)
        one_each = Levels(np.arange(nodes), np.ones(nodes), -np.ones(nodes), np.ones(nodes))
        problem, bought, model = welfare_problem(network, one_each)
        data = problem.get_problem_data(cp.HIGHS)[0]
        first = data[cp.settings.PARAM_PROB].var_id_to_col
        matrix = sparse.csc_array(data["A"])
        matrix.eliminate_zeros()
        level_columns = first[bought.id] + np.arange(nodes)
        others = np.setdiff1d(np.arange(matrix.shape[1]), level_columns)
        self._balance_rows = matrix[:, level_columns].indices.astype(np.int32)
        self._flows = np.searchsorted(others, first[model.flow.id] + np.arange(lines)) if lines else np.arange(0)
        self._matrix = matrix[:, others]
        self._lower, self._upper = data["lower_bounds"][others], data["upper_bounds"][others]
        self._highs = highspy.Highs()
        for option, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._loaded: tuple[Levels, Floats | None] | None = None

    def solve(self, network: Network, levels: Levels, losses: Losses | None = None) -> Optimum:
        """Solve for a book. Nothing is kept from earlier books, so no result depends on which came before."""
        factor = None if losses is None else losses.factor
        if losses is None or self._loaded is None or self._loaded[0] is not levels or self._loaded[1] is not factor:
            again = losses is not None and self._loaded is not None and self._loaded[0].node is levels.node
            basis = self._highs.getBasis() if again else self._first_basis(network, len(levels.node))
            self._load(network, levels, losses)
            if basis is not None:
                self._highs.setBasis(basis)
            self._loaded = levels, factor
        if losses is not None:
            self._highs.changeRowsBounds(len(self._balance_rows), self._balance_rows, *[-losses.fixed_wh] * 2)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise NoOptimumError(f"the welfare program was not solved ({self._highs.getModelStatus().name})")
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        return Optimum(values[len(self._lower) :], values[self._flows], np.array(solution.row_dual)[self._balance_rows])

    def _first_basis(self, network: Network, count: int) -> Any:
        """On a feeder, start with every flow and voltage free, which saves a pivot for each."""
        if network.feeder is None:
            return None
        basis, status = (
            highspy.HighsBasis(),
            np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object),
        )
        free_rows = np.zeros(self._matrix.shape[0], dtype=np.int64)
        free_rows[self._balance_rows[~network.feeder.fed]] = 1
        free_columns = (self._lower < self._upper).astype(np.int64)
        free_columns[self._flows] = 1
        basis.col_status, basis.row_status = [*status[free_columns], *[status[0]] * count], list(status[free_rows])
        basis.valid, basis.alien = True, False
        return basis

    def _load(self, network: Network, levels: Levels, losses: Losses | None) -> None:
        matrix, count, fixed = self._matrix, len(levels.node), len(self._lower)
        self._lower[self._flows], self._upper[self._flows] = flow_bounds(network)
        starts, rows, entries = np.arange(count), self._balance_rows[levels.node], np.ones(count)
        if losses is not None:
            factor = losses.factor[levels.node]
            kept = np.column_stack([entries, np.abs(factor) > 1e-9]).ravel() > 0
            rows = np.column_stack([rows, self._balance_rows[losses.source[levels.node]]]).ravel()[kept]
            starts, entries = np.cumsum(kept)[::2] - 1, np.column_stack([entries, factor]).ravel()[kept]
        self._highs.passModel(
            *(fixed + count, matrix.shape[0], matrix.nnz + len(rows), 1, -1, 0.0),  # By columns; maximise.
            np.concatenate([np.zeros(fixed), levels.value]),
            np.concatenate([self._lower, levels.least_wh]),
            np.concatenate([self._upper, levels.most_wh]),
            *[np.zeros(matrix.shape[0])] * 2,  # Every row is an equation with nothing on its right.
            np.concatenate([matrix.indptr[:-1], matrix.nnz + starts], dtype=np.int32),
            np.concatenate([matrix.indices, rows], dtype=np.int32),
            np.concatenate([matrix.data, entries]),
            np.zeros(fixed + count, dtype=np.int32),
        )

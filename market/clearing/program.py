"""The welfare program: written in cvxpy, compiled once for a network, and solved by HiGHS for each book."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.assets.feeder import squared_drop
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.highs import Basis, MatrixForm, Solver, basis_of
from wattbazaar.market.book import MarketError
from wattbazaar.market.network.topology import UNLIMITED, Network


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
    lines = len(network.lines)
    signs = np.repeat([-1.0, 1.0], lines)
    rows = np.tile(np.arange(lines), 2)
    columns = np.concatenate([network.start, network.end])
    return sparse.csr_array((signs, (rows, columns)), shape=(lines, len(network.nodes)))


def flow_bounds(network: Network) -> tuple[Floats, Floats]:
    """The least and the most Wh that each line carries in a slot."""
    backward = network.wiring.backward_wh
    forward = network.wiring.forward_wh
    # An unlimited line's room is UNLIMITED less the flow that it already carries.
    least = np.where(backward > UNLIMITED // 2, -np.inf, -backward)
    most = np.where(forward > UNLIMITED // 2, np.inf, forward)
    return least, most


def network_model(
    network: Network, withdrawal: cp.Expression, unit_wh: float = 1.0, voltages: bool = True
) -> NetworkModel:
    """Balance at each node, line limits and, on a feeder, voltage limits, for any number of slots.

    `withdrawal` is slots by nodes: what is bought less what is sold, plus any losses, in units of `unit_wh` a slot.
    """
    slots = withdrawal.shape[0]
    lines = len(network.lines)
    if lines == 0:
        balance = withdrawal == 0
        return NetworkModel(cp.Variable((slots, 1)), balance, [balance])
    flow = cp.Variable((slots, lines), bounds=[np.tile(bound / unit_wh, (slots, 1)) for bound in flow_bounds(network)])
    balance = withdrawal - flow @ incidence(network) == 0
    limits = _voltage_limits(network, flow, unit_wh) if voltages and network.feeder is not None else []
    return NetworkModel(flow, balance, [balance, *limits])


def _voltage_limits(network: Network, flow: cp.Variable, unit_wh: float) -> list[Any]:
    """LinDistFlow (Baran and Wu 1989). Each node draws reactive power in step with the energy that reaches it."""
    feeder = network.feeder
    assert feeder is not None
    ends = incidence(network)
    slots = flow.shape[0]
    fed = np.flatnonzero(feeder.fed)

    # Voltages are scaled so that the solver meets coefficients near 1.
    largest_coefficient = float(np.max(feeder.r_pu + feeder.x_pu)) * feeder.kw_per_wh * unit_wh
    scale = 1 / max(largest_coefficient, 1e-12)
    r = sparse.diags_array(feeder.r_pu * feeder.kw_per_wh * unit_wh * scale)
    x = sparse.diags_array(feeder.x_pu * feeder.kw_per_wh * unit_wh * scale)

    def drop_to(voltage_pu: float) -> Floats:
        return np.tile(feeder.fed * (feeder.source_pu**2 - voltage_pu**2) * scale, (slots, 1))

    lowest_pu, highest_pu = feeder.limits_pu
    # How far each node's squared voltage lies below the source's.
    drop = cp.Variable((slots, len(network.nodes)), bounds=[drop_to(highest_pu), drop_to(lowest_pu)])
    reactive = cp.Variable(flow.shape)
    reactive_per_flow = ends @ sparse.diags_array(feeder.kvar_per_kw)
    return [
        reactive @ ends[:, fed] == flow @ reactive_per_flow[:, fed],
        ends @ drop.T == squared_drop(r, x, flow.T, reactive.T),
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
    node = node[order]
    key = key[order]
    differs_from_last = (node[1:] != node[:-1]) | (key[1:] != key[:-1])
    first = np.flatnonzero(np.concatenate([[True], differs_from_last]))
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
    count = len(levels.node)
    nodes = len(network.nodes)
    bought = cp.Variable(count, bounds=[levels.least_wh, levels.most_wh])
    at_node = sparse.csr_array((np.ones(count), (levels.node, np.arange(count))), shape=(nodes, count))
    withdrawal = at_node @ bought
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


def _new_solver() -> Solver:
    # Presolve costs far more than it saves on a program that is mostly bounds.
    return Solver(presolve="off", simplex_scale_strategy=0)


class Program:
    """`welfare_problem`, compiled by cvxpy with one level a node. A book's levels are copies of those columns.

    No result depends on which books came before, so a copy or a pickle leaves the solver out and makes a new one.
    """

    def __init__(self, network: Network) -> None:
        nodes = len(network.nodes)
        one_each = Levels(np.arange(nodes), np.ones(nodes), -np.ones(nodes), np.ones(nodes))
        problem, bought, model = welfare_problem(network, one_each)
        form = MatrixForm(problem)
        level_columns = form.columns(bought)
        # A level's only entry is in its node's balance.
        self._balance_rows: Ints = form.matrix[:, level_columns].indices

        # The columns that every book shares: flows and, on a feeder, voltages and reactive flows.
        shared = np.setdiff1d(np.arange(form.matrix.shape[1]), level_columns)
        self._matrix = form.matrix[:, shared]
        self._lower = form.column_lower[shared]
        self._upper = form.column_upper[shared]
        self._flows = np.searchsorted(shared, form.columns(model.flow)[0]) if network.lines else np.arange(0)

        self._solver = _new_solver()
        self._loaded_levels: Levels | None = None
        self._loaded_factor: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None, "_loaded_levels": None, "_loaded_factor": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._solver = _new_solver()

    def solve(self, network: Network, levels: Levels, losses: Losses | None = None) -> Optimum:
        """Solve for a book. Only the passes that refine one book's losses start from an earlier solution."""
        only_fixed_losses_changed = (
            losses is not None and levels is self._loaded_levels and losses.factor is self._loaded_factor
        )
        if not only_fixed_losses_changed:
            self._load(network, levels, losses)
        if losses is not None:
            self._solver.set_row_bounds(self._balance_rows, -losses.fixed_wh, -losses.fixed_wh)
        if not self._solver.solve():
            raise NoOptimumError(f"the welfare program was not solved ({self._solver.status})")
        values = self._solver.values()
        return Optimum(
            level_wh=values[len(self._lower) :],
            flow_wh=values[self._flows],
            duals=self._solver.row_duals()[self._balance_rows],
        )

    def _load(self, network: Network, levels: Levels, losses: Losses | None) -> None:
        """Pass the solver the shared columns, a column for each level, and the basis to start from."""
        same_book = self._loaded_levels is not None and self._loaded_levels.node is levels.node
        refines_losses = same_book and losses is not None
        basis = self._solver.basis if refines_losses else self._first_basis(network, len(levels.node))

        self._lower[self._flows], self._upper[self._flows] = flow_bounds(network)
        starts, rows, entries = self._level_columns(levels, losses)
        shared = self._matrix
        self._solver.load_maximisation(
            value=np.concatenate([np.zeros(len(self._lower)), levels.value]),
            lower=np.concatenate([self._lower, levels.least_wh]),
            upper=np.concatenate([self._upper, levels.most_wh]),
            equations=shared.shape[0],
            starts=np.concatenate([shared.indptr[:-1], shared.nnz + starts]),
            rows=np.concatenate([shared.indices, rows]),
            entries=np.concatenate([shared.data, entries]),
        )
        if basis is not None:
            self._solver.start_from(basis)
        self._loaded_levels = levels
        self._loaded_factor = None if losses is None else losses.factor

    def _level_columns(self, levels: Levels, losses: Losses | None) -> tuple[Ints, Ints, Floats]:
        """Each level's column: 1 in its node's balance and, unless it is 0, its loss factor in the source's."""
        count = len(levels.node)
        own_rows = self._balance_rows[levels.node]
        ones = np.ones(count)
        if losses is None:
            return np.arange(count), own_rows, ones
        factor = losses.factor[levels.node]
        source_rows = self._balance_rows[losses.source[levels.node]]
        kept = np.column_stack([ones, np.abs(factor) > 1e-9]).ravel() > 0
        starts = np.cumsum(kept)[::2] - 1
        rows = np.column_stack([own_rows, source_rows]).ravel()[kept]
        entries = np.column_stack([ones, factor]).ravel()[kept]
        return starts, rows, entries

    def _first_basis(self, network: Network, levels: int) -> Basis | None:
        """On a feeder, start with every flow and voltage basic, which saves a pivot for each."""
        if network.feeder is None:
            return None
        basic_rows = np.zeros(self._matrix.shape[0], dtype=bool)
        basic_rows[self._balance_rows[~network.feeder.fed]] = True
        basic_columns = self._lower < self._upper
        basic_columns[self._flows] = True
        return basis_of(np.concatenate([basic_columns, np.zeros(levels, dtype=bool)]), basic_rows)

"""The welfare program on a feeder, with losses and voltage limits, and a price at each node."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.clearing.merit import Orders, allocate, fill
from wattbazaar.market.clearing.program import Levels, Losses, NoOptimumError, Optimum, Program, merge
from wattbazaar.market.network.feeder import Feeder
from wattbazaar.market.network.topology import Network

_MOST_PASSES = 20
_FACTOR_TOLERANCE = 0.002
"""The marginal losses in the prices must be within this of those at the final flows."""
_LOSS_TOLERANCE = 0.005
"""The losses bought must be within this share, or 1 Wh, of those that the final flows cause."""


@dataclass(frozen=True)
class Nodal:
    """A feeder's dispatch in whole Wh."""

    filled: Ints
    flow: Ints
    prices: Floats
    losses_wh: int
    solver: Literal["sort", "cvxpy"]
    congested: bool


def _by_node(node: Ints, wh: Floats | Ints, nodes: int) -> Floats:
    return np.asarray(np.bincount(node, wh, nodes), dtype=float)


def _sorted(network: Network, feeder: Feeder, levels: Levels, losses: Losses) -> Optimum | None:
    """The optimum by sorting on prices at the source, if it is the only one and no limit binds."""
    nodes = len(network.nodes)
    source_wh_per_wh = 1 + losses.factor[levels.node]
    source_price = levels.value / source_wh_per_wh
    order = np.argsort(-source_price)

    # If a level is marginal, those before it take their most and those after it their least. Two running sums, one
    # from each end, keep the grid's huge orders from swamping the small ones.
    most_at_source = (levels.most_wh * source_wh_per_wh)[order]
    least_at_source = (levels.least_wh * source_wh_per_wh)[order]
    drawn_before = np.concatenate([[0.0], np.cumsum(most_at_source)[:-1]])
    drawn_after = np.concatenate([np.cumsum(least_at_source[::-1])[-2::-1], [0.0]])
    balancing_wh = -(drawn_before + drawn_after + losses.fixed_wh.sum()) / source_wh_per_wh[order]
    can_balance = np.flatnonzero((levels.least_wh[order] < balancing_wh) & (balancing_wh < levels.most_wh[order]))
    if len(can_balance) != 1:
        return None
    marginal = order[can_balance[0]]
    price = source_price[marginal]
    if np.count_nonzero(np.abs(source_price - price) < 1e-5) > 1:
        return None

    level_wh = np.where(source_price > price, levels.most_wh, levels.least_wh)
    level_wh[marginal] = balancing_wh[can_balance[0]]
    state = feeder.state(_by_node(levels.node, level_wh, nodes) + losses.fixed_wh)
    if not feeder.within_limits(state) or (np.abs(state.flow_wh) >= network.limit_wh).any():
        return None
    return Optimum(level_wh, state.flow_wh, np.full(nodes, price))


def dispatch_feeder(
    network: Network, program: Program, orders: Orders, *, price_losses: bool, may_sort: bool
) -> Nodal | None:
    """The dispatch with the greatest welfare, or None where the one within the line ratings alone stands.

    With `price_losses`, each node's marginal loss enters the merit order. With `may_sort`, the solver is called only
    if a limit binds.
    """
    feeder = network.feeder
    nodes = len(network.nodes)
    assert feeder is not None
    filled, _ = allocate(orders, network.wiring, network.cut.copy(), network.no_flow(), True)
    withdrawal = _by_node(orders.node, orders.sign * filled, nodes)
    state = feeder.state(withdrawal)
    safe = feeder.within_limits(state)
    has_losses = feeder.losses and withdrawal.any()
    if safe and not has_losses:
        return None
    # A quarter of the key is the price, with the rules for equal prices in its fraction.
    levels = merge(orders.node, orders.key, orders.sign * orders.wh, (orders.key - 1.5) / 4)
    losses = Losses(np.zeros(nodes), np.zeros(nodes), feeder.sources(network.island))
    solved = True
    if not safe:
        optimum = program.solve(network, levels)
        withdrawal = _by_node(levels.node, optimum.level_wh, nodes)
    if feeder.losses:
        sorts = safe and may_sort and network.islands == 1
        optimum, losses, solved = _with_losses(network, program, levels, withdrawal, losses.source, price_losses, sorts)
    return _in_whole_wh(network, orders, levels, optimum, losses, "cvxpy" if solved else "sort")


def _with_losses(
    network: Network, program: Program, levels: Levels, withdrawal: Floats, source: Ints, priced: bool, sorts: bool
) -> tuple[Optimum, Losses, bool]:
    """Linearise the losses about the last dispatch and solve again, until they fit the dispatch.

    Returns the optimum, its losses, and whether the solver was needed. With `priced`, marginal losses enter the prices.
    """
    feeder = network.feeder
    nodes = len(withdrawal)
    assert feeder is not None

    def factors(drawn_wh: Floats) -> Floats:
        factor = feeder.loss_factors(feeder.state(drawn_wh)) if priced else np.zeros(nodes)
        return factor - factor[source]

    lost = feeder.lost_wh(withdrawal)
    factor = factors(withdrawal + lost)
    history: list[Floats] = []
    whole = levels
    reach = np.full(len(levels.node), np.inf)
    for _ in range(_MOST_PASSES):
        # The marginal term is drawn in full, so the fixed term gives back its value at the last dispatch.
        fixed_wh = lost - np.bincount(source, factor * withdrawal, nodes)
        losses = Losses(fixed_wh, factor, source)
        found = _sorted(network, feeder, levels, losses) if sorts else None
        optimum = found or _solved(network, program, levels, whole, losses)
        sorts = found is not None
        withdrawal = _by_node(levels.node, optimum.level_wh, nodes)
        before = lost
        lost = feeder.lost_wh(withdrawal, lost, passes=1)
        error = max(np.abs(lost - before).sum(), abs(lost.sum() + withdrawal.sum()))
        latest = factors(withdrawal + lost)
        # The last passes keep the factors as they are, so that the losses themselves can settle.
        may_change_factors = len(history) < _MOST_PASSES - 5
        if may_change_factors and np.abs(latest - factor).max() > _FACTOR_TOLERANCE:
            history.append(optimum.level_wh)
            factor = latest
            levels = _narrowed(whole, history, reach, source)
        elif error <= 1 + _LOSS_TOLERANCE * lost.sum():
            break
    return optimum, losses, not sorts


def _narrowed(whole: Levels, history: list[Floats], reach: Floats, source: Ints) -> Levels:
    """Keep each level within `reach` of its last amount, and halve the reach of those that have swung back.

    Such an order changes the losses enough to price itself in and out, so its best amount lies between its swings.
    A level that only takes up the others' swings sets the price, and must be left free.
    """
    now = history[-1]
    if len(history) > 1:
        move = now - history[-2]
        size = np.abs(move)
        at_own_bound = np.minimum(now - whole.least_wh, whole.most_wh - now) < 1e-6
        swung = at_own_bound | (size > reach - 1e-6)
        if len(history) > 2:
            earlier = history[-2] - history[-3]
            as_large_as_last = (size > 0.9 * np.abs(earlier)) & (size < 1.1 * np.abs(earlier))
            undamped = (len(history) > 3) & as_large_as_last
            turned_back = move * earlier < 0
            swung = (swung | undamped) & turned_back
        causes_losses = source[whole.node] != whole.node
        np.copyto(reach, size / 2, where=swung & (size > 1) & causes_losses)
    least = np.maximum(whole.least_wh, now - reach)
    most = np.minimum(whole.most_wh, now + reach)
    return replace(whole, least_wh=least, most_wh=most)


def _solved(network: Network, program: Program, levels: Levels, whole: Levels, losses: Losses) -> Optimum:
    try:
        return program.solve(network, levels, losses)
    except NoOptimumError:
        # The losses of the last flows cannot be supplied, so the flows must shrink: start again from none.
        return program.solve(network, whole, replace(losses, fixed_wh=0 * losses.fixed_wh))


def _whole_withdrawals(network: Network, levels: Levels, level_wh: Floats, lossless: bool) -> Ints:
    """Rounding must not make energy, nor lose any where the model has no losses; marginal levels give way first."""
    wh = np.rint(level_wh).astype(np.int64)
    island = network.island[levels.node]
    marginal = (levels.least_wh + 1e-9 < level_wh) & (level_wh < levels.most_wh - 1e-9)
    for label in range(network.islands):
        here = island == label
        while True:
            excess_wh = int(wh[here].sum())  # Bought and not sold; what is sold and not bought is the losses.
            if excess_wh == 0 or (excess_wh < 0 and not lossless):
                break
            room = np.where(excess_wh > 0, wh - levels.least_wh, levels.most_wh - wh) * here
            welfare_lost = np.where(marginal, -np.inf, np.sign(excess_wh) * levels.value)
            level = np.flatnonzero(room)[np.argmin(welfare_lost[room > 0])]
            wh[level] -= np.sign(excess_wh) * int(min(abs(excess_wh), room[level]))
    return network.net(levels.node, wh)


def _in_whole_wh(
    network: Network, orders: Orders, levels: Levels, optimum: Optimum, losses: Losses, solver: Literal["sort", "cvxpy"]
) -> Nodal:
    assert network.feeder is not None
    wh = _whole_withdrawals(network, levels, optimum.level_wh, not network.feeder.losses)
    island = network.island
    filled = fill(orders, np.arange(len(wh)), wh)
    at_source = optimum.duals[losses.source]
    traded = np.bincount(island[orders.node], filled, network.islands)[island] > 0
    nodal_prices = np.rint(optimum.duals + losses.factor * at_source) + 0.0  # Adding 0 turns -0 into 0.
    prices = np.where(traded, nodal_prices, np.nan)
    flow = _whole_flows(network, network.feeder, wh.astype(float), optimum.flow_wh)
    congested = bool(np.abs(optimum.duals - at_source).max() > 0.5)
    return Nodal(filled, flow, prices, losses_wh=-int(wh.sum()), solver=solver, congested=congested)


def _whole_flows(network: Network, feeder: Feeder, withdrawal: Floats, solved_wh: Floats) -> Ints:
    """The flows of the rounded trades, with the losses that were bought spread as the lines cause them."""
    island = network.island
    limit = network.limit_wh
    lost = feeder.lost_wh(withdrawal, passes=1)
    bought_losses = -np.bincount(island, withdrawal)
    modelled_losses = np.maximum(np.bincount(island, lost), 1e-12)
    lost *= (bought_losses / modelled_losses)[island]
    congested = np.abs(solved_wh) > limit - 0.5
    flow = np.where(congested, solved_wh, feeder.state(withdrawal + lost).flow_wh)
    return np.asarray(np.clip(np.rint(flow).astype(np.int64), -limit, limit))

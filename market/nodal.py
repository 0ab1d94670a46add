"""The welfare program on a feeder, with losses and voltage limits, and a price at each node."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wattbazaar.assets.arrays import Floats, Ints
from wattbazaar.market.feeder import Feeder
from wattbazaar.market.mechanism import Mechanism
from wattbazaar.market.merit import Orders, allocate, fill
from wattbazaar.market.network import Network
from wattbazaar.market.program import Levels, Losses, NoOptimumError, Optimum, merge

_MOST_PASSES = 8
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


def _sorted(network: Network, feeder: Feeder, levels: Levels, losses: Losses) -> Optimum | None:
    """The optimum by sorting on prices at the source, if it is the only one and no limit binds."""
    at_source = 1 + losses.factor[levels.node]
    worth = levels.value / at_source
    order = np.argsort(-worth)
    # What would be drawn with each level marginal and empty. Two sums keep the grid's huge orders apart.
    above = np.concatenate([[0.0], np.cumsum((levels.most_wh * at_source)[order])[:-1]])
    below = np.concatenate([np.cumsum((levels.least_wh * at_source)[order][::-1])[-2::-1], [0.0]])
    needed = -(above + below + losses.fixed_wh.sum()) / at_source[order]
    inside = np.flatnonzero((levels.least_wh[order] < needed) & (needed < levels.most_wh[order]))
    if len(inside) != 1 or np.count_nonzero(np.abs(worth - (price := worth[order[inside[0]]])) < 1e-5) > 1:
        return None
    level_wh = np.where(worth > price, levels.most_wh, levels.least_wh)
    level_wh[order[inside[0]]] = needed[inside[0]]
    state = feeder.state(np.bincount(levels.node, level_wh, len(network.nodes)) + losses.fixed_wh)
    if not feeder.within_limits(state) or (np.abs(state.flow_wh) >= network.limit_wh).any():
        return None
    return Optimum(level_wh, state.flow_wh, np.full(len(network.nodes), price))


def dispatch_feeder(mechanism: Mechanism, orders: Orders, price_losses: bool) -> Nodal | None:
    """The dispatch with the greatest welfare, or None where the one within the line ratings alone stands.

    Losses are made linear about the lossless dispatch, and their amount is corrected until it matches the flows.
    With `price_losses`, each node's marginal loss enters the merit order.
    """
    network, feeder, nodes = mechanism.network, mechanism.network.feeder, len(mechanism.network.nodes)
    assert feeder is not None
    filled, _ = allocate(orders, network.wiring, network.cut.copy(), network.no_flow(), True)
    withdrawal = network.net(orders.node, orders.sign * filled).astype(float)
    lost = feeder.lost_wh(withdrawal, passes=1)
    state = feeder.state(withdrawal)
    if (safe := feeder.within_limits(state)) and not lost.any():
        return None
    # A quarter of the key is the price, with the rules for equal prices in its fraction.
    levels = merge(orders.node, orders.key, orders.sign * orders.wh, (orders.key - 1.5) / 4)
    losses = Losses(np.zeros(nodes), np.zeros(nodes), feeder.sources(network.island))
    solved = not safe
    if not safe:
        optimum = mechanism.program.solve(network, levels)
        withdrawal = np.bincount(levels.node, optimum.level_wh, nodes)
        lost = feeder.lost_wh(withdrawal, passes=1)
    if feeder.losses:
        lost = feeder.lost_wh(withdrawal, lost, passes=2)
        factor = feeder.loss_factors(feeder.state(withdrawal + lost)) * price_losses
        for _ in range(_MOST_PASSES):
            losses = Losses(lost - np.bincount(losses.source, factor * withdrawal, nodes), factor, losses.source)
            sorts = not solved and mechanism.options.solver == "auto" and network.islands == 1
            found = _sorted(network, feeder, levels, losses) if sorts else None
            optimum, solved = found or _solved(mechanism, levels, losses), found is None
            withdrawal = np.bincount(levels.node, optimum.level_wh, nodes)
            before, lost = lost, feeder.lost_wh(withdrawal, lost, passes=1)
            if max(np.abs(lost - before).sum(), abs(lost.sum() + withdrawal.sum())) <= 1 + _LOSS_TOLERANCE * lost.sum():
                break
    return _in_whole_wh(network, orders, withdrawal, optimum, losses, "cvxpy" if solved else "sort")


def _solved(mechanism: Mechanism, levels: Levels, losses: Losses) -> Optimum:
    try:
        return mechanism.program.solve(mechanism.network, levels, losses)
    except NoOptimumError:
        # The losses of the last flows cannot be supplied, so the flows must shrink: start again from none.
        return mechanism.program.solve(
            mechanism.network, levels, Losses(0 * losses.fixed_wh, losses.factor, losses.source)
        )


def _in_whole_wh(
    network: Network,
    orders: Orders,
    withdrawal: Floats,
    optimum: Optimum,
    losses: Losses,
    solver: Literal["sort", "cvxpy"],
) -> Nodal:
    assert network.feeder is not None
    wh, island = np.rint(withdrawal).astype(np.int64), network.island
    for label in range(network.islands):
        # Rounding must not make energy, nor lose any where the model has no losses.
        while (made := int(wh[island == label].sum())) > 0 or (made and not network.feeder.losses):
            node = np.argmax(np.sign(made) * wh * (island == label))
            wh[node] -= np.sign(made) * min(abs(made), abs(wh[node]))
    filled = fill(orders, np.arange(len(wh)), wh)
    at_source = optimum.duals[losses.source]
    traded = np.bincount(island[orders.node], filled, network.islands)[island] > 0
    prices = np.where(traded, np.rint(optimum.duals + losses.factor * at_source) + 0.0, np.nan)
    flow = np.clip(np.rint(optimum.flow_wh).astype(np.int64), -network.limit_wh, network.limit_wh)
    return Nodal(filled, flow, prices, -int(wh.sum()), solver, bool(np.abs(optimum.duals - at_source).max() > 0.5))

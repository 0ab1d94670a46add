"""Making a clearing that knew only line ratings fit a feeder: the network operator's part."""

from dataclasses import replace

import numpy as np

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.market.book import NETWORK_LOSSES, Clearing
from wattbazaar.market.clearing.merit import Orders, of_grid, repriced, spread
from wattbazaar.market.clearing.nodal import dispatch_feeder
from wattbazaar.market.clearing.program import Program
from wattbazaar.market.network.topology import Network


def _by_priority(orders: Orders, filled: Ints, spare: Ints) -> Orders:
    """What was traded, the grid, and then the `spare` offers, priced so that trades are cut only where they must be."""
    grid = of_grid(orders)
    buys = orders.sign > 0
    price = orders.price
    dearest_spare = int(price[spare].max() - price[spare].min()) + 2 if len(spare) else 2
    bids = buys & ~grid & (filled > 0)
    offers = ~buys & ~grid & (filled > 0)
    rank = (grid & ~buys).astype(np.int64)
    rank[bids] = price[bids] + max(0, dearest_spare + 1 - price[bids].min(initial=dearest_spare + 1))
    rank[offers] = price[offers] - price[offers].max(initial=0) - 1
    rank = np.concatenate([rank, price[spare] - price[spare].min() + 2]) if len(spare) else rank
    wh = np.concatenate([np.where(grid, orders.wh, filled), (orders.wh - filled)[spare]])
    rows = np.concatenate([np.arange(len(filled)), spare])
    live = Orders(rows, *(column[rows] for column in orders[1:]))._replace(wh=wh)
    return Orders(*(column[wh > 0] for column in repriced(live, rank)))


def _keep_gross(orders: Orders, before: Ints, after: Ints) -> None:
    """Where the grid both sold and bought, it still does, although only the difference flows."""
    grid = of_grid(orders)
    buys = orders.sign > 0
    selling, buying = (np.flatnonzero(grid & side & (before > 0)) for side in (~buys, buys))
    if len(selling) == len(buying) == 1:
        cut = int((before - after)[~grid & ~buys].sum())
        room = int((orders.wh - after)[[*selling, *buying]].min())
        after[[*selling, *buying]] += max(0, min(int(before[buying[0]] - after[buying[0]]) - max(cut, 0), room))


def redispatch(
    network: Network, program: Program, orders: Orders, clearing: Clearing, may_supply: Flags, *, may_sort: bool
) -> Clearing:
    """Buy the losses, and cut trades back as far as the limits require. The account for losses pays for both.

    Energy that is cut is not paid for. More comes from the grid or, at their own prices, from unsold offers.
    """
    before = clearing.filled_wh[orders.place]
    paid = clearing.payment[orders.place]
    grid = of_grid(orders)
    if not before.any():
        return clearing
    affordable = orders.price <= orders.price[(orders.sign > 0) & (before > 0)].max()
    spare = np.flatnonzero(may_supply & (orders.sign < 0) & (before < orders.wh) & affordable)
    ranked = _by_priority(orders, before, spare)
    nodal = dispatch_feeder(network, program, ranked, price_losses=False, may_sort=may_sort)
    if nodal is None:
        return clearing
    after = np.zeros_like(before)
    np.add.at(after, ranked.place, nodal.filled)
    _keep_gross(orders, before, after)
    payment = paid.copy()
    for row in np.flatnonzero(after != before).tolist():
        old = int(before[row])
        new = int(after[row])
        price = int(orders.sign[row] * orders.price[row])
        payment[row] = int(paid[row]) * new // old if new < old else paid[row] + price * (new - old) // 1000
    accounts = dict(clearing.accounts)
    if cost := int((payment - paid).sum()):
        accounts[NETWORK_LOSSES] = cost
    size = len(clearing.filled_wh)
    return replace(
        clearing,
        filled_wh=spread(after, orders, size),
        payment=spread(payment, orders, size),
        line_wh=nodal.flow,
        solver="cvxpy" if nodal.solver == "cvxpy" else clearing.solver,
        accounts=accounts,
        losses_wh=nodal.losses_wh,
        pairs=clearing.pairs if (after == before)[~grid].all() else None,
    )

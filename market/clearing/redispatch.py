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
    """What was traded, the grid, and then the `spare` offers, priced so that trades are cut only where they must be.

    From the lowest price up: offers that traded, the grid's bid (0) and offer (1), spare offers, and bids that traded.
    """
    grid = of_grid(orders)
    buys = orders.sign > 0
    price = orders.price
    traded = ~grid & (filled > 0)
    bids = traded & buys
    offers = traded & ~buys

    spare_rank = price[spare] - price[spare].min() + 2 if len(spare) else price[spare]
    lowest_bid_rank = spare_rank.max(initial=2) + 1
    bid_lift = lowest_bid_rank - price[bids].min(initial=lowest_bid_rank)
    rank = (grid & ~buys).astype(np.int64)
    rank[bids] = price[bids] + bid_lift
    rank[offers] = price[offers] - price[offers].max(initial=0) - 1

    # A spare offer that traded in part stands twice: once for what it sold, and once for the rest.
    rows = np.concatenate([np.arange(len(filled)), spare])
    wh = np.concatenate([np.where(grid, orders.wh, filled), (orders.wh - filled)[spare]])
    listed = Orders(rows, *(column[rows] for column in orders[1:]))._replace(wh=wh)
    ranked = repriced(listed, np.concatenate([rank, spare_rank]))
    return Orders(*(column[wh > 0] for column in ranked))


def _keep_gross(orders: Orders, before: Ints, after: Ints) -> None:
    """Where the grid both sold and bought, it still does, although only the difference flows."""
    grid = of_grid(orders)
    buys = orders.sign > 0
    selling = np.flatnonzero(grid & ~buys & (before > 0))
    buying = np.flatnonzero(grid & buys & (before > 0))
    if len(selling) != 1 or len(buying) != 1:
        return
    both = [selling[0], buying[0]]
    curtailed_wh = max(int((before - after)[~grid & ~buys].sum()), 0)
    netted_wh = int((before - after)[buying[0]]) - curtailed_wh
    room_wh = int((orders.wh - after)[both].min())
    after[both] += max(0, min(netted_wh, room_wh))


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
    highest_filled_bid = orders.price[(orders.sign > 0) & (before > 0)].max()
    affordable = orders.price <= highest_filled_bid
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
        if new < old:
            payment[row] = int(paid[row]) * new // old
        else:
            payment[row] = paid[row] + price * (new - old) // 1000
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

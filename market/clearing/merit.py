"""The merit order: who trades, and at what range of prices.

Think of all supply as sold, and of each seller as bidding to keep its energy. Clearing is then one hand-out of the
supply to the highest keys, so there is a single marginal price level, and it shares pro rata.
"""

from typing import NamedTuple

import numpy as np

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.kernels import compiled
from wattbazaar.market.book import GRID, Book, MarketError
from wattbazaar.market.clearing.rounding import HUGE, apportion, blank, cutoff
from wattbazaar.market.network.routing import Wiring, route, spanning_forest

MAX_WH = 10**15
MAX_PRICE = 10**15

# An order's rank among those of its price: the last two bits of its key.
_LOCAL_BID = 3
_GRID_OFFER = 2
_GRID_BID = 1
_RANK_BITS = 3


class Orders(NamedTuple):
    """The orders of a book that are for more than 0 Wh."""

    place: Ints
    """In the book."""
    node: Ints
    sign: Ints
    """1 buys and -1 sells."""
    wh: Ints
    price: Ints
    key: Ints
    """Four times the price, plus 3 for a local bid, 2 for the grid's offer, 1 for its bid and 0 for a local offer.

    At one price, therefore, trades are made, local orders fill first, and the grid does not trade with itself."""
    tie: Ints
    """Breaks ties in rounding: by owner, and never by place in the book."""


@compiled
def from_grid(key: int) -> bool:
    rank = key & _RANK_BITS
    return _GRID_BID <= rank <= _GRID_OFFER


def repriced(orders: Orders, price: Ints) -> Orders:
    """The same orders at other prices."""
    return orders._replace(price=price, key=4 * price + (orders.key & _RANK_BITS))


def of_grid(orders: Orders) -> Flags:
    """Which orders are the grid's."""
    # Adding 1 sets the second bit of ranks 1 and 2, and clears that of ranks 0 and 3.
    return np.asarray((orders.key + 1) & 2 > 0)


@compiled
def _live(node: Ints, wh: Ints, price: Ints, nodes: int) -> tuple[Ints, int]:
    """The places of the orders for more than 0 Wh, and the place of an order that cannot be cleared, or -1."""
    place = blank(len(wh) + 1)
    count = 0
    volume = 0
    faulty = -1
    for i in range(len(wh)):
        # Write always, and advance only for a live order: a branch here would often be mispredicted.
        place[count] = i
        count += wh[i] != 0
        volume = min(volume + min(max(wh[i], 0), MAX_WH), HUGE)
        valid = (wh[i] > 0) & (wh[i] <= MAX_WH) & (volume < HUGE)
        valid &= (node[i] >= 0) & (node[i] < nodes)
        valid &= (price[i] >= -MAX_PRICE) & (price[i] <= MAX_PRICE)
        faulty = faulty if valid | (wh[i] == 0) else i
    return place[:count], faulty


@compiled
def _gather(place: Ints, owner: Ints, node: Ints, is_buy: Flags, wh: Ints, price: Ints, role: Ints, out: Ints) -> bool:
    """Write the columns of `Orders` after `place` as the rows of `out`. True if the grid bids above its own offer."""
    first_owner = 0
    last_owner = 0
    for i in range(len(owner)):
        first_owner = min(first_owner, owner[i])
        last_owner = max(last_owner, owner[i])

    # Each owner's highest bid plus HUGE, so that 0 stands for no bid even where prices are negative.
    top_bid = blank(last_owner - first_owner + 1)
    grid_bid = -HUGE
    grid_offer = HUGE
    for i in place:
        if role[i] != GRID:
            row = owner[i] - first_owner
            top_bid[row] = max(top_bid[row], is_buy[i] * (price[i] + HUGE))
        elif is_buy[i]:
            grid_bid = max(grid_bid, price[i])
        else:
            grid_offer = min(grid_offer, price[i])

    for j in range(len(place)):
        i = place[j]
        buys = is_buy[i]
        local = role[i] != GRID
        above_own_bids = top_bid[owner[i] - first_owner] - HUGE + 1
        limit = max(price[i], above_own_bids if local and not buys else -HUGE)
        rank = _LOCAL_BID * buys if local else _GRID_OFFER - buys
        # Ties go to the lower owner. One owner's orders are told apart by a hash of what they say.
        content_hash = (wh[i] * 1021 + price[i] * 509 + node[i] * 8191 + rank) & 0xFFFFFF
        out[0, j] = node[i]
        out[1, j] = 2 * buys - 1
        out[2, j] = wh[i]
        out[3, j] = limit
        out[4, j] = 4 * limit + rank
        out[5, j] = content_hash - (owner[i] << 24)
    return grid_bid > grid_offer


def gather(book: Book, nodes: int) -> tuple[Orders, bool]:
    """The orders that count, and whether the grid pays more than it charges.

    So that nobody trades with themselves, an offer that its owner's own bid would meet is raised to just above it.
    """
    place, i = _live(book.node, book.wh, book.price, nodes)
    if i >= 0:
        raise MarketError(
            f"an order of participant {book.owner[i]} is for {book.wh[i]:,} Wh at {book.price[i] / 1e6:g} a kWh at "
            f"node {book.node[i]}; it must be for 0 to {MAX_WH:.0e} Wh, at no more than {MAX_PRICE / 1e6:.0e} a kWh, "
            f"at one of the {nodes} nodes"
        )
    out = np.empty((6, len(place)), dtype=np.int64)
    grid_crossed = _gather(place, book.owner, book.node, book.is_buy, book.wh, book.price, book.role, out)
    return Orders(place, out[0], out[1], out[2], out[3], out[4], out[5]), grid_crossed


@compiled
def grouped(label: Ints, node: Ints) -> tuple[Ints, Ints]:
    """Orders by their node's label: those of label g are `members[first[g]:first[g + 1]]`."""
    first = blank(len(label) + 2)
    members = blank(len(node))
    labels = 0
    for group in label:
        labels = max(labels, group + 1)
    if labels == 1:  # The usual case needs no sorting.
        for i in range(len(node)):
            members[i] = i
        for group in range(len(label)):
            first[group + 1] = len(node)
        return first, members
    # A counting sort. Counts are kept two places on, so that placing the members leaves each group's start behind.
    for at in node:
        first[label[at] + 2] += 1
    for group in range(len(label)):
        first[group + 2] += first[group + 1]
    for i in range(len(node)):
        cursor = label[node[i]] + 1
        members[first[cursor]] = i
        first[cursor] += 1
    return first, members


@compiled
def _fill_area(orders: Orders, members: Ints, imported_wh: int, filled: Ints) -> None:
    """Set `filled` for the orders of one price area."""
    keys = blank(len(members))
    weights = blank(len(members))
    key = orders.key
    wh = orders.wh
    sign = orders.sign
    supply = imported_wh
    for j in range(len(members)):
        i = members[j]
        keys[j] = key[i]
        weights[j] = wh[i]
        supply += wh[i] * (sign[i] < 0)
    marginal_key, left_wh = cutoff(keys, weights, max(supply, 0))

    # Bids above the margin and offers below it trade in full.
    marginal = blank(len(members))
    count = 0
    for i in members:
        filled[i] = wh[i] * (sign[i] * (key[i] - marginal_key) > 0)
        marginal[count] = i
        count += key[i] == marginal_key

    # Orders at the margin share pro rata. `weights` and `keys` are reused for their sizes and tie-breaks.
    level_wh = 0
    for j in range(count):
        weights[j] = wh[marginal[j]]
        keys[j] = orders.tie[marginal[j]]
        level_wh += weights[j]
    if level_wh:
        # Marginal buyers get what is left. Marginal sellers keep what is left, and sell the rest.
        traded_wh = left_wh if orders.sign[marginal[0]] > 0 else level_wh - left_wh
        shares = apportion(traded_wh, weights[:count], keys[:count])
        for j in range(count):
            filled[marginal[j]] = shares[j]


@compiled
def fill(orders: Orders, area: Ints, imported_wh: Ints) -> Ints:
    """Clear each area by itself, given what each node imports from other areas."""
    filled = blank(len(orders.wh))
    totals = blank(len(area))
    for node in range(len(area)):
        totals[area[node]] += imported_wh[node]
    first, members = grouped(area, orders.node)
    for group in range(len(area)):
        if first[group] < first[group + 1]:
            _fill_area(orders, members[first[group] : first[group + 1]], totals[group], filled)
    return filled


@compiled
def allocate(orders: Orders, wiring: Wiring, held: Ints, flow: Ints, split: bool) -> tuple[Ints, bool]:
    """The Wh that each order trades, and whether a limit was in the way. Updates `flow` and `held`.

    Lines that are `held` keep their flow. Where the others cannot carry the result and `split` is set, the congested
    lines (a minimum cut) are held at their limits and each side clears again: market splitting. That keeps the greatest
    welfare, and shares between equal bids as evenly as the lines allow.
    """
    nodes = len(wiring.island)
    blocked = False
    while True:
        excess = blank(nodes)
        for line in range(len(flow)):
            excess[wiring.start[line]] -= flow[line] * held[line]
            excess[wiring.end[line]] += flow[line] * held[line]
        area, _, _ = spanning_forest(wiring, held)
        filled = fill(orders, area, excess)
        for i in range(len(filled)):
            excess[orders.node[i]] -= orders.sign[i] * filled[i]
        stranded = route(wiring, held, flow, excess)
        # A line is congested if stranded energy reaches only one of its ends.
        congested = 0
        for line in range(len(flow)):
            if not held[line] and stranded[wiring.start[line]] != stranded[wiring.end[line]]:
                held[line] = 1
                congested += 1
        blocked = blocked or congested > 0
        if congested == 0 or not split:
            return filled, blocked


@compiled
def price_range(orders: Orders, filled: Ints, wiring: Wiring, flow: Ints) -> tuple[Ints, Ints, Ints]:
    """The lowest and highest price at each node that support an allocation, and 1 for each congested line.

    These bound the duals of the welfare program: no order would rather trade more or less, and no line with room
    leads to a dearer node. An allocation has the greatest welfare exactly when low <= high everywhere. A line counts as
    congested if the range differs between its ends.
    """
    low = blank(len(wiring.island))
    high = blank(len(wiring.island))
    congested = blank(len(flow))
    for node in range(len(low)):
        low[node] = -HUGE
        high[node] = HUGE
    for i in range(len(filled)):
        node = orders.node[i]
        # A buyer holds what it bought, and a seller what it kept.
        held_wh = filled[i] if orders.sign[i] > 0 else orders.wh[i] - filled[i]
        high[node] = min(high[node], orders.price[i] if held_wh > 0 else HUGE)
        low[node] = max(low[node], orders.price[i] if held_wh < orders.wh[i] else -HUGE)
    # Pass the bounds along lines with room until none changes. Sweeping forth and back settles a radial network soon.
    changed = True
    while changed:
        changed = False
        for step in range(2 * len(flow)):
            line = step if step < len(flow) else 2 * len(flow) - 1 - step
            for way in range(2):
                here = wiring.end[line] if way else wiring.start[line]
                there = wiring.start[line] if way else wiring.end[line]
                room = wiring.backward_wh[line] + flow[line] if way else wiring.forward_wh[line] - flow[line]
                if room > 0 and (low[here] < low[there] or high[there] > high[here]):
                    low[here] = max(low[here], low[there])
                    high[there] = min(high[here], high[there])
                    changed = True
    for line in range(len(flow)):
        start = wiring.start[line]
        end = wiring.end[line]
        joined = wiring.forward_wh[line] + wiring.backward_wh[line] > 0
        congested[line] = joined and (low[start] != low[end] or high[start] != high[end])
    return low, high, congested


def spread(values: Ints, orders: Orders, size: int) -> Ints:
    """Values for `orders` as values for the whole book."""
    if len(values) == size:
        return values.copy()
    whole = np.zeros(size, dtype=np.int64)
    whole[orders.place] = values
    return whole

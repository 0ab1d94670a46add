"""Each participant's bid curve: what it would do at every price.

At a low enough price a participant buys all that its devices can draw. As the price rises it passes their segments,
each of which lowers its net purchase: it uses its own generation, gives up charging, discharges, runs its generator,
and sheds comfort and then essential load. The part of a segment that is passed while it still buys is a bid, and the
rest is an offer. So nobody trades with themselves, and own energy serves own needs first.

Nothing here knows a type of device. The kernels merge segments by owner, write orders, and split a fill.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Flags, Ints, Rows
from wattbazaar.core.kernels import in_place, inlined
from wattbazaar.market.book import Book
from wattbazaar.market.uses import ESSENTIAL, POOLED, POSTED, SUPPLY

SEGMENT = np.dtype(
    [
        ("owner", np.int64),
        ("use", np.int64),  # Flags of `market.uses`.
        ("wh", np.int64),
        ("price", np.int64),  # The most that drawing it is worth, or the least that supplying it costs.
        ("accepted_wh", np.int64),  # After clearing: how much of it is drawn or supplied.
    ]
)

_OWNER, _NODE, _WH, _PRICE, _ROLE, _USE = range(6)
"""The rows of the table of orders, in which each column is an order."""


class BidCurves:
    """One table of all segments. Each block of devices has a fixed part of it, which the block fills in each slot."""

    def __init__(self, participants: Rows, layouts: Sequence[tuple[Ints, Sequence[int]]]) -> None:
        """Each of the `layouts` is a block's owners, and the uses of the segments that each of them gets."""
        self.participants = participants
        self._shapes = [(len(owners), len(uses)) for owners, uses in layouts]
        self.segments: Rows = np.zeros(sum(rows * columns for rows, columns in self._shapes), dtype=SEGMENT)
        for part, (owners, uses) in zip(self.parts, layouts, strict=True):
            part["owner"] = owners[:, np.newaxis]
            part["use"] = uses
        # A stable sort keeps the order of the blocks, which settles ties in price.
        self._by_owner = np.argsort(self.segments["owner"], kind="stable")
        self._owner_starts = np.searchsorted(self.segments["owner"][self._by_owner], np.arange(len(participants) + 1))

        self.ranked = np.zeros_like(self._by_owner)
        """Participant i's curve is the segments ranked[starts[i]:starts[i + 1]], cheapest first."""
        self.starts = np.zeros_like(self._owner_starts)
        # Two of a participant's segments may be cut in two: where it turns seller, and where its prepaid energy ends.
        most_orders = len(self.segments) + 2 * len(participants)
        self._orders = np.zeros((6, most_orders), dtype=np.int64)
        self._is_buy = np.zeros(most_orders, dtype=bool)

    @cached_property
    def parts(self) -> list[Rows]:
        """Each block's view of the table, with a row for each of its owners."""
        ends = np.cumsum([rows * columns for rows, columns in self._shapes])
        return [part.reshape(shape) for part, shape in zip(np.split(self.segments, ends), self._shapes, strict=False)]

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view would no longer share the table's memory.
        return {key: value for key, value in vars(self).items() if key != "parts"}

    def truthful_book(self) -> Book:
        """Merge the segments into curves, and give everyone's orders at their true values, sorted by owner.

        The book is a view of buffers that the next call overwrites.
        """
        count = _merge_and_write(
            self.participants,
            self.segments,
            self._by_owner,
            self._owner_starts,
            self.ranked,
            self.starts,
            self._orders,
            self._is_buy,
        )
        orders = self._orders[:, :count]
        is_buy = self._is_buy[:count]
        return Book(
            orders[_OWNER], orders[_NODE], is_buy, orders[_WH], orders[_PRICE], orders[_ROLE], None, orders[_USE]
        )

    def accept(self, flows: Rows) -> int:
        """Split each participant's net trade among its segments. Returns one that cannot honour it, or -1."""
        return _accept(self.participants, self.segments, self.ranked, self.starts, flows)


@inlined
def _merge(participant: Any, segments: Rows, by_owner: Ints, first: int, end: int, ranked: Ints, start: int) -> int:
    """Sort the live segments of by_owner[first:end] into `ranked` from `start`, and return where they end."""
    stop = start
    drawn_wh = 0
    supplied_wh = 0
    uses = 0
    for place in range(first, end):
        index = by_owner[place]
        segment = segments[index]
        segment["accepted_wh"] = 0
        uses |= segment["use"]
        if not participant["present"]:
            segment["wh"] = 0
        posted = segment["use"] & POSTED
        if segment["wh"] <= 0 and not posted:
            continue
        if segment["use"] & SUPPLY:
            supplied_wh += segment["wh"]
        else:
            drawn_wh += segment["wh"]
        # Insertion sort, since a curve has only a few segments.
        rank = stop
        while rank > start and not posted and segments[ranked[rank - 1]]["price"] > segment["price"]:
            ranked[rank] = ranked[rank - 1]
            rank -= 1
        ranked[rank] = index
        stop += 1
    participant["highest_net_wh"] = drawn_wh
    participant["lowest_net_wh"] = -supplied_wh
    participant["uses"] = uses
    return stop


@inlined
def _put(orders: Ints, is_buy: Flags, at: int, participant: Any, segment: Any, buy: bool, wh: int, price: int) -> int:
    orders[_OWNER, at] = segment["owner"]
    orders[_NODE, at] = participant["node"]
    orders[_WH, at] = wh
    orders[_PRICE, at] = price
    orders[_ROLE, at] = participant["role"]
    orders[_USE, at] = segment["use"] & ~POOLED
    is_buy[at] = buy
    return at + 1


@in_place
def _keep_to_budget(participant: Any, orders: Ints, is_buy: Flags, first: int, end: int) -> None:
    """Lower bids until paying all of them in full would fit what is left of the day's budget, essentials first."""
    rounding = end - first  # Each order's payment may be rounded up by a millionth.
    left = max(participant["budget"] - participant["spent_today"] - rounding, 0.0)
    wanted_wh = 0
    optional_wh = 0
    for at in range(first, end):
        if is_buy[at]:
            wanted_wh += orders[_WH, at]
            if not orders[_USE, at] & ESSENTIAL:
                optional_wh += orders[_WH, at]
    spare = max(left - participant["set_aside"], 0.0)
    optional_ceiling = min(spare / max(optional_wh, 1), left / max(wanted_wh, 1)) * 1000
    for at in range(first, end):
        if is_buy[at]:
            ceiling = 1e18 if orders[_USE, at] & ESSENTIAL else optional_ceiling
            affordable = min(left * 1000 / orders[_WH, at], ceiling)
            orders[_PRICE, at] = min(orders[_PRICE, at], int(affordable))
            left = max(left - orders[_PRICE, at] * orders[_WH, at] / 1000, 0.0)


@inlined
def _pools_with(segment: Any, following: Any) -> bool:
    return bool(segment["use"] == following["use"] | POOLED and segment["price"] == following["price"])


@inlined
def _write_orders(
    participant: Any, segments: Rows, ranked: Ints, start: int, stop: int, orders: Ints, is_buy: Flags, first: int
) -> int:
    """Write the orders of the curve ranked[start:stop] from place `first`, and return where they end."""
    at = first
    unpaid_end = first
    net_wh = participant["highest_net_wh"]
    wh = 0
    for rank in range(start, stop):
        segment = segments[ranked[rank]]
        supplies = segment["use"] & SUPPLY != 0
        if segment["use"] & POSTED:
            at = _put(orders, is_buy, at, participant, segment, not supplies, segment["wh"], segment["price"])
            continue
        wh += segment["wh"]
        if segment["use"] & POOLED and rank + 1 < stop and _pools_with(segment, segments[ranked[rank + 1]]):
            continue
        # Where trading gains it nothing, it keeps to its own energy: a millionth settles the tie.
        bid = segment["price"] - supplies
        offer = bid + 1
        bid_wh = min(max(net_wh, 0), wh)
        unpaid_wh = min(max(net_wh - participant["prepaid_wh"], 0), bid_wh)
        if unpaid_wh > 0:
            at = _put(orders, is_buy, at, participant, segment, True, unpaid_wh, bid)
            unpaid_end = at
        if bid_wh > unpaid_wh:
            at = _put(orders, is_buy, at, participant, segment, True, bid_wh - unpaid_wh, bid)
        if wh > bid_wh:
            at = _put(orders, is_buy, at, participant, segment, False, wh - bid_wh, offer)
        net_wh -= wh
        wh = 0
    if participant["budget"] < np.inf:
        _keep_to_budget(participant, orders, is_buy, first, unpaid_end)
    return at


@in_place
def _merge_and_write(
    participants: Rows,
    segments: Rows,
    by_owner: Ints,
    owner_starts: Ints,
    ranked: Ints,
    starts: Ints,
    orders: Ints,
    is_buy: Flags,
) -> int:
    count = 0
    for row in range(len(participants)):
        participant = participants[row]
        start = starts[row]
        stop = _merge(participant, segments, by_owner, owner_starts[row], owner_starts[row + 1], ranked, start)
        starts[row + 1] = stop
        count = _write_orders(participant, segments, ranked, start, stop, orders, is_buy, count)
    return count


@inlined
def merit_order_dispatch(segments: Rows, ranked: Ints, start: int, stop: int, wh: int, skipped: int) -> None:
    """Lower a participant's net purchase by `wh` from its highest, cheapest segments first.

    Segments with any of the flags `skipped` are left as they are.
    """
    for rank in range(start, stop):
        segment = segments[ranked[rank]]
        if not segment["use"] & skipped:
            passed_wh = min(segment["wh"], wh)
            segment["accepted_wh"] = passed_wh if segment["use"] & SUPPLY else segment["wh"] - passed_wh
            wh -= passed_wh


@in_place
def _accept(participants: Rows, segments: Rows, ranked: Ints, starts: Ints, flows: Rows) -> int:
    for row in range(len(participants)):
        participant = participants[row]
        flow = flows[row]
        net_wh = flow["bought_wh"] - flow["sold_wh"]
        if not participant["lowest_net_wh"] <= net_wh <= participant["highest_net_wh"]:
            return row
        participant["spent_today"] += flow["payment"]
        lowered_wh = participant["highest_net_wh"] - net_wh
        merit_order_dispatch(segments, ranked, starts[row], starts[row + 1], lowered_wh, POSTED)
    return -1

"""Who supplied whom, where the market pools.

A pool has no pairs, so these follow from a convention, island by island. The grid's supply is shared among the buyers
in proportion to what they bought, and its purchases among the sellers likewise. What is left is matched within each
zone first and then across zones, in the order of the scenario: the first seller serves the first buyer until one of
them is done, and so on. Energy lost in the lines is sold but not bought, and belongs to no pair.
"""

import numpy as np

from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.core.kernels import compiled
from wattbazaar.market.clearing.rounding import blank


@compiled
def _with_grid(amounts_wh: Ints, among: Flags, wh: int, grid: int, grid_sells: bool, out: Ints, at: int) -> int:
    """Share `wh` pro rata by rounding the running total, and take the shares off `amounts_wh`."""
    total_wh = 0
    for row in range(len(among)):
        total_wh += amounts_wh[row] * among[row]
    wh = min(wh, total_wh)
    amounts_before = 0
    shared_wh = 0
    if wh <= 0:
        return at
    for row in range(len(among)):
        if among[row] and amounts_wh[row]:
            amounts_before += amounts_wh[row]
            due_wh = wh if amounts_before == total_wh else int(amounts_before / total_wh * wh + 0.5)
            share_wh = min(due_wh - shared_wh, amounts_wh[row])
            if share_wh > 0:
                out[0, at] = grid if grid_sells else row
                out[1, at] = row if grid_sells else grid
                out[2, at] = share_wh
                amounts_wh[row] -= share_wh
                shared_wh += share_wh
                at += 1
    return at


@compiled
def _in_order(sold_wh: Ints, bought_wh: Ints, label: Ints, labels: int, out: Ints, at: int) -> int:
    """Match sellers to buyers that have the same label. Writes pairs from column `at`, and returns the next."""
    # Each label's sellers form a linked list: `head` is the first with energy left, and `following` the one after.
    following = blank(len(label))
    head = blank(labels)
    for group in range(labels):
        head[group] = -1
    for row in range(len(label) - 1, -1, -1):
        if sold_wh[row]:
            following[row] = head[label[row]]
            head[label[row]] = row
    for buyer in range(len(label)):
        while bought_wh[buyer] and head[label[buyer]] >= 0:
            seller = head[label[buyer]]
            wh = min(sold_wh[seller], bought_wh[buyer])
            out[0, at] = seller
            out[1, at] = buyer
            out[2, at] = wh
            at += 1
            sold_wh[seller] -= wh
            bought_wh[buyer] -= wh
            if not sold_wh[seller]:
                head[label[buyer]] = following[seller]
    return at


def pooled_pairs(sold_wh: Ints, bought_wh: Ints, node: Ints, island: Ints, grid: int, export_only: Flags) -> Ints:
    """Rows of seller, buyer and Wh for one slot.

    `grid` is the grid's row, or -1, and `export_only` marks who may sell only to it.
    """
    sold_wh = sold_wh.copy()
    bought_wh = bought_wh.copy()
    label = island[node]
    out = np.empty((3, 4 * len(node)), dtype=np.int64)
    at = 0
    if grid >= 0:
        imported_wh = sold_wh[grid]
        exported_wh = bought_wh[grid]
        joined = label == label[grid]
        sold_wh[grid] = bought_wh[grid] = 0
        at = _with_grid(bought_wh, joined, imported_wh, grid, True, out, at)
        imports_end = at
        if exported_wh:
            at = _with_grid(sold_wh, joined & export_only, exported_wh, grid, False, out, at)
            exported_wh -= out[2, imports_end:at].sum()
            at = _with_grid(sold_wh, joined, exported_wh, grid, False, out, at)
    at = _in_order(sold_wh, bought_wh, node, len(island), out, at)
    at = _in_order(sold_wh, bought_wh, label, len(island), out, at)
    return out[:, :at]

"""The steps of the devices' linear models, as the orders of a program over many slots."""

from collections.abc import Sequence

import numpy as np

from wattbazaar.agents.devices.linear import Steps
from wattbazaar.core.arrays import Flags, Ints
from wattbazaar.market.clearing.program import Levels, merge
from wattbazaar.market.uses import SUPPLY


def pooled_orders(steps: Sequence[Steps], cells: Ints, present: Flags) -> Levels:
    """One day's steps, merged by cell, side and price. `cells` and `present` are by slot and participant."""
    # A program needs one variable at least.
    columns = [(cells[:1, 0], np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64))]
    for step in steps:
        signed_wh = step.wh * present[:, step.owner] * (-1 if step.use & SUPPLY else 1)
        live = signed_wh != 0
        price = np.rint(np.broadcast_to(step.price, live.shape)[live]).astype(np.int64)
        columns.append((cells[:, step.owner][live], signed_wh[live], price))
    if any(len(cell) for cell, _, _ in columns[1:]):
        del columns[0]
    cell, signed_wh, price = map(np.concatenate, zip(*columns, strict=True))
    return merge(cell, 2 * price + (signed_wh > 0), signed_wh, price)

"""What a segment of a bid curve, and the order made from it, is for.

A use is a sum of these flags. Shared code and levers test the flags, never the type of a device.
"""

import numpy as np

from wattbazaar.core.arrays import Flags, Ints

SUPPLY = 1
"""It delivers energy. Without this flag it draws energy."""
LOAD = 2
"""It is final consumption."""
ESSENTIAL = 4
"""It is the essential tier of a load."""
STORAGE = 8
"""It charges or discharges a store."""
COMMITTED = 16
"""It comes from generating units that must be started, and whose block sets their output."""
POSTED = 32
"""It is a published tariff: its order stands at exactly its price, even when it is empty."""
MOBILE = 64
"""It moves between zones, so it is left out of the market history."""
SCHEDULED = 128
"""It follows a day-ahead schedule."""
POOLED = 256
"""It shares one order with the next segment of the curve, if that has the same price and use."""
FUELLED = 512
"""It is generation with a running cost, which an operator does not sell at a loss to undercut the grid."""

USE_NAMES = ("generation", "charge", "discharge", "diesel", "comfort", "essential", "other")
"""What strategies call the uses."""


def _name(use: int) -> str:
    if use & POSTED:
        return "other"
    if use & STORAGE:
        return "discharge" if use & SUPPLY else "charge"
    if use & SUPPLY:
        return "diesel" if use & COMMITTED else "generation"
    return "essential" if use & ESSENTIAL else "comfort"


_CODES = np.array([USE_NAMES.index(_name(use)) for use in range(2 * FUELLED)])


def use_codes(uses: Ints) -> Ints:
    """The place of each use's name in `USE_NAMES`."""
    return np.asarray(_CODES[uses])


def has(uses: Ints | None, flag: int) -> Flags:
    """Which of a book's uses carry `flag`."""
    assert uses is not None, "only a book that was built from bid curves has uses"
    return np.asarray((uses & flag) != 0)

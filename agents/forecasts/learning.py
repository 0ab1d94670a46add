"""The moving average by which every expectation is learnt."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints

LEARNING_RATE = 0.25


def newest_weight(days_seen: Ints | int) -> Floats:
    """The weight of the newest day. The first few days weigh equally, so that the first guess is soon forgotten."""
    return np.asarray(np.maximum(LEARNING_RATE, 1 / np.maximum(days_seen, 1)))

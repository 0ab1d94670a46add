"""The one rounding rule, largest remainder, and the selection it rests on.

`ties` always holds one number for each entry; of equal remainders, the higher number is rounded up first.
"""

import numpy as np

from wattbazaar.core.arrays import Ints
from wattbazaar.core.kernels import compiled

HUGE = 2**62
"""Beyond every price, key and amount."""


@compiled
def blank(count: int) -> Ints:
    """Whole zeros. Compiled code makes all its arrays here, which keeps the compile time short."""
    array = np.empty(count, np.int64)
    for i in range(count):
        array[i] = 0
    return array


@compiled
def cutoff(keys: Ints, weights: Ints, amount: int) -> tuple[int, int]:
    """Hand `amount` out to the highest keys first: the key at which it runs out, and what is left for that key.

    This is sorting cut short (quickselect), in linear time. Both arrays are overwritten.
    """
    count = len(keys)
    while count:
        first = keys[0]
        middle = keys[count // 2]
        last = keys[count - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))  # Their median.
        above = 0
        equal = 0
        for i in range(count):
            above += weights[i] * (keys[i] > pivot)
            equal += weights[i] * (keys[i] == pivot)
        if above <= amount <= above + equal:
            return pivot, amount - above
        # Go on with only the keys on the side of the pivot where the amount runs out.
        side = 1 if amount < above else -1
        if side < 0:
            amount -= above + equal
        kept = 0
        for i in range(count):
            key = keys[i]
            keys[kept] = key
            weights[kept] = weights[i]
            kept += side * (key - pivot) > 0
        count = kept
    return -HUGE, 0


@compiled
def round_up(values: Ints, remainders: Ints, ties: Ints, count: int) -> None:
    """Add 1 to the `count` values with the largest remainders."""
    if count == 0:
        return
    keys = blank(len(values))
    ones = blank(len(values))
    for i in range(len(values)):
        keys[i] = remainders[i]
        ones[i] = 1
    least, count = cutoff(keys, ones, count)
    # Of the values whose remainder is exactly `least`, only `count` are raised: those that win the tie.
    tied = 0
    for i in range(len(values)):
        keys[tied] = ties[i]
        ones[tied] = 1
        tied += remainders[i] == least
    least_tie, count = cutoff(keys[:tied], ones[:tied], count)
    for i in range(len(values)):
        values[i] += remainders[i] > least
        if remainders[i] == least and (ties[i] > least_tie or (ties[i] == least_tie and count > 0)):
            values[i] += 1
            count -= ties[i] == least_tie


@compiled
def apportion(total: int, weights: Ints, ties: Ints) -> Ints:
    """Split `total` in proportion to `weights`, whose sum must be above 0, into whole parts that sum to it."""
    shares = blank(len(weights))
    remainders = blank(len(weights))
    whole = 0
    for weight in weights:
        whole += weight
    short = total
    ratio = total / whole
    for i in range(len(weights)):
        # total * weight may pass 64 bits, but it differs little from the estimate, so wrapping arithmetic is exact.
        share = int(weights[i] * ratio)
        remainder = int(np.int64(np.uint64(total) * np.uint64(weights[i]) - np.uint64(share) * np.uint64(whole)))
        if not 0 <= remainder < whole:
            share += remainder // whole
            remainder %= whole
        shares[i] = share
        remainders[i] = remainder
        short -= share
    round_up(shares, remainders, ties, short)
    return shares


@compiled
def energy_cost(price: int, wh: int) -> tuple[int, int]:
    """What energy costs at a price per kWh: whole millionths, rounded down, and the thousandths of one left over."""
    # price * wh / 1000, in two parts so that the product stays within 64 bits.
    thousandths = price % 1000 * wh
    return price // 1000 * wh + thousandths // 1000, thousandths % 1000


@compiled
def round_payments(payments: Ints, remainders: Ints, caps: Ints, ties: Ints, total: int) -> None:
    """Raise payments that were rounded down until they sum to `total`, passing no cap while any payment has room."""
    short = total
    for payment in payments:
        short -= payment
    keys = blank(len(payments))
    while short > 0:
        free = 0
        room = HUGE
        for i in range(len(payments)):
            keys[i] = remainders[i] if payments[i] < caps[i] else -1
            if payments[i] < caps[i]:
                free += 1
                room = min(room, caps[i] - payments[i])
        if free == 0:  # Every payment is at its cap, and money must balance all the same.
            free = len(payments)
            keys = remainders
        if short <= free:
            round_up(payments, keys, ties, short)
            return
        # More is missing than 1 each: raise all free payments alike, until one meets its cap.
        step = min(room, short // free)
        for i in range(len(payments)):
            if keys[i] >= 0:
                payments[i] += step
                remainders[i] = 0
        short -= step * free

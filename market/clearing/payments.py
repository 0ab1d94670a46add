"""From prices to payments in whole millionths. A payment is positive for a buyer and negative for a seller."""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.kernels import compiled
from wattbazaar.market.book import MarketError
from wattbazaar.market.clearing.merit import Orders, from_grid, grouped
from wattbazaar.market.clearing.rounding import HUGE, blank, energy_cost, round_payments

_TOO_LARGE = "a slot's payments pass 2e12 units of currency, the most that can be counted; use a larger unit"


@compiled
def check_size(price: Ints, wh: Ints) -> None:
    """Refuse amounts that 64 bits cannot hold."""
    total = 0.0
    for i in range(len(wh)):
        total += abs(float(price[i]) * wh[i])
    if total > 500.0 * HUGE:
        raise MarketError(_TOO_LARGE)


@compiled
def pick_prices(orders: Orders, filled: Ints, island: Ints, low: Ints, high: Ints, k: float) -> Floats:
    """low + k * (high - low) in whole millionths at each node, or NaN where its island traded nothing."""
    traded = blank(len(island))
    prices = np.empty(len(island))
    for i in range(len(filled)):
        traded[island[orders.node[i]]] |= filled[i]
    for node in range(len(island)):
        formed = traded[island[node]] > 0 and low[node] > -HUGE and high[node] < HUGE
        prices[node] = np.floor((1 - k) * low[node] + k * high[node] + 0.5) if formed else np.nan
    return prices


@compiled
def pay_node_prices(orders: Orders, filled: Ints, island: Ints, prices: Floats) -> Ints:
    """Payments at each node's price. The grid trades at its own tariff."""
    check_size(orders.price, filled)
    payment = blank(len(filled))
    first, members = grouped(island, orders.node)
    for group in range(len(island)):
        size = first[group + 1] - first[group]
        if size == 0:
            continue
        places = blank(size)
        whole = blank(size)
        parts = blank(size)
        caps = blank(size)
        ties = blank(size)
        count = 0
        total = 0
        thousandths = 0
        for i in members[first[group] : first[group + 1]]:
            if not filled[i]:
                continue
            wh = orders.sign[i] * filled[i]
            limit = orders.price[i]
            price = limit if from_grid(orders.key[i]) else int(prices[orders.node[i]])
            price = min(price, limit) if wh > 0 else max(price, limit)
            whole[count], parts[count] = energy_cost(price, wh)
            caps[count], _ = energy_cost(limit, wh)  # Rounding up must not take anyone past their limit price.
            places[count] = i
            ties[count] = orders.tie[i]
            total += whole[count]
            thousandths += parts[count]
            count += 1
        # The island's payments are rounded together, so that rounding neither makes nor loses money.
        total += thousandths // 1000
        round_payments(whole[:count], parts[:count], caps[:count], ties[:count], total)
        for j in range(count):
            payment[places[j]] = whole[j]
    return payment


@compiled
def _price_shift(wh: Ints, target: Floats, limit: Ints, weight: Floats, total: int) -> float:
    """How far prices must move against the traders, times `weight` and no further than `limit`, to raise `total`."""
    shift = -np.inf
    for _ in range(len(wh) + 1):  # Each pass stops more prices at their limits, until none is added.
        missing = 1000.0 * total
        slope = 0.0
        for i in range(len(wh)):
            way = 1 if wh[i] > 0 else -1
            room = way * (limit[i] - target[i])
            if weight[i] > 0 and room > weight[i] * shift:
                missing -= target[i] * wh[i]
                slope += weight[i] * abs(wh[i])
            else:
                missing -= (limit[i] if weight[i] > 0 else target[i]) * float(wh[i])
        if slope == 0 or missing / slope <= shift:
            break
        shift = missing / slope
    return shift


@compiled
def pay_pool(wh: Ints, target: Floats, limit: Ints, weight: Floats, ties: Ints, total: int) -> Ints:
    """Payments that sum to `total`, for energy `wh` that is positive if bought and negative if sold.

    Entries of weight 0 trade at their `target` price. The others' prices all move from their targets by as much as it
    takes, except that none passes its `limit`.
    """
    check_size(limit, wh)
    shift = _price_shift(wh, target, limit, weight, total)
    whole = blank(len(wh))
    parts = blank(len(wh))
    caps = blank(len(wh))
    over = -total
    for i in range(len(wh)):
        way = 1 if wh[i] > 0 else -1
        price = target[i] + (weight[i] * shift * way if weight[i] > 0 else 0.0)
        price = min(price, limit[i]) if wh[i] > 0 else max(price, limit[i])
        # The whole part of the price is costed exactly, and only its fraction in floating point.
        base = int(np.floor(price))
        whole[i], thousandths = energy_cost(base, wh[i])
        rest = (thousandths + (price - base) * wh[i]) / 1000
        whole[i] += int(np.floor(rest))
        parts[i] = int((rest - np.floor(rest)) * 1e6 + 0.5)
        caps[i] = energy_cost(limit[i], wh[i])[0]
        whole[i] = min(whole[i], caps[i])
        over += whole[i]
    while over > 0:  # `round_payments` only raises payments, so start from below the total.
        step = over // len(wh) + 1
        for i in range(len(wh)):
            whole[i] -= step
        over -= step * len(wh)
    round_payments(whole, parts, caps, ties, total)
    return whole

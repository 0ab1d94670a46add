"""McAfee's truthful double auction (1992), with trade reduction for orders of unequal size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wattbazaar.market.clearing.merit import Orders, allocate
from wattbazaar.market.mechanisms.matching import Matching
from wattbazaar.market.mechanisms.mechanism import Promises
from wattbazaar.market.mechanisms.trades import Order, Session, Trade, pair_off


class _Terms(NamedTuple):
    """How many of the best bids and offers may trade, and at which prices."""

    buyers: int
    sellers: int
    buyers_pay: int
    sellers_get: int


def _terms(bids: list[Order], offers: list[Order], session: Session) -> _Terms:
    for tariff, grid_sells in ((session.ceiling, True), (session.floor, False)):
        demand = [bid.wh for bid in bids if bid.price >= tariff]
        supply = [offer.wh for offer in offers if offer.price <= tariff]
        grid_wh = sum(demand) - sum(supply) if grid_sells else sum(supply) - sum(demand)
        if np.isfinite(tariff) and grid_wh > 0:
            # The grid is the marginal trader. It cannot misstate its tariff, so no trade need be given up.
            return _Terms(len(demand), len(supply), int(tariff), int(tariff))
    marginal = None
    for trade in pair_off(bids, offers):
        if trade.bid.price < trade.offer.price:
            break
        marginal = trade
    if marginal is None:
        return _Terms(0, 0, 0, 0)
    last_bid = bids.index(marginal.bid)
    last_offer = offers.index(marginal.offer)
    both_have_more = last_bid + 1 < len(bids) and last_offer + 1 < len(offers)
    # With unequal sizes, a trader could move this price by changing which order is marginal.
    if both_have_more and len({order.wh for order in bids + offers}) == 1:
        price = (bids[last_bid + 1].price + offers[last_offer + 1].price + 1) // 2
        if marginal.offer.price <= price <= marginal.bid.price:
            return _Terms(last_bid + 1, last_offer + 1, price, price)
    # Trade reduction: the marginal orders set the two prices, and do not trade.
    return _Terms(last_bid, last_offer, marginal.bid.price, marginal.offer.price)


class McAfee(Matching):
    """Prices are set by orders that do not trade; the long side is cut back pro rata."""

    promises = Promises(budget_balanced=True, individually_rational=True, truthful=True)
    pools = True

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterator[Trade]:
        buyers, sellers, paid, received = _terms(bids, offers, session)
        if not buyers or not sellers:
            return
        winners = bids[:buyers] + offers[:sellers]
        network = session.network
        place, owner, node, wh, _ = np.array(winners, dtype=np.int64).T.copy()
        sign = np.repeat([1, -1], [buyers, sellers])
        # With one price for all, the merit order rations the long side pro rata.
        alike = Orders(place, node, sign, wh, np.zeros_like(wh), 3 * (sign > 0), -owner)
        filled, session.blocked = allocate(alike, network.wiring, network.cut.copy(), network.no_flow(), True)
        shares = list(zip(winners, filled.tolist(), strict=True))
        for trade in pair_off(shares[:buyers], shares[buyers:]):
            yield trade._replace(price=received, fee=paid - received)

"""McAfee's truthful double auction (1992), with trade reduction for orders of unequal size."""

from collections.abc import Iterator

import numpy as np

from wattbazaar.market.clearing.merit import Orders, allocate
from wattbazaar.market.mechanisms.matching import Matching, Order, Session, Trade, pair_off
from wattbazaar.market.mechanisms.mechanism import Promises


def _terms(bids: list[Order], offers: list[Order], session: Session) -> tuple[int, int, int, int]:
    """How many of the best bids and offers may trade, what the buyers pay, and what the sellers get."""
    for tariff, way in ((session.ceiling, 1), (session.floor, -1)):
        buyers, sellers = [b.wh for b in bids if b.price >= tariff], [o.wh for o in offers if o.price <= tariff]
        if np.isfinite(tariff) and way * (sum(buyers) - sum(sellers)) > 0:
            # The grid is the marginal trader. It cannot misstate its tariff, so no trade need be given up.
            return len(buyers), len(sellers), int(tariff), int(tariff)
    efficient = None
    for trade in pair_off(((bid, bid.wh) for bid in bids), ((offer, offer.wh) for offer in offers)):
        if trade.bid.price < trade.offer.price:
            break
        efficient = trade
    if efficient is None:
        return 0, 0, 0, 0
    k, m = bids.index(efficient.bid), offers.index(efficient.offer)
    # With unequal sizes, a trader could move this price by changing which order is marginal.
    if k + 1 < len(bids) and m + 1 < len(offers) and len({order.wh for order in bids + offers}) == 1:
        price = (bids[k + 1].price + offers[m + 1].price + 1) // 2
        if offers[m].price <= price <= bids[k].price:
            return k + 1, m + 1, price, price
    return k, m, bids[k].price, offers[m].price


class McAfee(Matching):
    """Prices are set by orders that do not trade; the long side is cut back pro rata."""

    promises = Promises(budget_balanced=True, individually_rational=True, truthful=True)
    pools = True

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterator[Trade]:
        buyers, sellers, paid, received = _terms(bids, offers, session)
        if not buyers or not sellers:
            return
        winners, network = bids[:buyers] + offers[:sellers], session.network
        place, owner, node, wh, _ = np.array(winners, dtype=np.int64).T.copy()
        sign = np.repeat([1, -1], [buyers, sellers])
        alike = Orders(place, node, sign, wh, np.zeros_like(wh), 3 * (sign > 0), -owner)
        filled, session.blocked = allocate(alike, network.wiring, network.cut.copy(), network.no_flow(), True)
        shares = list(zip(winners, filled.tolist(), strict=True))
        for trade in pair_off(shares[:buyers], shares[buyers:]):
            yield trade._replace(price=received, fee=paid - received)

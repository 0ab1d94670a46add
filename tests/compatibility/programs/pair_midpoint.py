"""A mechanism of your own: each pair trades at the midpoint of its two prices.

wattbazaar clear orders.csv --mechanism pair_midpoint.py:PairMidpoint
wattbazaar run two-houses --set market.mechanism=pair_midpoint.py:PairMidpoint
"""

from wattbazaar import Matching, Promises, Trade, pair_off


class PairMidpoint(Matching):
    """The highest bid meets the lowest offer, and so on, for as long as both gain."""

    promises = Promises(budget_balanced=True, individually_rational=True)

    def match(self, bids, offers, session):
        buyers = [(bid, bid.wh) for bid in bids]
        sellers = [(offer, offer.wh) for offer in offers]
        for bid, offer, wh, *_ in pair_off(buyers, sellers):
            if bid.price >= offer.price:
                yield Trade(bid, offer, wh, price=(bid.price + offer.price) / 2)

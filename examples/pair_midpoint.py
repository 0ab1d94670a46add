"""A mechanism of your own: each pair trades at the midpoint of its two prices.

wattbazaar clear orders.csv --mechanism pair_midpoint.py:PairMidpoint --parameter seller_share=0.8
wattbazaar run two-houses --set market.mechanism=pair_midpoint.py:PairMidpoint
"""

from wattbazaar import Matching, Promises, Trade, pair_off


class PairMidpoint(Matching):
    """The highest bid meets the lowest offer, and so on, for as long as both gain."""

    promises = Promises(budget_balanced=True, individually_rational=True)
    seller_share = 0.5  # Of each pair's gain. `market.parameters.seller_share` sets it.

    def match(self, bids, offers, session):
        for pair in pair_off(bids, offers):
            gain = pair.bid.price_per_kwh - pair.offer.price_per_kwh
            if gain >= 0:
                price = pair.offer.price_per_kwh + self.seller_share * gain
                yield Trade.between(pair.bid, pair.offer, pair.kwh, price)

"""The continuous double auction: an order book with price-time priority."""

from bisect import insort
from collections.abc import Iterator

from wattbazaar.core.streams import generator
from wattbazaar.market.mechanisms.matching import Matching
from wattbazaar.market.mechanisms.mechanism import Promises
from wattbazaar.market.mechanisms.trades import Order, Session, Trade

_Quote = tuple[int, int, Order]
"""A standing quote, in order of priority: its price (negated for a bid), when it came, and its order."""


class _OrderBook:
    """The standing quotes of one session. `sign` is 1 for a bid and -1 for an offer."""

    def __init__(self, orders: list[Order], session: Session) -> None:
        self.session = session
        self.flow = session.network.no_flow()
        self.clock = 0
        self.left_wh = {order.place: order.wh for order in orders}
        self.queues: dict[int, list[_Quote]] = {1: [], -1: []}
        self.standing: dict[int, _Quote] = {}

    def best(self, sign: int) -> int | None:
        return -sign * self.queues[sign][0][0] if self.queues[sign] else None

    def shout(self, order: Order, sign: int, price: int) -> Iterator[Trade]:
        """Take every standing quote that the price meets and the lines can reach, then stand with what is left."""
        quoter = self.session.quoter
        left_wh = self.left_wh
        wh_before = left_wh[order.place]
        earlier = self.standing.pop(order.place, None)
        if earlier is not None:
            self.queues[sign].remove(earlier)

        queue = self.queues[-sign]
        position = 0
        while left_wh[order.place] and position < len(queue) and queue[position][0] <= sign * price:
            key, _, other = queue[position]
            standing_price = sign * key
            bid, offer = (order, other) if sign > 0 else (other, order)
            wh = 0 if bid.owner == offer.owner else min(left_wh[bid.place], left_wh[offer.place])
            if wh and (wh := self.session.network.carry(self.flow, offer.node, bid.node, wh)):
                left_wh[bid.place] -= wh
                left_wh[offer.place] -= wh
                if quoter is not None:
                    quoter.observe(other.place, standing_price, order.place)
                yield Trade(bid, offer, wh, standing_price)
            if left_wh[other.place]:
                position += 1
            else:
                del queue[position], self.standing[other.place]

        if quoter is not None and left_wh[order.place] == wh_before:
            quoter.observe(order.place, price, None)
        if left_wh[order.place]:
            self.clock += 1
            key = -sign * price
            # Only an unchanged quote keeps its time priority.
            quote = earlier if earlier and earlier[0] == key else (key, self.clock, order)
            self.standing[order.place] = quote
            insort(self.queues[sign], quote)


class Continuous(Matching):
    """Orders arrive in a seeded random order and trade at once, at the price of the quote that stood first."""

    promises = Promises(budget_balanced=True, individually_rational=True)

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterator[Trade]:
        book = _OrderBook(bids + offers, session)
        quoter = session.quoter
        sides = [(bid, 1) for bid in bids] + [(offer, -1) for offer in offers]
        sides.sort(key=lambda entry: (entry[0].owner, entry[1]))
        arrivals = generator(self.options.seed, "arrivals", session.index)
        for _ in range(self.options.rounds):
            traded = False
            for turn in arrivals.permutation(len(sides)).tolist():
                order, sign = sides[turn]
                if not book.left_wh[order.place]:
                    continue
                price = order.price if quoter is None else quoter.quote(order.place, book.best(1), book.best(-1))
                if price is not None:
                    price = min(price, session.ceiling) if sign > 0 else max(price, session.floor)
                    for trade in book.shout(order, sign, int(price)):
                        traded = True
                        yield trade
            sides = [entry for entry in sides if book.left_wh[entry[0].place]]
            one_sided = len({sign for _, sign in sides}) < 2
            # Fixed quotes that made no trade in this round would make none in the next.
            if one_sided or (quoter is None and not traded):
                return

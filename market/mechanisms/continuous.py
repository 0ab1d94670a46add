"""The continuous double auction: an order book with price-time priority."""

from bisect import insort
from collections.abc import Iterator

from wattbazaar.core.streams import generator
from wattbazaar.market.mechanisms.matching import Matching, Order, Session, Trade
from wattbazaar.market.mechanisms.mechanism import Promises

_Quote = tuple[int, int, Order]
"""A standing quote, in order of priority: its price (negated for a bid), when it came, and its order."""


class _Floor:
    """The standing quotes of one session."""

    def __init__(self, orders: list[Order], session: Session) -> None:
        self.session, self.flow, self.clock = session, session.network.no_flow(), 0
        self.left = {order.place: order.wh for order in orders}
        self.queues: dict[int, list[_Quote]] = {1: [], -1: []}
        self.standing: dict[int, _Quote] = {}

    def best(self, sign: int) -> int | None:
        return -sign * self.queues[sign][0][0] if self.queues[sign] else None

    def shout(self, order: Order, sign: int, price: int) -> Iterator[Trade]:
        """Take every standing quote that the price meets and the lines can reach, then stand with what is left."""
        quoter, earlier = self.session.quoter, self.standing.pop(order.place, None)
        if earlier is not None:
            self.queues[sign].remove(earlier)
        queue, place, before = self.queues[-sign], 0, self.left[order.place]
        while self.left[order.place] and place < len(queue) and queue[place][0] <= sign * price:
            key, _, other = queue[place]
            bid, offer = (order, other) if sign > 0 else (other, order)
            wh = min(self.left[bid.place], self.left[offer.place]) * (bid.owner != offer.owner)
            if wh and (wh := self.session.network.carry(self.flow, offer.node, bid.node, wh)):
                self.left[bid.place] -= wh
                self.left[offer.place] -= wh
                if quoter is not None:
                    quoter.observe(other.place, sign * key, order.place)
                yield Trade(bid, offer, wh, sign * key)
            if self.left[other.place]:
                place += 1
            else:
                del queue[place], self.standing[other.place]
        if quoter is not None and self.left[order.place] == before:
            quoter.observe(order.place, price, None)
        if self.left[order.place]:
            self.clock += 1
            unchanged = earlier is not None and earlier[0] == -sign * price
            self.standing[order.place] = earlier if earlier and unchanged else (-sign * price, self.clock, order)
            insort(self.queues[sign], self.standing[order.place])


class Continuous(Matching):
    """Orders arrive in a seeded random order and trade at once, at the price of the quote that stood first."""

    promises = Promises(budget_balanced=True, individually_rational=True)

    def match(self, bids: list[Order], offers: list[Order], session: Session) -> Iterator[Trade]:
        floor, quoter = _Floor(bids + offers, session), session.quoter
        sides = [(bid, 1) for bid in bids] + [(offer, -1) for offer in offers]
        sides.sort(key=lambda entry: (entry[0].owner, entry[1]))
        arrivals = generator(self.options.seed, "arrivals", session.index)
        for _ in range(self.options.rounds):
            traded = False
            for turn in arrivals.permutation(len(sides)).tolist():
                order, sign = sides[turn]
                if not floor.left[order.place]:
                    continue
                price = order.price if quoter is None else quoter.quote(order.place, floor.best(1), floor.best(-1))
                if price is not None:
                    price = min(price, session.ceiling) if sign > 0 else max(price, session.floor)
                    for trade in floor.shout(order, sign, int(price)):
                        traded = True
                        yield trade
            sides = [entry for entry in sides if floor.left[entry[0].place]]
            if len({sign for _, sign in sides}) < 2 or (quoter is None and not traded):
                return

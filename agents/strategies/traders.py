"""Between the market's whole numbers and the strategies: one slot's quoting, re-quoting and learning."""

from dataclasses import dataclass

import numpy as np

from wattbazaar.agents.order import HIGHEST_PRICE
from wattbazaar.agents.strategies.strategy import Orders, Outcome, Shout, Strategy
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing, MarketError


@dataclass
class Terms:
    """What the traders know of a slot. Arrays have an entry for each order, and prices are in millionths."""

    limit: Ints
    best: Ints
    floor: int
    ceiling: int
    last_price: Floats
    use: Ints
    island: Ints
    slot: int
    hour: int


class _Team:
    """One strategy's orders in one slot."""

    def __init__(self, strategy: Strategy, places: Ints, trader: Ints, book: Book, terms: Terms) -> None:
        self.strategy = strategy
        self.places = places
        self.hears = type(strategy).hear is not Strategy.hear
        self.orders = Orders(
            trader,
            book.is_buy[places],
            book.wh[places] / 1000,
            terms.limit[places] / MICRO,
            terms.best[places] / MICRO,
            terms.floor / MICRO,
            terms.ceiling / MICRO,
            terms.last_price[places] / MICRO,
            terms.use[places],
            terms.slot,
            terms.hour,
        )
        self.prices = self._asked()
        self.stale = False
        if not (sound := np.abs(self.prices) <= HIGHEST_PRICE).all():
            raise self.refusal(f"the price {self.prices[sound.argmin()]}")
        self.unfilled = np.ones(len(places), dtype=bool)
        self._island = terms.island[places]
        self._reaches: dict[int, np.ndarray] = {}

    def _asked(self) -> Floats:
        answer = self.strategy.quote(self.orders)
        try:
            prices = np.asarray(answer, dtype=np.float64)
            return prices if prices.shape == self.places.shape else np.broadcast_to(prices, self.places.shape)
        except (TypeError, ValueError):
            raise self.refusal(f"{answer!r:.60}") from None

    def refusal(self, what: str) -> MarketError:
        wanted = f"a finite price for each of its {len(self.places)} orders, of at most {HIGHEST_PRICE:,.0f}"
        return MarketError(f"{type(self.strategy).__name__}.quote() returned {what}; it must return {wanted}")

    def price(self, own: int, turn: int) -> int:
        """An order's quote. The strategy is asked once a turn for all of them, and again if it has heard something."""
        if self.stale or turn != self.orders.turn:
            self.orders.turn = turn
            self.prices = self._asked()
            self.stale = False
        price = self.prices.item(own)
        if not abs(price) <= HIGHEST_PRICE:
            raise self.refusal(f"the price {price}")
        return round(price * MICRO)

    def hear(self, is_buy: bool, price: int, accepted: bool, island: int) -> None:
        if island not in self._reaches:
            self._reaches[island] = self._island == island
        self.strategy.hear(self.orders, Shout(is_buy, price / MICRO, accepted, self._reaches[island], self.unfilled))
        self.stale = True


class Traders:
    """The strategies of a market, each with the rows that use it. In a continuous auction it is the `Quoter`."""

    def __init__(self, size: int) -> None:
        self._strategies: list[Strategy] = []
        self._strategy_of = np.full(size, -1)
        self._trader_of = np.zeros(size, dtype=np.int64)

    def assign(self, rows: Ints, strategy: Strategy) -> None:
        """`rows`, in rising order, are the strategy's `names`."""
        self._strategy_of[rows] = len(self._strategies)
        self._trader_of[rows] = np.arange(len(rows))
        self._strategies.append(strategy)

    def first_quotes(self, book: Book, terms: Terms) -> Ints:
        """A price for each order of a book of limit prices, which is sorted by owner."""
        self._teams: list[_Team] = []
        self.quotes = book.price.copy()
        """The last price of each order."""
        strategy_of = np.where(book.wh > 0, self._strategy_of[book.owner], -1)
        self.strategic = strategy_of >= 0
        for number, strategy in enumerate(self._strategies):
            if len(places := np.flatnonzero(strategy_of == number)):
                team = _Team(strategy, places, self._trader_of[book.owner[places]], book, terms)
                self._teams.append(team)
                self.quotes[places] = np.rint(team.prices * MICRO)
        self._node = book.node
        return self.quotes

    def open_floor(self, book: Book, origin: Ints, island: Ints, lowest: Ints, highest: Ints) -> None:
        """Get ready to re-quote the submitted `book`, each order between its `lowest` and `highest`.

        `origin` is each order's place in the book of limit prices, or -1 if no strategy stands behind it.
        """
        seats: list[tuple[_Team, int] | None] = [None] * (len(self.quotes) + 1)
        for team in self._teams:
            for own, place in enumerate(team.places.tolist()):
                seats[place] = team, own
        self._origin = origin.tolist()
        self._seats = [seats[place] for place in self._origin]
        self._prices = book.price.tolist()
        self._left = book.wh.tolist()
        self._is_buy = book.is_buy.tolist()
        self._island = island.tolist()
        self._bounds = list(zip(lowest.tolist(), highest.tolist(), strict=True))
        self._turns = [0] * len(book)
        self._hearers = [team for team in self._teams if team.hears]

    def quote(self, order: int, best_bid: int | None, best_offer: int | None) -> int | None:
        if (seat := self._seats[order]) is None:
            return int(self._prices[order])
        team, own = seat
        lowest, highest = self._bounds[order]
        price: int = min(max(team.price(own, self._turns[order]), lowest), highest)
        self._turns[order] += 1
        self.quotes[self._origin[order]] = price
        return price

    def observe(self, order: int, price: int, taker: int | None) -> None:
        if taker is not None:
            wh = min(self._left[order], self._left[taker])
            for party in (order, taker):
                self._left[party] -= wh
                if (seat := self._seats[party]) and not self._left[party]:
                    seat[0].unfilled[seat[1]] = False
        for team in self._hearers:
            team.hear(self._is_buy[order], price, taker is not None, self._island[order])

    def learn(self, clearing: Clearing, origin: Ints) -> None:
        """Tell each strategy what became of its orders."""
        # The spare last entry takes the orders whose origin is -1.
        filled_wh, payment = np.zeros((2, len(self.quotes) + 1), dtype=np.int64)
        filled_wh[origin] = clearing.filled_wh
        payment[origin] = clearing.payment
        for team in self._teams:
            places = team.places
            orders = team.orders
            kwh = filled_wh[places] / 1000
            paid = payment[places] / MICRO
            sign = np.where(orders.is_buy, 1, -1)
            price = np.divide(sign * paid, kwh, out=np.full(len(kwh), np.nan), where=kwh > 0)
            gain = sign * orders.limit * kwh - paid
            market_price = clearing.prices[self._node[places]] / MICRO
            team.strategy.learn(orders, Outcome(self.quotes[places] / MICRO, kwh, price, gain, market_price))

"""A user's mechanism works in kWh and the currency, or in the released Wh and millionths, but may not mix them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbazaar import Matching, Trade, pair_off
from wattbazaar.market.book import Book, MarketError
from wattbazaar.scenarios.schema.plugins import load_file

ROOT = Path(__file__).parents[2]
EXAMPLE = load_file(ROOT / "examples" / "pair_midpoint.py").PairMidpoint
RELEASED = load_file(ROOT / "tests" / "compatibility" / "programs" / "pair_midpoint.py").PairMidpoint
DOLLAR, RUPEE, RUPIAH = 1, 200, 10_000


def book(bids, offers, wh=2000):
    """A book of prices in millionths."""
    price = np.array([*bids, *offers], dtype=np.int64)
    owner = np.arange(len(price))
    return Book(owner, owner * 0, owner < len(bids), owner * 0 + wh, price, owner * 0)


def trading(make):
    """A mechanism that makes one trade, of the best bid and offer."""

    class Own(Matching):
        def match(self, bids, offers, session):
            yield make(bids[0], offers[0])

    return Own()


PRICES = st.lists(st.integers(-3, 3) | st.integers(-(10**6), 10**6) | st.integers(0, 10**11), min_size=1, max_size=4)


@given(bids=PRICES, offers=PRICES, wh=st.lists(st.integers(1, 10**7), min_size=8, max_size=8))
def test_the_example_gives_the_released_examples_trades_to_the_millionth(bids, offers, wh):
    orders = book(bids, offers, np.array(wh[: len(bids + offers)]))
    new = EXAMPLE().clear(orders)
    old = RELEASED().clear(orders)
    assert (new.filled_wh.tolist(), new.payment.tolist()) == (old.filled_wh.tolist(), old.payment.tolist())


def test_the_released_example_clears_a_book_as_worked_by_hand():
    assert RELEASED().clear(book([300_000], [100_000])).payment.tolist() == [400_000, -400_000]


def test_shares_of_an_order_are_rounded_down_and_fees_reach_the_auctioneer():
    class Thirds(Matching):
        def match(self, bids, offers, session):
            return [Trade.between(bid, offers[0], offers[0].kwh / 3, 0.2, fee_per_kwh=0.01) for bid in bids]

    clearing = Thirds().clear(book([300_000] * 3, [100_000]))
    assert clearing.filled_wh.tolist() == [666, 666, 666, 1998]
    assert clearing.accounts == {"auctioneer": 19_980}


@pytest.mark.slow
@pytest.mark.parametrize("scale", [DOLLAR, RUPEE, RUPIAH])
@pytest.mark.parametrize("offer", [50_000, 0, -50_000])
@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (
            lambda bid, offer: Trade(bid, offer, 1000, bid.price_per_kwh / 2),
            r"in millionths.*Trade\.between",
        ),
        (lambda bid, offer: Trade(bid, offer, 1000, -bid.price_per_kwh / 10), "`price` is in millionths"),
        (lambda bid, offer: Trade(bid, offer, 1000, offer.price, bid.price_per_kwh / 30), "`fee` is in millionths"),
        (lambda bid, offer: Trade.between(bid, offer, 1, bid.price / 2), "use the order's `price_per_kwh`"),
        (lambda bid, offer: Trade.between(bid, offer, 1, 0, bid.price / 10), "`fee_per_kwh` is in the currency"),
        (lambda bid, offer: Trade(bid, offer, bid.kwh, bid.price), "2 kWh as a trade's `wh`"),
    ],
)
def test_a_number_in_the_wrong_unit_is_refused_in_any_currency(scale, offer, make, cure):
    # As where there are batteries, some orders are a millionth apart, and a bid lies a millionth below the offer.
    bids = [300_000 * scale, 200_000 * scale, 200_000 * scale - 1, offer * scale - 1]
    with pytest.raises(MarketError, match=cure):
        trading(make).clear(book(bids, [offer * scale]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bids", "offers", "price", "fee"),
    [
        ([300_000], [50_000], 0, 0),
        ([300_000], [-80_000], -50_000, 0),
        ([300_000], [50_000], 3_000_000, 0),  # A posted price that ignores the orders.
        ([3_000 * 10**6], [500 * 10**6], 1_500 * 10**6, 10**6),  # Rupiah.
        ([5_000_000], [0], 1_000, 100),
        ([300_000], [0], 1, 0),  # One step above the offer.
        ([300_000, 1], [0], 0.5, 0),  # Between the marginal orders.
        ([100_001], [-100_000], 0.5, 0),
        ([100_002], [100_000], 100_000, 2),  # The spread as a fee.
        ([300_000], [0], 3e-11, 0),  # What rounding leaves of zero.
        ([0], [0], 150_000, 0),
        ([1], [0], 150_000, 0),
    ],
)
def test_an_unusual_price_in_the_right_unit_passes(bids, offers, price, fee):
    clearing = trading(lambda bid, offer: Trade(bid, offer, 1000, price, fee)).clear(book(bids, offers))
    assert clearing.payment[0] == round(price) + fee


def test_a_price_may_fall_to_nothing_step_by_step():
    class Halving(Matching):
        price = 200_000

        def match(self, bids, offers, session):
            self.price /= 2
            return [pair._replace(price=self.price) for pair in pair_off(bids, offers)]

    market = Halving()
    paid = [market.clear(book([300_000], [0], 1000)).payment[0] for _ in range(60)]
    assert paid == [round(200_000 / 2**step) for step in range(1, 61)]

"""Each mechanism against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from wattbazaar.market.book import PEER, UTILITY, Slot
from wattbazaar.market.mechanisms.mechanism import Preference

TARIFF = (0.3, 0.05)


def outcome(clearing):
    return clearing.filled_wh.tolist(), (clearing.payment / 1e6).tolist()


def test_baseline_neighbours_trade_only_with_the_grid(lab):
    clearing = lab.market("none").clear(lab.book((2000, 1), (-3000, 0), (1000, 0.2), grid=TARIFF))
    assert outcome(clearing) == ([2000, 3000, 0, 2000, 3000], [0.6, -0.15, 0, -0.6, 0.15])


def test_baseline_pools_posted_prices_and_rations_by_bid_then_pro_rata(lab):
    plants = [(-1000, 0.2, 0, UTILITY), (-1000, 0.4, 0, UTILITY), (-5000, 0.0, 0, PEER)]
    clearing = lab.market("none").clear(lab.book((1000, 2), (1000, 1), (3000, 1), *plants))
    assert outcome(clearing) == ([1000, 250, 750, 1000, 1000, 0], [0.3, 0.075, 0.225, -0.2, -0.4, 0])


def test_baseline_exports_an_operators_surplus_only_above_its_reserve(lab):
    book = lab.book((1000, 1), (-3000, 0.25, 0, UTILITY), grid=TARIFF)
    for reserve, sold in ((0, 3000), (100_000, 1000)):
        clearing = lab.market("none").clear(replace(book, reserve=np.full(4, reserve)))
        assert (clearing.filled_wh[1], clearing.payment[1]) == (sold, -250_000 - 50 * (sold - 1000))


def test_baseline_limits_the_net_flow_on_a_line_and_not_the_gross(lab):
    book = lab.book((90_000, 1, 1), (-50_000, 0, 1), grid=TARIFF)
    clearing = lab.market("none", lab.line(100)).clear(book)
    assert (clearing.filled_wh[:2].tolist(), clearing.line_wh.tolist()) == ([50_100, 50_000], [100])


def test_pay_as_bid_pays_each_offer_and_shares_the_cost(lab):
    orders = (1000, 1), (2000, 0.9), (-1000, 0.0), (-1000, 0.1), (-5000, 0.2)
    assert outcome(lab.market("pay_as_bid").clear(lab.book(*orders)))[1] == [0.1, 0.2, 0, -0.1, -0.2]
    assert lab.market("pay_as_bid").clear(lab.book(*orders, grid=TARIFF)).payment[2] == -50_000


def textbook_mcafee(bids, asks):
    bids, asks = sorted(bids, reverse=True), sorted(asks)
    k = sum(bid >= ask for bid, ask in zip(bids, asks, strict=False))
    if 0 < k < min(len(bids), len(asks)) and asks[k - 1] <= (price := (bids[k] + asks[k]) / 2) <= bids[k - 1]:
        return k, k * price, k * price
    return (k - 1, (k - 1) * bids[k - 1], (k - 1) * asks[k - 1]) if k else (0, 0, 0)


def test_mcafee_on_unit_orders_is_the_published_rule(lab):
    rng = np.random.default_rng(0)
    for _ in range(100):
        bids, asks = (rng.integers(1, 12, rng.integers(1, 6)).tolist() for _ in range(2))
        book = lab.book(*((1000, bid) for bid in bids), *((-1000, ask) for ask in asks))
        clearing = lab.market("mcafee").clear(book)
        paid, received = (abs(clearing.payment[side].sum()) / 1e6 for side in (book.is_buy, ~book.is_buy))
        assert (clearing.filled_wh.sum() / 2000, paid, received) == textbook_mcafee(bids, asks)


def test_mcafee_gives_up_the_marginal_orders_and_cuts_the_long_side(lab):
    clearing = lab.market("mcafee").clear(lab.book((3000, 9), (1000, 8), (1000, 7), (-2000, 1), (-9000, 3)))
    assert outcome(clearing) == ([1500, 500, 0, 2000, 0], [10.5, 3.5, 0, -6, 0])
    assert clearing.accounts == {"auctioneer": 8_000_000}


def test_mcafee_gives_up_nothing_when_the_grid_is_marginal(lab):
    clearing = lab.market("mcafee").clear(lab.book((3000, 1), (-1000, 0), grid=TARIFF))
    assert outcome(clearing) == ([3000, 1000, 2000, 0], [0.9, -0.3, -0.6, 0])


def test_vcg_books_its_deficit(lab):
    clearing = lab.market("vcg").clear(lab.book((1000, 9), (1000, 2), (-1000, 3), (-1000, 8)))
    assert outcome(clearing) == ([1000, 0, 1000, 0], [3, 0, -8, 0])
    assert clearing.accounts == {"auctioneer": -5_000_000}


def test_vcg_leaves_each_owner_what_it_adds_to_welfare(lab):
    for network, book in lab.cases(15, seed=7):
        local = book.role != 1
        book.owner[local] = 100 + 2 * (book.owner[local] % 3) + book.is_buy[local]
        clearing = lab.market("vcg", network).clear(book)
        for owner in np.unique(book.owner[local]):
            mine = book.owner == owner
            added = lab.welfare(book, clearing) - lab.best_welfare(network, book.take(np.flatnonzero(~mine)))
            assert lab.gains(book, clearing)[mine].sum() == pytest.approx(added, abs=1000.0 * int(mine.sum()))


class Script:
    """Quotes (order, price) in a fixed sequence, whoever's turn comes first."""

    def __init__(self, *quotes):
        self.quotes, self.heard, self.seen = list(quotes), [], []

    def quote(self, order, best_bid, best_offer):
        if not self.quotes or self.quotes[0][0] != order:
            return None
        self.seen.append((best_bid, best_offer))
        return self.quotes.pop(0)[1]

    def observe(self, order, price, taker):
        self.heard.append((order, price, taker))


def test_continuous_trades_by_price_then_time_at_the_standing_quote(lab):
    book = lab.book((-1000, 0), (-1000, 0), (-1000, 0), (2500, 1))
    script = Script((1, 500), (0, 500), (2, 900), (3, 100), (2, 400), (1, 500), (3, 700))
    pairs = lab.market("continuous").clear(book, Slot(0, script)).pairs
    assert list(zip(pairs.sell_order, pairs.wh, pairs.price, strict=True)) == [
        (2, 1000, 400),
        (1, 1000, 500),
        (0, 500, 500),
    ]
    assert script.seen[-1] == (100, 400)
    assert script.heard[-4:] == [(1, 500, None), (2, 400, 3), (1, 500, 3), (0, 500, 3)]


def test_continuous_stops_after_its_rounds(lab):
    book, quotes = lab.book((-1000, 0), (1000, 1)), [(0, 9), (0, 8), (0, 7), (0, 6), (1, 6)]
    for rounds, wh in ((3, 0), (5, 1000)):
        assert lab.market("continuous", rounds=rounds).clear(book, Slot(0, Script(*quotes))).filled_wh[0] == wh


def test_continuous_arrivals_follow_the_seed_and_the_slot(lab):
    book = lab.book((1000, 0.9), (-1000, 0.1))

    def prices(seed):
        return [lab.market("continuous", seed=seed).clear(book, Slot(slot)).prices[0] for slot in range(16)]

    assert prices(1) == prices(1) != prices(2)
    assert set(prices(1)) == {100_000, 900_000}


def fees(per_kwh):
    return 1e6 * np.array(per_kwh)


def test_a_fee_is_charged_once_per_kwh_and_goes_to_its_collector(lab):
    book = lab.book((3000, 0.5), (-1000, 0.1), (-1000, 0.1), (-1000, 0.1))
    clearing = lab.market("bilateral", fees=fees([[0.02]]), k=0.0).clear(book)
    assert outcome(clearing)[1] == [0.36, -0.1, -0.1, -0.1]
    assert (len(clearing.pairs.wh), clearing.accounts) == (3, {"network fees": 60_000})


def test_fees_enter_the_merit_order(lab):
    book = lab.book((1000, 0.5, 0), (-1000, 0.2, 0), (-1000, 0.1, 1))
    for far, filled in ((0.05, [1000, 0, 1000]), (0.15, [1000, 1000, 0])):
        market = lab.market("bilateral", lab.line(5000), fees=fees([[0, far], [far, 0]]))
        assert market.clear(book).filled_wh.tolist() == filled


def test_a_fee_above_the_grids_spread_sends_both_sides_to_the_grid(lab):
    clearing = lab.market("bilateral", fees=fees([[0.26]])).clear(lab.book((1000, 1), (-1000, 0), grid=TARIFF))
    assert (outcome(clearing), clearing.accounts) == (([1000] * 4, [0.3, -0.05, -0.3, 0.05]), {})


@pytest.mark.parametrize(("premium", "seller"), [(50_000, 1), (150_000, 2)])
def test_a_preference_outweighs_a_price_gap_smaller_than_itself(lab, premium, seller):
    market = lab.market("bilateral", preferences=(Preference((0,), (2,), premium),))
    assert market.clear(lab.book((1000, 0.5), (-1000, 0.1), (-1000, 0.2))).pairs.sell_order.tolist() == [seller]


def test_a_sharing_formula_yields_to_an_offer_above_its_price(lab):
    clearing = lab.market("mid_market").clear(lab.book((2000, 1), (-1000, 0), (-1000, 0.25), grid=TARIFF))
    assert outcome(clearing)[1][:3] == [0.4, -0.15, -0.25]


@pytest.mark.parametrize(("name", "price"), [("mid_market", 0.6), ("supply_demand_ratio", 0.2)])
def test_off_grid_the_marginal_orders_stand_in_for_the_tariff(lab, name, price):
    assert outcome(lab.market(name).clear(lab.book((1000, 1), (-2000, 0.2))))[1] == [price, -price]


def test_bill_sharing_spreads_the_periods_bill_and_starts_afresh(lab):
    market, paid = lab.market("bill_sharing"), np.zeros(2)
    for orders in ([(4000, 1), (-1000, 0)], [(1000, 1), (-3000, 0)], [(1000, 1), (2000, 1)]):
        paid += market.clear(lab.book(*orders, grid=TARIFF)).payment[:2]
    market.clear(lab.book((1000, 1), (-1000, 0)))  # An outage has no bill to share.
    adjustment = market.close_period()
    buy, sell = 0.3 * 6 / 8, 0.05 * 2 / 4
    assert adjustment.owner.tolist() == [0, 1]
    assert (paid + adjustment.payment) / 1e6 == pytest.approx([6 * buy, 2 * buy - 4 * sell])
    assert market.close_period() is None


def test_bill_sharing_corrections_sum_to_zero(lab):
    for network, book in lab.cases(60, seed=8):
        market = lab.market("bill_sharing", network)
        market.clear(book)
        assert (adjustment := market.close_period()) is None or adjustment.payment.sum() == 0

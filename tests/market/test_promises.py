"""Every mechanism, held to the rules of the market and to what it promises."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from wattbazaar.market.book import ACCOUNTS, GRID, Slot
from wattbazaar.market.clearing.audit import audit
from wattbazaar.market.mechanisms import MECHANISMS, mechanism_class


def promising(promise):
    return [name for name in MECHANISMS if getattr(mechanism_class(name).promises, promise)]


def tries(name, count):
    return round(count / 5 if name == "bilateral" else count)


@pytest.mark.parametrize("name", MECHANISMS)
def test_energy_and_money_balance_within_the_lines_and_the_book_is_untouched(lab, name, effort):
    for network, book in lab.cases(tries(name, 200 * effort)):
        before = copy.deepcopy(book)
        clearing = lab.market(name, network).clear(book)
        assert audit(book, clearing, network) is None
        assert set(clearing.accounts) <= set(ACCOUNTS)
        assert not clearing.payment[clearing.filled_wh == 0].any()
        assert (book.wh.tolist(), book.price.tolist()) == (before.wh.tolist(), before.price.tolist())
        if clearing.pairs is not None:
            pairs = clearing.pairs
            paired = np.bincount(np.r_[pairs.buy_order, pairs.sell_order], np.r_[pairs.wh, pairs.wh], len(book))
            assert paired.tolist() == clearing.filled_wh.tolist()
            assert (book.owner[pairs.buy_order] != book.owner[pairs.sell_order]).all()


@pytest.mark.parametrize("name", MECHANISMS)
def test_the_order_of_the_book_never_matters(lab, name, effort):
    rng = np.random.default_rng(1)
    for network, book in lab.cases(tries(name, 90 * effort), seed=1):
        order, market = rng.permutation(len(book)), lab.market(name, network)
        lab.assert_same(market.clear(book), market.clear(book.take(order)), order)


@pytest.mark.parametrize("name", promising("individually_rational"))
def test_nobody_pays_above_their_bid_or_sells_below_their_offer(lab, name, effort):
    for network, book in lab.cases(tries(name, 200 * effort), seed=2):
        gains = lab.gains(book, lab.market(name, network).clear(book))
        assert (gains > -1000).all()  # Less than a millionth, where no whole amount suits both sides.


@pytest.mark.parametrize("name", promising("budget_balanced"))
def test_no_money_is_needed_from_outside(lab, name, effort):
    for network, book in lab.cases(tries(name, 200 * effort), seed=3):
        assert min(lab.market(name, network).clear(book).accounts.values(), default=0) >= 0


@pytest.mark.parametrize("name", promising("efficient"))
def test_welfare_is_the_greatest_possible(lab, name, effort):
    for network, book in lab.cases(tries(name, 90 * effort), seed=4):
        assert lab.welfare(book, lab.market(name, network).clear(book)) == lab.best_welfare(network, book)


def best_gain_from_lying(lab, name, count):
    rng, best = np.random.default_rng(5), 0
    for case in range(count):
        network = lab.random_network(rng) if name == "vcg" else None
        book = lab.random_book(rng, len(network.nodes) if network else 1, most=9, unlimited_grid=case % 3 == 0)
        book.price[book.role != GRID] += rng.integers(0, 3, (book.role != GRID).sum()) * 10_000
        if case % 2:
            book.wh[book.role != GRID] = 1000
        market = lab.market(name, network)
        honest = lab.gains(book, market.clear(book))
        for order in rng.permutation(np.flatnonzero(book.role != GRID))[:2]:
            for lie in np.unique(book.price + rng.integers(-1, 2, len(book))):
                price = np.where(np.arange(len(book)) == order, lie, book.price)
                best = max(
                    best, (lab.gains(book, market.clear(replace(book, price=price)), book.price) - honest)[order]
                )
    return best / 1000


@pytest.mark.parametrize("name", promising("truthful"))
def test_no_trader_gains_by_misstating_its_price(lab, name):
    assert best_gain_from_lying(lab, name, 80) <= 2


def test_the_search_for_lies_finds_one_in_the_uniform_auction(lab):
    assert best_gain_from_lying(lab, "uniform", 40) > 1000


@pytest.mark.parametrize("name", [name for name in promising("individually_rational") if name != "none"])
def test_the_grid_is_everyones_outside_option(lab, name, effort):
    rng = np.random.default_rng(6)
    for _ in range(tries(name, 100 * effort)):
        book = lab.random_book(rng, unlimited_grid=True)
        export, retail = book.price[-2:]
        alone = book.wh * np.maximum(np.where(book.is_buy, book.price - retail, export - book.price), 0)
        clearing = lab.market(name).clear(book)
        assert (lab.gains(book, clearing)[:-2] > alone[:-2] - 1000 * len(book)).all()
        assert np.abs(lab.gains(book, clearing)[-2:]).max() < 1000 * len(book)


@pytest.mark.parametrize("name", MECHANISMS)
def test_a_grid_that_pays_more_than_it_charges_never_trades_with_itself(lab, name):
    book = lab.book((2000, 1.0), (-500, 0.0), grid=(0.2, 0.3))
    clearing = lab.market(name).clear(book)
    assert clearing.filled_wh.tolist() == [2000, 500, 2000, 500]
    assert clearing.payment.tolist() == [400_000, -150_000, -400_000, 150_000]


@pytest.mark.parametrize("name", MECHANISMS)
@pytest.mark.parametrize("role", [0, 2])
@pytest.mark.parametrize("bid", [0.2, 0.5])
def test_nobody_trades_with_themselves(lab, name, role, bid):
    book = lab.book((1000, bid, 0, role, 7), (-1000, 0.2, 0, role, 7))
    assert not lab.market(name).clear(book).filled_wh.any()


@pytest.mark.parametrize("name", MECHANISMS)
def test_one_sided_and_empty_books_form_no_price_and_carry_none_over(lab, name):
    market = lab.market(name)
    assert market.clear(lab.book((1000, 0.5), (-1000, 0.1), grid=(0.3, 0.05))).prices[0] > 0
    for orders in ([], [(1000, 0.5)], [(-1000, 0.1)], [(0, 0.5), (-1000, 0.1)], [(1000, 0.1), (-1000, 0.5)]):
        clearing = market.clear(lab.book(*orders), Slot(1))
        assert np.isnan(clearing.prices).all()
        assert not clearing.filled_wh.any()


@pytest.mark.parametrize("name", [name for name in MECHANISMS if name not in ("none", "mcafee")])
@pytest.mark.parametrize("price", [0.0, -0.1])
def test_zero_and_negative_prices_trade_like_any_other(lab, name, price):
    clearing = lab.market(name).clear(lab.book((1000, price), (-1000, price)))
    assert clearing.payment.tolist() == [round(price * 1e6), -round(price * 1e6)]
    assert clearing.filled_wh.tolist() == [1000, 1000]


@pytest.mark.parametrize("name", MECHANISMS)
def test_no_rounding_residue_reaches_a_dear_offer(lab, name):
    assert lab.market(name).clear(lab.book((100, 9), (200, 9), (-300, 1), (-1000, 8))).filled_wh[3] == 0


@pytest.mark.parametrize("name", MECHANISMS)
def test_essential_demand_behind_a_full_line_is_met_by_dear_local_supply(lab, name):
    homes = [(1000, 2.0 + home / 100, 1) for home in range(4)]
    plants = [(-1000, 0.5 + plant / 100, 1, 2) for plant in range(5)]
    clearing = lab.market(name, lab.line(1000)).clear(lab.book(*homes, *plants, grid=(0.3, 0.05)))
    assert clearing.line_wh.tolist() == [1000]
    assert clearing.filled_wh[:4].sum() == (3000 if name == "mcafee" else 4000)

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbazaar.market.book import GRID, MarketError
from wattbazaar.market.clearing.merit import gather, price_range
from wattbazaar.market.clearing.program import Program, merge, solve_afresh
from wattbazaar.market.clearing.rounding import apportion


@pytest.mark.parametrize("k", [0.0, 0.3, 0.5, 1.0])
def test_sorting_and_cvxpy_give_the_same_whole_numbers(lab, k, effort):
    solvers = set()
    for network, book in lab.cases(round(100 * effort), seed=int(10 * k)):
        sorted_, solved = (lab.market("uniform", network, k=k, solver=s).clear(book) for s in ("auto", "cvxpy"))
        lab.assert_same(sorted_, solved)
        solvers.add((sorted_.solver, solved.solver))
    assert solvers == {("sort", "cvxpy"), ("cvxpy", "cvxpy")}


def test_the_compiled_program_is_cvxpys_and_its_duals_lie_in_the_price_range(lab):
    for network, book in lab.cases(40, seed=11):
        orders, _ = gather(book, len(network.nodes))
        if len(orders.wh):
            levels = merge(orders.node, orders.key, orders.sign * orders.wh, orders.price)
            clearing = lab.market("uniform", network).clear(book)
            low, high, _ = price_range(orders, clearing.filled_wh[orders.place], network.wiring, clearing.line_wh)
            for optimum in (Program(network).solve(network, levels), solve_afresh(network, levels)):
                welfare = np.rint(optimum.level_wh).astype(np.int64) @ levels.value.astype(np.int64)
                assert welfare == lab.welfare(book, clearing)
                assert ((low - 1e-3 <= optimum.duals) & (optimum.duals <= high + 1e-3)).all()


def test_no_result_depends_on_the_books_before_it(lab):
    rng, network = np.random.default_rng(0), lab.line(500, 1000)
    books, market = [lab.random_book(rng, 3) for _ in range(40)], lab.market("uniform", network)
    for book, clearing in reversed([(book, market.clear(book)) for book in books]):
        lab.assert_same(clearing, market.clear(book))


@pytest.mark.parametrize(("k", "price"), [(0, 100_000), (0.25, 150_000), (0.5, 200_000), (1, 300_000)])
def test_a_range_of_prices_is_split_by_k(lab, k, price):
    clearing = lab.market("uniform", k=k).clear(lab.book((1000, 0.4), (-1000, 0.1), (-1000, 0.3)))
    assert clearing.prices.tolist() == [price]
    assert clearing.payment.tolist() == [price, -price, 0]


def test_each_zone_has_its_own_range_and_the_rent_has_an_account(lab):
    book = lab.book((-1000, 0.1, 0), (-1000, 0.2, 0), (1000, 0.9, 1), (1000, 0.5, 1))
    clearing = lab.market("uniform", lab.line(1000)).clear(book)
    assert clearing.prices.tolist() == [150_000, 700_000]
    assert (clearing.accounts, clearing.solver) == ({"congestion rent": 550_000}, "cvxpy")


def test_equal_bids_share_pro_rata_as_far_as_the_lines_allow(lab):
    book = lab.book((-3000, 0.1, 0), (2000, 1, 0), (4000, 1, 0), (6000, 1, 1))
    assert lab.market("uniform", lab.line(5000)).clear(book).filled_wh.tolist() == [3000, 500, 1000, 1500]
    assert lab.market("uniform", lab.line(600)).clear(book).filled_wh.tolist() == [3000, 800, 1600, 600]


def test_local_orders_fill_before_the_grids(lab):
    clearing = lab.market("uniform").clear(lab.book((1000, 0.3), (-400, 0.3), grid=(0.3, 0.3)))
    assert clearing.filled_wh.tolist() == [1000, 400, 600, 0]


def test_a_full_grid_connection_earns_rent_but_the_grid_only_its_tariff(lab):
    clearing = lab.market("uniform").clear(lab.book((2000, 1.0), (-1000, 0.3, 0, GRID)))
    assert clearing.payment.tolist() == [1_000_000, -300_000]
    assert clearing.accounts == {"congestion rent": 700_000}


def test_a_line_can_be_cut_and_restored(lab):
    market, book = lab.market("uniform", lab.line(400)), lab.book((-1000, 0.1, 0), (1000, 0.5, 1))
    for limit, traded, islands in ((400, 400, [0, 0]), (0, 0, [0, 1]), (700, 700, [0, 0]), (None, 1000, [0, 0])):
        market.network.set_limit("z1", limit)
        assert market.clear(book).line_wh.tolist() == [traded]
        assert market.network.island.tolist() == islands


def test_rounding_keeps_within_every_price_whenever_whole_millionths_allow(lab):
    rng = np.random.default_rng(3)
    for _ in range(500):
        book = lab.random_book(rng)
        clearing = lab.market("uniform").clear(book)
        possible = (lab.signed(book, clearing) * book.price // 1000).sum() >= sum(clearing.accounts.values())
        assert (lab.gains(book, clearing) >= 0).all() == possible


@given(st.lists(st.integers(1, 10**15), min_size=1, max_size=12), st.floats(0, 1))
def test_largest_remainder_agrees_with_exact_fractions(weights, share):
    total = int(share * sum(weights))
    exact = [Fraction(total * weight, sum(weights)) for weight in weights]
    ups = sorted(range(len(weights)), key=lambda i: -(exact[i] % 1))[: total - sum(map(int, exact))]
    found = apportion(total, np.array(weights), -np.arange(len(weights)))
    assert found.tolist() == [int(part) + (i in ups) for i, part in enumerate(exact)]


@pytest.mark.parametrize("solver", ["auto", "cvxpy"])
def test_huge_orders_are_exact(lab, solver):
    book = lab.book((10**12, 0.999_999), (2 * 10**12, 0.999_999), (-(10**12) - 1, 0.1))
    clearing = lab.market("uniform", solver=solver).clear(book)
    assert clearing.filled_wh.tolist() == [333_333_333_334, 666_666_666_667, 10**12 + 1]
    assert abs(-clearing.payment[2] - Fraction(999_999 * (10**12 + 1), 1000)) < 2


@pytest.mark.parametrize("name", ["uniform", "none", "vcg", "mid_market", "pay_as_bid", "continuous"])
def test_amounts_beyond_64_bits_are_refused(lab, name):
    with pytest.raises(MarketError, match="larger unit"):
        lab.market(name).clear(lab.book((10**14, 1e6), (-(10**14), 1e6, 0, 2)))


@pytest.mark.parametrize(("field", "value"), [("wh", -5), ("node", 3), ("price", 2**61), ("price", -(2**63))])
def test_an_impossible_order_is_refused(lab, field, value):
    book = lab.book((1000, 0.5), (-1000, 0.1))
    getattr(book, field)[1] = value
    with pytest.raises(MarketError, match="participant 1"):
        lab.market("uniform").clear(book)

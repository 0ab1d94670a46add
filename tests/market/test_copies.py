"""A mechanism that is copied or pickled between two slots goes on exactly as the original does."""

import copy
import pickle

import numpy as np
import pytest

from wattbazaar.market.book import Slot
from wattbazaar.market.mechanisms import MECHANISMS

SLOTS = 4


@pytest.mark.slow
@pytest.mark.parametrize("name", MECHANISMS)
@pytest.mark.parametrize("count", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_copies_clear_like_the_original(lab, name, count):
    rng = np.random.default_rng(5)
    networks = [network for network, _ in (*lab.cases(count, seed=3), *lab.random_feeders(count, seed=4))]
    for network in networks:
        original = lab.market(name, network, solver="cvxpy")
        copies = []
        for index in range(SLOTS):
            copies += [copy.deepcopy(original), pickle.loads(pickle.dumps(original))]
            if index == 2 and network.lines:
                for market in (original, *copies):
                    market.network.set_limit(0, 700)
            book = lab.random_book(rng, len(network.nodes), most=24)
            expected = original.clear(book, Slot(index))
            for market in copies:
                lab.assert_same(market.clear(book, Slot(index)), expected)
        expected = original.close_period()
        for market in copies:
            assert repr(market.close_period()) == repr(expected)


def test_a_copy_has_its_own_network(lab):
    original = lab.market("uniform", lab.line(1000))
    book = lab.book((2000, 0.3, 1), (-2000, 0.1, 0))
    assert original.clear(book).solver == "cvxpy"
    twin = copy.deepcopy(original)
    twin.network.set_limit(0, 400)
    assert twin.clear(book).line_wh.tolist() == [400]
    assert original.clear(book).line_wh.tolist() == [1000]

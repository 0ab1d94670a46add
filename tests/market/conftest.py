import numpy as np
import pytest
from scipy.optimize import linprog

from wattbazaar.market.book import GRID, PEER, UTILITY, Book
from wattbazaar.market.mechanisms import mechanism_class
from wattbazaar.market.mechanisms.mechanism import Options
from wattbazaar.market.network.feeder import Feeder
from wattbazaar.market.network.topology import UNLIMITED, Network


class Lab:
    """Books, networks and independent checks for the market's tests."""

    @staticmethod
    def market(name, network=None, **options):
        return mechanism_class(name)(network, Options(**options))

    @staticmethod
    def book(*orders, grid=None):
        """Orders are (Wh, price[, node[, role[, owner]]]); a negative Wh sells. `grid` is (import, export) prices."""
        rows = [(*order, *(0, PEER, row)[len(order) - 2 :]) for row, order in enumerate(orders)]
        if grid:
            rows += [(-(10**12), grid[0], 0, GRID, len(orders)), (10**12, grid[1], 0, GRID, len(orders))]
        wh, price = np.array([row[0] for row in rows], dtype=np.int64), np.array([row[1] for row in rows], dtype=float)
        node, role, owner = np.array([row[2:] for row in rows], dtype=np.int64).reshape(-1, 3).T.copy()
        return Book(owner, node, wh > 0, np.abs(wh), np.rint(price * 1e6).astype(np.int64), role)

    @staticmethod
    def line(*limits):
        count = len(limits)
        names = [f"z{node}" for node in range(count + 1)]
        return Network(names, names[1:], range(count), range(1, count + 1), limits)

    @staticmethod
    def random_network(rng):
        """Radial, meshed or in islands, with limits that are tight, absent or 0."""
        nodes = int(rng.integers(1, 7))
        ends = [rng.permutation([node, rng.integers(node)]) for node in range(1, nodes) if rng.random() < 0.9]
        ends += [rng.choice(nodes, 2, replace=False) for _ in range(rng.integers(3) * (nodes > 2))]
        start, end = np.array(ends, dtype=np.int64).reshape(-1, 2).T
        limits = rng.choice([0, 3, 500, 1000, 1777, 4000, UNLIMITED], len(ends))
        return Network(
            [f"z{node}" for node in range(nodes)], [f"l{line}" for line in range(len(ends))], start, end, limits
        )

    @staticmethod
    def random_book(rng, nodes=1, most=16, unlimited_grid=None):
        """Few price levels and round sizes, so that ties of every kind are common. Each order has its own owner."""
        count = int(rng.integers(0, most))
        levels = np.sort(rng.choice([-50_000, 0, 1, 50_000, 123_457, 200_000, 300_000, 999_983], 4))
        wh = rng.choice([0, 1, 500, 1000], count) if rng.random() < 0.5 else rng.integers(0, 3000, count)
        columns = [np.arange(count), rng.integers(nodes, size=count), rng.integers(2, size=count), wh]
        columns += [rng.choice(levels, count), rng.choice([PEER, PEER, UTILITY], count)]
        table = np.array(columns, dtype=np.int64)
        if unlimited_grid or (unlimited_grid is None and rng.random() < 0.6):
            sizes = rng.choice([10**12] if unlimited_grid else [0, 700, 10**12, 10**12], 2)
            grid = [[count] * 2, [0, 0], [1, 0], sizes, np.sort(rng.choice(levels, 2)), [GRID] * 2]
            table = np.hstack([table, grid])
        owner, node, buys, wh, price, role = table.copy()
        return Book(owner, node, buys > 0, wh, price, role)

    @classmethod
    def cases(cls, count, seed=0):
        rng = np.random.default_rng(seed)
        for _ in range(count):
            network = cls.random_network(rng)
            yield network, cls.random_book(rng, len(network.nodes))

    @classmethod
    def random_feeders(cls, count, seed):
        rng = np.random.default_rng(seed)
        for _ in range(count):
            nodes = int(rng.integers(2, 8))
            start, end = np.array([rng.permutation([node, rng.integers(node)]) for node in range(1, nodes)]).T
            limits = rng.choice([0, 1000, 2500, *[UNLIMITED] * 9], nodes - 1)
            network = Network(list("abcdefg")[:nodes], list("hijklm")[: nodes - 1], start, end, limits)
            r, x = rng.uniform(0, 8e-3, (2, nodes - 1))
            options = {
                "limits_pu": (0.96, 1.03),
                "power_factor": rng.uniform(0.9, 1, nodes),
                "losses": rng.random() < 0.85,
            }
            network.feeder = Feeder(network.wiring, r, x, **options)
            yield network, cls.random_book(rng, nodes, most=24)

    @staticmethod
    def signed(book, clearing):
        return np.where(book.is_buy, clearing.filled_wh, -clearing.filled_wh)

    @classmethod
    def welfare(cls, book, clearing):
        return int(cls.signed(book, clearing) @ book.price)

    @classmethod
    def gains(cls, book, clearing, price=None):
        """Each order's gain at its own price, in thousandths of a millionth."""
        return cls.signed(book, clearing) * (book.price if price is None else price) - 1000 * clearing.payment

    @staticmethod
    def best_welfare(network, book):
        """By SciPy, with nothing of the market's own."""
        if not len(book):
            return 0
        sign, lines = np.where(book.is_buy, 1, -1), np.arange(len(network.lines))
        balance = np.zeros((len(network.nodes), len(book) + len(lines)))
        balance[book.node, np.arange(len(book))] = sign
        balance[network.start, len(book) + lines], balance[network.end, len(book) + lines] = 1, -1
        bounds = [(0, min(wh, 10**6)) for wh in book.wh] + [(-wh, wh) for wh in np.minimum(network.limit_wh, 10**6)]
        cost = np.concatenate([-sign * book.price, 0 * lines])
        return round(-linprog(cost, A_eq=balance, b_eq=np.zeros(len(balance)), bounds=bounds).fun)

    @staticmethod
    def assert_same(one, other, order=slice(None)):
        assert one.filled_wh[order].tolist() == other.filled_wh.tolist()
        assert one.payment[order].tolist() == other.payment.tolist()
        assert one.line_wh.tolist() == other.line_wh.tolist()
        assert (one.accounts, one.losses_wh) == (other.accounts, other.losses_wh)
        np.testing.assert_array_equal(one.prices, other.prices)


@pytest.fixture(scope="session")
def lab():
    return Lab


@pytest.fixture(params=[pytest.param(0.25, id="quick"), pytest.param(1.25, id="thorough", marks=pytest.mark.slow)])
def effort(request):
    """Scales the number of random cases in a property test."""
    return request.param

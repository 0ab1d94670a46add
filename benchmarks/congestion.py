"""Congested slots: the compiled welfare program against building the cvxpy problem afresh in each."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.rows import Row, at_least, figure, require
from wattbazaar.market.book import GRID, Book, Clearing
from wattbazaar.market.clearing.program import solve_afresh
from wattbazaar.market.mechanisms.uniform import Uniform
from wattbazaar.market.network.feeder import Feeder
from wattbazaar.market.network.topology import Network

PARTICIPANTS = 250


def baran_wu_layout(voltages: bool) -> Network:
    """The 33 buses of Baran and Wu's feeder, with synthetic ratings or impedances that bind in every slot."""
    end = np.arange(1, 33)
    start = end - 1
    start[[17, 21, 24]] = 1, 2, 5
    limit_wh = 200_000 if voltages else 25_000
    network = Network([f"bus{bus}" for bus in range(33)], [f"line{bus}" for bus in end], start, end, limit_wh)
    if voltages:
        network.feeder = Feeder(network.wiring, [1e-4] * 32, [5e-5] * 32, limits_pu=(0.95, 1.05), power_factor=0.95)
    return network


def village() -> Network:
    return Network(["centre", "east", "west"], ["east", "west"], [0, 0], [1, 2], 20_000)


def books(nodes: int, slots: int) -> list[Book]:
    """Synthetic: three buyers to each seller, every order at its own price, and the grid at the first node."""
    rng, count = np.random.default_rng(1), PARTICIPANTS
    made = []
    for _ in range(slots):
        buys = rng.random(count) < 0.75
        price = np.where(buys, rng.integers(250_000, 900_000, count), rng.integers(0, 500_000, count))
        made.append(
            Book(
                owner=np.append(np.arange(count), [count, count]),
                node=np.append(rng.integers(nodes, size=count), [0, 0]),
                is_buy=np.append(buys, [False, True]),
                wh=np.append(rng.integers(100, 2000, count), [10**12, 10**12]),
                price=np.append(price, [300_000, 50_000]),
                role=np.append(np.zeros(count, dtype=np.int64), [GRID, GRID]),
            )
        )
    return made


def _timed(market: Uniform, slots: list[Book]) -> tuple[float, list[Clearing]]:
    """The seconds a slot in the best of three passes, and the results."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        cleared = [market.clear(book) for book in slots]
        seconds.append((time.process_time() - began) / len(slots))
    return min(seconds), cleared


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    jobs = {
        "33 buses with line ratings": baran_wu_layout(voltages=False),
        "33 buses with losses and voltage limits": baran_wu_layout(voltages=True),
        "3 zones": village(),
    }
    for job, network in jobs.items():
        work, afresh = books(len(network.nodes), 10 if quick else 100), Uniform(network)
        afresh.program.solve = solve_afresh  # type: ignore[method-assign]
        (ours, cleared), (theirs, expected) = _timed(Uniform(network), work), _timed(afresh, work)
        require(all(clearing.solver == "cvxpy" for clearing in cleared), f"{job}: a slot was not congested")
        same = all(np.abs(a.filled_wh - b.filled_wh).max() <= 1 for a, b in zip(cleared, expected, strict=True))
        require(same, f"{job}: the two ways cleared differently")
        note = f"{figure(1000 * ours)} ms against {figure(1000 * theirs)}"
        yield at_least(f"A congested slot of {PARTICIPANTS} on {job}, over cvxpy afresh", theirs / ours, 5, note)

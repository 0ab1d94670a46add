"""Congested slots: the compiled welfare program against building the cvxpy problem afresh in each.

Run it with `python benchmarks/congestion.py`. Times are CPU time, and both ways clear the same books in one run.
"""

import time
from typing import Any

import numpy as np

from wattbazaar.market.book import GRID, Book, Clearing
from wattbazaar.market.feeder import Feeder
from wattbazaar.market.mechanisms.uniform import Uniform
from wattbazaar.market.network import Network
from wattbazaar.market.program import solve_afresh

PARTICIPANTS = 250
TARGET_RATIO = 5


def baran_wu_layout(voltages: bool) -> Network:
    """The 33 buses of Baran and Wu's feeder, with synthetic ratings or impedances that bind in every slot."""
    end = np.arange(1, 33)
    start = end - 1
    start[[17, 21, 24]] = 1, 2, 5
    limit_wh = 200_000 if voltages else 25_000
    network = Network([f"bus{bus}" for bus in range(33)], [f"line{bus}" for bus in end], start, end, limit_wh)
    if voltages:
        network.feeder = Feeder(network, [1e-4] * 32, [5e-5] * 32, limits_pu=(0.95, 1.05), power_factor=0.95)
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


def measure(slots: int = 25) -> list[dict[str, Any]]:
    jobs = {
        "33 buses, line ratings": baran_wu_layout(voltages=False),
        "33 buses, losses and voltage limits": baran_wu_layout(voltages=True),
        "3 zones": village(),
    }
    rows = []
    for job, network in jobs.items():
        work, afresh = books(len(network.nodes), slots), Uniform(network)
        afresh.program.solve = solve_afresh  # type: ignore[method-assign]
        (ours, cleared), (theirs, expected) = _timed(Uniform(network), work), _timed(afresh, work)
        if any(clearing.solver != "cvxpy" for clearing in cleared):
            raise RuntimeError(f"{job}: a slot was not congested")
        if any(np.abs(a.filled_wh - b.filled_wh).max() > 1 for a, b in zip(cleared, expected, strict=True)):
            raise RuntimeError(f"{job}: the two ways cleared differently")
        rows.append(
            {
                "job": f"Congested slot, {PARTICIPANTS} participants, {job}",
                "seconds": ours,
                "afresh_seconds": theirs,
                "ratio": theirs / ours,
                "target": f"{TARGET_RATIO} times faster than afresh",
                "met": theirs / ours >= TARGET_RATIO,
            }
        )
    return rows


if __name__ == "__main__":
    for row in measure():
        times = f"{1000 * row['seconds']:.2f} ms against {1000 * row['afresh_seconds']:.2f} ms"
        print(f"{row['job']}: {times}, {row['ratio']:.1f} times faster" + ("" if row["met"] else " (MISS)"))

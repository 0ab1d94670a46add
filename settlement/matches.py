"""Trade mode: each slot's filled orders, paired into trades that both orders' limit prices allow.

A trade has one price. Whatever else the market charged, such as congestion rent, losses or rounding, is paid when the
period closes, so every bill is the same in both modes.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wattbazaar.contracts.calls import Match
from wattbazaar.core.errors import InputError
from wattbazaar.market.book import Book, Clearing
from wattbazaar.settlement.rows import period_of
from wattbazaar.settlement.statements import Heading, reading

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

FILE = "matches.parquet"
_PARTIES = ("buyer", "seller")
_MOST_ACCOUNT_SLOTS = 50_000
"""About as many trades, at some 100,000 gas each."""


def match_orders(book: Book, clearing: Clearing, start: int, end: int) -> list[Match]:
    """The trades of the slot between two Unix times. An order's nonce is its place in the book."""
    owner = book.owner.tolist()
    wh = book.wh.tolist()
    limit = book.price.tolist()
    energy = defaultdict[tuple[int, int], int](int)
    value = defaultdict[tuple[int, int], int](int)
    for buy, sell, traded, price in _pairs(book, clearing):
        energy[buy, sell] += traded
        value[buy, sell] += traded * price
    matches = []
    for (buy, sell), traded in energy.items():
        if traded > 0 and owner[buy] != owner[sell] and limit[sell] <= limit[buy]:
            price = min(max(value[buy, sell] // traded, limit[sell]), limit[buy])
            orders = (owner[buy], buy, wh[buy], limit[buy], owner[sell], sell, wh[sell], limit[sell])
            matches.append(Match(start, end, traded, price, *orders))
    return matches


def _pairs(book: Book, clearing: Clearing) -> Iterator[tuple[int, int, int, int]]:
    """Buy order, sell order, Wh and price. A pool is paired within each zone first, at what the seller was paid."""
    if (pairs := clearing.pairs) is not None:
        columns = (pairs.buy_order, pairs.sell_order, pairs.wh, pairs.price)
        yield from zip(*(column.tolist() for column in columns), strict=True)
        return
    filled = clearing.filled_wh.tolist()
    paid = clearing.payment.tolist()
    is_buy = book.is_buy.tolist()
    # Pairing both sides in order of price meets every limit if any pairing does.
    orders = [order for order in np.argsort(-book.price, kind="stable").tolist() if filled[order] > 0]
    zones = defaultdict(list)
    for order in orders:
        zones[int(book.node[order])].append(order)
    left = list(filled)
    for pool in (*zones.values(), orders):
        buys = [order for order in pool if left[order] and is_buy[order]]
        sells = [order for order in pool if left[order] and not is_buy[order]]
        while buys and sells:
            buy = buys[-1]
            sell = sells[-1]
            traded = min(left[buy], left[sell])
            yield buy, sell, traded, round(-1000 * paid[sell] / filled[sell])
            for side in (buys, sells):
                left[side[-1]] -= traded
                if not left[side[-1]]:
                    side.pop()


@contextmanager
def recording_matches(model: "MarketModel", folder: Path) -> Iterator[None]:
    """In trade mode, watch the model while the block runs it, and then write matches.parquet."""
    if model.spec.settlement.mode != "trade":
        yield
        return
    if (size := len(model.roster) * model.slots) > _MOST_ACCOUNT_SLOTS:
        raise InputError(
            f'{model.spec.label}: settlement.mode is "trade", which takes up to {_MOST_ACCOUNT_SLOTS:,} accounts '
            f'times slots, and this run has {size:,}; use "period", or fewer days'
        )
    matches: list[Match] = []
    edges = model.timeline.edges.astype(np.int64).tolist()

    def watch(book: Book, clearing: Clearing) -> None:
        matches.extend(match_orders(book, clearing, edges[model.slot], edges[model.slot + 1]))

    model.observers.append(watch)
    yield
    cells = np.array(matches, dtype=np.int64).reshape(-1, len(Match._fields))
    columns = dict(zip(Match._fields, np.ascontiguousarray(cells.T), strict=True))
    columns |= {party: pa.array(model.roster.names).take(columns[party]) for party in _PARTIES}
    pq.write_table(pa.table(columns, metadata={"wattbazaar": '{"format": 1}'}), folder / FILE)


def read_matches(folder: Path, heading: Heading) -> list[list[Match]]:
    """For each period."""
    by_period: list[list[Match]] = [[] for _ in heading.periods]
    row_of = {name: row for row, name in enumerate(heading.names)}
    with reading(folder / FILE):
        columns = pq.read_table(folder / FILE).to_pydict()
        columns |= {party: [row_of[name] for name in columns[party]] for party in _PARTIES}
        periods = period_of(np.array(columns["time"], dtype=np.int64) * 10**6, heading.ends).tolist()
        for period, *cells in zip(periods, *(columns[name] for name in Match._fields), strict=True):
            by_period[period].append(Match(*cells))
    return by_period

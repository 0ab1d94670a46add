import hashlib
import json
import struct

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from wattbazaar.market.book import Book, Clearing
from wattbazaar.settlement import rows
from wattbazaar.settlement.matches import match_orders

NAMES = ["a", "b", "c"]


def text(word):
    return hashlib.sha256(word.encode()).digest()[:8]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(0, 60), st.integers(1, 70))
def test_digests_are_as_documented_whatever_the_batch_size(tmp_path_factory, seed, count, batch_rows):
    random = np.random.default_rng(seed)
    seconds = np.sort(random.integers(0, 300, count))
    parties = {party: pd.array(random.choice(NAMES, count), "string") for party in ("seller", "buyer")}
    table = pd.DataFrame(
        {"time": pd.to_datetime(seconds, unit="s", utc=True), **parties, "price": random.random(count)}
    )
    table.to_parquet(path := tmp_path_factory.mktemp("rows") / "trades.parquet", row_group_size=batch_rows)
    *_, found = rows.hash_table(path, NAMES, [100, 200, 300], batch_rows)
    for period, account in np.ndindex(3, 3):
        content = json.dumps(list(table.columns)).encode()
        for time, (_, seller, buyer, price) in zip(seconds, table.itertuples(index=False), strict=True):
            if time // 100 == period and NAMES[account] in (seller, buyer):
                content += struct.pack("<q", time * 10**6) + text(seller) + text(buyer) + struct.pack("<d", price)
        assert found.digests[period, account].tobytes() == hashlib.sha256(content).digest()


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), *[st.integers(1, 50)] * 3), min_size=1, max_size=8))
def test_fills_at_zonal_prices_pair_up_whole_and_within_both_limits(deals):
    """Energy flows from cheap zones to dear ones, as it does under line limits."""
    orders = []
    for one, other, wh, above, below in deals:
        cheap, dear = sorted((one, other))
        orders += [
            (dear, 1, wh, 1000 * dear + 100 * above, dear * wh),
            (cheap, 0, wh, 1000 * cheap - 100 * below, -cheap * wh),
        ]
    node, is_buy, wh, limit, paid = np.array(orders).T
    book = Book(np.arange(len(wh)), node, is_buy.astype(bool), wh, limit, 0 * wh)
    traded = np.zeros_like(wh)
    for match in match_orders(book, Clearing(wh, paid, np.zeros(3), wh[:0]), 0, 3600):
        assert match.sell_limit <= match.price <= match.buy_limit
        traded[[match.buyer, match.seller]] += match.wh
    assert traded.tolist() == wh.tolist()

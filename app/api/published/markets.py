"""McAfee's cases and the three sharing formulas, each cleared as a book of orders."""

import pandas as pd

from wattbazaar.api.clear import clear
from wattbazaar.api.published import Row

_RETAIL = 14.57
_EXPORT = 5.03
_FORMULA = "Zhou et al. 2018, formula"


def _cleared(
    mechanism: str, bids: list[tuple[float, float]], offers: list[tuple[float, float]], grid: bool
) -> list[float]:
    """The local volume, and the mean prices of buyers and of sellers, for orders of (kWh, price)."""
    rows = [("buy", *order) for order in bids] + [("sell", *order) for order in offers]
    orders = pd.DataFrame(rows, columns=["side", "kwh", "price"]).rename_axis("id").reset_index()
    result = clear(orders, mechanism, import_price=_RETAIL if grid else None, export_price=_EXPORT if grid else None)
    sides = result.fills.groupby(orders["side"])[["kwh", "payment"]].sum()
    return [result.volume_kwh, *(sides["payment"].abs() / sides["kwh"])]


def _mcafee() -> list[Row]:
    rows = []
    for bids, asks, expected in (((9, 8), (3, 4), (1, 8, 4)), ((9, 4), (3, 8), (1, 6, 6))):
        found = _cleared("mcafee", [(1, bid) for bid in bids], [(1, ask) for ask in asks], grid=False)
        case = f"Bids {bids[0]}, {bids[1]} and asks {asks[0]}, {asks[1]}"
        for figure, theirs, ours in zip(("trades", "buyer pays", "seller gets"), expected, found, strict=True):
            rows.append(Row(f"{case}: {figure}", "McAfee 1992, rule", theirs, ours, tolerance=1e-9))
    return rows


def _sharing() -> list[Row]:
    r = _RETAIL
    e = _EXPORT
    m = (_RETAIL + _EXPORT) / 2
    ratio_sell = r * e / ((r - e) * 0.75 + e)
    cases = (
        ("Supply-demand ratio", "supply_demand_ratio", 3, 4, 0.75 * ratio_sell + 0.25 * r, ratio_sell),
        ("Supply-demand ratio", "supply_demand_ratio", 5, 4, e, e),
        ("Mid-market", "mid_market", 3, 4, (3 * m + r) / 4, m),
        ("Mid-market", "mid_market", 5, 4, m, (4 * m + e) / 5),
        ("Bill sharing", "bill_sharing", 3, 4, r / 4, 0.0),
        ("Bill sharing", "bill_sharing", 5, 4, 0.0, e / 5),
    )
    rows = []
    for title, mechanism, supply, demand, *expected in cases:
        _, *found = _cleared(mechanism, [(1, 20), (demand - 1, 20)], [(1, 0), (supply - 1, 0)], grid=True)
        for side, theirs, ours in zip(("buy", "sell"), expected, found, strict=True):
            figure = f"{title}, supply {supply} and demand {demand}: {side} price"
            rows.append(Row(figure, _FORMULA, round(theirs, 6), ours, tolerance=2e-6))
    ours = _cleared("supply_demand_ratio", [(4, 20)], [(3, 0)], grid=True)[1]
    figure = f"Supply-demand ratio 0.75, retail {r} and export {e}: buy price"
    return [Row(figure, "Zhou et al. 2018; Liu et al. 2017", 8.15, ours, tolerance=0.005), *rows]


def rows() -> list[Row]:
    return _mcafee() + _sharing()

"""Community tariffs that share the gap between the grid's two prices by a formula (Zhou, Wu and Long 2018).

The formulas take local supply and demand, the retail price and the export price, and give (buy, sell) prices.
"""

from collections import Counter

import numpy as np

from wattbazaar.market.book import CONGESTION_RENT, GRID, Adjustment, Book, Clearing, Slot
from wattbazaar.market.clearing.merit import Orders, of_grid
from wattbazaar.market.clearing.payments import pay_pool
from wattbazaar.market.clearing.rounding import apportion
from wattbazaar.market.clearing.rounds import mean_prices
from wattbazaar.market.mechanisms.mechanism import Options, Promises
from wattbazaar.market.mechanisms.welfare import WelfareAuction
from wattbazaar.market.network.topology import Network


def mid_market_prices(supply: float, demand: float, retail: float, export: float) -> tuple[float, float]:
    """Local energy trades midway, and the long side shares what the grid takes or gives."""
    middle = (retail + export) / 2
    if supply < demand:
        return (supply * middle + (demand - supply) * retail) / demand, middle
    return middle, (demand * middle + (supply - demand) * export) / supply


def supply_demand_ratio_prices(supply: float, demand: float, retail: float, export: float) -> tuple[float, float]:
    """Prices fall from retail to export as supply nears demand (Liu et al. 2017)."""
    if supply >= demand:
        return export, export
    ratio = supply / demand
    # The published curve has a pole unless both prices are positive; `export` is its limit as that price nears 0.
    sell = retail * export / ((retail - export) * ratio + export) if min(retail, export) > 0 else export
    return sell * ratio + retail * (1 - ratio), sell


class MidMarket(WelfareAuction):
    """Buyers and sellers trade at the mid-market rate, as far as their own prices allow."""

    promises = Promises(efficient=True, budget_balanced=True, individually_rational=True)
    formula = staticmethod(mid_market_prices)

    def rule(self, book: Book, orders: Orders, network: Network, slot: Slot) -> Clearing:
        dispatch = self.dispatch(orders, network)
        filled = dispatch.filled
        grid = of_grid(orders)
        buys = orders.sign > 0
        payment = np.zeros_like(filled)
        for here, rows in dispatch.by_island(orders, network):
            price = orders.price[rows]
            buying = buys[rows]
            local = ~grid[rows]
            wh = filled[rows]
            # Without the grid, the lowest bid and the highest offer that trade stand in for its prices.
            imports = orders.price[here & grid & ~buys]
            exports = orders.price[here & grid & buys]
            retail = int(imports.min() if len(imports) else price[buying].min())
            export = int(exports.max() if len(exports) else price[~buying].max())
            supply = int(wh[local & ~buying].sum())
            demand = int(wh[local & buying].sum())
            buy, sell = self.formula(supply, demand, max(retail, export), export)
            uniform = dispatch.prices[orders.node[rows]].astype(np.int64)
            # Nobody does worse than at their own price, or than with the grid where the lines reach it.
            most = np.minimum(price, np.maximum(retail, uniform))
            least = np.maximum(price, np.minimum(export, uniform))
            limit = np.where(local, np.where(buying, most, least), price)
            target = np.where(local, np.where(buying, float(buy), float(sell)), price)
            payment[rows] = pay_pool(orders.sign[rows] * wh, target, limit, local.astype(float), orders.tie[rows], 0)
        dispatch.prices = mean_prices(orders, filled, payment, network.island)
        return dispatch.clearing(book, orders, payment, CONGESTION_RENT)


class SupplyDemandRatio(MidMarket):
    """Buyers and sellers trade at prices set by the ratio of supply to demand, as far as their own prices allow."""

    formula = staticmethod(supply_demand_ratio_prices)


class BillSharing(MidMarket):
    """Members share the community's bill by their imports, and its export income by their exports.

    A slot's payments are on account, at the mid-market rate, and are corrected when the period closes. Those who are
    cut off from the grid in a slot have no bill to share, and that rate stands for them.
    """

    promises = Promises(efficient=True, budget_balanced=True)

    def __init__(self, network: Network | None = None, options: Options | None = None) -> None:
        super().__init__(network, options)
        self._open_period()

    def _open_period(self) -> None:
        self._bought: Counter[int] = Counter()
        self._sold: Counter[int] = Counter()
        self._paid: Counter[int] = Counter()
        self._export_income = 0

    def clear(self, book: Book, slot: Slot | None = None) -> Clearing:
        clearing = super().clear(book, slot)
        grid = book.role == GRID
        island = self.network.island[book.node]
        members = ~grid & (clearing.filled_wh > 0) & np.isin(island, island[grid & (book.wh > 0)])
        columns = (book.owner, book.is_buy, clearing.filled_wh, clearing.payment)
        for owner, buys, wh, payment in zip(*(column[members].tolist() for column in columns), strict=True):
            (self._bought if buys else self._sold)[owner] += wh
            self._paid[owner] += payment
        self._export_income += int(clearing.payment[grid & book.is_buy].sum())
        return clearing

    def close_period(self) -> Adjustment | None:
        if not self._paid:
            return None
        owner = np.array(sorted(self._paid), dtype=np.int64)
        bought, sold, paid = (
            np.array([count[row] for row in owner.tolist()], dtype=np.int64)
            for count in (self._bought, self._sold, self._paid)
        )
        income = self._export_income if bought.any() else -int(paid.sum())
        if not sold.any():
            income = 0
        import_bill = int(paid.sum()) + income
        due = np.zeros_like(paid)
        for total, wh in ((import_bill, bought), (-income, sold)):
            if total:
                due += np.sign(total) * apportion(abs(total), wh, -owner)
        self._open_period()
        return Adjustment(owner, due - paid)

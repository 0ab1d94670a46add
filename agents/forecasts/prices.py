"""The prices that homes expect: today's published tariff, and how recent days departed from theirs."""

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.forecasts.learning import newest_weight
from wattbazaar.core.arrays import Floats, Ints, Rows

BUYING, SELLING = range(2)
AT_IMPORT, AT_EXPORT, OTHER_PRICE, UNSERVED = range(4)
"""A forecast's terms: how often the price was the import tariff; how often the export tariff; what it was otherwise,
times how often; and the share of demand that went unserved. So a forecast still holds when the tariff changes."""

_SAME_PRICE = 50.0
"""Millionths per kWh within which a mean of rounded payments counts as the tariff."""


def _tariffs(context: Context) -> tuple[Floats, Floats]:
    """Today's import and export prices, as columns."""
    slots = context.now.record.slots
    import_price = context.grid.import_price[slots, np.newaxis].astype(np.float64)
    export_price = context.grid.export_price[slots, np.newaxis].astype(np.float64)
    return import_price, export_price


class PriceForecast:
    def __init__(self, context: Context) -> None:
        self._context = context
        roster = context.roster
        self.terms = np.zeros((2, 4, context.timeline.slots_a_day, context.zones))
        """Moving averages by side, term, slot of the day and zone."""
        if roster.grid_row is None:
            self.terms[BUYING, OTHER_PRICE] = 1.0
        else:
            island = context.network.island
            on_grid = island == island[roster.nodes[roster.grid_row]]
            self.terms[BUYING, AT_IMPORT] = on_grid
            self.terms[SELLING, AT_EXPORT] = on_grid
        self._homes = np.flatnonzero(np.isin(roster.kinds, ("household", "prosumer")))
        self._in_zone = np.eye(context.zones)[roster.nodes[self._homes]]
        # A home that has spent its budget says nothing about shortage, so only the others count, where there are any.
        unconstrained = self._in_zone * np.isinf(context.participants["budget"][self._homes, np.newaxis])
        self._witnesses = np.where(unconstrained.any(axis=0), unconstrained, self._in_zone)

    def _prices_met(self, flows: Rows, side: int) -> Floats:
        """By slot and zone: the mean price of the homes on one side or, with none, the zone's price."""
        context = self._context
        net_wh = flows["bought_wh"] - flows["sold_wh"]
        on_side = net_wh > 0 if side == BUYING else net_wh < 0
        wh = (net_wh * on_side) @ self._in_zone
        paid = (flows["payment"] * on_side) @ self._in_zone
        # With no market, the posted price is what buyers pay, and tells a seller nothing.
        posted = context.now.record.prices * (1.0 if context.trading or side == BUYING else np.nan)
        return np.asarray(np.divide(paid * 1000, wh, out=posted, where=wh != 0))

    def learn(self) -> None:
        """Take in the day that has just ended."""
        context = self._context
        record = context.now.record
        flows = record.flows[:, self._homes]
        clock = context.timeline.slot_of_day[record.slots]
        import_price, export_price = _tariffs(context)
        seen = np.zeros((2, 4, *record.prices.shape))
        for side in (BUYING, SELLING):
            price = self._prices_met(flows, side)
            at_import = np.abs(price - import_price) <= _SAME_PRICE
            at_export = (np.abs(price - export_price) <= _SAME_PRICE) & ~at_import
            terms = np.stack([at_import, at_export, price * ~(at_import | at_export)])
            seen[side, :UNSERVED] = np.where(np.isnan(price), self.terms[side, :UNSERVED][:, clock], terms)
        demand_wh = np.maximum(flows["demand_wh"] @ self._witnesses, 1)
        seen[:, UNSERVED] = flows["unserved_wh"] @ self._witnesses / demand_wh
        self.terms[:, :, clock] += newest_weight(context.now.day + 1) * (seen - self.terms[:, :, clock])


def expected_prices(context: Context, terms: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """What one more kWh will cost `rows` (columns) in each slot of today, fees included, and what selling one brings.

    `terms` are laid out as `PriceForecast.terms`, with those participants in place of zones. Energy that may not come
    at all counts at the essential price.
    """
    slots = context.now.record.slots
    today = terms[:, :, context.timeline.slot_of_day[slots]]
    import_price, export_price = _tariffs(context)
    buying, selling = today[:, AT_IMPORT] * import_price + today[:, AT_EXPORT] * export_price + today[:, OTHER_PRICE]
    buying = context.policy.buying_prices(buying, slots, rows)
    cost_of_shortage = (context.participants["essential_price"][rows] - buying).clip(min=0)
    buying += today[BUYING, UNSERVED] * cost_of_shortage
    selling = selling - context.policy.selling_fees(slots, rows)
    return buying, np.minimum(selling, buying)

"""The prices that homes expect: today's published tariff, and how recent days departed from theirs."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.storage_value import LEARNING_RATE
from wattbazaar.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

AT_IMPORT, AT_EXPORT, OTHER_PRICE, SHORT = range(4)
"""A belief's terms: how often the price was the import tariff, and the export tariff; what it was otherwise, times how
often; and the share of demand that went unserved. So a belief still holds when the tariff changes."""

_SAME_PRICE = 50.0
"""Millionths per kWh within which a mean of rounded payments counts as the tariff."""


class Outlook:
    """A moving average by side (buying, then selling), term, slot of the day and zone."""

    def __init__(self, model: "MarketModel") -> None:
        self._model = model
        self.beliefs = np.zeros((2, 4, model.timeline.slots_a_day, len(model.zones)))
        if (grid_row := model.roster.grid_row) is not None:
            island = model.mechanism.network.island
            served = island == island[model.roster.nodes[grid_row]]
            self.beliefs[0, AT_IMPORT] = self.beliefs[1, AT_EXPORT] = served
        else:
            self.beliefs[0, OTHER_PRICE] = 1.0
        self._homes = np.flatnonzero(np.isin(model.roster.kinds, ("household", "prosumer")))
        self._zone_of = np.eye(len(model.zones))[model.roster.nodes[self._homes]]
        # A home that has spent its budget says nothing about shortage, so only the others count, where there are any.
        free = self._zone_of * np.isinf(model.state["budget"][self._homes, np.newaxis])
        self._witnesses = np.where(free.any(axis=0), free, self._zone_of)

    def learn(self) -> None:
        """Take in the day that has just ended."""
        model, slots = self._model, self._model.record.slots
        flows, clock = model.record.flows[:, self._homes], model.timeline.slot_of_day[slots]
        tariffs = [price[slots, np.newaxis] for price in (model.grid.import_price, model.grid.export_price)]
        seen = np.zeros((2, 4, *model.record.prices.shape))
        net_wh = flows["bought_wh"] - flows["sold_wh"]
        for side, sign in enumerate((1, -1)):
            trades = sign * net_wh > 0
            wh, paid = (net_wh * trades) @ self._zone_of, (flows["payment"] * trades) @ self._zone_of
            # With no market, the posted price is what buyers pay, and tells a seller nothing.
            posted = model.record.prices * (1.0 if model.trading or sign > 0 else np.nan)
            price = np.divide(paid * 1000, wh, out=posted, where=wh != 0)
            at_import = np.abs(price - tariffs[0]) <= _SAME_PRICE
            at_export = (np.abs(price - tariffs[1]) <= _SAME_PRICE) & ~at_import
            terms = np.stack([at_import, at_export, price * ~(at_import | at_export)])
            seen[side, :SHORT] = np.where(np.isnan(price), self.beliefs[side, :SHORT][:, clock], terms)
        seen[:, SHORT] = flows["unserved_wh"] @ self._witnesses / np.maximum(flows["demand_wh"] @ self._witnesses, 1)
        weight = max(LEARNING_RATE, 1 / (model.day + 1))
        self.beliefs[:, :, clock] += weight * (seen - self.beliefs[:, :, clock])


def expected_prices(model: "MarketModel", beliefs: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """What one more kWh will cost `rows` (columns) in each slot of today, fees included, and what selling one brings.

    `beliefs` are theirs, laid out as `Outlook.beliefs` with participants for zones. Energy that may not come at all
    counts at its full worth.
    """
    slots = model.record.slots
    today = beliefs[:, :, model.timeline.slot_of_day[slots]]
    import_price, export_price = (
        price[slots, np.newaxis] for price in (model.grid.import_price, model.grid.export_price)
    )
    buying, selling = today[:, AT_IMPORT] * import_price + today[:, AT_EXPORT] * export_price + today[:, OTHER_PRICE]
    buying = model.policy.buying_prices(buying, slots, rows)
    buying += today[0, SHORT] * (model.state["essential_price"][rows] - buying).clip(min=0)
    return buying, np.minimum(selling - model.policy.selling_fees(slots, rows), buying)

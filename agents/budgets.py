"""Homes on a budget keep money back for the essentials of the rest of the day."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.rules import Rule
from wattbazaar.agents.storage_value import LEARNING_RATE

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

# Assumed: a margin for days that cost more than the mean.
_CAUTION = 1.25


class Budgeting(Rule):
    """What is kept back is the essential energy that it had to buy on recent days, at the prices it then paid."""

    def __init__(self, model: "MarketModel") -> None:
        self._model = model
        self._rows = np.flatnonzero(np.isfinite(model.state["budget"]))
        self._cost = np.zeros((model.timeline.slots_a_day, len(self._rows)))
        self._still_to_come = self._cost.copy()

    def begin_slot(self) -> None:
        model = self._model
        model.state["set_aside"][self._rows] = self._still_to_come[model.timeline.slot_of_day[model.slot]]

    def end_day(self) -> None:
        model, rows = self._model, self._rows
        flows, homes = model.record.flows.take(rows, axis=1), model.state.take(rows)
        bought_wh, short_wh = flows["bought_wh"], flows["essential_unserved_wh"]
        needed_wh = np.minimum(model.today.essential_wh.take(rows, axis=1), bought_wh + short_wh)
        # Where it bought nothing, it goes by its zone's price or, with none, its mean for the day. What it paid beside
        # the market is spread over the day.
        day_wh, paid = np.maximum(bought_wh.sum(axis=0), 1), flows["payment"].sum(axis=0)
        posted = (model.record.prices / 1000).take(homes["node"], axis=1)
        posted = np.where(np.isnan(posted), paid / day_wh, posted)
        per_wh = np.divide(flows["payment"], bought_wh, out=posted, where=bought_wh > 0)
        per_wh += (homes["spent_today"] - paid) / day_wh
        cost = np.zeros_like(self._cost)
        cost[model.timeline.slot_of_day[model.record.slots]] = needed_wh * per_wh.clip(min=0)
        self._cost += max(LEARNING_RATE, 1 / (model.day + 1)) * (cost - self._cost)
        self._still_to_come = _CAUTION * self._cost[::-1].cumsum(axis=0)[::-1]

"""Homes on a budget keep money back for the essentials of the rest of the day."""

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.forecasts.learning import newest_weight
from wattbazaar.core.arrays import Floats, Rows
from wattbazaar.market.hooks import Hook

# Assumed: a margin for days that cost more than the mean.
_CAUTION = 1.25


class Budgeting(Hook):
    """What is kept back is the essential energy that a home had to buy on recent days, at the prices it then paid."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._rows = np.flatnonzero(np.isfinite(context.participants["budget"]))
        self._days_seen = np.zeros(len(self._rows), dtype=np.int64)
        self._expected_cost = np.zeros((context.timeline.slots_a_day, len(self._rows)))
        self._still_to_come = self._expected_cost.copy()

    def begin_slot(self) -> None:
        context = self._context
        context.participants["set_aside"][self._rows] = self._still_to_come[context.now.slot_of_day]

    def _cost_per_wh(self, flows: Rows) -> Floats:
        """By slot and home: what it paid for a Wh today, or would have."""
        homes = self._context.participants.take(self._rows)
        bought_wh = flows["bought_wh"]
        day_wh = np.maximum(bought_wh.sum(axis=0), 1)
        paid = flows["payment"].sum(axis=0)
        # Where it bought nothing, it goes by its zone's price or, with none, by its mean for the day.
        posted = (self._context.now.record.prices / 1000).take(homes["node"], axis=1)
        posted = np.where(np.isnan(posted), paid / day_wh, posted)
        in_market = np.divide(flows["payment"], bought_wh, out=posted, where=bought_wh > 0)
        # What it paid beside the market is spread over the day.
        return np.asarray(in_market + (homes["spent_today"] - paid) / day_wh)

    def end_day(self) -> None:
        record = self._context.now.record
        flows = record.flows.take(self._rows, axis=1)
        essential_wh = record.profiles.essential_wh.take(self._rows, axis=1)
        needed_wh = np.minimum(essential_wh, flows["bought_wh"] + flows["essential_unserved_wh"])
        cost = np.zeros_like(self._expected_cost)
        cost[self._context.timeline.slot_of_day[record.slots]] = needed_wh * self._cost_per_wh(flows).clip(min=0)

        self._days_seen += record.present[0, self._rows]
        self._expected_cost += newest_weight(self._days_seen) * (cost - self._expected_cost)
        self._still_to_come = _CAUTION * self._expected_cost[::-1].cumsum(axis=0)[::-1]

"""What is expected of a day's demand, renewable output and grid when the day begins."""

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.streams import Streams
from wattbazaar.market.flows import DayProfiles
from wattbazaar.market.hooks import Hook


class Forecasting(Hook):
    """Sets `Now.forecast`. It acts after whatever changes the day's profiles, and before anything is planned."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._market = context.scenario.market
        seed = context.scenario.seed
        self._load_errors = Streams(seed, "load forecast", context.roster.names)
        self._weather_errors = Streams(seed, "weather forecast", ["sky"])
        self._yesterday: Ints | None = None

    def begin_day(self) -> None:
        now = self._context.now
        true = now.profiles
        expected: Ints | None = np.stack([true.demand_wh, true.essential_wh, true.renewable_wh])
        if expected is not None and self._market.forecast == "persistence":
            expected = self._persistence(expected)
        if expected is None:
            now.forecast = None
            return
        if self._market.forecast_error:
            load = self._errors(self._load_errors)
            weather = self._errors(self._weather_errors)
            expected = np.rint(expected * np.stack(np.broadcast_arrays(load, load, weather))).astype(np.int64)
        demand_wh, essential_wh, renewable_wh = np.ascontiguousarray(expected * now.record.present)
        # A home knows when its own appliances will run, so the forecast shares that table with the truth.
        now.forecast = DayProfiles(demand_wh, essential_wh, renewable_wh, true.shiftable_wh)

    def _persistence(self, today: Ints) -> Ints | None:
        """Yesterday's values at the same times on the clock; None on the first day."""
        timeline = self._context.timeline
        clock = timeline.slot_of_day[self._context.now.record.slots]
        yesterday = self._yesterday
        # An hour that the clocks skip is stood in for by the one after it.
        self._yesterday = today.take(np.searchsorted(clock, np.arange(timeline.slots_a_day)), axis=1, mode="clip")
        return None if yesterday is None else yesterday[:, clock]

    def _errors(self, streams: Streams) -> Floats:
        """Factors with mean 1. Half of their variance lasts all day, and half changes with each slot."""
        spread = np.sqrt(np.sqrt(1 + self._market.forecast_error**2) - 1)
        minutes = (self._context.timeline.edges[self._context.now.record.slots] // 60).astype(np.int64)
        return streams.factor(2 * minutes[0] + 1, spread) * streams.factor(2 * minutes, spread)


def true_grid(context: Context, slots: slice) -> Ints:
    """The grid's import volume and price, then its export volume and price, in each of the `slots`."""
    grid = context.grid
    terms = (grid.import_wh, grid.import_price, grid.export_wh, grid.export_price)
    return np.stack([term[slots] for term in terms], axis=1)


def expected_grid(context: Context, day: int) -> Ints:
    """The same terms for `day`, as they are expected this morning.

    The tariff is published. An outage is not, and is expected only where both of the last two days had one.
    """
    grid = context.grid
    timeline = context.timeline
    today = context.now.day
    up = np.ones(timeline.slots_a_day, dtype=bool)
    if today >= 2:
        past = slice(timeline.day_slots[today - 2].start, timeline.day_slots[today].start)
        up = np.bincount(timeline.slot_of_day[past], grid.import_wh[past] + grid.export_wh[past], len(up)) > 0
    slots = timeline.day_slots[day]
    expected_up = up[timeline.slot_of_day[slots]]
    terms = true_grid(context, slots)
    terms[:, 0] = expected_up * grid.import_wh.max()
    terms[:, 2] = expected_up * grid.export_wh.max()
    return terms

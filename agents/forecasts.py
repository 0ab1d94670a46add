"""What is expected of a day when it begins."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.rules import Rule
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.streams import Streams

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


@dataclass
class Forecast:
    """Whole Wh, by slot of the day (rows) and participant (columns). Flexible appliances are not in it."""

    demand_wh: Ints
    essential_wh: Ints
    renewable_wh: Ints


class Forecasts(Rule):
    """Acts after whatever changes the day's profiles, and before anything is planned."""

    def __init__(self, model: "MarketModel") -> None:
        self._model, self._market = model, model.spec.market
        seed = model.spec.seed
        self._loads = Streams(seed, "load forecast", model.roster.names)
        self._sky = Streams(seed, "weather forecast", ["sky"])
        self._seen: Ints | None = None
        self.today: Forecast | None = None
        """None on the first day under persistence, which has no yesterday."""

    def begin_day(self) -> None:
        model, true = self._model, self._model.today
        clock = model.timeline.slot_of_day[model.record.slots]
        actual = np.stack([true.demand_wh, true.essential_wh, true.pv_wh + true.wind_wh])
        expected: Ints | None = actual
        if self._market.forecast == "persistence":
            # An hour that the clocks skip stands in for itself tomorrow by the one after it.
            by_clock = np.take(actual, np.searchsorted(clock, np.arange(model.timeline.slots_a_day)), 1, mode="clip")
            expected, self._seen = None if self._seen is None else self._seen[:, clock], by_clock
        if expected is not None and self._market.forecast_error:
            load, sky = self._errors(self._loads), self._errors(self._sky)
            expected = np.rint(expected * np.stack(np.broadcast_arrays(load, load, sky))).astype(np.int64)
        self.today = None if expected is None else Forecast(*np.ascontiguousarray(expected))

    def _errors(self, streams: Streams) -> Floats:
        """Factors with mean 1. Half of their variance lasts all day, and half changes with each slot."""
        model = self._model
        spread = np.sqrt(np.sqrt(1 + self._market.forecast_error**2) - 1)
        minutes = (model.timeline.edges[model.record.slots] // 60).astype(np.int64)
        return streams.factor(2 * minutes[0] + 1, spread) * streams.factor(2 * minutes, spread)


def expected_grid(model: "MarketModel", day: int) -> Ints:
    """The grid's import volume and price, then its export volume and price, in each slot of `day`.

    Its tariff is published. An outage is not, and is expected only where both of the last two days had one.
    """
    grid, timeline, spec = model.grid, model.timeline, model.spec.grid
    slots = timeline.day_slots[day]
    up = np.ones(timeline.slots_a_day, dtype=bool)
    if model.day >= 2:
        past = slice(timeline.day_slots[model.day - 2].start, timeline.day_slots[model.day].start)
        up = np.bincount(timeline.slot_of_day[past], grid.import_wh[past] + grid.export_wh[past], len(up)) > 0
    expected = up[timeline.slot_of_day[slots]] * (spec is not None)
    import_wh, export_wh = (expected * wh.max() for wh in (grid.import_wh, grid.export_wh))
    return np.stack([import_wh, grid.import_price[slots], export_wh, grid.export_price[slots]], axis=1)

"""Storage that plans on what is known ahead, where by default it expects the days to be like those before."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents import ladders
from wattbazaar.agents.batteries import Batteries
from wattbazaar.agents.curves import Curves
from wattbazaar.agents.forecasts import Forecasts, expected_grid
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.shifting import Shifting
from wattbazaar.core.arrays import Ints
from wattbazaar.market.flows import DayRecord
from wattbazaar.scenarios.building.roster import Group

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


def looking_ahead(model: "MarketModel") -> list[Group]:
    """The groups whose batteries use this strategy."""
    return [
        group
        for group in model.roster.groups
        if (group.spec.strategy or model.spec.market.strategy).name == "look_ahead"
        and group.kind != "truck"
        and model.plants["capacity_wh"][group.rows.start] > 0
    ]


class LookAhead(Rule):
    """Each midnight, values every level of charge by dynamic programming over today and tomorrow.

    It knows both days' tariffs and fees, and today's forecasts for the community, which also stand for tomorrow.
    Beyond that it goes by what batteries learn from the past.
    """

    def __init__(self, model: "MarketModel", forecasts: Forecasts, shifting: Shifting | None) -> None:
        self._model, self._forecasts, self._shifting = model, forecasts, shifting
        storage, is_truck = model.storage, np.array(model.roster.kinds) == "truck"
        assert storage.batteries is not None
        self._curves = Curves(storage.curves.levels, model.timeline.slots_a_day, len(model.zones), is_truck)
        self._worth = np.zeros_like(storage.worth)
        self._batteries = Batteries(model, storage.batteries.groups, self._curves, self._worth)
        self._learnt = storage.batteries
        self._columns = model.plants["valuation"][[group.rows.start for group in looking_ahead(model)]]
        self._yesterday: DayRecord | None = None

    def begin_day(self) -> None:
        model, forecast, timeline = self._model, self._forecasts.today, self._model.timeline
        if forecast is None:
            return
        placed_wh = self._shifting.placed_wh if self._shifting else 0
        profiles = np.stack([forecast.demand_wh + placed_wh, forecast.essential_wh, forecast.renewable_wh])
        today, trucks = timeline.slot_of_day[model.record.slots], self._yesterday or model.record
        self._batteries.stocks[:] = self._learnt.stocks
        for day in (min(model.day + 1, timeline.days - 1), model.day):
            slots, grid = timeline.day_slots[day], expected_grid(model, day)
            expected = profiles.take(np.searchsorted(today, timeline.slot_of_day[slots]), axis=1, mode="clip")
            self._draw_curves(timeline.slot_of_day[slots], expected, grid)
            prices = np.broadcast_to(grid[:, 1:2], (len(grid), len(model.zones))).astype(np.float64)
            self._batteries.value(
                slots, (expected[0], expected[1], expected[2]), grid, prices, trucks, 1.0, repeating=False
            )
        model.storage.worth[:, self._columns] = self._worth[:, self._columns]

    def _draw_curves(self, clock: Ints, expected: Ints, grid: Ints) -> None:
        """Demand less supply at every price, without storage."""
        model = self._model
        state, plants, ladder = model.state.copy(), model.plants.copy(), (model.ladder_steps, model.first_step)
        plants["capacity_wh"] = 0.0
        for at, slot_of_day in enumerate(clock.tolist()):
            demand_wh, essential_wh, renewable_wh = expected[:, at]
            ladders.build_ladders(
                state, plants, model.has_plant, demand_wh, essential_wh, renewable_wh, self._worth[0], *ladder
            )
            self._curves.record(slot_of_day, state, *ladder, grid[at])

    def end_day(self) -> None:
        self._yesterday = self._model.record

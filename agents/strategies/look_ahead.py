"""Batteries that plan on what is known ahead, where by default they expect the days to be like those before."""

import numpy as np

from wattbazaar.agents.bidding.curves import SEGMENT
from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.battery import BatteryBlock
from wattbazaar.agents.devices.linear import Day, Steps
from wattbazaar.agents.devices.registry import Devices
from wattbazaar.agents.forecasts.profiles import expected_grid
from wattbazaar.agents.valuation.history import MarketHistory
from wattbazaar.agents.valuation.storage_value import StorageValue, ValuedDay
from wattbazaar.core.arrays import Rows
from wattbazaar.market.flows import DayProfiles, DayRecord
from wattbazaar.market.hooks import Hook
from wattbazaar.market.uses import LOAD


def banks_looking_ahead(context: Context, devices: Devices) -> list[int]:
    """The banks of batteries whose owners use this strategy."""
    batteries = devices.block(BatteryBlock)
    strategies = (entry.group.spec.strategy for entry in (batteries.listed if batteries else []))
    usual = context.scenario.market.strategy
    return [bank for bank, strategy in enumerate(strategies) if (strategy or usual).name == "look_ahead"]


class LookAhead(Hook):
    """Each midnight, values every state of charge by dynamic programming over today and tomorrow.

    It knows both days' tariffs and fees, and today's forecasts for the community, which also stand for tomorrow.
    Beyond that it goes by what batteries learn from the past.
    """

    def __init__(self, context: Context, devices: Devices) -> None:
        batteries = devices.block(BatteryBlock)
        assert batteries is not None
        self._context = context
        self._devices = devices
        self._batteries = batteries
        self._banks = banks_looking_ahead(context, devices)
        self._expected = MarketHistory(devices.history.levels, context.timeline.slots_a_day, context.zones)
        self._value = StorageValue(context, batteries.banks, self._expected)
        self._yesterday: DayRecord | None = None

    def plan_day(self) -> None:
        now = self._context.now
        if now.forecast is None:
            return
        learnt = self._batteries.value
        self._value.stocks[:] = learnt.stocks
        tomorrow = min(now.day + 1, self._context.timeline.days - 1)
        for day in (tomorrow, now.day):
            valued = self._expect(day, now.forecast)
            self._value.update(valued, self._batteries.one_of_each_bank(), weight=1.0, repeating=False)
        learnt.tables[:, self._banks] = self._value.tables[:, self._banks]

    def _expect(self, number: int, forecast: DayProfiles) -> ValuedDay:
        """Draw the curves of a day from the devices' linear models."""
        context = self._context
        timeline = context.timeline
        slots = timeline.day_slots[number]
        clock = timeline.slot_of_day[slots]
        today = timeline.slot_of_day[context.now.record.slots]
        profiles = forecast.take(np.searchsorted(today, clock).clip(max=len(today) - 1))
        day = Day(slots, profiles, expected_grid(context, number))
        steps = [step for model in self._devices.linear_models("look_ahead") for step in model.add_day(day)]
        for slot_of_day, segments in zip(clock.tolist(), self._segments(steps, len(clock)), strict=True):
            self._expected.record(slot_of_day, context.participants, segments)

        demand_wh = np.zeros_like(profiles.demand_wh)
        for step in steps:
            if step.use & LOAD:
                np.add.at(demand_wh.T, step.owner, step.wh.T)
        prices = np.broadcast_to(day.grid[:, 1:2], (len(clock), context.zones)).astype(np.float64)
        trucks = self._yesterday or context.now.record
        return ValuedDay(slots, demand_wh, profiles.essential_wh, profiles.renewable_wh, day.grid, prices, trucks)

    def _segments(self, steps: list[Steps], slots: int) -> Rows:
        """The steps as segments of bid curves, with a row for each slot."""
        segments = np.zeros((slots, sum(len(step.owner) for step in steps)), dtype=SEGMENT)
        first = 0
        for step in steps:
            part = segments[:, first : first + len(step.owner)]
            part["owner"] = step.owner
            part["use"] = step.use
            part["wh"] = step.wh * self._context.participants["present"][step.owner]
            part["price"] = step.price
            first += len(step.owner)
        return segments

    def end_day(self) -> None:
        self._yesterday = self._context.now.record

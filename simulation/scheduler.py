"""The day-ahead program: every device's linear model on forecasts, cleared for the whole day at once."""

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.linear import Day, DaySolution, LinearModel, Steps
from wattbazaar.agents.devices.registry import Devices
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.clearing.multi_slot import Meters, MultiSlotProgram
from wattbazaar.market.uses import COMMITTED, LOAD
from wattbazaar.simulation.pooling import pooled_orders

# A generator costs this many millionths per kWh more for each slot earlier, so that it runs late and in few slots.
_EARLY_START_PREMIUM = 4


class Scheduler:
    def __init__(self, context: Context, devices: Devices) -> None:
        self._context = context
        self._devices = devices
        self._last_prices = np.zeros((context.timeline.slots_a_day, context.zones))

    def schedule(self, day: Day) -> None:
        """Clear today, and have the devices keep to the result."""
        context = self._context
        models = self._devices.linear_models("day_ahead")
        buying_fee, selling_fee = self._fees(day)
        meters, own = self._meters(models, with_fees=bool(buying_fee.any() or selling_fee.any()))
        steps = [step for model in models for step in model.add_day(day)]
        premium = _EARLY_START_PREMIUM * np.arange(meters.slots)[::-1, np.newaxis]
        # Behind a shared meter there is only load, so its fee can be taken off its bids.
        shared_fee = buying_fee * (meters.of < context.zones)
        offered = [_with_adders(step, shared_fee, premium) for step in steps]

        orders = pooled_orders(offered, meters.cells(meters.of), meters.present)
        program = MultiSlotProgram(context.network, meters, orders)
        for model in models:
            model.add_to(program)
        none_for_zones = ((0, 0), (context.zones, 0))
        program.charge_fees(*(np.pad(fee[:, own].clip(min=0), none_for_zones) for fee in (buying_fee, selling_fee)))
        prices = program.clear()

        self._last_prices[context.timeline.slot_of_day[day.slots]] = prices.at_node
        solution = DaySolution(program, prices, _generator_costs(steps, meters), premium)
        for model in models:
            model.follow(solution)

    def _fees(self, day: Day) -> tuple[Floats, Floats]:
        """By slot and participant: what levers add to a kWh bought, and take from one sold."""
        context = self._context
        everyone = np.arange(len(context.roster))
        # A fee that is a share of the price is reckoned on the tariff or, off grid, on yesterday's prices.
        if context.roster.grid_row is None:
            usual = self._last_prices[context.timeline.slot_of_day[day.slots]][:, context.roster.nodes]
        else:
            usual = np.broadcast_to(day.grid[:, 1:2].astype(np.float64), day.profiles.demand_wh.shape)
        buying_fee = context.policy.buying_prices(usual, day.slots, everyone) - usual
        return buying_fee, context.policy.selling_fees(day.slots, everyone)

    def _meters(self, models: list[LinearModel], with_fees: bool) -> tuple[Meters, Ints]:
        """With fees, whoever has more than a plain load gets a meter of its own. Also returns those participants."""
        context = self._context
        nodes = context.roster.nodes
        has_more = np.isin(context.roster.kinds, ("prosumer", "operator"))
        for model in models:
            has_more[model.linked_owners] = True
        own = np.flatnonzero(has_more & with_fees)
        meter_of = nodes.copy()
        meter_of[own] = context.zones + np.arange(len(own))
        meter_nodes = np.concatenate([np.arange(context.zones), nodes[own]])
        return Meters(meter_of, meter_nodes, context.now.record.present), own


def _with_adders(step: Steps, load_fee: Floats, generator_premium: Ints) -> Steps:
    if step.use & LOAD:
        return step._replace(price=np.rint(step.price - load_fee[:, step.owner]).astype(np.int64))
    if step.use & COMMITTED:
        return step._replace(price=step.price + generator_premium)
    return step


def _generator_costs(steps: list[Steps], meters: Meters) -> Ints:
    costs = [np.zeros(0, dtype=np.int64)]
    for step in steps:
        if step.use & COMMITTED:
            available = (step.wh > 0) & meters.present[:, step.owner]
            costs.append(np.broadcast_to(step.price, available.shape)[available])
    return np.unique(np.concatenate(costs))

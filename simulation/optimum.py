"""The central optimum: the most welfare that anyone who knew the whole run in advance could have made of it.

It is a bound, since the devices' linear models relax what is not convex. Generators run at their full-load cost at any
output, appliances may pause, and a truck may be in several places by fractions. On a feeder only the losses of real
power count. Budgets and policy do not bind it, and storage may end empty.
"""

from dataclasses import fields

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.linear import Day
from wattbazaar.agents.devices.registry import Devices
from wattbazaar.core.arrays import Flags
from wattbazaar.core.errors import CheckError
from wattbazaar.market.book import Book, Clearing, MarketError
from wattbazaar.market.clearing.multi_slot import Meters, MultiSlotProgram, maximise
from wattbazaar.market.clearing.program import Levels, incidence, network_model
from wattbazaar.scenarios.building.grid_supply import grid_supply
from wattbazaar.scenarios.building.networks import build_network
from wattbazaar.simulation.pooling import pooled_orders


class Optimum:
    """Made before a model's first step. It observes the world that the run meets, shocks included, and then solves."""

    def __init__(self, context: Context, devices: Devices) -> None:
        scenario = context.scenario
        self._context = context
        self._models = devices.linear_models("optimum")
        self._network = build_network(scenario, context.timeline)
        self._limits_wh = np.zeros((context.timeline.slots, len(self._network.lines)), dtype=np.int64)
        # What policy adds to the tariff stays in the community, and is no cost to it.
        self._untaxed_price = grid_supply(scenario.grid, context.timeline, scenario.seed, scenario.label).import_price
        self._days: list[Levels] = []
        self._present: list[Flags] = []

    def observe(self, book: Book, clearing: Clearing) -> None:
        """To be called after each slot."""
        context = self._context
        now = context.now
        for model in self._models:
            model.observe_slot()
        self._limits_wh[now.slot] = context.network.limit_wh
        slots = now.record.slots
        if now.slot + 1 < slots.stop:
            return
        grid = now.grid.copy()
        grid[:, 1] = self._untaxed_price[slots]
        day = Day(slots, now.profiles, grid)
        steps = [step for model in self._models for step in model.add_day(day)]
        cells = np.arange(slots.start, slots.stop)[:, np.newaxis] * context.zones + context.roster.nodes
        self._days.append(pooled_orders(steps, cells, now.record.present))
        self._present.append(now.record.present)

    def welfare(self) -> float:
        """Once the run has ended."""
        context = self._context
        network = self._network
        orders = Levels(*(np.concatenate([getattr(day, key.name) for day in self._days]) for key in fields(Levels)))
        meters = Meters(context.roster.nodes, np.arange(context.zones), np.concatenate(self._present))
        program = MultiSlotProgram(network, meters, orders)
        for model in sorted(self._models, key=lambda model: model.joins_last):
            model.add_to(program)

        withdrawal = program.withdrawal()
        lost = None
        if network.feeder is not None and network.feeder.losses:
            # Half of a line's losses is drawn at each of its ends.
            lost = cp.Variable(self._limits_wh.shape, nonneg=True)
            withdrawal = withdrawal + lost @ abs(incidence(network)) / 2
        wires = network_model(network, withdrawal, unit_wh=1000.0)
        if (reduced := self._limits_wh < network.limit_wh).any():
            program.constraints.append(cp.abs(wires.flow[reduced]) <= self._limits_wh[reduced] / 1000)
        if lost is not None:
            program.constraints.append(self._losses(lost, wires.flow))
        try:
            return maximise(program.welfare, program.constraints + wires.constraints)
        except MarketError as error:
            raise CheckError(f"{context.scenario.label}: for the central optimum, {error}") from None

    def _losses(self, lost: cp.Variable, flow: cp.Variable) -> cp.Constraint:
        """lost >= r flow^2 / V^2 at the highest voltage allowed, as a cone."""
        feeder = self._network.feeder
        assert feeder is not None
        root = np.sqrt(feeder.r_pu * feeder.kw_per_wh * 1000) / max(feeder.limits_pu[1], feeder.source_pu)
        scaled_flow = cp.vec(flow @ sparse.diags_array(root), order="C")
        lost_kwh = cp.vec(lost, order="C")
        return cp.SOC(lost_kwh + 1, cp.vstack([2 * scaled_flow, lost_kwh - 1]))

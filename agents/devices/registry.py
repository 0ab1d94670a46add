"""The types of device, and all the devices of a run acting together."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np

from wattbazaar.agents.bidding.curves import BidCurves
from wattbazaar.agents.bidding.delivery import first_imbalance
from wattbazaar.agents.context import Context
from wattbazaar.agents.devices import appliance, battery, custom, generator, grid, load, renewables, truck
from wattbazaar.agents.devices.block import DeviceBlock
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Horizon, LinearModel
from wattbazaar.agents.valuation.history import MarketHistory, price_levels
from wattbazaar.core.arrays import Floats
from wattbazaar.market.book import Book

BLOCKS: list[type[DeviceBlock]] = [
    renewables.RenewableBlock,
    battery.BatteryBlock,
    truck.TruckBlock,
    generator.GeneratorBlock,
    custom.CustomBlock,
    appliance.ApplianceBlock,
    load.LoadBlock,
    grid.GridBlock,
]
"""Of an owner's segments at the same price, those of an earlier block are passed first: supply that is listed earlier
is used first, and demand that is listed earlier gives way first."""

Block = TypeVar("Block", bound=DeviceBlock)


class Devices:
    """The blocks of a run that have any devices, and the bid curves that they fill."""

    def __init__(self, context: Context) -> None:
        self._context = context
        made = (make(context) for make in BLOCKS)
        self.blocks = [block for block in made if len(block.table)]
        layouts = [(block.table["owner"], block.segment_uses) for block in self.blocks]
        self.curves = BidCurves(context.participants, layouts)
        self._committing = self._overriding("commit")
        self._dispatching = self._overriding("dispatch")
        self._views: list[list[Device]] = [[] for _ in context.roster.names]
        for block in self.blocks:
            for row, device in block.views():
                self._views[row].append(device)

        self._keeps_history = any(block.needs_history for block in self.blocks)
        participants = context.participants
        tariffs = (participants["tariff"], context.grid.import_price, context.grid.export_price)
        known_prices = np.concatenate([self._supply_prices(), participants["essential_price"], *tariffs])
        slots_kept = context.timeline.slots_a_day if self._keeps_history else 0
        self.history = MarketHistory(price_levels(known_prices.astype(np.int64)), slots_kept, context.zones)

    def _overriding(self, method: str) -> list[int]:
        plain = getattr(DeviceBlock, method)
        return [place for place, block in enumerate(self.blocks) if getattr(type(block), method) is not plain]

    def _supply_prices(self) -> Floats:
        """What else a kWh could come from: generators, the grid, going without, and an operator's tariff."""
        context = self._context
        generated = [price for block in self.blocks for price in block.supply_prices()]
        tariffs = context.participants["tariff"] * (not context.trading)
        return np.concatenate(
            [generated, [context.grid.import_price.mean()], context.participants["comfort_price"], tariffs]
        )

    def cheapest_supply(self) -> float:
        prices = self._supply_prices()
        return float(prices[prices > 0].min()) if (prices > 0).any() else 0.0

    def block(self, kind: type[Block]) -> Block | None:
        return next((block for block in self.blocks if type(block) is kind), None)

    def of(self, row: int) -> tuple[Device, ...]:
        """One participant's devices."""
        return tuple(self._views[row])

    def stored_wh(self) -> Floats:
        """The energy that each participant holds."""
        stored_wh = np.zeros(len(self._context.participants))
        for block in self.blocks:
            block.add_stored(stored_wh)
        return stored_wh

    def bid(self) -> Book:
        """Everyone's orders for this slot, at their true values."""
        now = self._context.now
        parts = self.curves.parts
        for place, block in enumerate(self.blocks):
            if now.rehearsing and not block.trades_ahead:
                parts[place]["wh"] = 0
            else:
                block.add_segments(now, parts[place])
        book = self.curves.truthful_book()
        if self._keeps_history and not now.rehearsing:
            self.history.record(now.slot_of_day, self.curves.participants, self.curves.segments)
        return book

    def deliver(self) -> int:
        """Complete `now.flows` from what was traded. Returns the row of a participant that cannot honour it, or -1."""
        now = self._context.now
        curves = self.curves
        if (failed := curves.accept(now.flows)) >= 0:
            return failed
        for place in self._committing:
            self.blocks[place].commit(now, curves.parts[place], curves)
        for place in self._dispatching:
            block = self.blocks[place]
            if block.trades_ahead or not now.rehearsing:
                block.dispatch(now, curves.parts[place])
        return first_imbalance(curves.participants, now.flows)

    def linear_models(self, horizon: Horizon) -> list[LinearModel]:
        return [block.linear_model(horizon) for block in self.blocks if block.trades_ahead or horizon == "optimum"]

    @contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Put the participants and the devices back as they were, after slots that were only rehearsed."""
        participants = self._context.participants
        before = participants.copy()
        with ExitStack() as undoing:
            for block in self.blocks:
                undoing.enter_context(block.undone_afterwards())
            undoing.callback(np.copyto, participants, before)
            yield

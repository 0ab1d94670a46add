"""Users' own devices. Each is a Python object that is asked by itself, and what it returns is checked."""

import copy
import inspect
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, DeviceView
from wattbazaar.agents.devices.custom_models import RepeatedModel, StatedModel
from wattbazaar.agents.devices.device import Device, DeviceSlot, Recorded
from wattbazaar.agents.devices.linear import Horizon, LinearModel
from wattbazaar.agents.order import HIGHEST_PRICE
from wattbazaar.agents.valuation.history import MarketHistory
from wattbazaar.core.arrays import Rows
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.core.streams import generator
from wattbazaar.core.units import MICRO, micro
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import FUELLED, LOAD, STORAGE, SUPPLY
from wattbazaar.scenarios.schema.plugins import UserClass, checked_parameters, load_plugin

_METHODS = {"prepare": ("self",), "bid": ("self", "slot"), "dispatch": ("self", "slot", "kwh"), "end_day": ("self",)}
_MOST_ORDERS = 8
_MOST_KWH = 1e7
_TOTALS = ("drawn_kwh", "supplied_kwh", "unserved_kwh", "value", "cost", "co2_kg")
_DEVICES = np.dtype([("owner", np.int64), *((total, np.float64) for total in _TOTALS)])
_USAGE = np.dtype([("net_wh", np.int64), ("price", np.int64)])
"""The energy drawn, or supplied if negative, and the mean price of the orders that it came from."""


def _is_number(value: Any, least: float, most: float) -> bool:
    return isinstance(value, Real) and least <= float(value) <= most


def _check_class(make: type[Device], place: str) -> None:
    if make.bid is Device.bid:
        raise InputError(f"{place}: {make.__name__} has no method bid(self, slot), so it would do nothing")
    if make.__init__ is not Device.__init__:
        cure = "give its parameters as class attributes, and set up its state in prepare(self)"
        raise InputError(f"{place}: {make.__name__} has an __init__ of its own; {cure}")
    if hasattr(make, "step"):
        raise InputError(f"{place}: {make.__name__}.step() would never be called; use dispatch(self, slot, kwh)")
    for method, arguments in _METHODS.items():
        try:
            inspect.signature(getattr(make, method)).bind(*arguments)
        except TypeError:
            raise InputError(f"{place}: {make.__name__}.{method}() must take ({', '.join(arguments)})") from None


class CustomBlock(DeviceBlock):
    """What a device will bid depends on state that only it knows.

    So plans expect it to do as it did the day before, and its day-ahead positions come from rehearsing a copy of it.
    """

    segment_uses = (LOAD,) * _MOST_ORDERS

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.devices: list[Device] = []
        self._groups: list[tuple[str, slice]] = []
        self._slots: list[DeviceSlot] = []
        owners: list[int] = []
        for group in context.roster.groups:
            for name, choice in group.spec.own_devices.items():
                place = f"{group.place}.devices.{name}"
                assert isinstance(choice.name, UserClass)
                make = load_plugin(choice.name, Device, place)
                _check_class(make, place)
                parameters = checked_parameters(make, Device, choice.parameters, place)
                self._groups.append((group.spec.name, slice(len(owners), len(owners) + len(group))))
                self.devices += [self._make(make, name, parameters, row) for row in group.members]
                owners += group.members
        self.table = np.zeros(len(owners), dtype=_DEVICES)
        self.table["owner"] = owners
        self.last_day = np.zeros((context.timeline.slots_a_day, len(owners)), dtype=_USAGE)
        """What each device last did in each slot of the day."""
        self._warned: set[type] = set()

    def _make(self, make: type[Device], name: str, parameters: dict[str, Any], row: int) -> Device:
        device = make()
        vars(device).update(parameters)
        device.name = name
        device.rng = generator(self.context.scenario.seed, "device", self.context.roster.names[row], name)
        return device

    def views(self) -> Iterator[tuple[int, Device]]:
        yield from zip(self.table["owner"].tolist(), self.devices, strict=True)

    def prepare(self, history: MarketHistory, cheapest_supply: float) -> None:
        for device in self.devices:
            device.prepare()

    @contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Copies stand in for the devices. They share the agents, the model and the built-in devices."""
        originals = self.devices
        owners: list[Any] = [device.owner for device in originals]
        built_in = [device for owner in owners for device in owner.devices if isinstance(device, DeviceView)]
        shared = [self.context, self.context.now, owners[0].model, *owners, *built_in]
        try:
            self.devices = copy.deepcopy(originals, {id(item): item for item in shared})
        except TypeError as error:
            cause = f"day-ahead timing tries out a copy of each device of your own, and one cannot be copied ({error})"
            cure = 'keep such objects in its class, or use market.timing = "slot"'
            raise InputError(f"{self.context.scenario.label}: {cause}; {cure}") from None
        try:
            with super().undone_afterwards():
                yield
        finally:
            self.devices = originals

    def _taking_part(self) -> list[int]:
        return list(np.flatnonzero(self.context.participants["present"][self.table["owner"]]).tolist())

    def _describe_slot(self, now: Now) -> list[DeviceSlot]:
        """The slot as each device's owner faces it."""
        context = self.context
        owners = self.table["owner"]
        slot = slice(now.slot, now.slot + 1)
        grid = context.scenario.grid
        _, import_price, _, export_price = now.grid[now.at]
        buying = np.stack([now.prices[context.participants["node"][owners]], np.full(len(owners), import_price)])
        last_price, from_grid = context.policy.buying_prices(buying, slot, owners) / MICRO
        to_grid = (export_price - context.policy.selling_fees(slot, owners)[0]) / MICRO
        island = context.network.island[context.participants["node"]]
        off_grid = (island[owners] != island[-1]) | (grid is None)
        from_grid[off_grid] = np.nan
        to_grid[off_grid | (grid is None or grid.export_price is None)] = np.nan
        prices = np.stack([last_price, from_grid, to_grid, context.participants["carbon_price"][owners]], axis=1)
        hours = context.timeline.hours
        time = context.timeline.times[now.slot]
        return [DeviceSlot(time, now.slot_of_day * hours, hours, *faced) for faced in prices.tolist()]

    def add_segments(self, now: Now, segments: Rows) -> None:
        self._slots = self._describe_slot(now)
        segments["wh"] = 0
        for index in self._taking_part():
            device = self.devices[index]
            for column, (use, wh, price) in enumerate(self._checked(device, device.bid(self._slots[index]))):
                segment = segments[index, column]
                segment["use"] = use
                segment["wh"] = wh
                segment["price"] = price

    def _checked(self, device: Device, answer: Any) -> list[tuple[int, int, int]]:
        """The use, Wh and price of each order that a device has given."""
        try:
            orders = [({"buy": False, "sell": True}[side], kwh, price) for side, kwh, price in answer]
        except (TypeError, ValueError, KeyError):
            raise self._refusal(device, "bid", f"returned {answer!r:.200}, not a list of Order") from None
        if len(orders) > _MOST_ORDERS:
            raise self._refusal(device, "bid", f"returned {len(orders)} orders; a device may have {_MOST_ORDERS}")
        checked = []
        for supplies, kwh, price in orders:
            # A volume that should be 0 often comes out a rounding error below it.
            if not _is_number(kwh, -1e-6, _MOST_KWH) or not _is_number(price, -HIGHEST_PRICE, HIGHEST_PRICE):
                cure = f"give from 0 to {_MOST_KWH:,.0f} kWh, and a price per kWh within {HIGHEST_PRICE:,.0f} of 0"
                raise self._refusal(device, "bid", f"returned an order for {kwh!r} kWh at {price!r}; {cure}")
            use = SUPPLY | FUELLED if supplies else LOAD
            if device.is_storage:
                use = STORAGE | (use & SUPPLY)
            # Rounding down never gives a device more than it asked for.
            if (wh := math.floor(kwh * 1000 + 1e-6)) > 0:
                checked.append((use, wh, micro(price)))
        highest_bid = max((price for use, _, price in checked if not use & SUPPLY), default=-math.inf)
        lowest_offer = min((price for use, _, price in checked if use & SUPPLY), default=math.inf)
        if highest_bid >= lowest_offer:
            cause = (
                f"bids {highest_bid / MICRO:g} and offers at {lowest_offer / MICRO:g}, so it would trade with itself"
            )
            raise self._refusal(device, "bid", f"{cause}; keep its bids below its offers")
        return checked

    def dispatch(self, now: Now, segments: Rows) -> None:
        supplies = segments["use"] & SUPPLY != 0
        accepted_wh = segments["accepted_wh"]
        at_own_prices = accepted_wh * (segments["price"] / (1000 * MICRO)) * (segments["use"] & STORAGE == 0)
        drawn_wh = (accepted_wh * ~supplies).sum(axis=1)
        supplied_wh = (accepted_wh * supplies).sum(axis=1)
        usual_value = (at_own_prices * ~supplies).sum(axis=1)
        usual_cost = (at_own_prices * supplies).sum(axis=1)
        if not now.rehearsing:
            usage = self.last_day[now.slot_of_day]
            usage["net_wh"] = drawn_wh - supplied_wh
            usage["price"] = (
                accepted_wh / np.maximum(drawn_wh + supplied_wh, 1)[:, np.newaxis] * segments["price"]
            ).sum(axis=1)
        for device, net_wh in zip(self.devices, (drawn_wh - supplied_wh).tolist(), strict=True):
            device._net_wh = net_wh
        for index in self._taking_part():
            recorded = self._dispatch_one(self.devices[index], self._slots[index])
            value = usual_value[index] if recorded.value is None else recorded.value
            cost = usual_cost[index] if recorded.cost is None else recorded.cost
            unserved_wh = round(recorded.unserved_kwh * 1000)
            self._enter(now, index, drawn_wh[index], supplied_wh[index], unserved_wh, value, cost, recorded.co2_kg)

    def _dispatch_one(self, device: Device, slot: DeviceSlot) -> Recorded:
        if device.is_storage and -device.net_kwh > device.stored_kwh + 1e-3 and type(device) not in self._warned:
            self._warned.add(type(device))
            cause = f"supplies {-device.net_kwh:g} kWh, but its stored_kwh is {device.stored_kwh:g}"
            warnings.warn(str(self._refusal(device, "bid", f"{cause}; that energy comes free")), InputWarning, 1)
        recorded = device._recorded = Recorded()
        answer = device.dispatch(slot, device.net_kwh)  # type: ignore[func-returns-value]
        device._recorded = None
        if answer is not None:
            raise self._refusal(device, "dispatch", f"returned {answer!r:.60}; it returns nothing, and calls record()")
        for key, amount, least in (
            ("value", recorded.value or 0.0, -1e15),
            ("cost", recorded.cost or 0.0, -1e15),
            ("unserved_kwh", recorded.unserved_kwh, -1e-6),
            ("co2_kg", recorded.co2_kg, -1e15),
            ("stored_kwh", device.stored_kwh if device.is_storage else 0.0, -1e-6),
        ):
            if not _is_number(amount, least, 1e12):
                wanted = "a finite number" if least < -1 else "a finite number, and not negative"
                raise self._refusal(device, "dispatch", f"gave {amount!r} as {key}; it must be {wanted}")
        return recorded

    def _enter(
        self,
        now: Now,
        index: int,
        drawn_wh: int,
        supplied_wh: int,
        unserved_wh: int,
        value: float,
        cost: float,
        co2_kg: float,
    ) -> None:
        """Add one device's slot to its owner's flows and costs, and to its own totals."""
        device = self.devices[index]
        totals = self.table[index]
        flow = now.flows[totals["owner"]]
        if device.is_storage:
            flow["charge_wh"] += drawn_wh
            flow["discharge_wh"] += supplied_wh
            flow["stored_wh"] += round(device.stored_kwh * 1000)
        else:
            flow["demand_wh"] += drawn_wh
            flow["generation_wh"] += supplied_wh
            flow["generator_wh"] += supplied_wh
        flow["demand_wh"] += unserved_wh
        flow["unserved_wh"] += unserved_wh
        costs = now.costs[totals["owner"]]
        costs["energy_value"] += value
        costs["running_cost"] += cost
        costs["co2_kg"] += co2_kg
        amounts = (drawn_wh / 1000, supplied_wh / 1000, unserved_wh / 1000, value, cost, co2_kg)
        for total, amount in zip(_TOTALS, amounts, strict=True):
            totals[total] += amount

    def end_day(self, now: Now, history: MarketHistory) -> None:
        for index in self._taking_part():
            self.devices[index].end_day()

    def _refusal(self, device: Device, method: str, cause: str) -> InputError:
        who = f"{type(device).__name__}.{method}() of {device.owner.name}"
        return InputError(f"{self.context.scenario.label}: {who} at {self.context.when()} {cause}")

    def linear_model(self, horizon: Horizon) -> LinearModel:
        if horizon == "optimum":
            return StatedModel(self.context, list(self.views()))
        return RepeatedModel(self.context, self.table["owner"], self.last_day)

    def add_stored(self, stored_wh: np.ndarray) -> None:
        for row, device in self.views():
            stored_wh[row] += device.stored_kwh * 1000 if device.is_storage else 0.0

    def summary(self) -> list[dict[str, Any]]:
        entries = []
        for group, rows in self._groups:
            device = self.devices[rows.start]
            heading = {"group": group, "name": device.name, "class": type(device).__name__}
            totals = {total: round(float(self.table[total][rows].sum()), 6) for total in _TOTALS}
            entries.append(heading | {"count": rows.stop - rows.start} | totals)
        return entries

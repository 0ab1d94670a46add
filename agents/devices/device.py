"""What an agent owns. Users extend `Device`; the built-in devices are views of their block's arrays."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from wattbazaar.agents.order import Order


class Owner(Protocol):
    """The agent that a device belongs to."""

    name: str
    group: str
    devices: "tuple[Device, ...]"

    @property
    def zone(self) -> str: ...

    @property
    def net_cost(self) -> float: ...


@dataclass(frozen=True, slots=True)
class DeviceSlot:
    """What a device of your own is told of a slot. Prices are in the currency per kWh, after its owner's levers."""

    time: pd.Timestamp
    """When the slot begins, in local time."""
    hour: float
    """The same as a time of day: 18.5 is half past six in the evening."""
    hours: float
    """The length of the slot. Power in kW times this is energy in kWh."""
    last_price: float
    """What buying cost in the owner's zone in the last slot; NaN if no price formed."""
    import_price: float
    """What buying from the grid costs; NaN if no line leads to one. A feeder's losses come on top."""
    export_price: float
    """What selling to the grid earns; NaN if no line leads to one, or it buys nothing."""
    carbon_price: float
    """What the owner is taxed for each kg of CO2 that the device emits."""


@dataclass(slots=True)
class Recorded:
    """What a device has said of one slot. None leaves a figure to the default."""

    value: float | None = None
    cost: float | None = None
    unserved_kwh: float = 0.0
    co2_kg: float = 0.0


class Device:
    """Something behind a participant's meter that draws or supplies energy, in kWh and the currency.

    A subclass overrides `bid`, and the other methods as it needs. Its class attributes can be set from the scenario.
    Each member of a group gets an instance of its own, and so does the baseline.
    """

    kind: ClassVar[str] = "custom"
    """For built-in devices: "load", "appliance", "pv", "wind", "battery", "generator", "truck" or "grid"."""
    is_storage: ClassVar[bool] = False
    """Set this if what it draws is charge and what it supplies is discharge, rather than demand and generation."""

    name: str
    """Its name in the scenario."""
    owner: Owner
    """The agent that it belongs to."""
    rng: np.random.Generator
    """A random stream of its own, which is the same in the baseline and whoever else takes part."""
    stored_kwh: float = 0.0
    """The energy that it holds. For a storage device, this is reported in the flows."""

    _net_wh = 0
    _recorded: Recorded | None = None

    @property
    def net_kwh(self) -> float:
        """The energy that it drew in the last slot cleared; negative if it supplied energy."""
        return self._net_wh / 1000

    def prepare(self) -> None:
        """Set up its state. This is called once before the run, when its parameters, `owner` and `rng` are set."""

    def bid(self, slot: DeviceSlot) -> list[Order]:
        """What it would draw ("buy") and supply ("sell") in this slot, each at its true value or cost.

        The orders join its owner's bid curve, so the owner's other devices may serve them before the market does.
        """
        return []

    def dispatch(self, slot: DeviceSlot, kwh: float) -> None:
        """The slot has cleared: update the state.

        Args:
            slot: As `bid` was given it.
            kwh: The energy that it draws, or supplies if negative. It may be any part of its orders.
        """

    def record(
        self, *, value: float | None = None, cost: float | None = None, unserved_kwh: float = 0.0, co2_kg: float = 0.0
    ) -> None:
        """From `dispatch`: say what this slot came to. Several calls add up.

        Args:
            value: What its service was worth to its owner, in the currency. By default, the energy that it drew at
                the prices that it bid; for storage, nothing.
            cost: Money that left the community for fuel, wear and the like. By default, the energy that it supplied
                at the prices that it asked; for storage, nothing.
            unserved_kwh: Demand that it had to go without.
            co2_kg: What it emitted.
        """
        recorded = self._recorded
        if recorded is None:
            raise ValueError("record() can be called only from dispatch()")
        if value is not None:
            recorded.value = (recorded.value or 0.0) + value
        if cost is not None:
            recorded.cost = (recorded.cost or 0.0) + cost
        recorded.unserved_kwh += unserved_kwh
        recorded.co2_kg += co2_kg

    def end_day(self) -> None:
        """The day has ended: the time to learn."""

    def linear_model(self, times: pd.DatetimeIndex, hours: float) -> tuple[Any, Any, list[Any]] | None:
        """The device as a linear program in cvxpy, which only the central optimum needs. It is called after `prepare`.

        Args:
            times: When each slot in which its owner takes part begins.
            hours: The length of a slot.

        Returns:
            The kWh that it draws in each slot, its value less its cost over all of them, and a list of constraints.
        """
        return None

    def __repr__(self) -> str:
        owner = getattr(self, "owner", None)
        return f"<{type(self).__name__} {self.name} of {owner.name}>" if owner else f"<{type(self).__name__}>"

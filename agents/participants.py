"""The Mesa agents. Each owns its devices, and reads its results from its row of the run's tables."""

from functools import cached_property
from typing import ClassVar, Literal, Protocol, overload

import mesa
import pandas as pd

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.battery import Battery
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.generator import Generator
from wattbazaar.agents.devices.load import Load
from wattbazaar.agents.devices.registry import Devices
from wattbazaar.agents.devices.renewables import Renewable
from wattbazaar.agents.devices.truck import TruckBattery
from wattbazaar.agents.order import Order
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.units import MICRO


class OrderSource(Protocol):
    def orders_of(self, row: int) -> list[Order]: ...


class Market(Protocol):
    """The `MarketModel`, as its agents know it."""

    context: Context
    device_blocks: Devices
    custom_bidders: OrderSource | None
    slots: int
    running: bool

    @property
    def slot(self) -> int: ...

    @property
    def now(self) -> pd.Timestamp: ...

    @property
    def prices(self) -> dict[str, float]: ...

    def agent(self, name: str) -> "Participant": ...

    def owed(self, row: int) -> int: ...

    def withdraw(self, row: int) -> None: ...


class Participant(mesa.Agent):  # type: ignore[misc]
    """What every agent has. A subclass may override `bid`, and `step` to act after each slot.

    Its class attributes can be set from its group's `parameters`.
    """

    kind: ClassVar[str] = "participant"
    """"household", "prosumer", "operator", "truck" or "grid"."""
    model: Market
    """The `MarketModel`."""
    row: int
    """Its place among the participants, as in participants.csv."""
    name: str
    """Its name on bills."""
    group: str
    """The name of its block in the scenario."""

    def __init__(self, model: Market, row: int | None = None, group: str = "") -> None:
        if row is None:
            cure = "list it in the scenario, with a date under `joins` if it is to come later"
            raise InputError(f"a {type(self).__name__} cannot be added to a model; {cure}")
        self.row = row
        self._context = model.context
        self._now = model.context.now
        self.name = model.context.roster.names[row]
        self.group = group
        super().__init__(model)
        for device in model.device_blocks.of(row):
            device.owner = self

    @cached_property
    def devices(self) -> tuple[Device, ...]:
        """Everything behind its meter: loads, PV, batteries, generators and devices of your own."""
        return self.model.device_blocks.of(self.row)

    @cached_property
    def battery(self) -> Battery | None:
        """Its battery, or the first of several; None if it has none."""
        return next((device for device in self.model.device_blocks.of(self.row) if isinstance(device, Battery)), None)

    @overload
    def device(self, name: Literal["load"]) -> Load: ...
    @overload
    def device(self, name: Literal["pv", "wind"]) -> Renewable: ...
    @overload
    def device(self, name: Literal["battery"]) -> Battery: ...
    @overload
    def device(self, name: Literal["diesel", "generator"]) -> Generator: ...
    @overload
    def device(self, name: str) -> Device: ...
    def device(self, name: str) -> Device:
        """Its device of that name, such as "pv" or a name given in the scenario."""
        by_name = {device.name: device for device in self.model.device_blocks.of(self.row)}
        if name not in by_name:
            raise InputError(f"{self.name} has no device '{name}'; {suggestion(name, by_name)}")
        return by_name[name]

    @property
    def demand_wh(self) -> int:
        """Its demand in the last slot cleared."""
        return int(self._now.flows[self.row]["demand_wh"])

    @property
    def unserved_wh(self) -> int:
        """The part of that demand which went unserved."""
        return int(self._now.flows[self.row]["unserved_wh"])

    @property
    def generation_wh(self) -> int:
        """Its generation in the last slot cleared."""
        return int(self._now.flows[self.row]["generation_wh"])

    @property
    def bought_wh(self) -> int:
        """The energy that it bought in the last slot cleared."""
        return int(self._now.flows[self.row]["bought_wh"])

    @property
    def sold_wh(self) -> int:
        """The energy that it sold in the last slot cleared."""
        return int(self._now.flows[self.row]["sold_wh"])

    @property
    def payment(self) -> float:
        """What it paid in the last slot cleared, in the currency; negative is income."""
        return float(self._now.flows[self.row]["payment"]) / MICRO

    @property
    def zone(self) -> str:
        """Where it is connected."""
        return self._context.network.nodes[int(self._context.participants[self.row]["node"])]

    @property
    def stored_wh(self) -> int:
        """The energy in all its storage."""
        stores = (device for device in self.model.device_blocks.of(self.row) if device.is_storage)
        return round(1000 * sum(device.stored_kwh for device in stores))

    @property
    def net_cost(self) -> float:
        """Its bill so far, in the currency; negative is income."""
        return self.model.owed(self.row) / MICRO

    def bid(self) -> list[Order]:
        """Its orders for this slot. An override gets those of its strategy from `super().bid()`.

        Whatever it then buys or sells, its devices deliver in the cheapest way. It may not bid for more than they can
        draw, nor offer more than they can supply.
        """
        bidders = self.model.custom_bidders
        return [] if bidders is None else bidders.orders_of(self.row)

    def remove(self) -> None:
        """Leave the market for good, with all its devices, from the next slot on. It is billed up to then."""
        self.model.withdraw(self.row)
        super().remove()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


class Household(Participant):
    """A home that bids for its essential and comfort load."""

    kind = "household"

    @property
    def vulnerability(self) -> float:
        """The weight of its unserved energy in the results."""
        return float(self._context.participants[self.row]["vulnerability"])


class Prosumer(Household):
    """A home that serves itself from its PV and battery, and trades the difference."""

    kind = "prosumer"


class Operator(Participant):
    """A microgrid's plant, offering renewables for nothing, its battery at opportunity cost and its diesel at cost."""

    kind = "operator"


class Truck(Participant):
    """A mobile battery. While it drives, `zone` is the one it left."""

    kind = "truck"

    @property
    def driving(self) -> bool:
        """Whether it was on the road in the last slot cleared."""
        devices = self.model.device_blocks.of(self.row)
        return any(isinstance(device, TruckBattery) and device.driving for device in devices)


class Grid(Participant):
    """The wider grid, trading at its tariff."""

    kind = "grid"


CLASSES: dict[str, type[Participant]] = {agent.kind: agent for agent in (Household, Prosumer, Operator, Truck, Grid)}

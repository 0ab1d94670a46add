"""Households, prosumers, operators and trucks."""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from wattbazaar.core.limits import MAX_PARTICIPANTS
from wattbazaar.core.sections import KeyedError, Name, NonNegative, OneOrMany, Positive, Section, Share, unique_names
from wattbazaar.scenarios.schema.equipment import PV, Battery, Diesel, Generator, Load, Price, Wind
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance
from wattbazaar.scenarios.schema.plugins import Parameters, Plugin
from wattbazaar.scenarios.schema.strategy import Chosen


class SharedLoad(Load):
    """A load that several groups name, such as a type of house."""

    name: Name


class Listed(Section):
    """One of a participant's several devices of a type."""

    name: Name | None = None
    """Lets `--set`, `--vary` and `agent.device` address it; by default its key and number, as in battery-2."""


class ListedLoad(Load, Listed):
    """One of a home's several loads. Its keys are those of a load."""


class ListedPV(PV, Listed):
    """One of several PV arrays, such as one for each side of a roof."""


class ListedWind(Wind, Listed):
    """One of several wind turbines."""


class ListedBattery(Battery, Listed):
    """One of several batteries."""


class ListedDiesel(Diesel, Listed):
    """One of several diesel plants."""


class ListedGenerator(Generator, Listed):
    """One of several firm generators."""


class OwnDevice(Section):
    """A device of your own. A bare class stands for { name = "..." }."""

    name: Plugin
    """A subclass of `wattbazaar.Device`, as "file.py:Class". Running the scenario runs that file."""
    parameters: Parameters = {}
    """Values for its class's attributes."""

    @model_validator(mode="after")
    def _is_a_class(self) -> Self:
        if isinstance(self.name, str):
            raise ValueError(f"""is '{self.name}'; a device of your own is written "file.py:Class\"""")
        return self


def _as_table(value: Any) -> Any:
    return value if isinstance(value, dict) else {"name": value}


def devices_by_name(value: Any) -> Any:
    """A class, or a list of them, stands for a table in which each is named after itself."""
    if isinstance(value, dict):
        return value
    table = {}
    for choice in value if isinstance(value, list | tuple) else [value]:
        chosen = _as_table(choice).get("name")
        name = chosen.__name__ if isinstance(chosen, type) else str(chosen).rpartition(":")[2]
        if name in table:
            raise ValueError(f"{name} is listed twice; give each a name, as in devices = {{ one = ..., two = ... }}")
        table[name] = choice
    return table


_OwnDevice = Annotated[OwnDevice, BeforeValidator(_as_table, json_schema_input_type=str | OwnDevice)]
OwnDevices = Annotated[dict[Name, _OwnDevice], BeforeValidator(devices_by_name)]
_DEVICE_KEYS = ("load", "flexible", "pv", "wind", "battery", "diesel", "generator")


class Participant(Section):
    """What every kind of participant has."""

    name: Name
    """Its name on bills. The members of a group are called name-1, name-2 and so on."""
    count: Annotated[int, Field(ge=0, le=MAX_PARTICIPANTS)] | None = None
    """Makes a group of this many alike."""
    zone: Name | None = None
    """Where it is connected; by default the first zone."""
    agent: Plugin | None = None
    """A subclass of its kind of agent, as "file.py:Class". Running the scenario runs that file."""
    parameters: Parameters = {}
    """Values for the attributes of that class."""
    strategy: Chosen | None = None
    """How it bids: a name, or a table with `name` and settings; by default `market.strategy`."""
    joins: dt.date | None = None
    """Its first day; by default the run's."""
    leaves: dt.date | None = None
    """The day on which it no longer takes part; by default it stays."""

    def listed(self, key: str) -> dict[str, Any]:
        """Its devices under a key such as "battery", by name, whether it gives none, one or several."""
        value = getattr(self, key, None)
        if not isinstance(value, list):
            return {} if value is None else {key: value}
        names = [getattr(device, "name", None) or f"{key}-{number}" for number, device in enumerate(value, start=1)]
        if key == "flexible":
            # Two appliances may have one name.
            names = [name if name not in names[:place] else f"{name}-{place + 1}" for place, name in enumerate(names)]
        unique_names(key, names)
        return dict(zip(names, value, strict=True))

    @property
    def own_devices(self) -> dict[str, OwnDevice]:
        return getattr(self, "devices", {})

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.joins and self.leaves and self.leaves <= self.joins:
            raise KeyedError("leaves", f"is {self.leaves}; it must come after joins, {self.joins}")
        if self.parameters and self.agent is None:
            raise KeyedError("parameters", "has no effect without an `agent` class of your own; leave it out")
        key_of = dict.fromkeys(self.own_devices, "devices")
        for key in _DEVICE_KEYS:
            for name in self.listed(key):
                if key_of.setdefault(name, key) != key and "flexible" not in (key, key_of[name]):
                    raise KeyedError(key_of[name], f"has a device named '{name}', as {key} has; names must differ")
        return self


class Household(Participant):
    """A home that only consumes."""

    load: Load | Name | Annotated[list[ListedLoad | Name], Field(min_length=1)]
    """Its demand, or the name of one of the scenario's [[loads]], or a list of these."""
    devices: OwnDevices = {}
    """Devices of your own, each under its name."""
    flexible: list[FlexibleAppliance] = []
    """Appliances, on top of `load`, that it runs in the hours it expects to be cheapest."""
    essential_share: Share | None = None
    """Share of demand that is essential; by default its essential appliances or, with no appliance table, half."""
    essential_price: Price | None = None
    """The most it pays for essential energy; by default twice `comfort_price`."""
    comfort_price: Price | None = None
    """The most it pays for the rest. By default 1, or the first power of ten above every tariff in the scenario, and
    never above `essential_price`."""
    budget_per_day: NonNegative | None = None
    """What it can spend in a day; by default there is no limit."""
    vulnerability: NonNegative = 1.0
    """Weight of its unserved energy in the results."""
    income_per_month: NonNegative | None = None
    """Places it in an income group."""

    @model_validator(mode="after")
    def _essential_first(self) -> Self:
        essential, comfort = self.essential_price, self.comfort_price
        if essential is not None and comfort is not None and essential < comfort:
            raise KeyedError("essential_price", f"is {essential:g}; it must be at least comfort_price, {comfort:g}")
        return self


class Prosumer(Household):
    """A home with PV, a battery, or both."""

    pv: PV | list[ListedPV] | None = None
    """Its solar generation: one array, or a list."""
    battery: Battery | list[ListedBattery] | None = None
    """Its battery, or a list."""

    @model_validator(mode="after")
    def _has_assets(self) -> Self:
        if not (self.given("pv", "battery") or self.devices):
            raise ValueError("needs pv or a battery; a home with neither belongs under [[households]]")
        return self


class Operator(Participant):
    """A microgrid's plant."""

    pv: PV | list[ListedPV] | None = None
    """Its solar generation: one array, or a list."""
    wind: Wind | list[ListedWind] | None = None
    """Its wind generation: one turbine, or a list."""
    battery: Battery | list[ListedBattery] | None = None
    """Its battery, or a list."""
    diesel: Diesel | list[ListedDiesel] | None = None
    """Its diesel plant, or a list."""
    generator: Generator | list[ListedGenerator] | None = None
    """Firm generation of another kind: one plant, or a list."""
    devices: OwnDevices = {}
    """Devices of your own, each under its name."""
    tariff: Price | None = None
    """Its fixed price where there is no market. By default the grid's mean import price or, off grid, 30% of the
    default `comfort_price`."""
    fixed_cost_per_day: NonNegative = 0.0
    """Capital cost and O&M that it must recover, for each day that it takes part. It changes no bid."""

    @model_validator(mode="after")
    def _has_assets(self) -> Self:
        if not (self.given("pv", "wind", "battery", "diesel", "generator") or self.devices):
            raise ValueError("needs at least one of pv, wind, battery, diesel, generator and devices")
        return self


class Truck(Participant):
    """A mobile battery (MESS). It charges in its `zone`, and sells only where it stands."""

    battery: Battery
    """What it carries."""
    serves: Annotated[list[Name], OneOrMany] | None = None
    """The zones in which it sells; by default all that it can reach, its own included."""
    speed_kmh: Positive = 30.0
    """On roads that state no travel time (assumed: unpaved rural roads)."""
    cost_per_km: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Fuel, wear and wages."""
    co2_kg_per_km: NonNegative = 0.0
    """Emitted by driving."""
    fixed_cost_per_day: NonNegative = 0.0
    """Capital cost and O&M that it must recover, for each day that it takes part. It changes no bid."""

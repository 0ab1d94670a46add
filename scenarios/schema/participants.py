"""Households, prosumers, operators and trucks."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wattbazaar.core.limits import MAX_PARTICIPANTS
from wattbazaar.core.sections import KeyedError, Name, NonNegative, OneOrMany, Positive, Section, Share
from wattbazaar.scenarios.schema.equipment import PV, Battery, Diesel, Generator, Load, Price, Wind
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance
from wattbazaar.scenarios.schema.plugins import Plugin
from wattbazaar.scenarios.schema.strategy import Chosen


class SharedLoad(Load):
    """A load that several groups name, such as a type of house."""

    name: Name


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
    strategy: Chosen | None = None
    """How it bids: a name, or a table with `name` and settings; by default `market.strategy`."""


class Household(Participant):
    """A home that only consumes."""

    load: Load | Name
    """Its demand, or the name of one of the scenario's [[loads]]."""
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

    pv: PV | None = None
    """Its solar generation."""
    battery: Battery | None = None
    """Its battery."""

    @model_validator(mode="after")
    def _has_assets(self) -> Self:
        if not self.given("pv", "battery"):
            raise ValueError("needs pv or a battery; a home with neither belongs under [[households]]")
        return self


class Operator(Participant):
    """A microgrid's plant."""

    pv: PV | None = None
    """Its solar generation."""
    wind: Wind | None = None
    """Its wind generation."""
    battery: Battery | None = None
    """Its battery."""
    diesel: Diesel | None = None
    """Its diesel plant."""
    generator: Generator | None = None
    """Firm generation of another kind, in place of a diesel plant."""
    tariff: Price | None = None
    """Its fixed price where there is no market. By default the grid's mean import price or, off grid, 30% of the
    default `comfort_price`."""
    fixed_cost_per_day: NonNegative = 0.0
    """Capital and upkeep that it must recover. It lowers its profit and changes no bid."""

    @model_validator(mode="after")
    def _has_assets(self) -> Self:
        if not self.given("pv", "wind", "battery", "diesel", "generator"):
            raise ValueError("needs at least one of pv, wind, battery, diesel and generator")
        if self.diesel and self.generator:
            raise ValueError("has both diesel and generator; give each to an operator of its own")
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
    """Capital and upkeep that it must recover. It lowers its profit and changes no bid."""

"""The plant that a feeder study has or may build, in equal units."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wattbazaar.assets import diesel
from wattbazaar.core.sections import Efficiency, KeyedError, Name, NonNegative, Section, Share
from wattbazaar.readers.sources import FileKeys, Scale
from wattbazaar.scenarios.schema.equipment import DayProfile, Price, PVParameters, Size, Turbine
from wattbazaar.scenarios.schema.studies.base import Life
from wattbazaar.scenarios.schema.studies.feeder.network import Signed

Count = Annotated[int, Field(ge=0, le=1000)]
Rating = Annotated[float, Field(gt=0, le=1e6)]
Droop = Annotated[float, Field(ge=0.002, le=0.2)]
Inertia = Annotated[float, Field(ge=0, le=30)]
Prices = Price | Annotated[list[Price], Field(min_length=1, max_length=24)]


class Units(Section):
    """Equal units at one bus."""

    name: Name
    bus: Name | None = None
    """Where they connect; by default the source."""
    kw: Rating
    """Rated power of one unit."""
    existing: Count = 0
    """Units that stand already, and cost nothing more to own."""
    min_units: Count = 0
    """The fewest to build."""
    max_units: Count = 0
    """The most that may be built."""
    capital_per_kw: NonNegative | None = None
    """Capital cost, spread over `life_years` at the study's discount rate."""
    life_years: Life | None = None
    """How long a unit lasts."""
    capital_per_kw_year: NonNegative | None = None
    """Capital cost that is already spread over the years, in place of the two keys above."""
    upkeep_per_kw_year: NonNegative = 0.0
    """Fixed O&M of a new unit."""
    cost_per_kwh: NonNegative = 0.0
    """Fuel and wear for each kWh delivered."""
    kvar: tuple[Signed, Signed] | None = None
    """The least and most reactive power of one unit; by default 0.48 of `kw` either way, a power factor of 0.9."""

    @property
    def kvar_range(self) -> tuple[float, float]:
        return self.kvar or (-0.48 * self.kw, 0.48 * self.kw)

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.min_units > self.max_units:
            raise KeyedError("min_units", f"is {self.min_units}; it must be at most max_units, {self.max_units}")
        if self.kvar and self.kvar[0] > self.kvar[1]:
            raise KeyedError("kvar", "must be [least, most], in that order")
        if not self.existing and "max_units" not in self.model_fields_set:
            raise KeyedError("max_units", "is missing; say how many units may be built, or how many are `existing`")
        if (self.capital_per_kw is None) != (self.life_years is None):
            raise KeyedError("life_years", "and capital_per_kw go together; give both or neither")
        return self.exactly_one("capital_per_kw", "capital_per_kw_year") if self.max_units else self


class Renewable(Units, FileKeys):
    """Units whose output comes from the site's weather, unless a file or profile gives that of one unit."""

    profile_kw: DayProfile | None = None
    """Output of one unit through a day, in equal steps, repeated daily."""
    days_kw: list[list[Size]] | None = None
    """Hourly output of one unit on each of the days that `days.weights` lists."""
    scale: Scale | None = None
    """Multiplies the file's readings."""

    @property
    def reading_scale(self) -> float:
        return 1.0 if self.scale is None else self.scale

    @property
    def from_weather(self) -> bool:
        return not self.given("file", "profile_kw", "days_kw")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.scale is not None and self.file is None:
            raise KeyedError("scale", "multiplies a file's readings, but no file is given")
        if self.from_weather:
            return self
        for key, field in (PVParameters.model_fields | Turbine.model_fields).items():
            if getattr(self, key, field.default) != field.default:
                raise KeyedError(key, "applies only to output from the site's weather; other output is used as it is")
        return self.exactly_one("file", "profile_kw", "days_kw")


class SolarUnits(Renewable, PVParameters):
    """PV arrays."""


class WindUnits(Renewable, Turbine):
    """Wind turbines."""


class BatteryUnits(Units):
    """Batteries. Each day ends with the charge it began with."""

    kwh: Rating
    """Capacity of one unit."""
    charge_efficiency: Efficiency = 0.95
    """Share of the energy taken in that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """Share of the energy drawn from store that is delivered."""
    depth_of_discharge: Efficiency = 0.9
    """Usable share of the capacity."""
    initial_charge: Share | None = None
    """Share of the usable capacity that is full at midnight; by default the best share, the same on all days."""
    inertia_s: Inertia = 4.0
    """Virtual inertia constant H (assumed: a grid-forming inverter)."""
    droop: Droop = 0.01
    """Fall in frequency, as a share of nominal, at which it gives its whole rating (assumed, likewise)."""


class DieselUnits(Units):
    """Diesel generators."""

    min_load: Share = 0.0
    """Share of its rating below which a running unit may not go. Above 0, units are committed hour by hour."""
    cost_per_running_hour: NonNegative = 0.0
    """Idling fuel and O&M of one running unit, beside `cost_per_kwh`. Above 0, units are committed likewise."""
    ramp_kw_per_hour: NonNegative | None = None
    """The most that one unit's output changes from hour to hour; by default there is no limit."""
    co2_kg_per_kwh: NonNegative = round(diesel.fuel_litres(1.0, 1.0, 1.0) * diesel.CO2_KG_PER_LITRE, 3)
    """By default that of the usual fuel curve at full load."""
    inertia_s: Inertia = 2.0
    """Inertia constant H (assumed: a small set with its flywheel)."""
    droop: Droop = 0.03
    """The governor's steepest droop, as a share of nominal frequency (assumed, as typical)."""

    @property
    def committed(self) -> bool:
        return bool(self.min_load or self.cost_per_running_hour)


class Connection(Section):
    """A grid at the source bus. It gives or takes any reactive power."""

    import_price: Prices
    """One price, or one for each hour of the day."""
    export_price: Prices | None = None
    """In the same forms; by default it buys nothing."""
    import_kw: Size | None = None
    """The most it supplies; by default there is no limit."""
    export_kw: Size | None = None
    """The most it takes; by default there is no limit."""
    co2_kg_per_kwh: NonNegative = 0.0
    """Emitted for each kWh imported."""

    @model_validator(mode="after")
    def _exports_are_paid(self) -> Self:
        if self.export_kw and self.export_price is None:
            raise KeyedError("export_kw", "needs an export_price, which may be 0")
        return self

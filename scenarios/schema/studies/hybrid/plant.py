"""The components that a hybrid study may build."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import Efficiency, KeyedError, NonNegative, Positive, Section, Share
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.schema.equipment import BatteryParameters, GeneratorParameters, PVParameters, Size, Turbine
from wattbazaar.scenarios.schema.studies.base import Life, PerKw, PerKwh, Priced


class Component(Priced):
    """What a component costs for each unit of its size: a kW, or a kWh of battery."""

    life_years: Life
    """How long it lasts at most."""
    scrap_share: Share | None = None
    """Share of the capital cost recovered whenever a unit is retired, also when the project ends. By default the last
    unit is instead worth the unused share of its life, at the replacement cost."""

    @property
    def replacement(self) -> float:
        price = getattr(self, f"replacement_per_{self.unit}")
        return self.capital if price is None else float(price)

    @property
    def limits(self) -> tuple[float | None, float | None, float | None]:
        """The fixed size, the largest size and the size of one module."""
        return getattr(self, self.unit), getattr(self, f"max_{self.unit}"), getattr(self, f"module_{self.unit}")

    @property
    def life_use(self) -> float | None:
        """The running hours or cycles after which it is worn out."""
        return None

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        fixed, most, module = self.limits
        if fixed is not None and most is not None and fixed > most:
            raise KeyedError(self.unit, f"is {fixed:g}, above max_{self.unit}, {most:g}; raise or remove the limit")
        if fixed is not None and module is not None and abs(fixed / module - round(fixed / module)) > 1e-6:
            raise KeyedError(self.unit, f"is {fixed:g}; it must be a whole number of modules of {module:g}")
        return self


class RatedComponent(PerKw, Component):
    """A component whose size is a power."""

    replacement_per_kw: NonNegative | None = None
    """Cost of replacing it, in today's money; by default the capital cost."""
    kw: Size | None = None
    """Fixes the size; by default it is searched for."""
    max_kw: Size | None = None
    """The most that may be built."""
    module_kw: Positive | None = None
    """It is built in whole multiples of this."""


class PVOption(RatedComponent, PVParameters):
    """PV that may be built."""

    bus: Literal["dc", "ac"] = "ac"
    """On "dc" it shares the battery's converter, and `derate` should leave the inverter out."""
    mean_day: bool = False
    """Give every day the year's mean output by hour. It hides dull spells, so use it only to compare with studies
    that do the same."""
    output: Series | None = None
    """Recorded output of one rated kW, in place of the site's weather."""

    @model_validator(mode="after")
    def _recorded_as_it_is(self) -> Self:
        _refuse_model_keys(self, PVParameters)
        return self


class WindOption(RatedComponent, Turbine):
    """Wind turbines that may be built, on the AC bus."""

    output: Series | None = None
    """Recorded output of one rated kW, in place of the site's weather."""

    @model_validator(mode="after")
    def _recorded_as_it_is(self) -> Self:
        _refuse_model_keys(self, Turbine)
        return self


def _refuse_model_keys(option: PVOption | WindOption, model: type[Section]) -> None:
    if option.output is not None and (keys := option.changed(*model.model_fields)):
        raise KeyedError(keys[0], "applies only to output made from weather; a recorded `output` is used as it is")


class BatteryOption(PerKwh, Component, BatteryParameters):
    """A battery that may be built, on the DC bus."""

    replacement_per_kwh: NonNegative | None = None
    """Cost of replacing it, in today's money; by default the capital cost."""
    kwh: Size | None = None
    """Fixes the size; by default it is searched for."""
    max_kwh: Size | None = None
    """The most that may be built."""
    module_kwh: Positive | None = None
    """It is built in whole multiples of this."""
    kw_per_kwh: Annotated[float, Field(gt=0, le=100)] = 0.5
    """Charge and discharge limit."""
    life_cycles: Annotated[float, Field(ge=100, le=1e9)] | None = None
    """The kWh that each kWh of capacity delivers before it is worn out, if that comes before `life_years`."""

    @property
    def life_use(self) -> float | None:
        return self.life_cycles


class ConverterOption(RatedComponent):
    """The two-way converter between the DC and AC buses, rated on its AC side."""

    efficiency: Efficiency = 0.95
    """In either direction."""


class DieselOption(RatedComponent, GeneratorParameters):
    """A diesel plant that may be built, on the AC bus."""

    units: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many equal units share the rating; only as many run as are needed, and they wear evenly."""
    life_hours: Annotated[float, Field(ge=500, le=1e9)] | None = None
    """Running hours after which a unit is worn out, if that comes before `life_years`."""

    @property
    def life_use(self) -> float | None:
        return self.life_hours

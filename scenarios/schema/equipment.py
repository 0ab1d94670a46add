"""The tables that describe a site and its equipment, for scenarios and studies alike."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wattbazaar.assets import diesel
from wattbazaar.core.sections import (
    Efficiency,
    KeyedError,
    Latitude,
    Longitude,
    Month,
    Name,
    NonNegative,
    OneOrMany,
    Section,
    Share,
    Windows,
)
from wattbazaar.readers.sources import FileKeys, WeatherFile

Size = Annotated[float, Field(ge=0, le=1e6)]
"""kW or kWh of one participant's asset; 0 is the same as having none."""
Irradiation = Annotated[float, Field(gt=0, le=12)]
DayProfile = Annotated[list[Size], Field(min_length=1, max_length=1440)]
Price = Annotated[float, Field(ge=-1e6, le=1e6)]
"""In the currency, per kWh."""


class Site(Section):
    """Where the community is, and its weather: a file, or a synthetic year made from the means given here."""

    latitude: Latitude
    """Degrees north."""
    longitude: Longitude
    """Degrees east."""
    altitude_m: Annotated[float, Field(ge=-500, le=6000)] = 0.0
    """Height above the sea."""
    weather: WeatherFile | None = None
    """Recorded weather."""
    irradiation_kwh_m2_day: Irradiation | Annotated[list[Irradiation], Field(min_length=12, max_length=12)] | None = (
        None
    )
    """Mean global horizontal irradiation of the synthetic year: one figure, or one a month. Only PV needs it."""
    temperature_c: Annotated[float, Field(ge=-40, le=50)] = 20.0
    """Mean air temperature of the synthetic year."""
    wind_m_s: Annotated[float, Field(ge=0, le=30)] = 4.0
    """Mean wind speed of the synthetic year, at 10 m."""


class PVParameters(Section):
    """How PV panels are mounted and what they lose."""

    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """From the horizontal; by default the latitude."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    """Clockwise from north; by default facing the equator."""
    derate: Efficiency = 0.82
    """Share left after soiling, wiring and the inverter (PVWatts: 14% system losses and a 96% inverter)."""
    temperature_coefficient: Annotated[float, Field(ge=-0.02, le=0)] = -0.004
    """Change in output for each degree of cell temperature above 25 C."""


class PV(PVParameters, FileKeys):
    """Solar generation: a rating with the site's weather, a file, or a day's profile."""

    kw: Size | None = None
    """Rated power."""
    profile_kw: DayProfile | None = None
    """Output through a day, in equal steps, repeated daily."""
    scale: NonNegative = 1.0
    """Multiplies the output; with a file of output per kW, the rating."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("kw", "file", "profile_kw")
        for key, field in PVParameters.model_fields.items():
            if self.kw is None and getattr(self, key) != field.default:
                raise KeyedError(key, "applies only to PV given by its rating, kw; a file or profile is used as it is")
        return self


class Turbine(Section):
    """A wind turbine's height and power curve. The defaults are assumed, as typical of small turbines."""

    hub_m: Annotated[float, Field(gt=0, le=300)] = 30.0
    """Hub height."""
    cut_in_m_s: NonNegative = 3.0
    """Wind speed at which output starts."""
    rated_m_s: NonNegative = 11.0
    """Wind speed at which it reaches the rating."""
    cut_out_m_s: NonNegative = 25.0
    """Wind speed at which the turbine stops."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s < self.cut_out_m_s:
            raise KeyedError("rated_m_s", f"is {self.rated_m_s:g}; it must lie between cut_in_m_s and cut_out_m_s")
        return self


class Wind(Turbine, FileKeys):
    """Wind generation: a rating with the site's weather, a file, or a day's profile."""

    kw: Size | None = None
    """Rated power."""
    profile_kw: DayProfile | None = None
    """Output through a day, in equal steps, repeated daily."""
    scale: NonNegative = 1.0
    """Multiplies the output; with a file of output per kW, the rating."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self.exactly_one("kw", "file", "profile_kw")


class BatteryParameters(Section):
    """How a battery of any size behaves. The defaults are assumed, as typical of lithium iron phosphate."""

    charge_efficiency: Efficiency = 0.95
    """Share of the energy taken in that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """Share of the energy drawn from store that is delivered."""
    depth_of_discharge: Efficiency = 0.9
    """Usable share of the capacity."""
    self_discharge_per_day: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Share of the stored energy lost in a day."""


class Battery(BatteryParameters):
    """A battery."""

    kwh: Size
    """Capacity."""
    kw: Size | None = None
    """Charge and discharge limit; by default half the capacity an hour."""
    initial_charge: Share = 0.0
    """Share of the usable capacity that is full at the start. It is a gift to the run, so the default is none."""
    wear_cost: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Cost of each kWh delivered."""

    @property
    def power_kw(self) -> float:
        return self.kwh / 2 if self.kw is None else self.kw


class GeneratorParameters(Section):
    """How a diesel generator of any size behaves."""

    fuel_price: Annotated[float, Field(ge=0, le=1e6)]
    """Per litre."""
    min_load: Share = 0.3
    """Share of its rating below which a running unit may not go."""
    idle_litres_per_kw_hour: Annotated[float, Field(ge=0, le=1)] = diesel.IDLE_LITRES_PER_KW_HOUR
    """Fuel for each rated kW and running hour."""
    litres_per_kwh: Annotated[float, Field(ge=0, le=5)] = diesel.LITRES_PER_KWH
    """Further fuel for each kWh made."""
    co2_kg_per_litre: Annotated[float, Field(ge=0, le=100)] = diesel.CO2_KG_PER_LITRE
    """Emitted by burning the fuel."""
    upkeep_per_kw_hour: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Maintenance for each rated kW and running hour."""


class Diesel(GeneratorParameters):
    """A diesel plant of one or more equal units."""

    kw: Size
    """Rated power of the whole plant."""
    units: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many equal units share the rating; only as many run as are needed."""


class Generator(Section):
    """Firm generation at a constant cost, such as small hydro or biogas."""

    kw: Size
    """Rated power."""
    cost_per_kwh: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Running cost."""
    co2_kg_per_kwh: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Emissions."""

    def as_diesel(self) -> Diesel:
        """The same plant as a diesel that burns one litre a kWh, with no idle fuel and no minimum load."""
        return Diesel(
            kw=self.kw,
            fuel_price=self.cost_per_kwh,
            co2_kg_per_litre=self.co2_kg_per_kwh,
            litres_per_kwh=1.0,
            idle_litres_per_kw_hour=0.0,
            min_load=0.0,
        )


class Appliance(Section):
    """A row of an appliance table."""

    name: Name
    watts: Annotated[float, Field(ge=0, le=1e9)]
    """Power of one, while it runs."""
    count: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """How many the home has."""
    hours: Windows = [(0.0, 24.0)]
    """When it may run: [from, until], or several such pairs."""
    hours_a_day: Annotated[float, Field(ge=0, le=24)] | None = None
    """How long it runs, spread evenly over `hours`; by default throughout them."""
    months: Annotated[list[Month], OneOrMany] | None = None
    """The months in which it is used; by default all."""
    essential: bool = False
    """Whether it belongs to the essential tier rather than to comfort."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        open_hours = min(24.0, sum((end - start) % 24 or 24 for start, end in self.hours))
        if self.hours_a_day is not None and self.hours_a_day > open_hours + 1e-9:
            raise KeyedError("hours_a_day", f"is {self.hours_a_day:g}, but `hours` allows only {open_hours:g}")
        return self


class Load(FileKeys):
    """Demand: a file, an appliance table, a day's profile, or a constant."""

    appliances: list[Appliance] | None = None
    """What the home runs, and when."""
    profile_kw: DayProfile | None = None
    """Demand through a day, in equal steps, repeated daily."""
    kw: Size | None = None
    """Constant demand."""
    scale: NonNegative = 1.0
    """Multiplies the demand."""
    monthly_scale: Annotated[list[NonNegative], Field(min_length=12, max_length=12)] | None = None
    """A further multiplier for each month."""
    daily_variation: Annotated[float, Field(ge=0, le=2)] = 0.0
    """Standard deviation of a random multiplier drawn for each home and day."""
    slot_variation: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The same, for each home and slot."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        return self.exactly_one("file", "appliances", "profile_kw", "kw")

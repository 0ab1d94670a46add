"""The home study: size a home's PV and battery, run it as an energy hub, and schedule its appliances."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import Efficiency, KeyedError, Name, NonNegative, Positive, Section, unique_names
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.schema.equipment import BatteryParameters, DayProfile, Load, PVParameters, Site, Size
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance
from wattbazaar.scenarios.schema.grid import Tariff
from wattbazaar.scenarios.schema.scenario import Time
from wattbazaar.scenarios.schema.studies.base import Economics, Life, Rate, Solver, Study

AtOnce = Annotated[int, Field(ge=1, le=1000)]


class Connection(Section):
    """The home's connection to the grid."""

    import_price: Tariff
    """One price, 24 hourly prices, time-of-use rows, or a file."""
    export_price: Tariff | None = None
    """What surplus earns, in the same forms and never above the import price; by default it is curtailed."""
    import_kw: Size | None = None
    """The most the home may draw; by default there is no limit."""
    export_kw: Size | None = None
    """The most it may feed in; by default there is no limit."""
    co2_kg_per_kwh: NonNegative | Series = 0.0
    """Emitted for each kWh imported: one figure or a file."""


class Sizing(Section):
    """The peak-sun-hour rule for PV, and days of autonomy for the battery."""

    daily_kwh: Positive | None = None
    """The demand to size for; by default the home's mean over a year."""
    peak_sun_hours: Annotated[float, Field(gt=0, le=12)] | None = None
    """By default the year's mean daily irradiation on the panels, in kWh/m2."""
    system_efficiency: Efficiency = 0.8
    """Share of the rated PV output that reaches the load."""
    panel_watts: Annotated[float, Field(ge=1, le=1e6)] = 400.0
    """PV comes in whole panels, rounded up."""
    autonomy_days: Annotated[float, Field(ge=0, le=365)] = 1.0
    """How long the battery alone must carry the demand."""
    depth_of_discharge: Efficiency = 0.5
    """Share of the battery that those days may use."""
    battery_efficiency: Efficiency = 0.83
    """Share of that energy which reaches the load."""
    battery_volts: Annotated[float, Field(ge=1, le=1e4)] = 48.0
    """For the capacity in Ah."""


class Roof(PVParameters):
    """The home's PV."""

    kw: Size | None = None
    """Rated power; by default as sized."""
    capital_per_kw: NonNegative | None = None
    """Capital cost, with its controller. With capital costs a whole year is run, for payback and avoided CO2."""
    upkeep_per_kw_year: NonNegative = 0.0
    """Operation and maintenance (O&M)."""
    ageing_per_year: Annotated[float, Field(ge=0, le=0.2)] = 0.003
    """Share by which output, and so the savings, shrink each year."""


class Store(BatteryParameters):
    """The home's battery."""

    kwh: Size | None = None
    """Capacity when new; by default as sized."""
    kw: Size | None = None
    """Charge and discharge limit; by default half the capacity an hour."""
    health: Efficiency = 1.0
    """Share of that capacity which is left, as in a second-life battery."""
    capital_per_kwh: NonNegative | None = None
    """Capital cost, and that of a replacement."""
    upkeep_per_kwh_year: NonNegative = 0.0
    """Operation and maintenance (O&M)."""
    life_years: Life = 10.0
    """After which it is replaced (assumed)."""


class Heat(Section):
    """Demand for heat, which is the sum of its three parts, and the gas that meets it."""

    loss_kw_per_k: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """Lost through walls and roof for each degree that it is colder outside."""
    indoor_c: Annotated[float, Field(ge=0, le=35)] = 20.0
    """The temperature kept inside."""
    hot_water_litres_a_day: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Heated in a tank, evenly through the day."""
    hot_water_rise_k: Annotated[float, Field(ge=0, le=100)] = 35.0
    """By how much it is heated (assumed: from 10 to 45 C)."""
    profile_kw: DayProfile | None = None
    """Further heat through a day, in equal steps."""
    gas_price: Rate
    """For each kWh of gas."""
    gas_kw: Size | None = None
    """The most gas the home can draw; by default there is no limit."""
    gas_co2_kg_per_kwh: Rate = 0.2
    """Emitted by burning it (assumed: natural gas)."""
    boiler_efficiency: Efficiency = 0.9
    """Share of the gas burnt directly that becomes useful heat (assumed)."""


class Chp(Section):
    """A combined heat and power unit. It runs only as far as its heat is needed."""

    gas_kw: Size
    """The most gas it burns."""
    electric_efficiency: Efficiency
    """Share of the gas that becomes electricity."""
    heat_efficiency: Efficiency
    """Share of the gas that becomes useful heat."""

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if (total := self.electric_efficiency + self.heat_efficiency) > 1:
            raise ValueError(f"has efficiencies that sum to {total:g}; together they must be at most 1")
        return self


class Payback(Economics):
    """The life of the project, which is that of the PV, and what its output is worth."""

    pv_value_per_kwh: Rate | None = None
    """Adds the payback of PV whose whole output is used or sold at this price."""
    pv_co2_kg_per_kwh: Rate = 0.0
    """Life-cycle emissions of PV output."""
    displaced_co2_kg_per_kwh: Rate | None = None
    """Adds the CO2 avoided if the whole PV output displaced a source that emits this much."""


class Comparison(Section):
    """Another tariff or rule under which to price load management alone."""

    name: Name
    import_price: Tariff | None = None
    """By default the grid's."""
    max_running: AtOnce | None = None
    """The most flexible appliances that run in one step; by default any number."""


class HomeStudy(Study):
    """A home with PV, a battery, gas and flexible appliances."""

    technologies: ClassVar[tuple[str, ...]] = ("pv", "battery")

    time: Time
    """`start` is the sample day, and the first of the year that is costed. `days` is the scenario's length."""
    site: Site
    """Where the home is, and its weather."""
    grid: Connection
    """Its connection and tariff."""
    load: Load
    """The demand that cannot be moved."""
    flexible: list[FlexibleAppliance] = []
    """The appliances that can."""
    max_running: AtOnce | None = None
    """The most flexible appliances that may run in one step when managed; by default any number."""
    sizing: Sizing = Field(default_factory=Sizing)
    """How PV and battery are sized."""
    pv: Roof = Field(default_factory=Roof)
    """Its PV."""
    battery: Store = Field(default_factory=Store)
    """Its battery."""
    heat: Heat | None = None
    """Its heat and gas."""
    chp: Chp | None = None
    """Its combined heat and power unit."""
    economics: Payback = Field(default_factory=Payback)
    """How payback, the cost of PV energy and avoided CO2 are worked out, where PV and battery have capital costs."""
    comparisons: list[Comparison] = []
    """Further rows for the table of load management."""
    neighbours: Annotated[int, Field(ge=0, le=10_000)] = 1
    """Homes with the same demand and no equipment, with which it trades in the scenario."""
    solver: Solver = Field(default_factory=Solver)
    """When a search may stop."""

    @property
    def offered(self) -> list[str]:
        capital_costs = {"pv": self.pv.capital_per_kw, "battery": self.battery.capital_per_kwh}
        return [name for name, cost in capital_costs.items() if cost is not None]

    @model_validator(mode="after")
    def _costed_whole_or_not_at_all(self) -> Self:
        for name, unit in (("pv", "kw"), ("battery", "kwh")):
            table = getattr(self, name)
            if name in self.offered:
                continue
            if self.offered and getattr(table, unit) != 0:
                raise KeyedError(f"{name}.capital_per_{unit}", f"is missing; payback needs it, or {name}.{unit} = 0")
            for key in table.changed(f"upkeep_per_{unit}_year", "ageing_per_year" if name == "pv" else "life_years"):
                raise KeyedError(f"{name}.{key}", f"applies only with a capital cost, {name}.capital_per_{unit}")
        if not self.offered and self.economics.changed(*Payback.model_fields):
            raise KeyedError("economics", "needs capital costs; give pv.capital_per_kw and battery.capital_per_kwh")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        unique_names("flexible", (appliance.name for appliance in self.flexible))
        unique_names("comparisons", (row.name for row in self.comparisons))
        if self.chp and not self.heat:
            raise KeyedError("chp", "needs a [heat] table, with the demand for heat and the price of gas")
        for key in self.given("max_running", "comparisons"):
            if not self.flexible:
                raise KeyedError(key, "applies only to a home with [[flexible]] appliances")
        if self.load.takes_many:
            raise KeyedError("load.column", "holds a *; a home study is of one home, so name its column")
        return self


SCHEMA = HomeStudy

"""A study of an off-grid microgrid over its whole life, against cost, CO2, land, jobs and street lighting."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.limits import MAX_PARTICIPANTS
from wattbazaar.core.sections import (
    Efficiency,
    KeyedError,
    Name,
    NonNegative,
    OneOrMany,
    Section,
    Share,
    Windows,
    unique_names,
)
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.schema.equipment import GeneratorParameters, Load, PVParameters, Site, Size, Turbine
from wattbazaar.scenarios.schema.studies.base import Discounting, PerKw, PerKwh, Priced, YearStudy
from wattbazaar.scenarios.schema.studies.pareto import Search

Objective = Literal["cost", "emissions", "land", "jobs", "lighting"]
Count = Annotated[int, Field(ge=0, le=1000)]
UnitSize = Annotated[float, Field(ge=0.01, le=1e5)]


class Technology(Priced):
    """What a technology costs, emits, covers and employs, for each kW (each kWh, for the battery).

    A replacement costs as much as the first.
    """

    size_key: ClassVar[str] = "kw"

    co2_kg: NonNegative = 0.0
    """Life-cycle emissions of a kW or kWh, fuel apart."""
    land_m2: NonNegative = 0.0
    """Land that a kW or kWh takes."""
    jobs: NonNegative = 0.0
    """Local jobs in building and keeping a kW or kWh."""

    @property
    def size_range(self) -> tuple[float, float]:
        fixed = getattr(self, self.size_key)
        most = getattr(self, f"max_{self.size_key}")
        return (0.0, most) if fixed is None else (fixed, fixed)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        key = self.size_key
        fixed = getattr(self, key)
        most = getattr(self, f"max_{key}")
        if fixed is None and most is None:
            raise ValueError(f"needs max_{key}, the most that may be built, or {key}, which fixes the size")
        if fixed is not None and most is not None and fixed > most:
            raise KeyedError(key, f"is {fixed:g}, above max_{key}, {most:g}; raise or remove the limit")
        return self


class Lasting(Technology):
    """A technology that is kept up and replaced by the calendar."""

    life_years: Annotated[float, Field(ge=1, le=200)]
    """How long it lasts at most."""


class Renewable(PerKw, Lasting):
    """PV or wind."""

    ageing_per_year: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    """Share of its first output that it loses each year."""
    output: Series | None = None
    """Recorded output of one rated kW, in place of the site's weather."""

    @model_validator(mode="after")
    def _recorded_as_it_is(self) -> Self:
        for key, field in (PVParameters.model_fields | Turbine.model_fields).items():
            if self.output is not None and getattr(self, key, field.default) != field.default:
                raise KeyedError(key, "shapes output made from weather, so it cannot go with a recorded `output`")
        return self


class PVChoice(Renewable, PVParameters):
    """PV that may be built."""

    kw: Size | None = None
    """Fixes the size."""
    max_kw: Size | None = None
    """The most that may be built."""


class WindChoice(Renewable, Turbine):
    """Wind turbines that may be built."""

    size_key: ClassVar[str] = "units"

    unit_kw: UnitSize
    """Rated power of one turbine."""
    units: Count | None = None
    """Fixes their number."""
    max_units: Count | None = None
    """The most that may be built."""


class DieselChoice(Technology, GeneratorParameters):
    """Diesel generators that may be built. Each hour, a whole number of them runs."""

    size_key: ClassVar[str] = "units"

    capital_per_kw: NonNegative
    """Capital cost, installed."""
    unit_kw: UnitSize
    """Rated power of one generator."""
    units: Count | None = None
    """Fixes their number."""
    max_units: Count | None = None
    """The most that may be built."""
    life_hours: Annotated[float, Field(ge=500, le=1e9)]
    """Running hours that wear out a generator. Each hour is charged its share of a new one."""
    jobs_per_gwh: NonNegative = 0.0
    """Local jobs in supplying fuel, for each GWh made over the project."""


class PowerStep(Section):
    """How a battery behaves up to some power."""

    up_to_kw_per_kwh: Annotated[float, Field(ge=0.01, le=10)]
    """Power at the cells over nominal capacity. The last step's is the battery's limit."""
    efficiency: Annotated[float, Field(ge=0.3, le=1)]
    """One way, the converter included."""
    cycles: Annotated[float, Field(ge=100, le=1e9)]
    """Cycles at this power, to `depth_of_discharge`, that wear the battery out."""


class BatteryChoice(PerKwh, Lasting):
    """A battery that may be built."""

    size_key: ClassVar[str] = "kwh"

    kwh: Size | None = None
    """Fixes the size."""
    max_kwh: Size | None = None
    """The most that may be built."""
    depth_of_discharge: Efficiency = 0.9
    """Usable share of the nominal capacity, when new."""
    end_of_life: Annotated[float, Field(gt=0, lt=1)] = 0.8
    """Share of the nominal capacity that is left when it is worn out and replaced."""
    steps: Annotated[list[PowerStep], Field(min_length=1, max_length=6)] = [
        PowerStep(up_to_kw_per_kwh=0.2, efficiency=0.949, cycles=3500),
        PowerStep(up_to_kw_per_kwh=1.0, efficiency=0.9, cycles=3000),
    ]
    """Efficiency and cycle life by rising power. The default is the lithium battery of Petrelli et al.'s model."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for low, high in pairwise(self.steps):
            if high.up_to_kw_per_kwh <= low.up_to_kw_per_kwh or high.efficiency > low.efficiency:
                raise KeyedError("steps", "must rise in power, and efficiency may not rise with them")
        if self.end_of_life <= 1 - self.depth_of_discharge:
            raise KeyedError("end_of_life", "leaves nothing usable; it must be above 1 - depth_of_discharge")
        return self


class ConverterChoice(PerKw, Lasting):
    """The battery's converter, rated on its AC side."""

    kw: Size | None = None
    """Fixes the size."""
    max_kw: Size | None = None
    """The most that may be built."""


class Customer(Section):
    """A kind of home, shop or public building."""

    name: Name
    """Its name in the scenario."""
    count: Annotated[int, Field(ge=1, le=MAX_PARTICIPANTS)] = 1
    """How many there are."""
    load: Load
    """The demand of one in the first year. The plan takes its mean; random variation goes to the scenario."""


class Lighting(Section):
    """Street lights. Those that are put up are never shed."""

    lamps: Annotated[int, Field(ge=1, le=100_000)]
    """How many would light the whole area."""
    watts: Annotated[float, Field(gt=0, le=1e4)]
    """Power of one."""
    hours: Windows = [(18.0, 6.0)]
    """When they are lit."""
    coverage: Share | None = None
    """Fixes the share that is put up. By default it is searched if lighting is an objective, and otherwise 1."""


class Project(Discounting):
    """The years that are planned, and how their costs are added."""

    years: Annotated[int, Field(ge=1, le=50)] = 10
    """The life of the project."""
    demand_growth: Annotated[float, Field(ge=-0.5, le=1)] = 0.0
    """Yearly and compound, from the second year on."""
    representative_days: Literal[1, 2, 3, 4, 6, 12] = 12
    """The year is cut into this many runs of months, and each is planned as its mean day."""
    days_a_year: Annotated[float, Field(ge=360, le=366)] = 365.0
    """The days that they stand for together."""


class Limits(Section):
    """What may be shed, and the reserve that running diesels and the battery must hold."""

    max_unserved_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Share of each year's demand that may go unserved."""
    load_reserve: Share = 0.1
    """Reserve as a share of each hour's demand."""
    pv_reserve: Share = 0.1
    """Further reserve, as a share of the PV output available."""
    wind_reserve: Share = 0.25
    """Further reserve, as a share of the wind output available."""


class Accuracy(Section):
    """When the two loops around the sizing stop."""

    energy: Annotated[float, Field(ge=1e-4, le=0.05)] = 0.001
    """Share of a year's demand by which the sizing may misjudge the relaxed dispatch."""
    wear: Annotated[float, Field(ge=1e-4, le=0.2)] = 0.005
    """Share of the battery's capacity by which the wear assumed may differ from the wear that results."""


class MultiyearStudy(YearStudy):
    """The trade-offs in building an off-grid microgrid, with demand growth and ageing."""

    technologies: ClassVar[tuple[str, ...]] = ("pv", "wind", "diesel", "battery", "converter")

    objectives: Annotated[list[Objective], Field(min_length=1), OneOrMany] | None = None
    """What is traded off, beginning with "cost". By default all five, or four without [lighting]. With "cost" alone
    there is one design and no front."""
    site: Site | None = None
    """Needed for PV and wind that have no recorded output."""
    users: Annotated[list[Customer], Field(min_length=1)]
    """Who is served."""
    lighting: Lighting | None = None
    """Leave out for none."""
    pv: PVChoice | None = None
    """Leave out for none."""
    wind: WindChoice | None = None
    """Leave out for none."""
    diesel: DieselChoice | None = None
    """Leave out for none."""
    battery: BatteryChoice | None = None
    """Leave out for none."""
    converter: ConverterChoice | None = None
    """Leave out where the battery's price includes it."""
    economics: Project = Field(default_factory=Project)
    """The years that are planned, and how their costs are added."""
    limits: Limits = Field(default_factory=Limits)
    """What may be shed, and the reserve."""
    pareto: Search = Field(default_factory=Search)
    """How finely the front is searched. Its `worst` values limit objectives that are not traded off, too."""
    accuracy: Accuracy = Field(default_factory=Accuracy)
    """When the loops around the sizing stop."""

    @property
    def goals(self) -> list[Objective]:
        every: list[Objective] = ["cost", "emissions", "land", "jobs", "lighting"]
        return self.objectives or every[: 5 if self.lighting else 4]

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        unique_names("users", (user.name for user in self.users))
        if self.year + self.economics.years > 2200:
            raise KeyedError("year", f"is {self.year}; the project must end before 2200")
        if self.goals[0] != "cost" or len(set(self.goals)) < len(self.goals):
            raise KeyedError("objectives", 'must begin with "cost" and name each objective once')
        if "lighting" in self.goals and self.lighting is None:
            raise KeyedError("objectives", 'names "lighting", which needs a [lighting] table')
        for name in self.pareto.worst:
            if name not in (limited := get_args(Objective)[1:]):
                raise KeyedError(f"pareto.worst.{name}", f"cannot be limited; {suggestion(name, limited)}")
        if not self.given("pv", "wind", "diesel"):
            raise ValueError("has nothing to make power with; add [pv], [wind] or [diesel]")
        if self.converter and not self.battery:
            raise KeyedError("converter", "serves the battery, and there is no [battery]; remove it")
        for key, source in (("pv", self.pv), ("wind", self.wind)):
            if source and source.output is None and self.site is None:
                raise KeyedError(key, "needs the weather of a [site], or a recorded `output`")
        return self


SCHEMA = MultiyearStudy

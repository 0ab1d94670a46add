"""A study of how much PV, wind, battery, converter and diesel an off-grid community needs."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.scenarios.equipment import Cells, Engine, Load, Panels, Site, Size, Turbine
from wattbazaar.scenarios.errors import suggestion
from wattbazaar.scenarios.limits import MAX_PARTICIPANTS
from wattbazaar.scenarios.sections import (
    Efficiency,
    KeyedError,
    Name,
    NonNegative,
    OneOrMany,
    Positive,
    Section,
    Share,
    Timezone,
    unique_names,
)
from wattbazaar.scenarios.sources import Series
from wattbazaar.scenarios.studies.base import Solver, Study

Rule = Literal["load-following", "cycle-charging"]
SIZE_KEYS = {
    "pv": "pv_kw", "wind": "wind_kw", "battery": "battery_kwh", "converter": "converter_kw", "diesel": "diesel_kw",
}  # fmt: skip
MOST_COMBINED_CATEGORIES = 6
MOST_SENSITIVITY_CASES = 1000


class Component(Section):
    """What a component costs for each unit of its size: a kW, or a kWh of battery."""

    unit: ClassVar[str] = "kw"

    capital: NonNegative
    """First cost of a kW (of a kWh, for the battery), installed."""
    replacement: NonNegative | None = None
    """Cost of replacing it, in today's money; by default `capital`."""
    upkeep_per_year: NonNegative = 0.0
    """Operation and maintenance of a kW or kWh."""
    life_years: Annotated[float, Field(ge=0.1, le=200)]
    """How long it lasts at most."""
    scrap_share: Share | None = None
    """Share of `capital` recovered whenever a unit is retired, also when the project ends. By default the last unit
    is instead worth the unused share of its life, at the replacement cost."""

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


class RatedComponent(Component):
    """A component whose size is a power."""

    kw: Size | None = None
    """Fixes the size; by default it is searched for."""
    max_kw: Size | None = None
    """The most that may be built."""
    module_kw: Positive | None = None
    """It is built in whole multiples of this."""


class PVOption(RatedComponent, Panels):
    """PV that may be built."""

    bus: Literal["dc", "ac"] = "ac"
    """On "dc" it shares the battery's converter, and `derate` should leave the inverter out."""
    output: Series | None = None
    """Recorded output of one rated kW, in place of the site's weather."""

    @model_validator(mode="after")
    def _recorded_as_it_is(self) -> Self:
        _refuse_model_keys(self, Panels)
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
    for key, field in model.model_fields.items():
        if option.output is not None and getattr(option, key) != field.default:
            raise KeyedError(key, "applies only to output made from weather; a recorded `output` is used as it is")


class BatteryOption(Component, Cells):
    """A battery that may be built, on the DC bus."""

    unit: ClassVar[str] = "kwh"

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


class DieselOption(RatedComponent, Engine):
    """A diesel plant that may be built, on the AC bus."""

    units: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many equal units share the rating; only as many run as are needed, and they wear evenly."""
    life_hours: Annotated[float, Field(ge=500, le=1e9)] | None = None
    """Running hours after which a unit is worn out, if that comes before `life_years`."""

    @property
    def life_use(self) -> float | None:
        return self.life_hours


class User(Section):
    """A kind of home, shop or public building."""

    name: Name
    """Its name in the scenario."""
    category: Name | None = None
    """The category with which its demand is managed; by default one of its own."""
    count: Annotated[int, Field(ge=0, le=MAX_PARTICIPANTS)] = 1
    """How many there are."""
    load: Load
    """The demand of one."""
    weekly_scale: Annotated[list[NonNegative], Field(min_length=7, max_length=7)] | None = None
    """A multiplier for each day of the week, from Monday."""

    @model_validator(mode="after")
    def _counted_once(self) -> Self:
        if self.load.takes_many and self.count != 1:
            raise KeyedError("count", "cannot stand beside a column with *, which already makes one user of each match")
        return self


class Flexibility(Section):
    """Low-priority load. It waits for surplus that the battery cannot take, and is served like any other when due."""

    categories: Annotated[list[Name], OneOrMany] = []
    """Categories whose whole demand may wait."""
    share: Share = 0.0
    """Share of every other category's demand that may wait."""
    max_wait_hours: Annotated[int, Field(ge=0, le=168)] = 24
    """The longest wait."""

    def share_of(self, category: str) -> float:
        return 1.0 if category in self.categories else self.share


class Uncertainty(Section):
    """Random variation drawn for each hour, as a standard deviation relative to that hour's mean."""

    irradiance: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """Of sunlight, which is Beta distributed."""
    load: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """Of the whole community's demand, which is normally distributed."""


class Economics(Section):
    """How costs in different years are added."""

    years: Annotated[int, Field(ge=1, le=100)] = 25
    """The life of the project."""
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.08
    """Nominal: it includes inflation."""
    inflation: Annotated[float, Field(ge=-0.2, le=1)] = 0.0
    """Yearly rise of all prices."""


class Dispatch(Section):
    """How the plant is run, and how reliable it must be."""

    rules: Annotated[list[Rule], Field(min_length=1), OneOrMany] = ["load-following"]
    """Under "load-following" the diesel makes only what is lacking; under "cycle-charging", once needed, it also
    charges the battery. Given both, the cheaper is chosen."""
    charge_setpoint: Share = 0.0
    """Under cycle charging, a running diesel stays on until the battery holds this share of its capacity."""
    max_shortage: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The capacity shortage allowed: the share of a year's demand that may go unserved."""
    min_renewable_share: Share = 0.0
    """The least share of the energy served that does not come from diesel."""

    @model_validator(mode="after")
    def _setpoint_applies(self) -> Self:
        if self.charge_setpoint and "cycle-charging" not in self.rules:
            raise KeyedError("charge_setpoint", 'applies only to cycle charging; add "cycle-charging" to rules')
        return self


class Export(Section):
    """A buyer of surplus PV and wind, who sells nothing back."""

    price: Annotated[float, Field(gt=0, le=1e6)]
    """Per kWh."""
    kw: Size | None = None
    """The most it takes; by default there is no limit."""


class GridExtension(Section):
    """The alternative of a line to the grid, which is taken to be always up."""

    capital_per_km: Positive
    """First cost; the line lasts as long as the project."""
    upkeep_per_km_year: NonNegative = 0.0
    """Operation and maintenance."""
    price: NonNegative
    """Of a kWh from the grid."""
    distance_km: NonNegative | None = None
    """How far the grid is, if known."""


class Search(Section):
    """The particle swarm, and the checks on it."""

    particles: Annotated[int, Field(ge=4, le=10_000)] = 100
    """Designs tried at a time."""
    iterations: Annotated[int, Field(ge=1, le=10_000)] = 100
    """How often they move."""
    exhaustive_designs: Annotated[int, Field(ge=0, le=2_000_000)] = 20_000
    """Size of the even grid that an independent, exhaustive search starts from; 0 leaves that check out."""
    bound: bool = True
    """Whether to prove a lower bound on cost with a linear program."""


class Compare(Section):
    """Further searches that show what flexibility is worth. Each replaces the study's own flexible load."""

    categories: bool = False
    """Size the plant for every combination of flexible categories."""
    shares: Annotated[list[Share], Field(max_length=101), OneOrMany] = []
    """Size it for each of these flexible shares of all demand."""
    without_diesel: bool = False
    """Make each comparison without the diesel too."""

    @model_validator(mode="after")
    def _something_to_repeat(self) -> Self:
        if self.without_diesel and not (self.categories or self.shares):
            raise KeyedError("without_diesel", "repeats the other comparisons; set categories or shares too")
        return self


class Sensitivity(Section):
    """One axis of a sensitivity grid. The plant is sized anew for every combination of all axes."""

    key: Name
    """A dotted key of this study, such as "economics.inflation"."""
    values: Annotated[list[float], Field(min_length=1)]
    """The values it takes."""

    @model_validator(mode="after")
    def _changes_the_answer(self) -> Self:
        if self.key.split(".")[0] in ("compare", "sensitivity", "designs", "solver", "grid_extension"):
            raise KeyedError("key", f"is '{self.key}', which does not change the design; vary a cost, limit or load")
        return self


class GivenDesign(Section):
    """A design to evaluate beside the optimum, on the same inputs."""

    name: Name
    """What the report calls it."""
    pv_kw: Size = 0.0
    """Rated PV."""
    wind_kw: Size = 0.0
    """Rated wind."""
    battery_kwh: Size = 0.0
    """Battery capacity."""
    converter_kw: Size = 0.0
    """Rated converter."""
    diesel_kw: Size = 0.0
    """Rated diesel."""


class HybridStudy(Study):
    """The least-cost plant for an off-grid community, from an hourly simulation of one year."""

    technologies: ClassVar[tuple[str, ...]] = tuple(SIZE_KEYS)

    year: Annotated[int, Field(ge=1901, le=2199)] = 2025
    """The calendar year that is simulated."""
    timezone: Timezone = "UTC"
    """The local clock, by its IANA name."""
    site: Site | None = None
    """Needed for PV and wind that have no recorded output."""
    users: Annotated[list[User], Field(min_length=1)]
    """Who is served."""
    pv: PVOption | None = None
    """Leave out for none."""
    wind: WindOption | None = None
    """Leave out for none."""
    battery: BatteryOption | None = None
    """Leave out for none."""
    converter: ConverterOption | None = None
    """Left out, conversion is free, lossless and unlimited."""
    diesel: DieselOption | None = None
    """Leave out for none."""
    economics: Economics = Field(default_factory=Economics)
    """How costs in different years are added."""
    dispatch: Dispatch = Field(default_factory=Dispatch)
    """How the plant is run, and how reliable it must be."""
    flexibility: Flexibility = Field(default_factory=Flexibility)
    """Load that may wait."""
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    """Hourly variation of sunlight and demand."""
    export: Export | None = None
    """Leave out where surplus cannot be sold."""
    grid_extension: GridExtension | None = None
    """Gives the break-even distance."""
    designs: list[GivenDesign] = []
    """Designs to evaluate beside the optimum."""
    compare: Compare = Field(default_factory=Compare)
    """Further searches that show what flexibility is worth."""
    sensitivity: list[Sensitivity] = []
    """Axes of a sensitivity grid."""
    search: Search = Field(default_factory=Search)
    """The particle swarm, and the checks on it."""
    solver: Solver = Field(default_factory=Solver)
    """The time allowed for the lower bound, and how near it a design counts as optimal."""

    @property
    def components(self) -> dict[str, Component]:
        """Those on offer, by name."""
        return {name: getattr(self, name) for name in self.given(*SIZE_KEYS)}

    @property
    def categories(self) -> list[str]:
        return list(dict.fromkeys(user.category or user.name for user in self.users))

    @model_validator(mode="after")
    def _plant_is_whole(self) -> Self:
        if not self.given("pv", "wind", "diesel"):
            raise ValueError("has nothing that makes electricity; add [pv], [wind] or [diesel]")
        for name, option in (("pv", self.pv), ("wind", self.wind)):
            if option is not None and option.output is None and self.site is None:
                raise KeyedError(name, "needs the weather of a [site], or a recorded `output`")
        if self.uncertainty.irradiance and (self.pv is None or self.pv.output is not None):
            raise KeyedError("uncertainty.irradiance", "needs [pv] whose output is made from the site's weather")
        if self.compare.without_diesel and not (self.diesel and self.given("pv", "wind")):
            raise KeyedError("compare.without_diesel", "needs a [diesel] to leave out, and [pv] or [wind] to remain")
        unique_names("designs", (design.name for design in self.designs))
        for design in self.designs:
            for name, key in SIZE_KEYS.items():
                if getattr(design, key) and name not in self.components:
                    raise KeyedError(f"designs.{design.name}.{key}", f"needs a [{name}] table with its costs")
        return self

    @model_validator(mode="after")
    def _searches_make_sense(self) -> Self:
        unique_names("users", (user.name for user in self.users))
        unique_names("sensitivity", (axis.key for axis in self.sensitivity))
        if (total := sum(user.count for user in self.users)) >= MAX_PARTICIPANTS:
            raise KeyedError("users", f"count {total:,} in all; there must be fewer than {MAX_PARTICIPANTS:,}")
        for category in self.flexibility.categories:
            if category not in self.categories:
                hint = suggestion(category, self.categories)
                raise KeyedError("flexibility.categories", f"names '{category}', which no user has; {hint}")
        if self.compare.categories and len(self.categories) > MOST_COMBINED_CATEGORIES:
            raise KeyedError(
                "compare.categories",
                f"would combine {len(self.categories)} categories; group users into {MOST_COMBINED_CATEGORIES} at most",
            )
        if (cases := math.prod(len(axis.values) for axis in self.sensitivity)) > MOST_SENSITIVITY_CASES:
            raise KeyedError("sensitivity", f"has {cases:,} combinations; the limit is {MOST_SENSITIVITY_CASES:,}")
        return self


SCHEMA = HybridStudy

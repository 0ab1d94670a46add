"""A study of how much PV, wind, battery, converter and diesel an off-grid community needs."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.limits import MAX_PARTICIPANTS
from wattbazaar.core.sections import (
    KeyedError,
    Name,
    NonNegative,
    OneOrMany,
    Positive,
    Section,
    Share,
    unique_names,
)
from wattbazaar.scenarios.schema.equipment import Load, Site, Size
from wattbazaar.scenarios.schema.studies.base import Economics, Solver, YearStudy
from wattbazaar.scenarios.schema.studies.hybrid.plant import (
    BatteryOption,
    Component,
    ConverterOption,
    DieselOption,
    PVOption,
    WindOption,
)

Rule = Literal["load-following", "cycle-charging"]
SIZE_KEYS = {
    "pv": "pv_kw", "wind": "wind_kw", "battery": "battery_kwh", "converter": "converter_kw", "diesel": "diesel_kw",
}  # fmt: skip
MOST_COMBINED_CATEGORIES = 6
MOST_SENSITIVITY_CASES = 1000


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


class Dispatch(Section):
    """How the plant is run."""

    rules: Annotated[list[Rule], Field(min_length=1), OneOrMany] = ["load-following"]
    """Under "load-following" the diesel makes only what is lacking; under "cycle-charging", once needed, it also
    charges the battery. Given both, the cheaper is chosen."""
    charge_setpoint: Share = 0.0
    """Under cycle charging, a running diesel stays on until the battery holds this share of its capacity."""

    @model_validator(mode="after")
    def _setpoint_applies(self) -> Self:
        if self.charge_setpoint and "cycle-charging" not in self.rules:
            raise KeyedError("charge_setpoint", 'applies only to cycle charging; add "cycle-charging" to rules')
        return self


class Limits(Section):
    """What a design must achieve over the year."""

    max_unserved_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The capacity shortage allowed: the share of a year's demand that may go unserved."""
    min_renewable_share: Share = 0.0
    """The least share of the energy served that does not come from diesel."""


class Export(Section):
    """A buyer of surplus PV and wind, who sells nothing back."""

    price: Annotated[float, Field(gt=0, le=1e6)]
    """Per kWh."""
    kw: Size | None = None
    """The most it takes; by default there is no limit."""


class GridExtension(Section):
    """The alternative of a line to the grid, which is taken to be always up."""

    capital_per_km: Positive
    """Capital cost; the line lasts as long as the project."""
    upkeep_per_km_year: NonNegative = 0.0
    """Operation and maintenance (O&M)."""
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
    variation_iterations: Annotated[int, Field(ge=1, le=10_000)] = 40
    """The same for each comparison and sensitivity row, which also tries the plan's own design."""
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
        if self.key.split(".")[0] in ("compare", "sensitivity", "designs", "solver", "grid_extension", "search"):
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


class HybridStudy(YearStudy):
    """The least-cost plant for an off-grid community, from an hourly simulation of one year."""

    technologies: ClassVar[tuple[str, ...]] = tuple(SIZE_KEYS)
    side_studies: ClassVar[dict[str, Any]] = {"compare": {}, "sensitivity": [], "search.bound": False}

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
    """How the plant is run."""
    limits: Limits = Field(default_factory=Limits)
    """How reliable and how clean it must be."""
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

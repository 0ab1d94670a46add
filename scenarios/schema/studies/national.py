"""A study of a country's electricity system, hour by hour."""

import datetime as dt
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import (
    Efficiency,
    KeyedError,
    Month,
    Name,
    NonNegative,
    OneOrMany,
    Positive,
    Section,
    Share,
    unique_names,
)
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.schema.equipment import Site
from wattbazaar.scenarios.schema.studies.base import Discounting, Life, YearStudy

Kind = Literal["thermal", "nuclear", "hydro", "wind", "solar"]
KINDS: tuple[Kind, ...] = get_args(Kind)
Monthly = Annotated[list[NonNegative], Field(min_length=12, max_length=12)]
Day = Annotated[list[NonNegative], Field(min_length=24, max_length=24)]
Megawatts = Annotated[float, Field(ge=0, le=1e8)]
BEST_CASE = "least cost"
"""The name of the case that the search adds."""


class Season(Section):
    """The shape of demand through the days of some months. Only proportions count."""

    months: Annotated[list[Month], Field(min_length=1), OneOrMany]
    """The months in which it holds."""
    workday: Day
    """Demand in each hour, from midnight."""
    day_off: Day | None = None
    """The same for weekends and holidays, on the same scale; by default as a workday."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not any(self.workday):
            raise KeyedError("workday", "is 0 in every hour; give the shape of a day's demand")
        return self


class Demand(Section):
    """The country's demand, with network losses: monthly figures and day shapes, or a record."""

    monthly_mw: Monthly | None = None
    """Mean demand in each month."""
    monthly_gwh: Monthly | None = None
    """Or each month's total."""
    recorded: Series | None = None
    """Or a record of the whole year."""
    seasons: list[Season] = []
    """Day shapes that cover every month once; by default demand is level through the day."""
    weekend: Annotated[list[Annotated[int, Field(ge=1, le=7)]], Field(max_length=6), OneOrMany] = [6, 7]
    """The days off in each week; 1 is Monday."""
    holidays: list[dt.date] = []
    """Further days off."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        self.exactly_one("monthly_mw", "monthly_gwh", "recorded")
        if self.recorded and self.seasons:
            raise KeyedError("seasons", "shape monthly figures only; a record is used as it is")
        if (self.holidays or self.weekend != [6, 7]) and not any(season.day_off for season in self.seasons):
            raise KeyedError("holidays" if self.holidays else "weekend", "needs a season with a `day_off` shape")
        months = [month for season in self.seasons for month in season.months]
        for month in range(1, 13) if self.seasons else ():
            if months.count(month) != 1:
                raise KeyedError("seasons", f"name month {month} {months.count(month)} times; each must be in one")
        return self


class Place(Site):
    """One of the places where wind or solar plants stand."""

    weight: Positive = 1.0
    """Its share of the capacity, relative to the other places'."""


class Reinforcement(Section):
    """The cost of strengthening the grid for each MWh: a p^2 + b p + c, where p is the plant's output over demand."""

    a: Annotated[float, Field(ge=-1e9, le=1e9)]
    """In the currency, per MWh."""
    b: Annotated[float, Field(ge=-1e9, le=1e9)]
    """In the currency, per MWh."""
    c: Annotated[float, Field(ge=-1e9, le=1e9)]
    """In the currency, per MWh."""
    above_mw: Megawatts = 0.0
    """Only the output of capacity beyond this is charged."""
    multiplier: NonNegative = 1.0
    """Multiplies the cost."""


class Plant(Section):
    """All the country's plants of one technology."""

    name: Name
    """How cases and the search refer to it."""
    kind: Kind
    """Thermal plants follow demand. The others produce as their capacity factor or weather allows."""
    mw: Megawatts = 0.0
    """Installed capacity, in cases that do not say otherwise."""
    capital_per_kw: NonNegative
    """Capital cost."""
    life_years: Life
    """Over which the capital cost is repaid."""
    upkeep_share: Share = 0.0
    """Yearly operation and maintenance (O&M), as a share of the capital cost."""
    upkeep_per_mwh: NonNegative = 0.0
    """Variable operation and maintenance (O&M), for each MWh made."""
    efficiency: Efficiency | None = None
    """Electricity over fuel energy; needed with a fuel price or CO2."""
    fuel_price_per_gj: NonNegative = 0.0
    """Of fuel burnt."""
    co2_kg_per_gj: NonNegative = 0.0
    """Of fuel burnt."""
    capacity_factor: Share | Annotated[list[Share], Field(min_length=12, max_length=12)] | None = None
    """Mean output over capacity: one figure, or one a month. For thermal plants it is the share available in any hour,
    by default 1. Output from `sites` or `output` is scaled to it."""
    sites: list[Place] = []
    """For wind and solar: where the plants stand, with the weather there."""
    output: Series | None = None
    """Recorded output over capacity (0 to 1) through the year, in place of `sites`."""
    flexible_share: Share = 0.0
    """For hydro: the share of each day's energy that can be held back for that day's peak."""
    reinforcement: Reinforcement | None = None
    """For wind and solar: the cost of the grid that they need."""

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        variable = self.kind in ("wind", "solar")
        if variable:
            self.exactly_one("sites", "output")
        elif found := self.given("sites", "reinforcement"):
            raise KeyedError(found[0], f"applies only to wind and solar, not to {self.kind}")
        elif self.kind != "thermal" and not self.given("capacity_factor", "output"):
            raise KeyedError("capacity_factor", f"is missing; {self.kind} plants need it, or `output`")
        if self.flexible_share and self.kind != "hydro":
            raise KeyedError("flexible_share", f"applies only to hydro, not to {self.kind}")
        if (self.fuel_price_per_gj or self.co2_kg_per_gj) and self.efficiency is None:
            raise KeyedError("efficiency", "is missing; it is needed to work out the fuel burnt")
        return self


class Case(Section):
    """A state of the system. Each table is by plant name, and what it leaves out is as under [[plants]]."""

    name: Name
    """What the report calls it."""
    demand_twh: Positive | None = None
    """Scales demand to this yearly total."""
    mw: dict[str, Megawatts] = {}
    """Installed capacity."""
    capital_per_kw: dict[str, NonNegative] = {}
    """Capital cost."""
    life_years: dict[str, Life] = {}
    """Over which the capital cost is repaid."""
    upkeep_share: dict[str, Share] = {}
    """Yearly operation and maintenance (O&M), as a share of the capital cost."""

    def changes(self) -> dict[str, dict[str, float]]:
        return {key: getattr(self, key) for key in ("mw", "capital_per_kw", "life_years", "upkeep_share")}


class CapacitySearch(Section):
    """The search for the capacities at which yearly cost, with grid reinforcement, is least."""

    case: Name | None = None
    """The case that fixes all else; by default the first."""
    max_mw: Annotated[dict[str, Positive], Field(min_length=1, max_length=3)]
    """The plants to size, each with the most that may be built."""
    steps: Annotated[int, Field(ge=2, le=30)] = 11
    """Even steps from nothing to each limit, for the cost curves and the start of the search."""


class Hydrogen(Section):
    """Electrolysers that run on surplus. Their account is kept apart from the electricity system's cost."""

    kwh_per_kg: Annotated[float, Field(ge=33.3, le=1000)] = 50.0
    """Electricity used (Rana 2024, section 3.3.6)."""
    mw: Megawatts | None = None
    """Their capacity; by default enough for all surplus."""
    diesel_kg_per_kg: NonNegative = 2.89
    """Diesel that a kg of hydrogen replaces in transport (Rana 2024, section 3.3.6)."""


class Village(Section):
    """How grid.csv, the grid as a village would meet it, is made."""

    case: Name | None = None
    """The case it describes; by default the plan's."""
    markup_per_kwh: NonNegative = 0.0
    """Added to the wholesale price for networks, retail and taxes."""
    price_cap_per_kwh: NonNegative | None = None
    """The most that is charged, markup included."""


class NationalStudy(YearStudy):
    """The cost, CO2 and shortage of a country's generation mixes, and its best wind and solar capacity."""

    technologies: ClassVar[tuple[str, ...]] = KINDS

    economics: Discounting = Field(default_factory=Discounting)
    """How capital costs become yearly ones."""
    unserved_cost_per_mwh: NonNegative
    """Of demand that the plants cannot meet: imports, back-up generators, or going without."""
    co2_price_per_t: NonNegative = 0.0
    """Counted in cost, and in the merit order."""
    thermal_dispatch: Literal["merit-order", "average"] = "merit-order"
    """"merit-order" runs the cheapest plants first; "average" runs all in proportion, as one mean plant."""
    demand: Demand
    """The country's demand."""
    plants: Annotated[list[Plant], Field(min_length=1)]
    """Its plants, by technology."""
    cases: Annotated[list[Case], Field(min_length=1)] = [Case(name="base")]
    """States of the system to compare; by default one, as under [[plants]]."""
    search: CapacitySearch | None = None
    """Leave out to evaluate the cases only; the plan is then the first."""
    hydrogen: Hydrogen | None = None
    """Leave out to curtail all surplus."""
    village: Village = Field(default_factory=Village)
    """How grid.csv is made."""

    @property
    def offered(self) -> list[str]:
        return list(dict.fromkeys(plant.kind for plant in self.plants))

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        plants = [plant.name for plant in self.plants]
        cases = [case.name for case in self.cases]
        unique_names("plants", plants)
        unique_names("cases", cases + [BEST_CASE] * bool(self.search))
        uses = [
            (f"cases.{case.name}.{key}", name, plants)
            for case in self.cases
            for key, table in case.changes().items()
            for name in table
        ]
        if self.search:
            uses += [("search.max_mw", name, plants) for name in self.search.max_mw]
            uses += [("search.case", self.search.case or cases[0], cases)]
        uses += [("village.case", self.village.case or cases[0], cases + [BEST_CASE] * bool(self.search))]
        for place, name, known in uses:
            if name not in known:
                raise KeyedError(place, f"names '{name}', which is not in this study; {suggestion(name, known)}")
        for day in self.demand.holidays:
            if day.year != self.year:
                raise KeyedError("demand.holidays", f"has {day}, which is not in the study's year, {self.year}")
        return self


SCHEMA = NationalStudy

"""The electrification study: which areas get grid lines, microgrids or battery trucks."""

import datetime as dt
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import (
    Hour,
    KeyedError,
    Name,
    NonNegative,
    OneOrMany,
    Positive,
    Section,
    unique_names,
)
from wattbazaar.scenarios.schema.equipment import BatteryParameters, DayProfile, Load, Size
from wattbazaar.scenarios.schema.network import Zone
from wattbazaar.scenarios.schema.scenario import Time
from wattbazaar.scenarios.schema.studies.base import Discounting, Life, Rate, Solver, Study
from wattbazaar.scenarios.schema.studies.pareto import Search

ObjectiveName = Literal["unserved", "cost", "emissions"]
OBJECTIVES: tuple[ObjectiveName, ...] = get_args(ObjectiveName)
Names = Annotated[list[Name], OneOrMany]
PairTable = dict[str, dict[str, Annotated[float, Field(ge=0, le=1e5)]]]


class Period(Time):
    """The steps of the planned day, and the days of the scenario that the plan writes."""

    start: Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))] = dt.date(2025, 1, 1)
    """The scenario's first day."""
    days: Annotated[int, Field(ge=1, le=3660)] = 7
    """The scenario's length. An area's `load` is planned for as its mean day over these days."""
    hours: tuple[Hour, Hour] = (0.0, 24.0)
    """[from, until]: the part of each day that is planned. There is no demand outside it."""

    @property
    def first_step(self) -> int:
        return round(self.hours[0] * 60 / self.step_minutes)

    @property
    def steps(self) -> int:
        return round(((self.hours[1] - self.hours[0]) % 24 or 24) * 60 / self.step_minutes)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if any(round(hour * 60) % self.step_minutes for hour in self.hours):
            raise KeyedError("hours", f"must begin and end on a step of {self.step_minutes} minutes")
        return self


class Area(Zone):
    """A cluster of homes to supply."""

    demand_kw: DayProfile | None = None
    """The whole area's demand, in equal steps through `time.hours`."""
    load: Load | None = None
    """The demand of one home, instead of `demand_kw`."""
    homes: Annotated[int, Field(ge=1, le=100_000)] = 1
    """How many homes it has. Each is a household in the scenario."""
    vulnerability: Annotated[float, Field(gt=0, le=1000)] = 1.0
    """Weight of its unserved energy."""

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        return self.exactly_one("demand_kw", "load")


class Supplier(Zone):
    """A place from which lines can be built to the areas."""

    cost_per_kwh: Rate
    """Running cost of its energy."""
    co2_kg_per_kwh: Rate
    """Emitted for its energy."""
    serves: Names | None = None
    """The areas to which a line may be built; by default all."""


class GridNode(Supplier):
    """A point of the main grid, from which lines may run and at which trucks may charge."""

    line_kw: Size | dict[str, Size] | None = None
    """The most a line from it carries: one figure, or one for each area. By default there is no limit."""


class Microgrid(Supplier):
    """A site for a microgrid, whose capacity is taken to be available in every step."""

    max_kw: Size
    """The most that can be built there."""
    capital_per_kw: NonNegative
    """Capital cost of firm capacity."""
    life_years: Life = 25.0
    """Over which the capital cost is spread."""


class Lines(Section):
    """Overhead lines, from grid nodes and microgrids alike."""

    capital_per_km: NonNegative
    """Capital cost."""
    life_years: Life = 50.0
    """Over which the capital cost is spread."""


class TruckOption(BatteryParameters):
    """A kind of battery truck (MESS) that may be bought. It begins the day full, at a grid node."""

    name: Name
    count: Annotated[int, Field(ge=0, le=50)] = 1
    """The most that may be bought."""
    kwh: Annotated[float, Field(gt=0, le=1e6)]
    """Capacity."""
    kw: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Charge and discharge limit; by default the capacity in an hour."""
    capital: NonNegative
    """Capital cost of one truck with its charger."""
    life_years: Life = 8.0
    """Over which the capital cost is spread."""
    upkeep_per_kwh: Rate = 0.0
    """Operation and maintenance (O&M), added to the grid node's cost for each kWh charged."""
    cost_per_km: Rate = 0.0
    """Fuel, wear and wages of driving."""
    co2_kg_per_km: Rate = 0.0
    """Emitted by driving."""
    speed_kmh: Positive = 30.0
    """Where `drive_minutes` gives no time (assumed: unpaved rural roads)."""
    stations: Names | None = None
    """The grid nodes at which it may charge; by default all."""
    serves: Names | None = None
    """The areas in which it may stop; by default all."""
    round_trip: bool = True
    """Whether it must be back at its station and full again within the day. If not, its first charge is free."""

    @property
    def power_kw(self) -> float:
        return self.kwh if self.kw is None else self.kw


class DemandScenario(Section):
    """A demand that may come about. What is built is the same in all; dispatch and routes adapt to each."""

    name: Name
    probability: Annotated[float, Field(gt=0, le=1)]
    """Its weight in every objective. The probabilities sum to 1."""
    scale: Annotated[float, Field(ge=0, le=1000)] | dict[str, Annotated[float, Field(ge=0, le=1000)]] = 1.0
    """Multiplies demand: one figure, or one for each area that differs."""


class Objective(Section):
    """How weighted unserved energy (kWh a day), cost (a day) and emissions (kg a day) are traded off."""

    method: Literal["lexicographic", "goal", "caps", "pareto"] = "lexicographic"
    """"lexicographic" minimises each in `order`; "goal" minimises the weighted misses of `targets`; "caps" minimises
    those without a cap first; "pareto" maps the whole trade-off."""
    order: list[ObjectiveName] = list(OBJECTIVES)
    """Which matters most. The other methods break ties by it."""
    caps: dict[str, NonNegative] = {}
    """Upper limits, such as { emissions = 200 }. They hold under every method."""
    targets: dict[str, NonNegative] = {}
    """For "goal": what to aim at; by default each objective's own optimum."""
    weights: dict[str, NonNegative] = {}
    """For "goal": the weight of each miss, which is measured as a share of that objective's range; by default 1."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sorted(self.order) != sorted(OBJECTIVES):
            raise KeyedError("order", f"must name each of {', '.join(OBJECTIVES)} once")
        for key in ("caps", "targets", "weights"):
            for name in getattr(self, key):
                if name not in OBJECTIVES:
                    raise KeyedError(f"{key}.{name}", f"is not an objective; {suggestion(name, OBJECTIVES)}")
            if key != "caps" and getattr(self, key) and self.method != "goal":
                raise KeyedError(key, 'applies only to method = "goal"')
        if self.method == "caps" and not self.caps:
            raise KeyedError("caps", 'is empty; method = "caps" needs one, such as { unserved = 10 }')
        return self


class ElectrificationStudy(Study):
    """How to supply remote areas by grid lines, microgrids and battery trucks."""

    technologies: ClassVar[tuple[str, ...]] = ("line", "microgrid", "truck")

    time: Period = Field(default_factory=Period)
    """The planned day and its steps."""
    economics: Discounting = Field(default_factory=Discounting)
    """How capital costs become costs a day."""
    areas: Annotated[list[Area], Field(min_length=1)]
    """Where the demand is."""
    grid_nodes: list[GridNode] = []
    """Where the main grid can be reached."""
    microgrids: list[Microgrid] = []
    """Where microgrids can be built."""
    lines: Lines
    """What lines cost."""
    trucks: list[TruckOption] = []
    """The trucks on offer."""
    distances_km: PairTable = {}
    """Between places, such as m1 = { d1 = 12.5 }. A pair left out is measured from its coordinates."""
    detour: Annotated[float, Field(ge=1, le=10)] = 1.0
    """How much longer lines and roads are than the straight distance between coordinates."""
    drive_minutes: PairTable = {}
    """Trucks' travel times, in the same form. A pair left out takes its distance at the truck's speed."""
    demand_scenarios: list[DemandScenario] = []
    """By default demand is certain."""
    objective: Objective = Field(default_factory=Objective)
    """How the three objectives are traded off."""
    pareto: Search = Field(default_factory=Search)
    """For objective.method = "pareto": how finely the front is searched."""
    solver: Solver = Field(default_factory=Solver)
    """When a search may stop."""

    @property
    def offered(self) -> list[str]:
        return ["line", *["microgrid"] * bool(self.microgrids), *["truck"] * bool(self.trucks)]

    @property
    def suppliers(self) -> list[GridNode | Microgrid]:
        return [*self.grid_nodes, *self.microgrids]

    @property
    def places(self) -> list[Zone]:
        return [*self.areas, *self.suppliers]

    @model_validator(mode="after")
    def _front_wanted(self) -> Self:
        if self.objective.method != "pareto" and self.pareto.model_dump() != Search().model_dump():
            raise KeyedError("pareto", 'applies only to objective.method = "pareto"')
        return self

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        unique_names("areas", (area.name for area in self.areas))
        taken = {area.name for area in self.areas}
        for key in ("grid_nodes", "microgrids", "trucks"):
            for entry in getattr(self, key):
                if entry.name in taken:
                    raise KeyedError(f"{key}.{entry.name}", "has a name already in use; places and trucks must differ")
                if entry.name == "grid" and key != "grid_nodes":
                    raise KeyedError(f"{key}.grid", "has the name that a scenario keeps for the grid; choose another")
                taken.add(entry.name)
        if not self.suppliers:
            raise ValueError("has nothing to supply the areas; add [[grid_nodes]] or [[microgrids]]")
        if any(place.latitude is not None for place in self.places):
            for place in self.places:
                if place.x_km is not None:
                    raise ValueError(f"places '{place.name}' by x_km but others by latitude; use one kind for all")
        unique_names("demand_scenarios", (case.name for case in self.demand_scenarios))
        total = sum(case.probability for case in self.demand_scenarios)
        if self.demand_scenarios and abs(total - 1) > 1e-6:
            raise KeyedError("demand_scenarios", f"has probabilities that sum to {total:g}; they must sum to 1")
        return self

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        areas = [area.name for area in self.areas]
        nodes = [node.name for node in self.grid_nodes]
        for key in ("grid_nodes", "microgrids", "trucks"):
            for entry in getattr(self, key):
                _known(f"{key}.{entry.name}.serves", entry.serves, areas, "an area")
        for node in self.grid_nodes:
            _known(f"grid_nodes.{node.name}.line_kw", node.line_kw, areas, "an area")
        for truck in self.trucks:
            _known(f"trucks.{truck.name}.stations", truck.stations, nodes, "a grid node")
            if not nodes or truck.stations == []:
                raise KeyedError(f"trucks.{truck.name}", "has nowhere to charge; give it one of [[grid_nodes]]")
        for case in self.demand_scenarios:
            _known(f"demand_scenarios.{case.name}.scale", case.scale, areas, "an area")
        _check_pairs("distances_km", self.distances_km, [place.name for place in self.places], "a place")
        _check_pairs("drive_minutes", self.drive_minutes, areas + nodes, "an area or a grid node")
        return self


def _known(key: str, names: object, known: list[str], kind: str) -> None:
    for name in names if isinstance(names, list | dict) else ():
        if name not in known:
            raise KeyedError(key, f"names '{name}', which is not {kind}; {suggestion(name, known)}")


def _check_pairs(key: str, table: PairTable, known: list[str], kind: str) -> None:
    _known(key, table, known, kind)
    for one, row in table.items():
        _known(f"{key}.{one}", row, known, kind)
        for other, value in row.items():
            back = 0.0 if one == other else table.get(other, {}).get(one, value)
            if back != value:
                raise KeyedError(f"{key}.{one}.{other}", f"is {value:g}, but {other} to {one} is {back:g}; give one")


SCHEMA = ElectrificationStudy

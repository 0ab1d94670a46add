"""A microgrid with its feeder: where lines run, how thick they are, and what plant to build at which bus."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import KeyedError, unique_names
from wattbazaar.scenarios.schema.equipment import Site
from wattbazaar.scenarios.schema.studies.base import Discounting, Solver, YearStudy
from wattbazaar.scenarios.schema.studies.feeder.network import (
    Bus,
    Conductor,
    Demand,
    FeederLine,
    Network,
    standard_conductors,
)
from wattbazaar.scenarios.schema.studies.feeder.plant import (
    BatteryUnits,
    Connection,
    DieselUnits,
    Renewable,
    SolarUnits,
    Units,
    WindUnits,
)
from wattbazaar.scenarios.schema.studies.feeder.rules import Days, Limits, Operation, Security, Uncertainty

MAX_BUSES = 3000


class FeederStudy(YearStudy):
    """A microgrid and its feeder, designed together with their operation."""

    technologies: ClassVar[tuple[str, ...]] = ("pv", "wind", "battery", "diesel", "line")

    economics: Discounting = Field(default_factory=Discounting)
    """How capital costs become yearly ones."""
    site: Site | None = None
    """Needed for PV and wind whose output comes from the weather."""
    days: Days = Field(default_factory=Days)
    """The days on which the design is operated."""
    network: Network = Field(default_factory=Network)
    """The feeder as a whole."""
    loads: Annotated[list[Demand], Field(min_length=1)]
    """Shapes of demand."""
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_BUSES)]
    """The points to be joined."""
    lines: list[FeederLine] = []
    """Lines whose route is settled. Buses that they leave apart are joined by the shortest tree."""
    conductors: Annotated[list[Conductor], Field(min_length=1, default_factory=standard_conductors)]
    """By default aluminium cable from al16 to al240, named for its section in mm2 and priced in USD."""
    pv: list[SolarUnits] = []
    """PV arrays."""
    wind: list[WindUnits] = []
    """Wind turbines."""
    battery: list[BatteryUnits] = []
    """Batteries."""
    diesel: list[DieselUnits] = []
    """Diesel generators."""
    grid: Connection | None = None
    """Leave out for an off-grid village."""
    operation: Operation = Field(default_factory=Operation)
    """How the plant is bought and run."""
    limits: Limits = Field(default_factory=Limits)
    """Limits on CO2, cost of energy and unserved demand."""
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    """How the design treats not knowing which days will come."""
    security: Security = Field(default_factory=Security)
    """The faults that it must ride through."""
    solver: Solver = Field(default_factory=Solver)
    """When the search may stop."""

    @property
    def source(self) -> str:
        return self.network.source or self.buses[0].name

    @property
    def hours_a_day(self) -> int:
        """24, unless the given days are shorter."""
        return next((len(load.days_kw[0]) for load in self.loads if load.days_kw), 24)

    def plant(self) -> Iterator[tuple[str, Units]]:
        """Each block of units, with its technology."""
        for technology in ("pv", "wind", "battery", "diesel"):
            for units in getattr(self, technology):
                yield technology, units

    def _series(self) -> Iterator[tuple[str, Demand | Renewable]]:
        for key in ("loads", "pv", "wind"):
            for entry in getattr(self, key):
                yield f"{key}.{entry.name}", entry

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        names = {key: [entry.name for entry in getattr(self, key)] for key in ("buses", "loads", "conductors")}
        for key, listed in names.items():
            unique_names(key, listed)
        unique_names("lines", (line.title for line in self.lines))
        unique_names("the plant", (units.name for _, units in self.plant()))
        uses = [("network.source", self.network.source, "buses")]
        uses += [("network.upgrades", name, "conductors") for name in self.network.upgrades]
        uses += [(f"buses.{bus.name}.load", bus.load, "loads") for bus in self.buses]
        uses += [(f"{key}.{units.name}.bus", units.bus, "buses") for key, units in self.plant()]
        for line in self.lines:
            place = f"lines.{line.title}"
            uses += [(f"{place}.from", line.from_, "buses"), (f"{place}.to", line.to, "buses")]
            uses += [(f"{place}.conductor", line.conductor, "conductors")]
            uses += [(f"{place}.upgrades", name, "conductors") for name in line.upgrades or []]
        known = {key: set(listed) for key, listed in names.items()}
        for place, name, key in uses:
            if name is not None and name not in known[key]:
                raise KeyedError(place, f"names '{name}', which is not under [[{key}]]; {suggestion(name, names[key])}")
        followed = {bus.load for bus in self.buses}
        if idle := [name for name in names["loads"] if name not in followed]:
            raise KeyedError(f"loads.{idle[0]}", f'is followed by no bus; give a bus load = "{idle[0]}", or remove it')
        return self

    @model_validator(mode="after")
    def _days_agree(self) -> Self:
        weights = self.days.weights
        hours = self.hours_a_day
        for place, entry in self._series():
            if (weights is None) != (entry.days_kw is None):
                cure = "needs days.weights" if weights is None else "is missing; with days.weights every series has it"
                raise KeyedError(f"{place}.days_kw", cure)
            for key in ("days_kw", "days_kvar"):
                rows = getattr(entry, key, None)
                if rows is not None and (
                    not 0 < hours <= 24 or [len(row) for row in rows] != [hours] * len(weights or [])
                ):
                    shape = f"one list for each of days.weights, all of one length from 1 to 24 (the first has {hours})"
                    raise KeyedError(f"{place}.{key}", f"must have {shape}")
            if weights and (varied := [key for key in _YEARLY if getattr(entry, key, None)]):
                raise KeyedError(f"{place}.{varied[0]}", "applies to a year, not to the days of days.weights")
            if isinstance(entry, Renewable) and entry.from_weather and self.site is None:
                raise KeyedError(place, "needs the weather of a [site], or a file or profile_kw of one unit's output")
        for place, value in self._hourly():
            if isinstance(value, list) and len(value) != hours:
                raise KeyedError(
                    place, f"has {len(value)} values; it must be one number, or one for each of {hours} hours"
                )
            if isinstance(value, list) and weights is None and place.startswith("buses"):
                raise KeyedError(place, "may vary by hour only with days.weights; give the bus a load of its own")
        return self

    def _hourly(self) -> Iterator[tuple[str, Any]]:
        for bus in self.buses:
            yield from ((f"buses.{bus.name}.{key}", getattr(bus, key)) for key in ("scale", "reactive_scale"))
        if self.grid:
            yield from ((f"grid.{key}", getattr(self.grid, key)) for key in ("import_price", "export_price"))

    @model_validator(mode="after")
    def _rules_apply(self) -> Self:
        security = self.security
        whole = self.operation.whole_units
        if self.grid is None and not any(units.existing + units.max_units for _, units in self.plant()):
            raise ValueError("has no supply; add [grid], [[pv]], [[wind]] or [[diesel]]")
        if security.islanding and self.grid is None:
            raise KeyedError("security.islanding", "needs a [grid] to lose; off grid, use n_minus_1")
        if security.frequency and security.frequency.load_loss_share and self.grid:
            raise KeyedError("security.frequency.load_loss_share", "applies only off grid; a grid holds the frequency")
        if not whole and (security.n_minus_1 or security.frequency or any(units.committed for units in self.diesel)):
            raise KeyedError(
                "operation.whole_units", "must be true for n_minus_1, frequency limits or committed diesel"
            )
        if self.security.hours > self.hours_a_day:
            raise KeyedError("security.hours", f"is longer than the study's day of {self.hours_a_day} hours")
        if self.uncertainty.compare and self.days.weights is not None:
            raise KeyedError("uncertainty.compare", "needs a year to hold days back from, not days.weights")
        if self.network.impedance_scale != 1 and all(line.r_ohm is None for line in self.lines):
            raise KeyedError("network.impedance_scale", "applies to lines given by r_ohm, and there are none")
        return self


_YEARLY = ("monthly_scale", "daily_variation", "slot_variation")

SCHEMA = FeederStudy

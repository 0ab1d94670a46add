"""Zones, and the lines and roads between them."""

import importlib.util
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import File, KeyedError, Latitude, Longitude, Name, NonNegative, Section
from wattbazaar.scenarios.schema.equipment import Size

NEEDS_EXTRA = "needs pandapower; install it with pip install 'wattbazaar[network]'"

Coordinate = Annotated[float, Field(ge=-1e5, le=1e5)]
PowerFactor = Annotated[float, Field(ge=0.1, le=1)]
Voltage = Annotated[float, Field(ge=0.5, le=1.5)]
Ohms = Annotated[float, Field(ge=0, le=1e6)]


class Zone(Section):
    """A place with one price: a village, a hamlet or a bus of a feeder."""

    name: Name
    latitude: Latitude | None = None
    """Degrees north; with `longitude`, places it on maps and gives distances."""
    longitude: Longitude | None = None
    """Degrees east."""
    x_km: Coordinate | None = None
    """Distance east of any origin; with `y_km`, an alternative to latitude and longitude."""
    y_km: Coordinate | None = None
    """Distance north of that origin."""
    power_factor: PowerFactor | None = None
    """On a feeder, of what the zone draws; by default the network's."""
    leading: bool | None = None
    """Whether that power factor leads, so that the zone gives reactive power as it draws energy; by default it lags."""

    @model_validator(mode="after")
    def _whole_pair(self) -> Self:
        if self.given("latitude", "longitude", "x_km", "y_km") not in ([], ["latitude", "longitude"], ["x_km", "y_km"]):
            raise ValueError("is placed by latitude and longitude, or by x_km and y_km; give one whole pair")
        return self


class Link(Section):
    """Something that joins two zones."""

    name: Name | None = None
    """By default from-to."""
    from_: Name = Field(alias="from")
    """One zone."""
    to: Name
    """The other."""

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.from_ == self.to:
            raise KeyedError("to", f"is '{self.to}', the same as `from`; it must be another zone")
        return self

    @property
    def title(self) -> str:
        return self.name or f"{self.from_}-{self.to}"


class Line(Link):
    """A power line."""

    limit_kw: Size | None = None
    """The most it carries either way; by default there is no limit."""
    r_ohm: Ohms | None = None
    """On a feeder, the resistance of one wire over the whole length."""
    x_ohm: Ohms | None = None
    """Its reactance; by default none."""
    km: NonNegative | None = None
    """Its length, for distance fees."""


class Network(Section):
    """Makes the zones the buses of a feeder, fed at the grid's zone or, off grid, at the first."""

    pandapower: Name | None = None
    """A function of `pandapower.networks`, such as "case33bw", whose buses become zones and branches lines."""
    file: File | None = None
    """The same from a pandapower JSON file. Reading one can run code, so use only files you trust."""
    kv: Annotated[float, Field(gt=0, le=1500)]
    """Nominal voltage, between phases, to which every impedance is referred."""
    phases: Literal[1, 3] = 3
    """A three-phase feeder is taken as balanced."""
    model: Literal["lindistflow", "transport"] = "lindistflow"
    """"lindistflow" puts losses and voltage limits in the auction. "transport" clears on line ratings alone, and
    leaves voltages to the AC check."""
    losses: bool = True
    """Whether the market buys the lines' losses."""
    source_voltage_pu: Voltage = 1.0
    """Held where the feeder is fed."""
    min_voltage_pu: Voltage = 0.9
    """The lowest allowed at any bus."""
    max_voltage_pu: Voltage = 1.1
    """The highest allowed."""
    power_factor: PowerFactor = 0.95
    """Of what each zone draws or feeds in (assumed: usual for homes)."""
    ac_check: Literal["auto", "pandapower", "sweep", "off"] = "auto"
    """After a run, an AC sweep checks every slot, and pandapower the most stressed; "auto" uses it if installed."""

    @model_validator(mode="after")
    def _source_within_limits(self) -> Self:
        low = self.min_voltage_pu
        high = self.max_voltage_pu
        if not low < self.source_voltage_pu < high:
            limits = f"min_voltage_pu, {low:g}, and max_voltage_pu, {high:g}"
            raise KeyedError("source_voltage_pu", f"is {self.source_voltage_pu:g}; it must lie between {limits}")
        if self.ac_check == "pandapower" and importlib.util.find_spec("pandapower") is None:
            raise KeyedError("ac_check", NEEDS_EXTRA)
        return self


class Road(Link):
    """A road for trucks. Where a scenario has none, trucks drive straight between the zones' coordinates."""

    km: NonNegative
    """Its length."""
    minutes: NonNegative | None = None
    """Travel time; by default from each truck's speed."""


def closing_line(lines: list[Line]) -> Line | None:
    """The first line that closes a loop."""
    joined: dict[str, set[str]] = {}
    for line in lines:
        small, large = sorted((joined.setdefault(zone, {zone}) for zone in (line.from_, line.to)), key=len)
        if small is large:
            return line
        large |= small
        joined.update(dict.fromkeys(small, large))
    return None


def check_network(network: Network | None, zones: list[Zone], lines: list[Line]) -> None:
    """Refuse a feeder that cannot be modelled, and a feeder's keys where there is none."""
    if network is None:
        places = [f"lines.{line.title}.{key}" for line in lines for key in line.given("r_ohm", "x_ohm")]
        places += [f"zones.{zone.name}.power_factor" for zone in zones if zone.power_factor is not None]
        places += [f"zones.{zone.name}.leading" for zone in zones if zone.leading]
        if places:
            raise KeyedError(places[0], "has no effect without a feeder; add [network] with its voltage, kv")
        return
    if not lines:
        raise KeyedError("network", "needs [[lines]] between [[zones]], or a pandapower network")
    for line in lines:
        if line.r_ohm is None:
            raise KeyedError(f"lines.{line.title}.r_ohm", "is missing; every line of a feeder needs its resistance")
    loop = closing_line(lines)
    if loop is not None and network.model == "lindistflow":
        cure = 'remove a line of the loop, or set network.model = "transport"'
        raise KeyedError(f"lines.{loop.title}", f"closes a loop, but LinDistFlow needs a radial feeder; {cure}")
    if loop is not None and network.ac_check not in ("auto", "off"):
        raise KeyedError("network.ac_check", f"needs a radial feeder, but the line {loop.title} closes a loop")

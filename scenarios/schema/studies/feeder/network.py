"""The buses, lines and conductors of a feeder study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import KeyedError, Name, NonNegative, OneOrMany, Positive, Section, Share
from wattbazaar.scenarios.schema.equipment import Load, Size
from wattbazaar.scenarios.schema.network import Link, PowerFactor, Zone
from wattbazaar.scenarios.schema.studies.base import Life

Hourly = Annotated[list[NonNegative], Field(min_length=1, max_length=24)]
Signed = Annotated[float, Field(ge=-1e6, le=1e6)]


class Demand(Load):
    """A shape of demand that any number of buses follow."""

    name: Name
    days_kw: list[list[Size]] | None = None
    """Hourly demand on each of the days that `days.weights` lists."""
    days_kvar: list[list[Signed]] | None = None
    """Hourly reactive demand on those days."""
    power_factor: PowerFactor = 1.0
    """Lagging; gives the reactive demand."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.days_kvar is not None and (self.days_kw is None or self.power_factor != 1):
            raise KeyedError("days_kvar", "needs days_kw, and takes the place of power_factor")
        return self.exactly_one("file", "appliances", "profile_kw", "kw", "days_kw")


class Bus(Zone):
    """A point of the feeder: a building, a cluster of homes, a pole or a plant."""

    load: Name | None = None
    """The entry of [[loads]] that it follows; by default it has no demand."""
    scale: NonNegative | Hourly = 1.0
    """Multiplies that load: one figure or, with `days.weights`, one for each hour."""
    reactive_scale: NonNegative | Hourly | None = None
    """Multiplies its reactive part; by default the same as `scale`."""
    power_factor: PowerFactor | None = None
    """Lagging; by default that of its load."""

    @model_validator(mode="after")
    def _scales_a_load(self) -> Self:
        if self.load is None and (self.scale != 1 or self.given("reactive_scale", "power_factor")):
            raise KeyedError("load", "is missing, so there is nothing to scale; name an entry of [[loads]]")
        if self.power_factor is not None and self.reactive_scale is not None:
            raise KeyedError("power_factor", "and reactive_scale both set the reactive demand; keep one")
        return self


class Conductor(Section):
    """A size of cable that can be strung."""

    name: Name
    r_ohm_per_km: Positive
    """Resistance of one wire."""
    x_ohm_per_km: NonNegative
    """Reactance of one wire."""
    b_us_per_km: NonNegative = 0.0
    """Shunt susceptance, in microsiemens."""
    amps: Positive
    """The current it carries continuously."""
    capital_per_km: NonNegative
    """Capital cost of the whole line, poles included."""


# Aluminium bundled cable by its section in mm2, with its nominal resistance at 20 C. Reactance, susceptance and
# current are assumed, as typical. So is the cost, a straight line through the slides' 5,000 USD/km at 35 mm2.
_ALUMINIUM = {
    16: (1.91, 70), 25: (1.2, 95), 35: (0.868, 115), 50: (0.641, 140), 70: (0.443, 180), 95: (0.32, 215),
    120: (0.253, 250), 150: (0.206, 285), 240: (0.125, 390),
}  # fmt: skip


def standard_conductors() -> list[Conductor]:
    return [
        Conductor(
            name=f"al{mm2}",
            r_ohm_per_km=r,
            x_ohm_per_km=0.09,
            b_us_per_km=80,
            amps=amps,
            capital_per_km=3250 + 50 * mm2,
        )
        for mm2, (r, amps) in _ALUMINIUM.items()
    ]


class FeederLine(Link):
    """A line. With `r_ohm` or `conductor` it stands already and costs nothing; with neither it is sized and built."""

    km: NonNegative | None = None
    """Its length; by default the distance between its buses."""
    conductor: Name | None = None
    """What it is made of."""
    r_ohm: NonNegative | None = None
    """Resistance of one wire, end to end."""
    x_ohm: NonNegative | None = None
    """Its reactance; by default none."""
    b_us: NonNegative | None = None
    """Its shunt susceptance, in microsiemens; by default none."""
    limit_kva: Positive | None = None
    """The most it carries, all phases together; by default there is no limit."""
    upgrades: Annotated[list[Name], OneOrMany] | None = None
    """The conductors with which it may be replaced; by default `network.upgrades`."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.conductor is not None and self.r_ohm is not None:
            raise KeyedError("conductor", "and r_ohm both describe the line; keep one")
        if self.r_ohm is None and (extra := self.given("x_ohm", "b_us", "limit_kva")):
            raise KeyedError(extra[0], "needs r_ohm; without it the conductor decides")
        return self


class Network(Section):
    """The feeder as a whole. It is radial and balanced."""

    source: Name | None = None
    """The bus whose voltage is held, and where any grid connects; by default the first."""
    kv: Annotated[float, Field(ge=0.1, le=150)] = 0.4
    """Nominal voltage between phases or, on a single phase, between its two wires."""
    phases: Literal[1, 3] = 3
    """A single phase returns through a second wire of the same size."""
    power_flow: Literal["linear", "cone", "cone_shunts"] = "linear"
    """LinDistFlow, which has no losses; second-order-cone DistFlow; or that with the lines' shunt susceptance."""
    min_voltage_pu: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    """The lowest voltage allowed at any bus. The source is held at 1."""
    max_voltage_pu: Annotated[float, Field(gt=1, le=1.5)] = 1.1
    """The highest."""
    design_drop: Annotated[float, Field(gt=0, le=0.5)] = 0.06
    """The voltage drop from the source for which new lines are sized (assumed: leaves room for losses and growth)."""
    upgrades: Annotated[list[Name], OneOrMany] = []
    """The conductors with which any line may be replaced, where that pays."""
    impedance_scale: Positive = 1.0
    """Multiplies every `r_ohm` and `x_ohm` and divides every `b_us`, for data on a wrong per-unit base."""
    life_years: Life = 30.0
    """Of a new line (the slides' figure)."""
    upkeep_share: Share = 0.02
    """Yearly O&M of a new line, as a share of its capital cost (the slides' figure)."""

"""Zones, and the lines and roads between them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wattbazaar.scenarios.equipment import Size
from wattbazaar.scenarios.sections import KeyedError, Latitude, Longitude, Name, NonNegative, Section

Coordinate = Annotated[float, Field(ge=-1e5, le=1e5)]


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


class Road(Link):
    """A road for trucks. Where a scenario has none, trucks drive straight between the zones' coordinates."""

    km: NonNegative
    """Its length."""
    minutes: NonNegative | None = None
    """Travel time; by default from each truck's speed."""

"""The connection to a wider grid."""

import datetime as dt
from typing import Annotated, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import (
    Month,
    Name,
    NonNegative,
    OneOrMany,
    Section,
    Share,
    Windows,
    end_after_start,
)
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.schema.equipment import Price, Size


class Rate(Section):
    """A row of a time-of-use tariff. Of the rows that cover a time, the last holds."""

    name: Name | None = None
    price: Price
    """Per kWh."""
    hours: Windows | None = None
    """[from, until], or several such pairs; by default all day."""
    months: Annotated[list[Month], OneOrMany] | None = None
    """By default all year."""
    weekdays: Annotated[list[Annotated[int, Field(ge=1, le=7)]], OneOrMany] | None = None
    """1 is Monday; by default all week."""


Tariff = Price | Annotated[list[Price], Field(min_length=24, max_length=24)] | list[Rate] | Series
"""One price, one for each hour of the day, time-of-use rows, or a file."""


class Outage(Section):
    """A time without the grid: between two moments, in some hours of every day, or both at once."""

    name: Name | None = None
    start: dt.datetime | None = None
    """Local date or time; by default the start of the run."""
    end: dt.datetime | None = None
    """When supply returns; by default never."""
    hours: Windows | None = None
    """[from, until] on each day; by default all day."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.given("start", "end", "hours"):
            raise ValueError("needs start, end or hours")
        end_after_start(self.start, self.end)
        return self


class Grid(Section):
    """The grid sells and buys at its tariff, up to its capacity, while it is up."""

    import_price: Tariff
    """What it sells for: one price, 24 hourly prices, time-of-use rows, or a file."""
    export_price: Tariff | None = None
    """What it pays, in the same forms; by default it buys nothing."""
    zone: Name | None = None
    """Where it is connected; by default the first zone."""
    import_kw: Size | None = None
    """The most it supplies; by default there is no limit."""
    export_kw: Size | None = None
    """The most it takes; by default there is no limit."""
    outages: list[Outage] = []
    """Known times without supply. Agents are not told of them."""
    availability: Share | Annotated[list[Share], Field(min_length=24, max_length=24)] | Series = 1.0
    """The chance that it is up in an hour: one figure, one for each hour of the day, or a file."""
    co2_kg_per_kwh: NonNegative | Series = 0.0
    """Emitted for each kWh imported: one figure or a file."""

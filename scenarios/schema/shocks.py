"""Events that are scheduled in a scenario, and of which agents get no warning."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wattbazaar.core.sections import KeyedError, Name, end_after_start
from wattbazaar.scenarios.schema.policy import Names, Targeted

_WHO = tuple(Targeted.model_fields)
# For each kind: the keys of which it needs one, and the further keys that it takes.
_KEYS = {
    "outage": ((), ("lines",)),
    "fuel_price": (("factor",), ("groups", "zones")),
    "generator_failure": ((), ("groups", "zones", "units")),
    "road_closure": (("roads",), ()),
    "demand_growth": (("factor", "per_year"), _WHO),
}


class Shock(Targeted):
    """Something that happens during the run. It touches every slot that it overlaps."""

    name: Name | None = None
    """Lets `--set` and `--vary` address it."""
    kind: Literal["outage", "fuel_price", "generator_failure", "road_closure", "demand_growth"]
    """What happens."""
    start: dt.datetime | None = None
    """Local date or time; by default the start of the run."""
    end: dt.datetime | None = None
    """When it is over; by default never."""
    factor: Annotated[float, Field(ge=0, le=1000)] | None = None
    """Multiplies the fuel price, or demand."""
    per_year: Annotated[float, Field(gt=-1, le=10)] | None = None
    """Compound growth of demand from `start`: 0.05 is 5% a year."""
    units: Annotated[int, Field(ge=0)] | None = None
    """How many of each operator's generating units fail; by default all."""
    lines: Names | None = None
    """The lines that fail in an outage; with none, the grid does."""
    roads: Names | None = None
    """The roads that close."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        needed, further = _KEYS[self.kind]
        if needed and not self.given(*needed):
            raise KeyedError(needed[0], f"is missing; a {self.kind} needs {' or '.join(needed)}")
        for key in self.given(*_WHO, "factor", "per_year", "units", "lines", "roads"):
            if key not in needed + further:
                raise KeyedError(key, f"has no effect on a shock of kind {self.kind}")
        end_after_start(self.start, self.end)
        return self

"""How a scenario is tied to a plan."""

from typing import Any

from wattbazaar.core.sections import Name, NonNegative, Section


class FromStudy(Section):
    """Stands in place of any number in a scenario, as in pv = { kw = { study = "quetta-sizing" } }."""

    study: str
    """A study file or a shipped name. It is planned once, and the plan is cached."""
    asset: str | None = None
    """A dotted path into the `assets` of its plan.json; by default from where this stands: pv_kw for pv.kw."""
    scale: NonNegative = 1.0
    """Multiplies the planned size."""
    set: dict[str, Any] = {}
    """Changes to the study, by dotted key."""


class Planned(Section):
    """What a plan expected of this community, for the report to set against the run. `plan` writes it."""

    name: Name
    """The study."""
    cost_per_day: float
    """Capital and running cost."""
    capital_per_day: float
    """The part of it that is fixed."""
    demand_kwh_per_day: NonNegative
    """Mean demand."""
    unserved_kwh_per_day: NonNegative
    """Mean unserved energy."""
    co2_kg_per_day: float
    """Mean emissions."""

"""All that a lever may see of a run."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints, Rows
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.hooks import Now
from wattbazaar.market.ledger import Ledger

FUEL_COLUMNS = [
    ("owner", np.int64),
    ("burns_diesel", np.bool_),
    ("fuel_price", np.float64),  # In the currency per litre, as is the next.
    ("fuel_levy", np.float64),  # What levers add to it. They book the money themselves.
    ("co2_kg_per_litre", np.float64),
    ("litres_today", np.float64),
]
"""Levers on fuel reach every device whose table has these columns."""


class ScenarioLookup(Protocol):
    """Turns what a lever's keys name into arrays. `place` is what messages call the key."""

    def targets(self, spec: Any, place: str) -> Flags:
        """Whom a lever applies to."""

    def has_conditions(self, spec: Any) -> bool:
        """Whether the lever's keys say whom it applies to."""

    def operators(self, names: Collection[str] | None, place: str) -> Flags:
        """The operators of these names, or all."""

    def fixed_costs(self) -> Floats:
        """Each participant's fixed cost a day, in the currency."""

    def prices_by_slot(self, tariff: Any, place: str) -> Ints:
        """A tariff in millionths per kWh."""

    def distances_km(self, zone: str | None, needed: Flags, place: str) -> Floats:
        """From a zone, by default the grid's, to each participant whose distance is `needed`; 0 for the others."""


@dataclass(frozen=True)
class LeverContext:
    label: str
    """What messages call the scenario."""
    timeline: Timeline
    now: Now
    participants: Rows
    """A `PARTICIPANT` for each."""
    ledger: Ledger
    grid_row: int | None
    import_price: Ints
    """The grid's, for each slot of the run, as are the next two."""
    export_price: Ints
    grid_co2_kg_per_kwh: Floats
    fuel_burners: list[Rows]
    """Tables with the `FUEL_COLUMNS`."""
    lookup: ScenarioLookup

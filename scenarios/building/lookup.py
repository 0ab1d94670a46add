"""What the keys of a policy lever name, as arrays over the participants or the slots."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.network.topology import Network
from wattbazaar.scenarios.building.grid_supply import prices_by_slot
from wattbazaar.scenarios.building.networks import distances_km
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.building.targets import named, targets
from wattbazaar.scenarios.schema.policy import Lever, Targeted
from wattbazaar.scenarios.schema.scenario import Scenario


@dataclass(frozen=True)
class Lookup:
    """The `ScenarioLookup` of `market.tariffs.context`, which documents its methods."""

    scenario: Scenario
    timeline: Timeline
    roster: Roster
    network: Network

    def targets(self, spec: Any, place: str) -> Flags:
        if not isinstance(spec, Lever):
            return np.ones(len(self.roster), dtype=bool)
        return targets(spec, spec.usual_kinds, self.roster, self.scenario.zone_names, place)

    def has_conditions(self, spec: Any) -> bool:
        return bool(spec.given(*Targeted.model_fields))

    def operators(self, names: Collection[str] | None, place: str) -> Flags:
        is_operator: Flags = np.array(self.roster.kinds) == "operator"
        chosen = named(self.roster, names, f"{place}.operators") if names else is_operator
        if not chosen.any() or (chosen & ~is_operator).any():
            raise InputError(f"{place} needs operators whose cost it shares; name some under [[operators]]")
        return chosen

    def fixed_costs(self) -> Floats:
        return np.nan_to_num(self.roster.numbers("fixed_cost_per_day"))

    def prices_by_slot(self, tariff: Any, place: str) -> Ints:
        return prices_by_slot(tariff, self.timeline, place)

    def distances_km(self, zone: str | None, needed: Flags, place: str) -> Floats:
        zones = self.scenario.zone_names
        grid = self.scenario.grid
        origin = zone or (grid and grid.zone) or zones[0]
        if origin not in zones:
            hint = suggestion(origin, zones)
            raise InputError(f"{place}.from_zone is '{origin}', which is not under [[zones]]; {hint}")
        if not needed.any():
            return np.zeros(len(needed))
        nodes = self.roster.nodes
        km = np.where(needed, distances_km(self.scenario, self.network)[zones.index(origin), nodes], 0.0)
        if not np.isfinite(km).all():
            far = zones[nodes[np.isfinite(km).argmin()]]
            cure = "give the lines their km, or the zones coordinates"
            raise InputError(f"{place}.per_kwh_km needs the distance from {origin} to {far}; {cure}")
        return km

"""All that a device block or a hook may see of a run."""

from dataclasses import dataclass

import numpy as np

from wattbazaar.core.arrays import Floats, Rows
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.hooks import Now
from wattbazaar.market.network.topology import Network
from wattbazaar.market.tariffs.policy import Policy
from wattbazaar.scenarios.building.grid_supply import GridSupply
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.schema.scenario import Scenario


@dataclass(frozen=True)
class Context:
    """It leads neither to the model nor to the agents, the mechanism, the ledger or another device's state."""

    scenario: Scenario
    timeline: Timeline
    roster: Roster
    trading: bool
    """Whether there is a local market. In the baseline there is none."""
    participants: Rows
    """A `PARTICIPANT` for each row of the roster."""
    network: Network
    grid: GridSupply
    policy: Policy
    """Says what a kWh costs and earns after every lever."""
    now: Now

    @property
    def zones(self) -> int:
        """How many there are."""
        return len(self.network.nodes)

    @property
    def day_ahead(self) -> bool:
        return self.trading and self.scenario.market.timing == "day_ahead"

    def zone_reach_wh(self) -> Floats:
        """The most that each zone's lines carry in a slot, together."""
        ends = np.concatenate([self.network.start, self.network.end])
        limits_wh = np.tile(self.network.limit_wh, 2)
        return np.bincount(ends, limits_wh, minlength=self.zones).astype(np.float64)

    def when(self) -> str:
        """The present slot, for messages."""
        slot = min(self.now.slot, self.timeline.slots - 1)
        return f"{self.timeline.times[slot]:%Y-%m-%d %H:%M}"

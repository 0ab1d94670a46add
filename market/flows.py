"""What happened to each participant in each slot of a day."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wattbazaar.core.arrays import Floats, Ints

FLOW_COLUMNS = (
    "demand_wh", "unserved_wh", "generation_wh", "curtailed_wh", "charge_wh", "discharge_wh", "stored_wh",
    "bought_wh", "sold_wh", "essential_unserved_wh", "generator_wh", "payment",
)  # fmt: skip
FLOW = np.dtype([(column, np.int64) for column in FLOW_COLUMNS])
"""Except for the grid: generation - curtailed + discharge + bought = demand - unserved + charge + sold. Generation
includes `generator_wh`, from diesel or another generator; `stored_wh` is at the slot's end; `payment` is in
millionths, and positive pays."""

COST_COLUMNS = ("energy_value", "running_cost", "fuel_litres", "co2_kg", "driven_km")
COST = np.dtype([(column, np.float64) for column in COST_COLUMNS])
"""What the market's accounts do not show: the worth of energy served, at willingness to pay, and money that leaves
the community for fuel, upkeep, wear and driving, both in the currency."""

ON_THE_ROAD = -1


@dataclass
class Positions:
    """A day's day-ahead market. Arrays have a row a slot and, but for `prices`, a column a participant."""

    wh: Ints
    """Bought ahead, or sold if negative."""
    imbalance_wh: Ints
    """As much of the net purchase less the position as came from its own wrong forecast."""
    settlement: Ints
    """Millionths paid to the balancing account, on top of the real-time price. They are part of its `payment`."""
    prices: Floats
    """For each zone."""


@dataclass
class DayRecord:
    """Arrays have a row a slot."""

    slots: slice
    flows: NDArray[np.void]
    """A `FLOW` for each participant."""
    essential_wh: Ints
    pv_wh: Ints
    prices: Floats
    """For each zone, in millionths per kWh; NaN where none formed."""
    line_wh: Ints
    losses_wh: Ints
    truck_nodes: Ints
    """Where each truck stands, or `ON_THE_ROAD`."""
    islands: Ints
    """Each zone's island."""
    costs: NDArray[np.void]
    """A `COST` for each participant, for the whole day."""
    pairs: dict[int, Ints] = field(default_factory=dict)
    """For slots of the day that matched orders one to one: rows of seller, buyer, Wh and price."""
    positions: Positions | None = None

    def net_pooled_trades(self, grid_row: int | None) -> None:
        """Where a pool has several prices, one participant may buy from it and sell to it. Keep what was metered."""
        flows = self.flows[:, :grid_row]
        both_wh = np.minimum(flows["bought_wh"], flows["sold_wh"])
        both_wh[list(self.pairs)] = 0
        if both_wh.any():
            flows["bought_wh"] -= both_wh
            flows["sold_wh"] -= both_wh


@dataclass
class PeriodBills:
    """One billing period."""

    index: int
    accounts: list[str]
    """The participants, then the collectors."""
    items: dict[str, Ints]
    """Millionths by account, positive paying. Together they sum to zero."""

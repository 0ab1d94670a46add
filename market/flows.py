"""What happened to each participant in each slot of a day."""

from dataclasses import dataclass, field

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints, Rows

FLOW_COLUMNS = (
    "demand_wh", "unserved_wh", "generation_wh", "curtailed_wh", "charge_wh", "discharge_wh", "stored_wh",
    "bought_wh", "sold_wh", "essential_unserved_wh", "generator_wh", "payment",
)  # fmt: skip
FLOW = np.dtype([(column, np.int64) for column in FLOW_COLUMNS])
"""Except for the grid: generation - curtailed + discharge + bought = demand - unserved + charge + sold. Generation
includes `generator_wh`, from anything but PV and wind; `stored_wh` is at the slot's end; `payment` is in
millionths, and positive pays."""

COST_COLUMNS = ("energy_value", "running_cost", "fuel_litres", "co2_kg", "driven_km")
COST = np.dtype([(column, np.float64) for column in COST_COLUMNS])
"""What the market's accounts do not show: the value of energy served, at willingness to pay, and money that leaves
the community for fuel, O&M, wear and driving, both in the currency."""

ON_THE_ROAD = -1


@dataclass
class DayProfiles:
    """A day's demand and renewable output, true or forecast: whole Wh by slot (rows) and participant (columns)."""

    demand_wh: Ints
    """Of the loads, without shiftable appliances."""
    essential_wh: Ints
    """The part of `demand_wh` that is essential."""
    renewable_wh: Ints
    shiftable_wh: Ints
    """What appliances will draw, as far as their hours have been chosen."""
    parts: dict[str, list[Ints]] = field(default_factory=dict)
    """True values only. Under "load", "pv" and "wind": a table for everyone's first such device, their second, ..."""

    def scale_demand(self, factor: Floats) -> None:
        """Multiply every load by a factor for each slot and participant."""
        loads = [np.rint(load_wh * factor).astype(np.int64) for load_wh in self.parts["load"]]
        self.parts["load"] = loads
        self.demand_wh = sum(loads, np.zeros_like(self.demand_wh))
        self.essential_wh[:] = np.minimum(np.rint(self.essential_wh * factor), self.demand_wh)

    def clear(self, first: int, rows: Ints) -> None:
        """From slot `first` of the day, these participants have no demand and no output."""
        parts = [table for tables in self.parts.values() for table in tables]
        for table in (self.demand_wh, self.essential_wh, self.renewable_wh, self.shiftable_wh, *parts):
            table[first:, rows] = 0

    def take(self, slots: Ints) -> "DayProfiles":
        """The totals of a day that is made of these slots."""
        totals = (self.demand_wh, self.essential_wh, self.renewable_wh, self.shiftable_wh)
        demand_wh, essential_wh, renewable_wh, shiftable_wh = (table[slots] for table in totals)
        return DayProfiles(demand_wh, essential_wh, renewable_wh, shiftable_wh)


@dataclass
class Positions:
    """A day's day-ahead market. Arrays have a row a slot and, but for `prices`, a column a participant."""

    wh: Ints
    """Bought ahead, or sold if negative."""
    imbalance_wh: Ints
    """The deviation from the position, capped at the participant's own forecast error."""
    settlement: Ints
    """Millionths paid to the balancing account, on top of the real-time price. They are part of its `payment`."""
    prices: Floats
    """For each zone."""


@dataclass
class DayRecord:
    """Arrays have a row a slot."""

    slots: slice
    flows: Rows
    """A `FLOW` for each participant."""
    present: Flags
    """Whether each participant took part."""
    profiles: DayProfiles
    prices: Floats
    """For each zone, in millionths per kWh; NaN where none formed."""
    line_wh: Ints
    losses_wh: Ints
    truck_nodes: Ints
    """Where each truck stands, or `ON_THE_ROAD`."""
    islands: Ints
    """Each zone's island."""
    costs: Rows
    """A `COST` for each participant, for the whole day."""
    pairs: dict[int, Ints] = field(default_factory=dict)
    """For slots of the day that matched orders one to one: rows of seller, buyer, Wh and price."""
    positions: Positions | None = None

    def net_pooled_trades(self, grid_row: int | None) -> None:
        """Where a pool has several prices, one participant may buy from it and sell to it. Keep what was metered."""
        flows = self.flows[:, :grid_row]
        both_wh = np.minimum(flows["bought_wh"], flows["sold_wh"])
        if self.pairs:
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

"""The stationary batteries of a run, and what each group of them expects its energy to be worth."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.curves import Curves, island_totals
from wattbazaar.agents.storage_value import LEARNING_RATE, NEED, learn_worth, mean_needs
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.book import PEER, UTILITY
from wattbazaar.market.flows import DayRecord
from wattbazaar.scenarios.building.roster import Group

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


class Batteries:
    """The members of a group are alike, so they share one table of values and read it each at its own charge."""

    def __init__(self, model: "MarketModel", groups: list[Group], curves: Curves, worth: Floats) -> None:
        self._model, self._curves, self._worth = model, curves, worth
        self.groups = groups
        self._bounds = np.array([(group.rows.start, group.rows.stop) for group in groups], dtype=np.int64)
        self._rows = self._bounds[:, 0].copy()
        self._needs = np.zeros((len(groups), model.timeline.slots_a_day), dtype=NEED)
        self.stocks = np.zeros((len(groups), len(curves.levels)))
        self._alone = (model.state["role"][self._rows] == PEER) & (not model.trading)
        self._trucks = np.flatnonzero(np.array(model.roster.kinds) == "truck")
        self._days_seen = 0

        plants, nodes = model.plants[self._rows], model.state["node"][self._rows]
        usable_wh = plants["capacity_wh"] - plants["floor_wh"]
        pooled_wh = usable_wh * np.diff(self._bounds)[:, 0] * ~self._alone
        self._zone_capacity = np.bincount(nodes, pooled_wh, minlength=len(model.zones)).astype(np.float64)
        self._shares = usable_wh / np.maximum(self._zone_capacity[nodes], usable_wh)

    def _asked_of_zones(self, record: DayRecord) -> Floats:
        """What each zone's storage is asked to deliver: its share of the island's need, as far as its lines allow."""
        model = self._model
        own_wh = self._curves.excess_wh(with_storage=False)
        # Trucks are expected to buy and sell again what they did, whatever the price.
        trucks = record.flows[:, self._trucks]
        clock = model.timeline.slot_of_day[record.slots]
        for net_wh, nodes in zip((trucks["bought_wh"] - trucks["sold_wh"]).T, record.truck_nodes.T, strict=True):
            own_wh[clock, nodes] += net_wh[:, np.newaxis]
        islands = model.mechanism.network.island
        capacity = self._zone_capacity[np.newaxis, :, np.newaxis]
        share = capacity / np.maximum(island_totals(capacity, islands), 1e-9)
        reach_wh = model.zone_reach_wh()[:, np.newaxis]
        return np.asarray(np.clip(island_totals(own_wh, islands) * share, own_wh - reach_wh, own_wh + reach_wh))

    def _outside_prices(self, slots: slice, grid: Ints) -> tuple[Floats, Floats]:
        """With no market, by slot of the day and zone: the cheapest supplier's tariff, and the export price."""
        model = self._model
        state, islands = model.state, model.mechanism.network.island
        buys_at = np.full((model.timeline.slots_a_day, len(islands)), np.inf)
        sells_at = np.zeros_like(buys_at)
        for operator in state[state["role"] == UTILITY]:
            served = islands == islands[operator["node"]]
            buys_at[:, served] = np.minimum(buys_at[:, served], operator["tariff"])
        if model.roster.grid_row is not None:
            cells = np.ix_(model.timeline.slot_of_day[slots], islands == islands[state["node"][model.roster.grid_row]])
            import_price = np.where(grid[:, 0] > 0, grid[:, 1], np.inf)
            buys_at[cells] = np.minimum(buys_at[cells], import_price[:, np.newaxis])
            sells_at[cells] = np.where(grid[:, 2] > 0, grid[:, 3], 0)[:, np.newaxis]
        return buys_at, sells_at

    def _fees(self, slots: slice, zone_prices: Floats) -> Floats:
        """By slot of the day and group: what policy added to the price of a kWh bought."""
        model, clock = self._model, self._model.timeline.slot_of_day[slots]
        fees = np.zeros(self._worth.shape[:1] + self._rows.shape)
        if model.policy.levers:
            prices = np.nan_to_num(zone_prices[:, model.state["node"][self._rows]])
            fees[clock] = model.policy.buying_prices(prices, slots, self._rows) - prices
        return fees

    def learn(self) -> None:
        """Take in the day that has just ended."""
        model, today, record = self._model, self._model.today, self._model.record
        self._days_seen += 1
        profiles, weight = (
            (today.demand_wh, today.essential_wh, model.renewable_wh),
            max(LEARNING_RATE, 1 / self._days_seen),
        )
        self.value(record.slots, profiles, model.grid_today, record.prices, record, weight, repeating=True)

    def value(
        self,
        slots: slice,
        profiles: tuple[Ints, Ints, Ints],
        grid: Ints,
        prices: Floats,
        trucks: DayRecord,
        weight: float,
        repeating: bool,
    ) -> None:
        """Move the values by `weight` towards those of a day with the present curves.

        Its `profiles` are of demand, essential demand and renewables, and the `trucks` trade as in that record.
        """
        model = self._model
        mean_needs(*profiles, self._bounds, model.timeline.slot_of_day[slots], self._needs)
        outside = self._outside_prices(slots, grid) if self._alone.any() else (np.zeros((0, 0)), np.zeros((0, 0)))
        learn_worth(
            model.state,
            model.plants,
            self._rows,
            self._needs,
            self._curves.levels,
            np.ascontiguousarray(self._asked_of_zones(trucks)),
            self._shares,
            self._fees(slots, prices),
            self._alone,
            *outside,
            weight,
            repeating,
            self.stocks,
            self._worth,
        )

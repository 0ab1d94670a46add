"""What each bank of stationary batteries expects its energy to be worth, given the market's history."""

from typing import NamedTuple

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.valuation.history import MarketHistory, island_totals
from wattbazaar.agents.valuation.reservoir import LEVELS_OF_CHARGE, NEED, mean_needs, value_day
from wattbazaar.core.arrays import Floats, Ints, Rows
from wattbazaar.market.book import UTILITY
from wattbazaar.market.flows import DayRecord


class ValuedDay(NamedTuple):
    """A day that has passed or is expected. Tables have a row for each of its slots."""

    slots: slice
    demand_wh: Ints
    """By participant, as are the next two."""
    essential_wh: Ints
    renewable_wh: Ints
    grid: Ints
    """As `Now.grid`."""
    prices: Floats
    """By zone. Fees that are a share of the price are reckoned on these."""
    trucks: DayRecord
    """Trucks are expected to buy and sell as they did in this record, whatever the price."""


class StorageValue:
    def __init__(self, context: Context, banks: Rows, history: MarketHistory) -> None:
        self._context = context
        self._banks = banks.copy()
        self._history = history
        self._trucks = np.flatnonzero(np.array(context.roster.kinds) == "truck")
        self._needs = np.zeros((len(banks), context.timeline.slots_a_day), dtype=NEED)
        self.tables = np.zeros((context.timeline.slots_a_day, len(banks), LEVELS_OF_CHARGE))
        """A value table for each slot of the day and bank."""
        self.stocks = np.zeros((len(banks), len(history.levels)))
        """By bank and price level: the share of the capacity that is wanted at the start of the day last valued."""

    def update(self, day: ValuedDay, batteries: Rows, weight: Floats | float, repeating: bool) -> None:
        """Move the values by `weight` towards those of `day`, whose curves the history holds.

        `batteries` has one member of each bank. A `repeating` day is taken to be followed by days like it.
        """
        context = self._context
        banks = self._banks
        zone_capacity_wh = self._share_out(batteries)
        banks["weight"] = weight * (banks["members"] > 0)
        clock = context.timeline.slot_of_day[day.slots]
        mean_needs(day.demand_wh, day.essential_wh, day.renewable_wh, banks, clock, self._needs)
        buys_at, sells_at = self._outside_prices(day)
        value_day(
            context.participants,
            banks,
            batteries,
            self._needs,
            self._history.levels,
            np.ascontiguousarray(self._asked_of_zones(zone_capacity_wh, day.trucks)),
            self._fees(day),
            buys_at,
            sells_at,
            repeating,
            self.stocks,
            self.tables,
        )

    def _share_out(self, batteries: Rows) -> Floats:
        """Set each bank's members and its share of its zone. Returns each zone's usable capacity in the market."""
        context = self._context
        banks = self._banks
        present_before = np.concatenate([[0], context.now.record.present[0].cumsum()])
        banks["members"] = present_before[banks["end_owner"]] - present_before[banks["first_owner"]]
        usable_wh = batteries["capacity_wh"] - batteries["floor_wh"]
        nodes = context.participants["node"][banks["first_owner"]]
        in_market_wh = usable_wh * banks["members"] * ~banks["alone"]
        zone_capacity_wh = np.bincount(nodes, in_market_wh, minlength=context.zones).astype(np.float64)
        banks["share_of_zone"] = usable_wh / np.maximum(zone_capacity_wh[nodes], usable_wh)
        return zone_capacity_wh

    def _asked_of_zones(self, zone_capacity_wh: Floats, record: DayRecord) -> Floats:
        """What each zone's storage is asked to deliver: its share of the island's need, as far as its lines allow."""
        context = self._context
        own_wh = self._history.excess_wh(with_storage=False)
        clock = context.timeline.slot_of_day[record.slots]
        trucks = record.flows[:, self._trucks]
        trucks_net_wh = trucks["bought_wh"] - trucks["sold_wh"]
        for net_wh, nodes in zip(trucks_net_wh.T, record.truck_nodes.T, strict=True):
            own_wh[clock, nodes] += net_wh[:, np.newaxis]

        island = context.network.island
        capacity_wh = zone_capacity_wh[np.newaxis, :, np.newaxis]
        share_of_island = capacity_wh / np.maximum(island_totals(capacity_wh, island), 1e-9)
        asked_wh = island_totals(own_wh, island) * share_of_island
        reach_wh = context.zone_reach_wh()[:, np.newaxis]
        return np.asarray(np.clip(asked_wh, own_wh - reach_wh, own_wh + reach_wh))

    def _outside_prices(self, day: ValuedDay) -> tuple[Floats, Floats]:
        """With no market, by slot of the day and zone: the cheapest supplier's tariff, and the export price."""
        if not self._banks["alone"].any():
            return np.zeros((0, 0)), np.zeros((0, 0))
        context = self._context
        participants = context.participants
        island = context.network.island
        buys_at = np.full((context.timeline.slots_a_day, context.zones), np.inf)
        sells_at = np.zeros_like(buys_at)
        for operator in participants[(participants["role"] == UTILITY) & participants["present"]]:
            served = island == island[operator["node"]]
            buys_at[:, served] = np.minimum(buys_at[:, served], operator["tariff"])
        if (grid_row := context.roster.grid_row) is not None:
            import_wh, import_price, export_wh, export_price = day.grid.T[:, :, np.newaxis]
            served = island == island[participants["node"][grid_row]]
            cells = np.ix_(context.timeline.slot_of_day[day.slots], served)
            buys_at[cells] = np.minimum(buys_at[cells], np.where(import_wh > 0, import_price, np.inf))
            sells_at[cells] = np.where(export_wh > 0, export_price, 0)
        return buys_at, sells_at

    def _fees(self, day: ValuedDay) -> Floats:
        """By slot of the day and bank: what policy adds to the price of a kWh bought."""
        context = self._context
        fees = np.zeros(self.tables.shape[:2])
        if context.policy.levers:
            owners = self._banks["first_owner"]
            prices = np.nan_to_num(day.prices[:, context.participants["node"][owners]])
            clock = context.timeline.slot_of_day[day.slots]
            fees[clock] = context.policy.buying_prices(prices, day.slots, owners) - prices
        return fees

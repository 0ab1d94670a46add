"""Totals of a run, by participant and by slot, gathered a day at a time."""

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Ints
from wattbazaar.core.timeline import Timeline
from wattbazaar.core.units import MICRO
from wattbazaar.market.flows import COST_COLUMNS, FLOW_COLUMNS, DayRecord, PeriodBills
from wattbazaar.results.metrics.access import EVENING_HOURS, access_tier
from wattbazaar.results.metrics.figures import COLLECTOR, HOMES
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.building.targets import income_ranks

_COLUMN = {name: place for place, name in enumerate(FLOW_COLUMNS)}
_BY_SLOT = (
    "demand_wh", "unserved_wh", "essential_unserved_wh", "pv_wh", "wind_wh", "generator_wh", "curtailed_wh",
    "charge_wh", "discharge_wh", "stored_wh", "imported_wh", "exported_wh", "local_wh", "losses_wh", "essential_wh",
)  # fmt: skip


def slot_totals(local: dict[str, Ints], grid: dict[str, Ints]) -> dict[str, Ints]:
    """The community's energy in each slot, from the grid's flows and the sum of everyone else's."""
    imported_wh, exported_wh = grid["sold_wh"], grid["bought_wh"]
    taken_wh, given_wh = local["bought_wh"] - imported_wh, local["sold_wh"] - exported_wh
    return local | {
        "imported_wh": imported_wh,
        "exported_wh": exported_wh,
        "local_wh": np.minimum(taken_wh, given_wh).clip(min=0),
        "losses_wh": given_wh - taken_wh,
    }


class Tally:
    def __init__(self, roster: Roster, timeline: Timeline, zones: list[str]) -> None:
        self._roster = roster
        self._timeline = timeline
        self._zones = zones
        size = len(roster)
        self._flows = np.zeros((size, len(FLOW_COLUMNS)), dtype=np.int64)
        self._costs = np.zeros((size, len(COST_COLUMNS)))
        self._lit_slots = np.zeros((2, size), dtype=np.int64)
        self._days_begun = np.zeros(size, dtype=np.int64)
        self._days_present = np.zeros(size)
        self._by_slot = {name: np.zeros(timeline.slots, dtype=np.int64) for name in _BY_SLOT}
        self._price = np.full(timeline.slots, np.nan)
        hour = timeline.slot_of_day * timeline.hours
        self._evening = (hour >= EVENING_HOURS[0]) & (hour < EVENING_HOURS[1])
        self._accounts = list(roster.names)
        self._items: dict[str, Ints] = {}

    def add_day(self, record: DayRecord) -> None:
        flows = record.flows
        grid_row = self._roster.grid_row
        table = flows.view(np.int64).reshape(*flows.shape, -1)
        self._flows += table.sum(axis=0)
        self._costs += record.costs.view(np.float64).reshape(len(record.costs), -1)
        unserved_wh = flows["unserved_wh"]
        lit = (flows["essential_unserved_wh"] == 0) & ((unserved_wh == 0) | (unserved_wh < flows["demand_wh"]))
        lit &= record.present
        self._days_begun += record.present[0]
        self._days_present += record.present.mean(axis=0)
        self._lit_slots += lit.sum(axis=0), lit[self._evening[record.slots]].sum(axis=0)

        local = np.einsum("spc->cs", table[:, :grid_row])
        grid = 0 * local if grid_row is None else table[:, grid_row].T
        sums = slot_totals(*(dict(zip(FLOW_COLUMNS, side, strict=True)) for side in (local, grid)))
        sums["essential_wh"] = record.profiles.essential_wh.sum(axis=1)
        sums["pv_wh"] = sum((pv_wh.sum(axis=1) for pv_wh in record.profiles.parts["pv"]), np.zeros_like(local[0]))
        sums["wind_wh"] = sums["generation_wh"] - sums["generator_wh"] - sums["pv_wh"]
        for name, series in self._by_slot.items():
            series[record.slots] = sums[name]
        buyers = flows[:, :grid_row]
        buying = buyers["bought_wh"] > buyers["sold_wh"]
        paid = (buyers["payment"] * buying).sum(axis=1)
        bought_wh = (buyers["bought_wh"] * buying).sum(axis=1)
        np.divide(paid * (1000 / MICRO), bought_wh, out=self._price[record.slots], where=bought_wh > 0)

    def add_period(self, period: PeriodBills) -> None:
        self._accounts = period.accounts
        for item, amounts in period.items.items():
            before = self._items.get(item, amounts[:0])
            self._items[item] = np.pad(before, (0, len(amounts) - len(before))) + amounts

    def bills(self) -> pd.DataFrame:
        """In millionths: each account's `net_cost`, and a column for each item of it."""
        count = len(self._accounts)
        items = {item: np.pad(amounts, (0, count - len(amounts))) for item, amounts in self._items.items()}
        kinds = self._roster.kinds + [COLLECTOR] * (count - len(self._roster))
        return pd.DataFrame({"participant": self._accounts, "kind": kinds, "net_cost": sum(items.values())} | items)

    def community(self) -> pd.DataFrame:
        """A row a slot. `price` is the mean that buyers paid in the market."""
        return pd.DataFrame({"time": self._timeline.times} | self._by_slot | {"price": self._price})

    def participants(self) -> pd.DataFrame:
        """A row a participant, in kWh and the currency."""
        roster = self._roster
        groups = [group.spec.name for group in roster.groups for _ in range(len(group))]
        groups += roster.names[len(groups) :]
        table = pd.DataFrame({"participant": roster.names, "kind": roster.kinds, "group": groups})
        table["zone"] = np.array(self._zones, dtype=object)[roster.nodes]
        for key in ("vulnerability", "income_per_month"):
            table[key] = roster.numbers(key)
        table["income_fifth"] = pd.Series(np.floor(income_ranks(roster) * 5) + 1).astype("Int64")
        for name, place in _COLUMN.items():
            if name not in ("stored_wh", "payment"):
                table[name.removesuffix("wh") + "kwh"] = self._flows[:, place] / 1000
        table[list(COST_COLUMNS)] = self._costs.round(6)
        table["fixed_cost"] = np.nan_to_num(roster.numbers("fixed_cost_per_day")) * self._days_begun
        table["market_payment"] = self._flows[:, _COLUMN["payment"]] / MICRO
        table["net_cost"] = self.bills()["net_cost"][: len(roster)] / MICRO
        table["surplus"] = (table["energy_value"] - table["net_cost"] - table["running_cost"]).round(6)
        days = np.where(self._days_present > 0, self._days_present, np.inf)
        hours, evening_hours = self._lit_slots * self._timeline.hours / days
        served_wh = (table["demand_kwh"] - table["unserved_kwh"]).to_numpy() * 1000 / days
        homes = table["kind"].isin(HOMES) & (self._days_present > 0)
        table["hours_of_supply"] = pd.Series(hours.round(3)).where(homes)
        table["access_tier"] = pd.Series(access_tier(served_wh, hours, evening_hours), dtype="Int64").where(homes)
        table["days"] = self._days_present.round(6)
        return table

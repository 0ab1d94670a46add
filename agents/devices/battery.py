"""Batteries. Each bids and offers at the value of its stored energy, or keeps to a day-ahead schedule."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, DeviceView
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import DaySolution, Horizon, LinearModel, for_each_slot
from wattbazaar.agents.forecasts.learning import newest_weight
from wattbazaar.agents.valuation.history import PRICE_RATIO, MarketHistory
from wattbazaar.agents.valuation.reservoir import BANK, first_guess, mean_value
from wattbazaar.agents.valuation.storage_value import StorageValue, ValuedDay
from wattbazaar.assets import battery as equations
from wattbazaar.core.arrays import Flags, Floats, Ints, Rows
from wattbazaar.core.kernels import in_place, inlined
from wattbazaar.core.units import MICRO, micro
from wattbazaar.market.book import PEER
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import SCHEDULED, STORAGE, SUPPLY
from wattbazaar.scenarios.building.roster import ListedDevice

if TYPE_CHECKING:
    from wattbazaar.market.clearing.multi_slot import MultiSlotProgram

BATTERY = np.dtype(
    [
        ("owner", np.int64),
        ("stored_wh", np.float64),
        ("capacity_wh", np.float64),
        ("floor_wh", np.float64),
        ("step_wh", np.float64),  # Its power limit, a slot.
        ("charge_efficiency", np.float64),
        ("discharge_efficiency", np.float64),
        ("retention", np.float64),  # The share of stored energy that outlasts a slot.
        ("wear_price", np.float64),
        ("value_table", np.int64),  # Which of its block's tables it reads.
        ("least_offer", np.float64),
        ("may_charge", np.bool_),
        ("may_discharge", np.bool_),
        ("net_wh", np.int64),
    ],
    align=True,
)

_SCHEDULE = np.dtype([("wh", np.int64), ("price", np.int64), ("bid", np.int64), ("offer", np.int64)])
"""A battery's plan for a slot: to charge `wh`, or discharge if negative, at `price` or better, and beyond that to
charge at `bid` and discharge at `offer`."""

# Room and charge are each priced in tranches that end at these shares of the usable capacity: fine ones near the
# present state of charge, where the next kWh is decided, and the rest as one. Charging has the first segments.
_TRANCHE_ENDS = (1 / 32, 1 / 8, 1 / 3, 1e9)
_TRANCHES = len(_TRANCHE_ENDS)

_max_charge = inlined(equations.max_charge)
_max_discharge = inlined(equations.max_discharge)
_next_stored = inlined(equations.next_stored)


@inlined
def _begin_slot(battery: Any) -> tuple[int, int]:
    """Self-discharge. Returns the most that it can then charge and discharge."""
    battery["stored_wh"] *= battery["retention"]
    stored_wh = battery["stored_wh"]
    room_wh = _max_charge(stored_wh, battery["capacity_wh"], battery["step_wh"], battery["charge_efficiency"])
    stock_wh = _max_discharge(stored_wh, battery["floor_wh"], battery["step_wh"], battery["discharge_efficiency"])
    return int(room_wh + 1e-6) * battery["may_charge"], int(stock_wh + 1e-6) * battery["may_discharge"]


@in_place
def _bid_at_value(batteries: Rows, value_tables: Floats, segments: Rows) -> None:
    for index in range(len(batteries)):
        battery = batteries[index]
        values = value_tables[battery["value_table"]]
        room_wh, stock_wh = _begin_slot(battery)
        usable_wh = battery["capacity_wh"] - battery["floor_wh"]
        level = (battery["stored_wh"] - battery["floor_wh"]) / usable_wh
        into = battery["charge_efficiency"]
        out = battery["discharge_efficiency"]
        # It never offers for nothing, since it would then discharge while PV is curtailed.
        offer = max(battery["wear_price"], 1.0)

        bid = 1e18
        done_wh = 0
        for tranche in range(_TRANCHES):
            upto_wh = int(min(_TRANCHE_ENDS[tranche] * usable_wh / into, room_wh))
            segment = segments[index, tranche]
            segment["wh"] = upto_wh - done_wh
            if upto_wh > done_wh:
                value = mean_value(values, level + done_wh * into / usable_wh, level + upto_wh * into / usable_wh)
                break_even = (value * PRICE_RATIO - battery["wear_price"]) * into * out
                bid = min(bid, max(min(break_even, value - 1), 0.0))
                segment["price"] = int(bid)
                offer = max(offer, segment["price"] + 1.0)  # Above its own bids, or it would trade with itself.
                done_wh = upto_wh

        done_wh = 0
        for tranche in range(_TRANCHES):
            upto_wh = int(min(_TRANCHE_ENDS[tranche] * usable_wh * out, stock_wh))
            segment = segments[index, _TRANCHES + tranche]
            segment["wh"] = upto_wh - done_wh
            if upto_wh > done_wh:
                value = mean_value(values, level - upto_wh / out / usable_wh, level - done_wh / out / usable_wh)
                offer = max(offer, value)
                segment["price"] = int(max(offer, battery["least_offer"]))
                done_wh = upto_wh


@inlined
def _set_scheduled(segment: Any, wh: int, price: int) -> None:
    segment["wh"] = wh
    segment["price"] = price
    segment["use"] |= SCHEDULED


@in_place
def _bid_on_schedule(batteries: Rows, plans: Rows, segments: Rows) -> None:
    for index in range(len(batteries)):
        plan = plans[index]
        room_wh, stock_wh = _begin_slot(batteries[index])
        charge_wh = min(max(plan["wh"], 0), room_wh)
        discharge_wh = min(max(-plan["wh"], 0), stock_wh)
        for column in range(2 * _TRANCHES):
            segments[index, column]["wh"] = 0
        _set_scheduled(segments[index, 0], room_wh - charge_wh, plan["bid"])
        _set_scheduled(segments[index, 1], charge_wh, plan["price"])
        _set_scheduled(segments[index, _TRANCHES], discharge_wh, plan["price"])
        _set_scheduled(segments[index, _TRANCHES + 1], stock_wh - discharge_wh, plan["offer"])


@in_place
def _dispatch(batteries: Rows, participants: Rows, segments: Rows, flows: Rows, costs: Rows) -> None:
    for index in range(len(batteries)):
        battery = batteries[index]
        charge_wh = 0
        discharge_wh = 0
        for tranche in range(_TRANCHES):
            charge_wh += segments[index, tranche]["accepted_wh"]
            discharge_wh += segments[index, _TRANCHES + tranche]["accepted_wh"]
        into = battery["charge_efficiency"]
        out = battery["discharge_efficiency"]
        stored_wh = _next_stored(battery["stored_wh"], charge_wh, discharge_wh, into, out, 1.0)
        battery["stored_wh"] = min(max(stored_wh, 0.0), battery["capacity_wh"])
        battery["net_wh"] = charge_wh - discharge_wh

        row = battery["owner"]
        flows[row]["charge_wh"] += charge_wh
        flows[row]["discharge_wh"] += discharge_wh
        flows[row]["stored_wh"] += round(battery["stored_wh"]) * participants[row]["present"]
        costs[row]["running_cost"] += discharge_wh * battery["wear_price"] / (1000 * MICRO)


class StorageBlock(DeviceBlock):
    """What stationary batteries and trucks share. A subclass keeps the value tables."""

    needs_history = True

    def __init__(self, context: Context, listed: list[ListedDevice]) -> None:
        super().__init__(context)
        self.listed = [entry for entry in listed if entry.spec.kwh]
        self.firsts = np.cumsum([0, *(len(entry.group) for entry in self.listed)])
        """Where each of `listed` begins in the table, and where the last ends."""
        self.table = np.zeros(self.firsts[-1], dtype=BATTERY)
        for entry, batteries in zip(self.listed, np.split(self.table, self.firsts[1:]), strict=False):
            _fill(batteries, entry, context.timeline.hours)

    def named_rows(self) -> Iterator[tuple[int, int, str]]:
        """Each battery's place in the table, its owner and its name."""
        for entry, first in zip(self.listed, self.firsts.tolist(), strict=False):
            for index, row in enumerate(entry.group.members, start=first):
                yield index, row, entry.name

    def bid_at_value(self, value_tables: Floats, segments: Rows) -> None:
        _bid_at_value(self.table, value_tables, segments)

    def dispatch(self, now: Now, segments: Rows) -> None:
        _dispatch(self.table, self.context.participants, segments, now.flows, now.costs)

    def add_stored(self, stored_wh: np.ndarray) -> None:
        np.add.at(stored_wh, self.table["owner"], self.table["stored_wh"])


def _fill(batteries: Rows, entry: ListedDevice, hours: float) -> None:
    spec = entry.spec
    capacity_wh = spec.kwh * 1000
    floor_wh = equations.floor(capacity_wh, spec.depth_of_discharge)
    batteries["owner"] = entry.group.members
    batteries["capacity_wh"] = capacity_wh
    batteries["floor_wh"] = floor_wh
    batteries["stored_wh"] = floor_wh + spec.initial_charge * (capacity_wh - floor_wh)
    batteries["step_wh"] = spec.power_kw * 1000 * hours
    batteries["charge_efficiency"] = spec.charge_efficiency
    batteries["discharge_efficiency"] = spec.discharge_efficiency
    batteries["retention"] = equations.retention(spec.self_discharge_per_day, hours)
    batteries["wear_price"] = micro(spec.wear_cost)
    batteries["may_charge"] = True
    batteries["may_discharge"] = True


def usable_wh(batteries: Any) -> Any:
    return batteries["capacity_wh"] - batteries["floor_wh"]


def above_floor_wh(batteries: Any) -> Any:
    """The stored energy that may be drawn."""
    return np.maximum(batteries["stored_wh"] - batteries["floor_wh"], 0.0)


@dataclass(frozen=True)
class _Schedule:
    """Today's, by slot and battery."""

    plans: Rows
    stored_wh: Floats
    """Above the floor, when each slot begins."""
    sells_extra: Flags
    """Whether a battery that holds more than planned sells that too."""


class BatteryBlock(StorageBlock):
    """The stationary batteries. Those that a group lists as one are a bank, and share a value table."""

    segment_uses = (STORAGE,) * _TRANCHES + (STORAGE | SUPPLY,) * _TRANCHES

    def __init__(self, context: Context) -> None:
        super().__init__(context, [entry for entry in context.roster.devices("battery") if entry.group.kind != "truck"])
        self.table["value_table"] = np.arange(len(self.listed)).repeat(np.diff(self.firsts))
        self.schedule: _Schedule | None = None
        self._days_seen = np.zeros(len(self.listed), dtype=np.int64)

        samples = self.one_of_each_bank()
        owners = samples["owner"]
        self.banks = np.zeros(len(self.listed), dtype=BANK)
        self.banks["first_owner"] = owners
        self.banks["end_owner"] = owners + np.diff(self.firsts)
        self.banks["alone"] = (context.participants["role"][owners] == PEER) & (not context.trading)
        self.banks["share_of_home"] = usable_wh(samples) / np.bincount(owners, usable_wh(samples))[owners]

    def one_of_each_bank(self) -> Rows:
        return self.table.take(self.firsts[:-1])

    def views(self) -> Iterator[tuple[int, Device]]:
        for index, row, name in self.named_rows():
            yield row, Battery(self, index, name)

    def prepare(self, history: MarketHistory, cheapest_supply: float) -> None:
        self.value = StorageValue(self.context, self.banks, history)
        self.value.tables[:] = first_guess(cheapest_supply)

    def add_segments(self, now: Now, segments: Rows) -> None:
        if self.schedule is None:
            self.bid_at_value(self.value.tables[now.slot_of_day], segments)
            return
        batteries = self.table
        plans = self.schedule.plans[now.at].copy()
        extra_wh = batteries["stored_wh"] - batteries["floor_wh"] - self.schedule.stored_wh[now.at]
        deliverable_wh = (extra_wh * batteries["discharge_efficiency"]).clip(min=0)
        plans["wh"] -= np.floor(deliverable_wh * self.schedule.sells_extra[now.at]).astype(np.int64)
        _bid_on_schedule(batteries, plans, segments)

    def end_day(self, now: Now, history: MarketHistory) -> None:
        """Ask what each should have held, had the day just ended gone on repeating."""
        record = now.record
        profiles = record.profiles
        # The flows have the demand of every kind of device.
        demand_wh = np.ascontiguousarray(record.flows["demand_wh"])
        day = ValuedDay(
            record.slots, demand_wh, profiles.essential_wh, profiles.renewable_wh, now.grid, record.prices, record
        )
        self._days_seen += np.logical_or.reduceat(record.present[0, self.table["owner"]], self.firsts[:-1])
        self.value.update(day, self.one_of_each_bank(), newest_weight(self._days_seen), repeating=True)

    def linear_model(self, horizon: Horizon) -> LinearModel:
        return _BatteryModel(self, horizon)


# Of equally good schedules, this share of the highest price picks one that does not cycle for nothing.
_RELUCTANCE = 1e-6
_END_VALUE_PARTS = 8
# A battery leaves its schedule once the price has moved by this share. The program knows no losses, so on a feeder the
# band must also cover what they add to a price.
_BAND = 0.001
_BAND_WITH_LOSSES = 0.1


class _BatteryModel(LinearModel):
    """stored' = stored x retention + charge x efficiency - discharge / efficiency, counted from the floor.

    A day ahead, each battery has its own variables, and what it holds at midnight has the value that it has learnt.
    For the optimum each bank is one large battery, which may end empty.
    """

    def __init__(self, block: BatteryBlock, horizon: Horizon) -> None:
        self._block = block
        self._pooled = horizon == "optimum"
        self._firsts = block.firsts[:-1] if self._pooled else np.arange(len(block.table))
        self._batteries = block.table[self._firsts]
        self._first_wh = np.add.reduceat(above_floor_wh(block.table), self._firsts)
        self.linked_owners = block.table["owner"]

    def _end_values(self) -> Floats:
        """By battery and equal part of its capacity: what a kWh that is left at the end is worth, in falling order."""
        batteries = self._batteries
        if self._pooled:
            return np.zeros((len(batteries), 1))
        tables = self._block.value.tables[-1, batteries["value_table"]]
        at_part_ends = tables[:, :: (tables.shape[1] - 1) // _END_VALUE_PARTS]
        price = np.diff(at_part_ends) * _END_VALUE_PARTS
        return np.asarray(((price.T - batteries["wear_price"]) * batteries["discharge_efficiency"]).T.clip(min=0))

    def add_to(self, program: "MultiSlotProgram") -> None:
        import cvxpy as cp
        from scipy import sparse

        from wattbazaar.market.clearing.multi_slot import spreading

        batteries = self._batteries
        count = len(batteries)
        slots = program.meters.slots
        size = slots * count
        present = np.add.reduceat(program.meters.present[:, self.linked_owners].astype(np.int64), self._firsts, axis=1)
        step_wh = (batteries["step_wh"] * present).ravel()
        capacity_wh = usable_wh(batteries) * np.diff([*self._firsts, len(self.linked_owners)])
        self._charge = cp.Variable(size, bounds=[np.zeros(size), step_wh / 1000])
        self._discharge = cp.Variable(size, bounds=[np.zeros(size), step_wh / 1000])
        self._stored = cp.Variable(size, bounds=[np.zeros(size), for_each_slot(capacity_wh / 1000, slots)])

        retention = sparse.diags_array(for_each_slot(batteries["retention"], slots))
        first = np.pad(self._first_wh * batteries["retention"] / 1000, (0, size - count))
        before = retention @ sparse.eye_array(size, k=-count) @ self._stored + first
        charged = cp.multiply(for_each_slot(batteries["charge_efficiency"], slots), self._charge)
        out = for_each_slot(batteries["discharge_efficiency"], slots)
        self._balance = self._stored - equations.next_stored(before, charged, self._discharge, 1, out) == 0

        end_values = self._end_values()
        parts = end_values.shape[1]
        left = cp.Variable(count * parts, bounds=[np.zeros(count * parts), (capacity_wh / parts / 1000).repeat(parts)])
        left_by_battery = spreading(np.arange(count).repeat(parts), count) @ left
        program.constraints += [self._balance, left_by_battery == self._stored[-count:]]

        reluctance = 0.0 if self._pooled else _RELUCTANCE * float(np.abs(program.orders.value).max())
        program.welfare += end_values.ravel() / MICRO @ left
        program.welfare -= for_each_slot(batteries["wear_price"] + reluctance, slots) / MICRO @ self._discharge
        cells = program.meters.cells(program.meters.of[batteries["owner"]])
        program.draw(cells.ravel(), self._charge - self._discharge, step_wh, step_wh)

    def follow(self, solution: DaySolution) -> None:
        """Each battery keeps to its plan at the prices expected, and trades beyond it at the value of its energy."""
        batteries = self._batteries
        program = solution.program
        planned_wh = np.rint(program.table(self._charge.value - self._discharge.value, 1000))
        stored_value = program.table(self._balance.dual_value, MICRO)
        charge_value = stored_value * batteries["charge_efficiency"]
        discharge_cost = stored_value / batteries["discharge_efficiency"] + batteries["wear_price"]
        price, highest_price = self._expected_prices(solution)

        # At a price of nothing it takes all it can, and gives none.
        lowest = np.where(price > -0.5, 0, -np.inf)
        planned_bid = self._beyond(np.maximum(charge_value, highest_price), 1)
        planned_offer = np.maximum(self._beyond(np.minimum(discharge_cost, price), -1), lowest + 1)
        bid = np.maximum(self._beyond(np.minimum(charge_value, price), -1), lowest)
        reserve_price = np.maximum(discharge_cost, highest_price)
        offer = np.maximum(self._beyond(reserve_price, 1), bid + 1)
        # Before a generator that was not to run is started for a few Wh, a battery gives what it values no higher.
        for cost in solution.generator_costs:
            was_not_to_run = reserve_price < cost + solution.early_start_premium - 1
            can_undercut = cost - 1 > np.maximum(bid, planned_offer)
            offer = np.where(was_not_to_run & can_undercut, np.minimum(offer, cost - 1), offer)

        plans = np.zeros(planned_wh.shape, dtype=_SCHEDULE)
        plans["wh"] = planned_wh
        plans["price"] = np.where(planned_wh > 0, planned_bid, planned_offer)
        plans["bid"] = np.where(planned_wh < 0, np.minimum(bid, planned_offer - 1), bid)
        plans["offer"] = np.where(planned_wh > 0, np.maximum(offer, planned_bid + 1), offer)
        stored_wh = np.vstack([self._first_wh, program.table(self._stored.value, 1000)])
        sells_extra = (planned_wh <= 0) & (planned_offer > plans["bid"]) & (price + 1 >= discharge_cost)
        self._block.schedule = _Schedule(plans, stored_wh, sells_extra)

    def _expected_prices(self, solution: DaySolution) -> tuple[Floats, Floats]:
        """By slot and battery: the value of a kWh behind its meter, and that or, if higher, what buying one costs."""
        context = self._block.context
        owners: Ints = self._batteries["owner"]
        meters = solution.program.meters.of[owners]
        price = solution.prices.at_meter[:, meters]
        zone_price = solution.prices.at_node[:, context.roster.nodes[owners]]
        buying_price = context.policy.buying_prices(zone_price, context.now.record.slots, owners)
        buys = solution.prices.meter_wh[:, meters] > 0.5
        return price, np.where(buys, np.maximum(price, buying_price), price)

    def _beyond(self, price: Floats, way: int) -> Floats:
        """The edge of the band above (`way` 1) or below (-1) a price."""
        feeder = self._block.context.network.feeder
        band = _BAND_WITH_LOSSES if feeder is not None and feeder.losses else _BAND
        return np.asarray(np.rint(price + way * (band * np.abs(price) + 2)))


class Battery(DeviceView[StorageBlock]):
    """A battery. Setting what it holds is a gift to the run, or a loss, as `initial_charge` is."""

    kind = "battery"
    is_storage = True

    @property
    def capacity_kwh(self) -> float:
        """Its whole capacity, including what the depth of discharge keeps back."""
        return float(self._row["capacity_wh"]) / 1000

    @property
    def kw(self) -> float:
        """Its limit on charging and discharging."""
        return float(self._row["step_wh"]) / 1000 / self._block.context.timeline.hours

    @property
    def state_of_charge(self) -> float:
        """The share of its whole capacity that is full, from 0 to 1. It can be set."""
        return float(self._row["stored_wh"] / self._row["capacity_wh"])

    @state_of_charge.setter
    def state_of_charge(self, share: float) -> None:
        self._row["stored_wh"] = self._checked("state_of_charge", share, 0, 1) * self._row["capacity_wh"]

    @property
    def stored_kwh(self) -> float:
        """The energy that it holds. It can be set."""
        return float(self._row["stored_wh"]) / 1000

    @stored_kwh.setter
    def stored_kwh(self, kwh: float) -> None:
        self._row["stored_wh"] = self._checked("stored_kwh", kwh, 0, self.capacity_kwh) * 1000

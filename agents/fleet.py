"""The trucks of a run: what they expect, where they drive and what they ask."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents import routing
from wattbazaar.agents.curves import island_totals
from wattbazaar.agents.ladders import PRICE_RATIO
from wattbazaar.agents.storage_value import LEARNING_RATE, LEVELS_OF_CHARGE
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.flows import ON_THE_ROAD
from wattbazaar.scenarios.building.roads import journeys
from wattbazaar.scenarios.building.roster import Group
from wattbazaar.scenarios.schema import participants

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

_SHARES = np.linspace(0.0, 1.0, LEVELS_OF_CHARGE)
_COSTS_REMEMBERED = 0.9


class Vehicle:
    """One truck. Its stops are the zones it may visit, its charging place first."""

    def __init__(self, model: "MarketModel", group: Group, row: int) -> None:
        assert isinstance(group.spec, participants.Truck)
        self._model, self.spec, self.row = model, group.spec, row
        self.plant = model.plants[row]
        minutes = journeys(model.spec, self.spec.speed_kmh)[0][group.node]
        reachable = [zone for zone, time in zip(model.zones, minutes, strict=True) if time < np.inf]
        served = reachable if self.spec.serves is None else self.spec.serves
        missed = [zone for zone in served if zone not in reachable]
        if missed or len(reachable) == 1 < len(model.zones):
            raise InputError(
                f"{group.place}: cannot drive from {model.zones[group.node]} to {(missed or ['any other zone'])[0]}; "
                "join them by [[roads]] or, with no roads, give both zones coordinates"
            )
        self.nodes = np.array(list(dict.fromkeys([group.node, *map(model.zones.index, served)])))
        self.sells_at_home = model.zones[group.node] in served
        self.stop, self.arrives = routing.HOME, 0
        self.tax_per_km = 0.0
        self.values: Floats | None = None
        self._beyond = np.zeros((len(self.nodes), LEVELS_OF_CHARGE))
        self._spent, self._sold_wh, self._asking = 0.0, 0.0, 0.0
        self.read_roads(())

    def read_roads(self, closed: Collection[str]) -> None:
        """A trip takes whole slots, and at least one. 0 marks a trip that cannot be made."""
        model = self._model
        between = np.ix_(self.nodes, self.nodes)
        minutes, km = (table[between] for table in journeys(model.spec, self.spec.speed_kmh, closed))
        possible = np.isfinite(minutes) & ~np.eye(len(self.nodes), dtype=bool)
        slots = np.maximum(np.ceil(minutes / model.timeline.step_minutes - 1e-9), 1)
        self._trip_slots = np.where(possible, np.minimum(slots, 2**31), 0).astype(np.int64)
        self._trip_km = np.where(possible, km, 0.0)

    def routes(self) -> tuple[np.ndarray, Floats]:
        """Between each two stops: the slots that a trip takes, and what it costs, in the currency and before tax."""
        return self._trip_slots, self._trip_km * self.spec.cost_per_km

    @property
    def _trip_cost(self) -> Floats:
        return self._trip_km * (self.spec.cost_per_km + self.tax_per_km) * MICRO

    @property
    def _usable_wh(self) -> float:
        return float(self.plant["capacity_wh"] - self.plant["floor_wh"])

    @property
    def _charge(self) -> float:
        return max(float(self.plant["stored_wh"] - self.plant["floor_wh"]), 0.0) / self._usable_wh

    def remember_day(self) -> None:
        """Add the day's purchases, driving and sales to the moving average that sets its asking price."""
        record = self._model.record
        flows = record.flows[:, self.row]
        spent = flows["payment"].clip(min=0).sum() + record.costs[self.row]["running_cost"] * MICRO
        spent += record.costs[self.row]["driven_km"] * self.tax_per_km * MICRO
        self._spent = self._spent * _COSTS_REMEMBERED + spent
        self._sold_wh = self._sold_wh * _COSTS_REMEMBERED + flows["sold_wh"].sum()

    def plan(self, demand_wh: Floats, supply_wh: Floats, clock: int) -> None:
        """Plan from slot `clock` of the day, and take its share out of the curves that later trucks will see."""
        model, trips = self._model, (self._trip_slots, self._trip_cost)
        curves = [np.ascontiguousarray(table[:, self.nodes]) for table in (demand_wh, supply_wh)]
        curves[0][:, routing.HOME] *= self.sells_at_home
        knots, counts = routing.schedules(
            curves[0], curves[1], model.storage.curves.levels, float(self.plant["step_wh"])
        )
        self.values = routing.plan(self.plant, knots, counts, *trips, self._beyond)
        if clock == 0:
            # Each plan ends where the last began, so that it sees past its two days: a full load may last longer.
            self._beyond = self.values[1, 0] - self.values[1, 0].min()
        start = clock + max(self.arrives - model.slot, 0)
        sold_wh, driving, lowest = routing.rehearse(
            self.plant, self.values, knots, counts, *trips, start, self.stop, self._charge
        )
        for table, taken in ((demand_wh, sold_wh), (supply_wh, -sold_wh)):
            table[:, self.nodes] = (table[:, self.nodes] - taken.clip(min=0)[..., np.newaxis]).clip(min=0)
        # Away from home it asks at least its average cost, but never so much that a planned sale would fail.
        sales_wh = self._sold_wh + sold_wh.clip(min=0).sum()
        average = (self._spent + driving) * 1000 / sales_wh if sales_wh > 0 else 0.0
        self._asking = min(average, lowest / PRICE_RATIO)

    def drive(self, clock: int) -> int:
        """Stay or set off, and set this slot's terms. Returns the zone it trades in, or `ON_THE_ROAD`."""
        model, plant = self._model, self.plant
        if self.values is not None and model.slot >= self.arrives:
            stop = routing.next_stop(self.values, self._trip_slots, self._trip_cost, clock, self.stop, self._charge)
            if stop != self.stop:
                km, cost = self._trip_km[self.stop, stop], model.record.costs[self.row]
                cost["driven_km"] += km
                cost["running_cost"] += km * self.spec.cost_per_km
                cost["co2_kg"] += km * self.spec.co2_kg_per_km
                self.stop, self.arrives = stop, model.slot + self._trip_slots[self.stop, stop]
        standing, at_home = model.slot >= self.arrives, self.stop == routing.HOME
        plant["may_charge"], plant["may_discharge"] = (
            standing and at_home,
            standing and (self.sells_at_home or not at_home),
        )
        if not standing:
            return ON_THE_ROAD
        plant["trip_price"] = 0.0 if at_home else self._asking
        if self.values is not None:
            per_kwh = 1000 / (self._usable_wh * plant["discharge_efficiency"])
            worth = routing.envelope(self.values[1, clock + 1, self.stop]) * per_kwh + plant["wear_price"] * _SHARES
            model.storage.worth[clock, plant["valuation"]] = worth
        node = model.state[self.row]["node"] = int(self.nodes[self.stop])
        return node


class Fleet:
    """Trucks plan in turn, each against the shortage that those before it leave."""

    def __init__(self, model: "MarketModel", groups: list[Group]) -> None:
        self._model = model
        self.vehicles = [Vehicle(model, group, row) for group in groups for row in range(len(model.roster))[group.rows]]
        self._active = [vehicle for vehicle in self.vehicles if model.trading and vehicle.plant["capacity_wh"] > 0]
        self._homes = [vehicle.nodes[routing.HOME] for vehicle in self.vehicles]
        self._expected: Floats | float = 0.0
        self._days_seen = 0
        for vehicle in self.vehicles:
            vehicle.plant["may_charge"] = vehicle.plant["may_discharge"] = model.trading

    def _observed(self) -> Floats:
        """Unmet demand and spare supply that a truck would find, by slot of the day, zone and price level."""
        model = self._model
        own_wh = model.storage.curves.excess_wh(with_storage=True)
        reach_wh = model.zone_reach_wh()[:, np.newaxis]
        excess_wh = own_wh + (island_totals(own_wh, model.mechanism.network.island) - own_wh).clip(-reach_wh, reach_wh)
        most_wh = sum(float(vehicle.plant["step_wh"]) for vehicle in self._active)
        return np.asarray(np.stack([excess_wh, -excess_wh]).clip(0, most_wh))

    def _plan(self, expected: Floats, clock: int) -> None:
        demand_wh, supply_wh = expected.copy()
        for vehicle in self._active:
            vehicle.plan(demand_wh, supply_wh, clock)

    def learn(self) -> None:
        """Take in the day that has just ended, and plan the next."""
        if not self._active:
            return
        self._days_seen += 1
        weight = max(LEARNING_RATE, 1 / self._days_seen)
        self._expected = expected = (1 - weight) * self._expected + weight * self._observed()
        for vehicle in self._active:
            vehicle.remember_day()
        self._plan(expected, 0)

    def close_roads(self, closed: Collection[str], clock: int) -> None:
        """From now on exactly these roads are closed. A truck that is on its way still arrives."""
        for vehicle in self._active:
            vehicle.read_roads(closed)
        if isinstance(self._expected, np.ndarray):
            self._plan(self._expected, clock)

    def drive(self, clock: int, nodes: np.ndarray) -> None:
        """Move the trucks for slot `clock` of the day, and note in `nodes` where each stands."""
        if self._active and not self._days_seen and clock:
            # With no day to learn from, the rest of the first is expected to be like the last slot.
            expected = self._observed()
            expected[:, clock:] = expected[:, clock - 1 : clock]
            self._plan(expected, clock)
        nodes[:] = self._homes
        for vehicle in self._active:
            nodes[vehicle.row - self.vehicles[0].row] = vehicle.drive(clock)

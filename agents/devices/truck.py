"""Battery trucks (MESS): what they expect, where they drive and what they ask."""

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.battery import Battery, BatteryBlock, StorageBlock, above_floor_wh, usable_wh
from wattbazaar.agents.devices.block import ShockInForce
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Horizon, LinearModel
from wattbazaar.agents.forecasts.learning import newest_weight
from wattbazaar.agents.valuation import truck_routes
from wattbazaar.agents.valuation.history import PRICE_RATIO, MarketHistory, island_totals
from wattbazaar.agents.valuation.reservoir import LEVELS_OF_CHARGE, first_guess
from wattbazaar.agents.valuation.truck_routes import HOME
from wattbazaar.core.arrays import Flags, Floats, Ints, Rows
from wattbazaar.core.errors import InputError
from wattbazaar.core.units import MICRO
from wattbazaar.market.flows import ON_THE_ROAD
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import MOBILE
from wattbazaar.scenarios.building.roads import journeys
from wattbazaar.scenarios.building.roster import Group
from wattbazaar.scenarios.schema import participants

if TYPE_CHECKING:
    from wattbazaar.market.clearing.multi_slot import MultiSlotProgram

_SHARES = np.linspace(0.0, 1.0, LEVELS_OF_CHARGE)
_COSTS_REMEMBERED = 0.9
"""The share of its past costs and sales that a truck still counts a day later."""


class Route:
    """A group's stops, which are the zones that it may visit with its charging place first, and the trips between."""

    def __init__(self, context: Context, group: Group) -> None:
        assert isinstance(group.spec, participants.Truck)
        self._context = context
        self.spec = group.spec
        zones = context.scenario.zone_names
        minutes = journeys(context.scenario, self.spec.speed_kmh)[0][group.node]
        reachable = [zone for zone, time in zip(zones, minutes, strict=True) if time < np.inf]
        served = reachable if self.spec.serves is None else self.spec.serves
        missed = [zone for zone in served if zone not in reachable]
        if missed or len(reachable) == 1 < len(zones):
            raise InputError(
                f"{group.place}: cannot drive from {zones[group.node]} to {(missed or ['any other zone'])[0]}; "
                "join them by [[roads]] or, with no roads, give both zones coordinates"
            )
        self.nodes = np.array(list(dict.fromkeys([group.node, *map(zones.index, served)])))
        self.sells_at_home = zones[group.node] in served
        self.read_roads(())

    def read_roads(self, closed: Collection[str]) -> None:
        """A trip takes whole slots, and at least one. 0 marks a trip that cannot be made."""
        context = self._context
        between = np.ix_(self.nodes, self.nodes)
        minutes, km = (table[between] for table in journeys(context.scenario, self.spec.speed_kmh, closed))
        possible = np.isfinite(minutes) & ~np.eye(len(self.nodes), dtype=bool)
        slots = np.maximum(np.ceil(minutes / context.timeline.step_minutes - 1e-9), 1)
        self.trip_slots: Ints = np.where(possible, np.minimum(slots, 2**31), 0).astype(np.int64)
        self.trip_km: Floats = np.where(possible, km, 0.0)


class Driver:
    """One truck's place, plan and asking price. Its battery is a row of the block's table, and is passed in."""

    def __init__(self, context: Context, route: Route, row: int) -> None:
        self._context = context
        self.route = route
        self.row = row
        self.stop = HOME
        self.arrives = 0
        """The first slot in which it stands at `stop`."""
        self._values: Floats | None = None
        self._terminal_values = np.zeros((len(route.nodes), LEVELS_OF_CHARGE))
        self._spent = 0.0
        self._sold_wh = 0.0
        self._asking_price = 0.0

    def _tax_per_km(self) -> float:
        return float(self.route.spec.co2_kg_per_km * self._context.participants[self.row]["carbon_price"])

    def price_trips(self) -> None:
        """Note how long each trip takes and what it costs, on today's roads and with today's tax."""
        cost_per_km = self.route.spec.cost_per_km + self._tax_per_km()
        self._trips = (self.route.trip_slots, self.route.trip_km * cost_per_km * MICRO)

    def remember_day(self, now: Now) -> None:
        """Add the day's purchases, driving and sales to the moving average that sets its asking price."""
        flows = now.record.flows[:, self.row]
        costs = now.costs[self.row]
        spent = flows["payment"].clip(min=0).sum() + costs["running_cost"] * MICRO
        spent += costs["driven_km"] * self._tax_per_km() * MICRO
        self._spent = self._spent * _COSTS_REMEMBERED + spent
        self._sold_wh = self._sold_wh * _COSTS_REMEMBERED + flows["sold_wh"].sum()

    def plan(self, battery: Any, demand_wh: Floats, supply_wh: Floats, levels: Floats, clock: int) -> None:
        """Plan from slot `clock` of the day, and take its share out of the curves that later trucks will see."""
        nodes = self.route.nodes
        self.price_trips()
        trips = self._trips
        can_sell_wh = np.ascontiguousarray(demand_wh[:, nodes])
        can_sell_wh[:, HOME] *= self.route.sells_at_home
        can_buy_wh = np.ascontiguousarray(supply_wh[:, nodes])
        curves = truck_routes.money_curves(can_sell_wh, can_buy_wh, levels, float(battery["step_wh"]))
        self._values = truck_routes.plan(battery, *curves, *trips, self._terminal_values)
        if clock == 0:
            # The terminal value of the two-day plan is the initial value of the previous plan, so energy left in the
            # truck keeps its value.
            initial_values = truck_routes.best_values(self._values, 0)
            self._terminal_values = initial_values - initial_values.min()

        start = clock + max(self.arrives - self._context.now.slot, 0)
        sold_wh, driving_cost, lowest_price = truck_routes.rehearse(
            battery, self._values, *curves, *trips, start, self.stop, _charge(battery)
        )
        for table, taken_wh in ((demand_wh, sold_wh), (supply_wh, -sold_wh)):
            table[:, nodes] = (table[:, nodes] - taken_wh.clip(min=0)[..., np.newaxis]).clip(min=0)
        # Away from home it asks at least its average cost, but never so much that a planned sale would fail.
        sales_wh = self._sold_wh + sold_wh.clip(min=0).sum()
        average_cost = (self._spent + driving_cost) * 1000 / sales_wh if sales_wh > 0 else 0.0
        self._asking_price = min(average_cost, lowest_price / PRICE_RATIO)

    def _set_off(self, now: Now, stop: int) -> None:
        spec = self.route.spec
        km = self.route.trip_km[self.stop, stop]
        costs = now.costs[self.row]
        costs["driven_km"] += km
        costs["running_cost"] += km * spec.cost_per_km
        costs["co2_kg"] += km * spec.co2_kg_per_km
        self.arrives = now.slot + self.route.trip_slots[self.stop, stop]
        self.stop = stop

    def drive(self, now: Now, battery: Any, value_table: Floats) -> int:
        """Stay or set off, and set this slot's terms. Returns the zone that it trades in, or `ON_THE_ROAD`."""
        if self._values is not None and now.slot >= self.arrives:
            stop = truck_routes.next_stop(self._values, *self._trips, now.slot_of_day, self.stop, _charge(battery))
            if stop != self.stop:
                self._set_off(now, stop)
        standing = now.slot >= self.arrives
        at_home = self.stop == HOME
        battery["may_charge"] = standing and at_home
        battery["may_discharge"] = standing and (self.route.sells_at_home or not at_home)
        if not standing:
            return ON_THE_ROAD
        battery["least_offer"] = 0.0 if at_home else self._asking_price
        if self._values is not None:
            after = truck_routes.best_values(self._values, now.slot_of_day + 1)[self.stop]
            per_kwh = 1000 / (float(usable_wh(battery)) * battery["discharge_efficiency"])
            value_table[:] = truck_routes.concave_envelope(after) * per_kwh + battery["wear_price"] * _SHARES
        node = int(self.route.nodes[self.stop])
        self._context.participants[self.row]["node"] = node
        return node


def _charge(battery: Any) -> float:
    """The share of its usable capacity that is full."""
    return max(float(battery["stored_wh"] - battery["floor_wh"]), 0.0) / float(usable_wh(battery))


class TruckBlock(StorageBlock):
    """Trucks plan in turn, each against the shortage that those before it leave. With no market they stay parked."""

    segment_uses = tuple(use | MOBILE for use in BatteryBlock.segment_uses)
    trades_ahead = False

    def __init__(self, context: Context) -> None:
        listed = [entry for entry in context.roster.devices("battery") if entry.group.kind == "truck"]
        super().__init__(context, listed)
        self._routes = {entry.group.place: Route(context, entry.group) for entry in listed}
        self.drivers = [
            Driver(context, self._routes[entry.group.place], row)
            for entry in self.listed
            for row in entry.group.members
        ]
        self.table["value_table"] = np.arange(len(self.table))
        self.table["may_charge"] = context.trading
        self.table["may_discharge"] = context.trading
        self._first_row = listed[0].group.rows.start if listed else 0
        self._closed_roads: set[str] = set()
        self._expected: Floats | None = None
        """Unmet demand and spare supply, by slot of the day, zone and price level."""
        self._days_seen = 0

    def views(self) -> Iterator[tuple[int, Device]]:
        for index, row, _ in self.named_rows():
            yield row, TruckBattery(self, index, "battery")

    def prepare(self, history: MarketHistory, cheapest_supply: float) -> None:
        self._history = history
        self._value_tables = np.tile(first_guess(cheapest_supply), (len(self.table), 1))
        self._working = self._at_work()

    def _at_work(self) -> list[int]:
        present = self.context.participants["present"][self.table["owner"]]
        return list(np.flatnonzero(present & self.context.trading).tolist())

    def _observed(self) -> Floats:
        """The unmet demand and spare supply that a truck would have found on the last day."""
        context = self.context
        own_wh = self._history.excess_wh(with_storage=True)
        reach_wh = context.zone_reach_wh()[:, np.newaxis]
        elsewhere_wh = island_totals(own_wh, context.network.island) - own_wh
        excess_wh = own_wh + elsewhere_wh.clip(-reach_wh, reach_wh)
        fleet_wh = sum(self.table["step_wh"].tolist())
        return np.asarray(np.stack([excess_wh, -excess_wh]).clip(0, fleet_wh))

    def _plan(self, expected: Floats | None, clock: int) -> None:
        if expected is None:
            return
        demand_wh, supply_wh = expected.copy()
        for index in self._working:
            self.drivers[index].plan(self.table[index], demand_wh, supply_wh, self._history.levels, clock)

    def begin_day(self, now: Now) -> None:
        for driver in self.drivers:
            driver.price_trips()

    def roster_changed(self, now: Now) -> None:
        if (working := self._at_work()) != self._working:
            self._working = working
            self._plan(self._expected, now.slot_of_day)

    def apply_shocks(self, shocks: Sequence[ShockInForce]) -> None:
        """A truck that is on its way when its road closes still arrives."""
        closed = {road for shock in shocks for road in shock.spec.roads or []}
        if closed != self._closed_roads:
            self._closed_roads = closed
            for route in self._routes.values():
                route.read_roads(closed)
            for driver in self.drivers:
                driver.price_trips()
            self._plan(self._expected, self.context.now.slot_of_day)

    def add_segments(self, now: Now, segments: Rows) -> None:
        clock = now.slot_of_day
        if self._working and not self._days_seen and clock:
            # With no day to learn from, the rest of the first is expected to be like the last slot.
            expected = self._observed()
            expected[:, clock:] = expected[:, clock - 1 : clock]
            self._plan(expected, clock)
        for index in self._working:
            driver = self.drivers[index]
            node = driver.drive(now, self.table[index], self._value_tables[index])
            now.record.truck_nodes[now.at, driver.row - self._first_row] = node
        self.bid_at_value(self._value_tables, segments)

    def end_day(self, now: Now, history: MarketHistory) -> None:
        if not self.context.trading:
            return
        self._days_seen += 1
        weight = newest_weight(self._days_seen)
        before = 0.0 if self._expected is None else self._expected
        self._expected = (1 - weight) * before + weight * self._observed()
        for index in self._working:
            self.drivers[index].remember_day(now)
        self._plan(self._expected, 0)

    def linear_model(self, horizon: Horizon) -> LinearModel:
        return _TruckModel(self)


class _TruckModel(LinearModel):
    """Each truck is a flow through stops and slots, every fraction of which carries its own energy.

    Only the optimum has trucks, and there each zone is one meter. Closed roads do not bind it.
    """

    joins_last = True

    def __init__(self, block: TruckBlock) -> None:
        self._batteries = block.table.copy()
        self._routes = [driver.route for driver in block.drivers]
        self._trips = [(route.trip_slots, route.trip_km * route.spec.cost_per_km) for route in self._routes]

    def add_to(self, program: "MultiSlotProgram") -> None:
        import cvxpy as cp

        island = program.network.island
        same_island = island[:, np.newaxis] == island
        by_zone = (program.meters.slots, len(island))
        # The most that each zone's island could take from a truck. On a feeder, losses take some too.
        intake_wh = program.most_drawn_wh.reshape(by_zone) @ same_island
        for battery, route in zip(self._batteries, self._routes, strict=True):
            intake_wh[:, same_island[route.nodes[HOME]]] += battery["step_wh"]
        intake_kwh = intake_wh / 1000 if program.network.feeder is None else intake_wh + np.inf
        without_trucks_wh = (program.most_supplied_wh.reshape(by_zone) @ same_island).ravel()[program.orders.node]

        standing = sum(self._add_truck(program, index, intake_kwh) for index in range(len(self._batteries)))

        # A fraction of a truck serves only that fraction of each load, or it would serve all that is essential.
        needs_truck_wh = program.orders.most_wh - without_trucks_wh
        if len(needy := np.flatnonzero(needs_truck_wh > 0)):
            on_island = cp.vec(cp.reshape(standing, by_zone, order="C") @ same_island, order="C")
            from_trucks_wh = cp.multiply(needs_truck_wh[needy], on_island[program.orders.node[needy]])
            program.constraints.append(program.traded[needy] <= (without_trucks_wh[needy] + from_trucks_wh) / 1000)

    def _add_truck(self, program: "MultiSlotProgram", index: int, intake_kwh: Floats) -> Any:
        """Returns the fraction of the truck that stands in each cell."""
        import cvxpy as cp
        from scipy import sparse

        from wattbazaar.market.clearing.multi_slot import spreading

        battery = self._batteries[index]
        route = self._routes[index]
        trip_slots, trip_cost = self._trips[index]
        slots = program.meters.slots
        stops = len(route.nodes)
        size = slots * stops
        usable_kwh = usable_wh(battery) / 1000
        present: Flags = program.meters.present[:, [battery["owner"]]]
        step_kwh = battery["step_wh"] / 1000 * present

        # By slot and stop: the fraction that stays there, the energy in it before and after, and what it trades.
        stays, before, after, charge, discharge = (cp.Variable(size, nonneg=True) for _ in range(5))
        a_slot_later = sparse.eye_array(size, k=-stops)
        truck_balance = stays - a_slot_later @ stays
        energy_balance = before - a_slot_later @ after
        program.welfare -= battery["wear_price"] / MICRO * cp.sum(discharge)
        origin, end = np.nonzero(trip_slots)
        if len(origin):
            # By slot and trip: the fraction that sets off, and the energy in it.
            drives, carried = (cp.Variable(slots * len(origin), nonneg=True) for _ in range(2))
            times = np.arange(slots)[:, np.newaxis]
            departure = (times * stops + origin).ravel()
            arrival = np.minimum((times + trip_slots[origin, end]) * stops + end, size).ravel()
            moves = spreading(departure, size) - spreading(arrival, size + 1)[:size]
            truck_balance += moves @ drives
            energy_balance += moves @ carried
            program.welfare -= np.tile(trip_cost[origin, end], slots) @ drives
            program.constraints.append(carried <= usable_kwh * drives)

        most_bought_kwh = (step_kwh * (np.arange(stops) == HOME)).ravel()
        most_sold_kwh = np.minimum(intake_kwh[:, route.nodes], step_kwh)
        most_sold_kwh[:, HOME] *= route.sells_at_home
        at_start = np.eye(1, size)[0]
        gained = battery["charge_efficiency"] * charge - discharge / battery["discharge_efficiency"]
        program.constraints += [
            truck_balance == at_start,
            energy_balance == at_start * above_floor_wh(battery) / 1000,
            after == battery["retention"] * before + gained,
            before <= usable_kwh * stays,
            after <= usable_kwh * stays,
            charge <= cp.multiply(most_bought_kwh, stays),
            discharge <= cp.multiply(most_sold_kwh.ravel(), stays),
        ]
        cells = program.meters.cells(route.nodes).ravel()
        program.draw(cells, charge - discharge, most_bought_kwh * 1000, most_sold_kwh.ravel() * 1000)
        return spreading(cells, program.size) @ stays


class TruckBattery(Battery):
    """The battery that a truck carries."""

    kind = "truck"

    @property
    def driving(self) -> bool:
        """Whether it was on the road in the last slot cleared."""
        return self._block.context.trading and not (self._row["may_charge"] or self._row["may_discharge"])

"""The central optimum: the most welfare that anyone who knew the whole run in advance could have made of it.

It is a bound, since it relaxes what is not convex. Generators run at their full-load cost at any output, appliances
may pause, a truck may be in several places by fractions, and on a feeder only the losses of real power count. Budgets
and policy do not bind it, and storage may end empty.
"""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.agents.appliances import whole_wh
from wattbazaar.agents.fleet import Vehicle
from wattbazaar.agents.forecasts import Forecast
from wattbazaar.agents.linked_orders import Wish, generator_offers, shiftable_orders, simple_orders, storage_orders
from wattbazaar.agents.shifting import Shifting
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import CheckError
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing, MarketError
from wattbazaar.market.clearing.day_ahead import LinkedBook, LinkedModel, maximise, spreading
from wattbazaar.market.clearing.program import Levels, incidence, network_model
from wattbazaar.scenarios.building.grid_supply import grid_supply
from wattbazaar.scenarios.building.networks import build_network

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel


class Optimum:
    """Made before a model's first step. It notes the world that the run meets, shocks included, and then solves."""

    def __init__(self, model: "MarketModel") -> None:
        self._model, self._first_plants = model, model.plants.copy()
        self._shifting = next((rule for rule in model.rules if isinstance(rule, Shifting) and rule.shifts), None)
        self._network = build_network(model.spec, model.timeline)
        self._limits_wh = np.zeros((model.slots, len(self._network.lines)), dtype=np.int64)
        self._routes = [vehicle.routes() for vehicle in self._trucks()]
        # What policy adds to the tariff stays in the community, and is no cost to it.
        tariff = grid_supply(model.spec.grid, model.timeline, model.spec.seed, model.spec.label)
        self._grid = (model.grid.import_wh, tariff.import_price, model.grid.export_wh, tariff.export_price)
        self._generators: list[Ints] = []
        self._days: list[Levels] = []
        self._wishes: list[Wish] = []
        model.observers.append(self._observe)

    def _trucks(self) -> list[Vehicle]:
        fleet = self._model.storage.fleet
        return [vehicle for vehicle in fleet.vehicles if vehicle.plant["capacity_wh"] > 0] if fleet else []

    def _observe(self, book: Book, clearing: Clearing) -> None:
        model, slots = self._model, self._model.record.slots
        plants = model.plants.copy()
        plants["diesel_adder"] = 0.0
        self._generators.append(generator_offers(plants))
        self._limits_wh[model.slot] = model.mechanism.network.limit_wh
        if model.slot + 1 < slots.stop:
            return
        cells = np.arange(slots.start, slots.stop)[:, np.newaxis] * len(model.zones) + model.roster.nodes
        demand_wh = model.today.demand_wh - (self._shifting.placed_wh if self._shifting else 0)
        for plan in self._shifting.plans if self._shifting else []:
            rows = plan.appliance.rows
            value = np.full((1, len(cells)), float(model.state["comfort_price"][rows[0]]))
            self._wishes.append(Wish(plan.job, cells[:, rows[:1]].T, value, homes=len(rows)))
            demand_wh[:, rows] += whole_wh(plan.job.least_wh)[:, np.newaxis]
        day = Forecast(demand_wh, model.today.essential_wh, model.renewable_wh)
        grid = np.stack([term[slots] for term in self._grid], axis=1)
        self._days.append(simple_orders(model.state, day, np.array(self._generators), grid, cells))
        self._generators = []

    def _book(self) -> LinkedBook:
        model, zones = self._model, len(self._model.zones)
        simple = Levels(*(np.concatenate([getattr(day, key.name) for day in self._days]) for key in fields(Levels)))
        storage, groups = None, model.storage.batteries.groups if model.storage.batteries else []
        if groups:
            rows, counts = np.array([(group.rows.start, len(group)) for group in groups]).T
            storage = storage_orders(
                self._first_plants[rows], model.roster.nodes[rows], np.zeros((len(rows), 1)), counts
            )
        free = np.zeros((model.slots, zones))
        return LinkedBook(np.arange(zones), free, free, simple, storage, shiftable_orders(self._wishes, free.size))

    def _by_island(self, book: LinkedBook, simple_wh: Floats) -> Floats:
        """By slot and zone: the sum over its island of `simple_wh`, one for each simple order, and storage's power."""
        island = self._network.island
        wh = np.bincount(book.simple.node, simple_wh, book.buying_fee.size).reshape(book.buying_fee.shape)
        if book.storage is not None:
            wh += np.bincount(book.storage.meter, book.storage.step_wh, len(island))
        return np.asarray(wh @ (island[:, np.newaxis] == island))

    def _intake_kwh(self, book: LinkedBook) -> Floats:
        """By slot and zone, the most that its island could take from a truck; on a feeder, losses take some too."""
        island, wh = self._network.island, self._by_island(book, book.simple.most_wh)
        if book.shiftable is not None:
            wh += (book.shiftable.shares @ book.shiftable.most_wh).reshape(wh.shape) @ (island[:, np.newaxis] == island)
        for vehicle in self._trucks():
            wh[:, island == island[vehicle.nodes[0]]] += vehicle.plant["step_wh"]
        return wh / 1000 if self._network.feeder is None else wh + np.inf

    def _only_while_there(self, book: LinkedBook, orders: LinkedModel, standing: cp.Expression) -> list[cp.Constraint]:
        """A fraction of a truck serves only that fraction of each load, or it would serve all that is essential."""
        simple, island = book.simple, self._network.island
        alone_wh = self._by_island(book, -simple.least_wh).ravel()[simple.node]
        if not len(needy := np.flatnonzero(simple.most_wh > alone_wh)):
            return []
        there = cp.vec(standing @ (island[:, np.newaxis] == island), order="C")[simple.node[needy]]
        most_wh = alone_wh[needy] + cp.multiply((simple.most_wh - alone_wh)[needy], there)
        return [orders.traded[needy] <= most_wh / 1000]

    def welfare(self) -> float:
        """Once the run has ended."""
        book, network = self._book(), self._network
        orders = LinkedModel(book, len(network.nodes))
        welfare, withdrawal, constraints = orders.welfare, orders.withdrawal, orders.constraints
        trucks = [
            _Truck(vehicle, self._first_plants[vehicle.row], *routes, self._intake_kwh(book))
            for vehicle, routes in zip(self._trucks(), self._routes, strict=True)
        ]
        if trucks:
            constraints += self._only_while_there(book, orders, sum(truck.standing for truck in trucks))
        for truck in trucks:
            welfare, withdrawal = welfare - truck.cost, withdrawal + truck.withdrawal
            constraints += truck.constraints
        lost = None
        if network.feeder is not None and network.feeder.losses:
            lost = cp.Variable(self._limits_wh.shape, nonneg=True)
            withdrawal = withdrawal + lost @ abs(incidence(network)) / 2
        wires = network_model(network, withdrawal, unit_wh=1000.0)
        if (reduced := self._limits_wh < network.limit_wh).any():
            constraints.append(cp.abs(wires.flow[reduced]) <= self._limits_wh[reduced] / 1000)
        if lost is not None:
            constraints.append(self._losses(lost, wires.flow))
        try:
            return maximise(welfare, constraints + wires.constraints)
        except MarketError as error:
            raise CheckError(f"{self._model.spec.label}: for the central optimum, {error}") from None

    def _losses(self, lost: cp.Variable, flow: cp.Variable) -> cp.Constraint:
        """lost >= r flow^2 / V^2 at the highest voltage allowed, as a cone."""
        feeder = self._network.feeder
        assert feeder is not None
        root = np.sqrt(feeder.r_pu * feeder.kw_per_wh * 1000) / max(feeder.limits_pu[1], feeder.source_pu)
        scaled, lost_kwh = cp.vec(flow @ sparse.diags_array(root), order="C"), cp.vec(lost, order="C")
        return cp.SOC(lost_kwh + 1, cp.vstack([2 * scaled, lost_kwh - 1]))


class _Truck:
    """A flow of one truck through stops and slots, each part of it carrying its own energy."""

    def __init__(self, vehicle: Vehicle, plant: Any, trip_slots: Ints, trip_cost: Floats, intake_kwh: Floats) -> None:
        (slots, zones), stops = intake_kwh.shape, len(vehicle.nodes)
        usable, step = (plant["capacity_wh"] - plant["floor_wh"]) / 1000, plant["step_wh"] / 1000
        origin, end = np.nonzero(trip_slots)
        size, times = slots * stops, np.arange(slots)[:, np.newaxis]
        stays, before, after, charge, discharge = (cp.Variable(size, nonneg=True) for _ in range(5))
        first, later = np.eye(1, size)[0], sparse.eye_array(size, k=-stops)
        presence = stays - later @ stays
        energy = before - later @ after
        self.cost = plant["wear_price"] / MICRO * cp.sum(discharge)
        self.constraints = []
        if len(origin):
            drives, carried = (cp.Variable(slots * len(origin), nonneg=True) for _ in range(2))
            arrival = np.minimum((times + trip_slots[origin, end]) * stops + end, size).ravel()
            moves = spreading((times * stops + origin).ravel(), size) - spreading(arrival, size + 1)[:size]
            presence, energy = presence + moves @ drives, energy + moves @ carried
            self.cost += np.tile(trip_cost[origin, end], slots) @ drives
            self.constraints.append(carried <= usable * drives)
        sells = np.minimum(intake_kwh[:, vehicle.nodes], step)
        sells[:, 0] *= vehicle.sells_at_home
        self.constraints += [
            presence == first,
            energy == first * max(plant["stored_wh"] - plant["floor_wh"], 0.0) / 1000,
            after
            == plant["kept"] * before + plant["charge_efficiency"] * charge - discharge / plant["discharge_efficiency"],
            before <= usable * stays,
            after <= usable * stays,
            charge <= cp.multiply(np.tile(step * (np.arange(stops) == 0), slots), stays),
            discharge <= cp.multiply(sells.ravel(), stays),
        ]
        at_node = spreading((times * zones + vehicle.nodes).ravel(), slots * zones)
        self.standing = cp.reshape(at_node @ stays, (slots, zones), order="C")
        self.withdrawal = cp.reshape(at_node @ (charge - discharge), (slots, zones), order="C")

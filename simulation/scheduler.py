"""The day-ahead program for a community: its linked orders, and the schedules of batteries and appliances."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.appliances import whole_wh
from wattbazaar.agents.forecasts import Forecast
from wattbazaar.agents.linked_orders import Wish, generator_offers, shiftable_orders, simple_orders, storage_orders
from wattbazaar.agents.shifting import Shifting
from wattbazaar.agents.state import SCHEDULE
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.clearing.day_ahead import LinkedBook, Schedule, clear_day

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

# A battery leaves its schedule once the price has moved by this share. The program knows no losses, so on a feeder the
# band must also cover what they add to a price.
_BAND, _BAND_WITH_LOSSES = 0.001, 0.1
_END_VALUE_PARTS = 8
# Of equally cheap hours, this share of a home's comfort price picks the one that it would have chosen by itself.
_TIE_BREAK = 1e-4
# A generator costs this many millionths per kWh more for each slot earlier, so that it runs late and in few slots.
_PATIENCE = 4


class Scheduler:
    def __init__(self, model: "MarketModel", shifting: Shifting | None) -> None:
        self._model, self._shifting = model, shifting if shifting and shifting.shifts else None
        kinds = np.array(model.roster.kinds)
        self.batteries = np.flatnonzero((model.plants["capacity_wh"] > model.plants["floor_wh"]) & (kinds != "truck"))
        self._plain = (kinds == "household") | (kinds == "grid") | (kinds == "truck")
        for appliance in self._shifting.appliances if self._shifting else []:
            self._plain[appliance.rows] = False
        feeder = model.mechanism.network.feeder
        self._band = _BAND_WITH_LOSSES if feeder is not None and feeder.losses else _BAND
        self._prices = np.zeros((model.timeline.slots_a_day, len(model.zones)))

    def schedule(self, forecast: Forecast, grid: Ints) -> None:
        """Clear today, place the appliances and plan the batteries."""
        model = self._model
        clock = model.timeline.slot_of_day[model.record.slots]
        # A fee that is a share of the price is reckoned on the tariff or, off grid, on yesterday's prices.
        usual = self._prices[clock][:, model.roster.nodes] if model.roster.grid_row is None else grid[:, 1:2] + 0.0
        book, meter, wishes = self._book(forecast, grid, np.broadcast_to(usual, forecast.demand_wh.shape))
        result = clear_day(model.mechanism.network, book)
        self._prices[clock] = result.prices
        self._place(wishes, result.option_wh)
        self._plan_batteries(result, meter[self.batteries])

    def instruct(self, at: int) -> None:
        """Give the batteries their terms for slot `at` of today. One that holds more than planned sells that too."""
        plants, terms = self._model.plants[self.batteries], self._terms[at].copy()
        extra_wh = (plants["stored_wh"] - plants["floor_wh"] - self._stored_wh[at]) * plants["discharge_efficiency"]
        terms["wh"] -= np.floor(extra_wh.clip(min=0) * self._would_sell[at]).astype(np.int64)
        self._model.plants["schedule"][self.batteries] = terms

    def _book(self, forecast: Forecast, grid: Ints, usual: Floats) -> tuple[LinkedBook, Ints, list[Wish]]:
        """With fees, whoever has more than a plain load gets a meter of its own; the rest share their zone's."""
        model, nodes, zones = self._model, self._model.roster.nodes, len(self._model.zones)
        slots, everyone = model.record.slots, np.arange(len(nodes))
        buying_fee = model.policy.buying_prices(usual, slots, everyone) - usual
        selling_fee = model.policy.selling_fees(slots, everyone)
        own = np.flatnonzero(~self._plain & (buying_fee.any() or selling_fee.any()))
        meter = nodes.copy()
        meter[own] = zones + np.arange(len(own))
        cells = np.arange(len(grid))[:, np.newaxis] * (zones + len(own)) + meter

        wishes, demand_wh = [], forecast.demand_wh.copy()
        for plan in self._shifting.plans if self._shifting else []:
            rows, cost = plan.appliance.rows, plan.cost - plan.cost.min(axis=1, keepdims=True)
            distaste = _TIE_BREAK * cost / np.maximum(cost.max(axis=1, keepdims=True), 1e-9)
            value = model.state["comfort_price"][rows, np.newaxis] * (1 - distaste)
            wishes.append(Wish(plan.job, cells[:, rows].T, value, open_runs=plan.appliance.open_runs))
            demand_wh[:, rows] += whole_wh(plan.job.least_wh)[:, np.newaxis]
        generators = np.tile(generator_offers(model.plants), (len(grid), 1, 1))
        generators[:, 1] += _PATIENCE * np.arange(len(grid))[::-1, np.newaxis]
        day = replace(forecast, demand_wh=demand_wh)
        fees = (np.pad(fee[:, own].clip(min=0), ((0, 0), (zones, 0))) for fee in (buying_fee, selling_fee))
        book = LinkedBook(
            np.concatenate([np.arange(zones), nodes[own]]),
            next(fees),
            next(fees),
            simple_orders(model.state, day, generators, grid, cells, buying_fee * (meter < zones)),
            shiftable=shiftable_orders(wishes, len(grid) * (zones + len(own))),
        )
        if len(rows := self.batteries):
            book = replace(book, storage=storage_orders(model.plants[rows], meter[rows], self._end_value()))
        return book, meter, wishes

    def _end_value(self) -> Floats:
        """What the batteries have learnt that energy is worth at midnight."""
        plants = self._model.plants[self.batteries]
        worth = self._model.storage.worth[-1, plants["valuation"]]
        price = np.diff(worth[:, :: (worth.shape[1] - 1) // _END_VALUE_PARTS]) * _END_VALUE_PARTS
        return np.asarray(((price.T - plants["wear_price"]) * plants["discharge_efficiency"]).T.clip(min=0))

    def _place(self, wishes: list[Wish], option_wh: Floats) -> None:
        """What the program left unserved goes to the hours that are still free, to try its luck in real time."""
        if self._shifting is None:
            return
        for plan, wish in zip(self._shifting.plans, wishes, strict=True):
            job, shapes, homes = plan.job, wish.shapes, len(wish.cells)
            mine, option_wh = np.split(option_wh, [homes * len(shapes)])
            wh = (mine.reshape(homes, len(shapes)) @ shapes + job.least_wh).clip(0, job.most_wh)
            room = job.most_wh - wh
            wh += np.clip(job.total_wh - wh.sum(axis=1, keepdims=True) - (room.cumsum(axis=1) - room), 0, room)
            wanted = mine.reshape(homes, len(shapes)) @ shapes
            self._shifting.place(plan, plan.cost / (np.abs(plan.cost).max() + 1) * 1e-3 - wanted, wh)

    def _plan_batteries(self, result: Schedule, meter: Ints) -> None:
        """Each battery keeps to its plan at the prices expected, and trades beyond it at the value of its energy."""
        model, rows = self._model, self.batteries
        plants, terms = model.plants[rows], np.zeros(result.storage_wh.shape, dtype=SCHEDULE)
        price, planned_wh = result.meter_prices[:, meter], np.rint(result.storage_wh)
        paying = model.policy.buying_prices(result.prices[:, model.roster.nodes[rows]], model.record.slots, rows)
        dearest = np.where(result.meter_wh[:, meter] > 0.5, np.maximum(price, paying), price)
        charge = result.stored_value * plants["charge_efficiency"]
        discharge = result.stored_value / plants["discharge_efficiency"] + plants["wear_price"]

        def moved(value: Floats, way: int) -> Floats:
            return np.asarray(np.rint(value + way * (self._band * np.abs(value) + 2)))

        # At a price of nothing it takes all it can, and gives none.
        lowest = np.where(price > -0.5, 0, -np.inf)
        keen_bid = moved(np.maximum(charge, dearest), 1)
        keen_offer = np.maximum(moved(np.minimum(discharge, price), -1), lowest + 1)
        bid = np.maximum(moved(np.minimum(charge, price), -1), lowest)
        offer = np.maximum(moved(np.maximum(discharge, dearest), 1), bid + 1)
        # Before a generator that was not to run is started for a few Wh, a battery gives what it values no higher.
        wh, costs = generator_offers(model.plants)
        for cost in np.unique(costs[wh > 0]):
            in_program = cost + _PATIENCE * np.arange(len(price))[::-1, np.newaxis]
            idle = (np.maximum(discharge, dearest) < in_program - 1) & (cost - 1 > np.maximum(bid, keen_offer))
            offer = np.where(idle, np.minimum(offer, cost - 1), offer)
        terms["active"], terms["wh"] = True, planned_wh
        terms["price"] = np.where(planned_wh > 0, keen_bid, keen_offer)
        terms["bid"] = np.where(planned_wh < 0, np.minimum(bid, keen_offer - 1), bid)
        terms["offer"] = np.where(planned_wh > 0, np.maximum(offer, keen_bid + 1), offer)
        self._terms, self._would_sell = (
            terms,
            (planned_wh <= 0) & (keen_offer > terms["bid"]) & (price + 1 >= discharge),
        )
        self._stored_wh = np.vstack([(plants["stored_wh"] - plants["floor_wh"]).clip(min=0), result.stored_wh])

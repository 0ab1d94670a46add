"""Day-ahead timing: positions taken on forecasts, and the settlement of what then turns out otherwise.

The real-time round clears everyone's whole book, so delivery is always possible and meters show net energy. Each
position is then settled at the difference of the two prices. A participant thus pays the day-ahead price for its
position and the real-time price for the rest.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents import delivery, ladders
from wattbazaar.agents.forecasts import Forecast, Forecasts, expected_grid
from wattbazaar.agents.ledger import ENERGY
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.shifting import Shifting
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import CheckError
from wattbazaar.market.book import BALANCING, GRID, Book, Clearing, MarketError, Slot
from wattbazaar.market.flows import COST, FLOW, Positions
from wattbazaar.simulation.scheduler import Scheduler
from wattbazaar.simulation.shocks import Shocks

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

_ROUNDING = 2 * ladders.MOST_STEPS
"""The most millionths by which rounding each order's payment in two rounds can pass a budget."""


class DayAhead(Rule):
    def __init__(self, model: "MarketModel", forecasts: Forecasts, shifting: Shifting | None) -> None:
        self._model, self._forecasts, self._shifting = model, forecasts, shifting
        self._scheduler = Scheduler(model, shifting)
        self._on_budget = np.flatnonzero(np.isfinite(model.state["budget"]))
        self._local = model.state["role"] != GRID
        self._markup = model.spec.market.imbalance_markup
        self._cleared = False
        model.ledger.open_account(BALANCING)

    def begin_day(self) -> None:
        model, record, forecast = self._model, self._model.record, self._forecasts.today
        blank = np.zeros((3, *record.flows.shape), dtype=np.int64)
        record.positions = self._positions = Positions(
            blank[0], blank[1], blank[2], np.full(record.prices.shape, np.nan)
        )
        self._line_wh, self._islands = np.zeros_like(record.line_wh), model.mechanism.network.island.copy()
        self._reserved = np.zeros((len(record.flows), len(self._on_budget)))
        if forecast is None:
            return
        true, placed_wh = model.today, self._shifting.placed_wh if self._shifting else 0
        self._error_wh = (
            true.demand_wh - placed_wh - true.pv_wh - true.wind_wh - forecast.demand_wh + forecast.renewable_wh
        )
        grid, slot, state, plants = expected_grid(model, model.day), model.slot, model.state.copy(), model.plants.copy()
        try:
            model.policy.begin_slot()
            self._scheduler.schedule(replace(forecast, demand_wh=forecast.demand_wh + placed_wh), grid)
            self._take_positions(replace(forecast, demand_wh=forecast.demand_wh + placed_wh), grid)
        except MarketError as error:
            raise CheckError(f"{model.spec.label}: day ahead of {model.now:%Y-%m-%d}, {error}") from None
        finally:
            model.slot, model.state[:], model.plants[:] = slot, state, plants
        self._cleared = True
        model.state["spent_today"][self._on_budget] += self._reserved.sum(axis=0)

    def _take_positions(self, forecast: Forecast, grid: Ints) -> None:
        """Turn the schedule into whole Wh and prices by the market's own rules, by rehearsing the forecast day."""
        model, positions, state, plants = self._model, self._positions, self._model.state, self._model.plants
        known = [rule for rule in model.rules if not isinstance(rule, Shocks | DayAhead)]
        trucks, ladder = np.array(model.roster.kinds) == "truck", (model.ladder_steps, model.first_step)
        plants["may_charge"][trucks] = plants["may_discharge"][trucks] = False
        state["prepaid_wh"] = 0
        model.renewable_wh, costs = forecast.renewable_wh, np.zeros(len(state), dtype=COST)
        for at, flows in enumerate(np.zeros(positions.wh.shape, dtype=FLOW)):
            model.slot = model.record.slots.start + at
            for rule in known:
                rule.begin_slot()
            self._scheduler.instruct(at)
            demand_wh, renewable_wh, worth = forecast.demand_wh[at], forecast.renewable_wh[at], model.storage.worth[0]
            wanted = (demand_wh, forecast.essential_wh[at], renewable_wh)
            ladders.build_ladders(state, plants, model.has_plant, *wanted, worth, *ladder)
            book = model.policy.quotes(model.policy.limits(model.bidding.truthful(grid[at])))
            clearing = model.mechanism.clear(book, Slot(model.slot))
            delivery.add_trades(book.owner, book.is_buy, clearing.filled_wh, clearing.payment, flows)
            positions.wh[at], positions.prices[at] = flows["bought_wh"] - flows["sold_wh"], clearing.prices
            self._line_wh[at] = clearing.line_wh
            # A budget counts what is bought ahead with its fees, and does not count on what is sold ahead.
            self._reserved[at] = self._with_fees(positions.wh[at], flows["payment"]).clip(min=0)
            flows["payment"][self._on_budget] = np.ceil(self._reserved[at])
            delivery.deliver(state, plants, model.has_plant, *ladder, demand_wh, renewable_wh, flows, costs)

    def _with_fees(self, net_wh: Ints, payment: Ints) -> Floats:
        """What this slot's payment comes to for those on a budget."""
        model, rows = self._model, self._on_budget
        kwh, paid = net_wh[rows] / 1000, payment[rows].astype(np.float64)
        if not (model.policy.levers and len(rows)):
            return paid
        price = np.divide(paid, kwh, out=np.zeros(len(rows)), where=kwh > 0)[np.newaxis]
        cost = model.policy.buying_prices(price, slice(model.slot, model.slot + 1), rows)[0] * kwh
        return np.where(kwh > 0, cost + len(model.policy.levers), paid)

    def begin_slot(self) -> None:
        model, rows = self._model, self._on_budget
        at = model.slot - model.record.slots.start
        if not self._cleared:
            return
        self._scheduler.instruct(at)
        self._void_what_cannot_flow(at)
        model.state["prepaid_wh"][rows] = self._positions.wh[at, rows].clip(min=0)
        model.state["set_aside"][rows] = (model.state["set_aside"][rows] - self._reserved[at + 1 :].sum(axis=0)).clip(0)

    def _void_what_cannot_flow(self, at: int) -> None:
        """Where the grid or a line fails to carry what was agreed, the island's positions lapse for the slot."""
        model, wh, network = self._model, self._positions.wh[at], self._model.mechanism.network
        failed = network.start[np.abs(self._line_wh[at]) > network.limit_wh].tolist()
        if (row := model.roster.grid_row) is not None:
            carried = -model.grid.import_wh[model.slot] <= wh[row] <= model.grid.export_wh[model.slot]
            failed += [] if carried else [model.roster.nodes[row]]
        if failed:
            zones = np.isin(self._islands, self._islands[failed])
            void, rows = zones[model.roster.nodes], self._on_budget
            wh[void], self._positions.prices[at, zones] = 0, np.nan
            model.state["spent_today"][rows] -= self._reserved[at] * void[rows]
            self._reserved[at] *= ~void[rows]

    def cleared(self, book: Book, clearing: Clearing) -> Clearing:
        if not self._cleared:
            return clearing
        model, positions, rows = self._model, self._positions, self._on_budget
        at, nodes = model.slot - model.record.slots.start, model.roster.nodes
        flows = np.zeros(len(nodes), dtype=FLOW)
        delivery.add_trades(book.owner, book.is_buy, clearing.filled_wh, clearing.payment, flows)
        net_wh, ahead = flows["bought_wh"] - flows["sold_wh"], positions.prices[at, nodes]
        now = np.where(np.isnan(clearing.prices[nodes]), ahead, clearing.prices[nodes])
        # An imbalance is as much of a departure from the position as the participant's own forecast error explains.
        error_wh = self._error_wh[at] * (self._local & ~np.isnan(ahead))
        positions.imbalance_wh[at] = (net_wh - positions.wh[at]).clip(error_wh.clip(max=0), error_wh.clip(min=0))
        parts = np.stack([(ahead - now) * positions.wh[at], self._markup * np.abs(now * positions.imbalance_wh[at])])
        parts = np.rint(np.nan_to_num(parts) * self._local / 1000).astype(np.int64)
        owed = parts.sum(axis=0)

        # No home is charged past its budget for a wrong forecast: the balancing account bears the rest.
        model.state["spent_today"][rows] -= self._reserved[at]
        left = np.maximum((model.state["budget"] - model.state["spent_today"])[rows], 0)
        over = np.ceil(self._with_fees(net_wh, flows["payment"] + owed) - left).astype(np.int64)
        owed[rows] -= over.clip(0, parts[:, rows].clip(min=0).sum(axis=0) + _ROUNDING * (positions.wh[at, rows] > 0))

        positions.settlement[at] = owed
        model.record.flows[at]["payment"] += owed
        model.ledger.receive(ENERGY, BALANCING, int(owed.sum()))
        return replace(clearing, solver="cvxpy")

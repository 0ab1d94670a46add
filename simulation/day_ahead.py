"""Day-ahead timing: positions taken on forecasts, and the settlement of what then turns out otherwise.

The real-time round clears everyone's whole book, so delivery is always possible and meters show net energy. Each
position is then settled at the difference of the two prices. A participant thus pays the day-ahead price for its
position and the real-time price for the rest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from wattbazaar.agents.bidding.delivery import add_trades
from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.linear import Day
from wattbazaar.agents.devices.registry import Devices
from wattbazaar.agents.forecasts.profiles import expected_grid
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import CheckError
from wattbazaar.market.book import BALANCING, GRID, Book, Clearing, MarketError, Slot
from wattbazaar.market.flows import COST, FLOW, Positions
from wattbazaar.market.hooks import Hook
from wattbazaar.market.ledger import ENERGY, Ledger
from wattbazaar.market.mechanisms.mechanism import Mechanism
from wattbazaar.simulation.scheduler import Scheduler

_LEAST_ROUNDING = 24
"""Rounding each order's payment in two rounds can pass a budget by two millionths an order. A dozen orders are allowed
for, or as many as the home's devices have segments."""


class DayAhead(Hook):
    def __init__(
        self, context: Context, devices: Devices, mechanism: Mechanism, ledger: Ledger, foreseen: list[Hook]
    ) -> None:
        """The `foreseen` hooks are those whose effect on a slot is known a day ahead."""
        self._context = context
        self._devices = devices
        self._mechanism = mechanism
        self._ledger = ledger
        self._foreseen = foreseen
        self._scheduler = Scheduler(context, devices)
        self._on_budget = np.flatnonzero(np.isfinite(context.participants["budget"]))
        segments = np.bincount(devices.curves.segments["owner"], minlength=len(context.roster))
        self._rounding = np.maximum(_LEAST_ROUNDING, 2 * segments[self._on_budget])
        self._is_local = context.participants["role"] != GRID
        self._has_cleared = False
        ledger.open_account(BALANCING)

    def plan_day(self) -> None:
        context = self._context
        now = context.now
        record = now.record
        wh, imbalance_wh, settlement = (np.zeros(record.flows.shape, dtype=np.int64) for _ in range(3))
        record.positions = self._positions = Positions(
            wh, imbalance_wh, settlement, np.full_like(record.prices, np.nan)
        )
        self._line_wh = np.zeros_like(record.line_wh)
        self._islands = context.network.island.copy()
        self._reserved = np.zeros((len(record.flows), len(self._on_budget)))
        """What each home on a budget has set aside for its position in each slot."""
        if now.forecast is None:
            return
        true_net_wh = now.profiles.demand_wh - now.profiles.renewable_wh
        self._error_wh = true_net_wh - (now.forecast.demand_wh - now.forecast.renewable_wh)
        day = Day(record.slots, now.forecast, expected_grid(context, now.day))
        try:
            with self._rehearsal(day):
                context.policy.begin_slot()
                self._scheduler.schedule(day)
                for at in range(len(record.flows)):
                    self._take_positions(at)
        except MarketError as error:
            date = context.timeline.times[record.slots.start]
            raise CheckError(f"{context.scenario.label}: day ahead of {date:%Y-%m-%d}, {error}") from None
        self._has_cleared = True
        context.participants["spent_today"][self._on_budget] += self._reserved.sum(axis=0)

    @contextmanager
    def _rehearsal(self, day: Day) -> Iterator[None]:
        """Stand in the forecast day, and afterwards put everything back as it was."""
        now = self._context.now
        before = dict(vars(now))
        with self._devices.undone_afterwards():
            now.rehearsing = True
            now.profiles = day.profiles
            now.grid = day.grid
            now.costs = np.zeros(len(now.costs), dtype=COST)
            self._context.participants["prepaid_wh"] = 0
            try:
                yield
            finally:
                vars(now).clear()
                vars(now).update(before)

    def _take_positions(self, at: int) -> None:
        """Turn one slot of the schedule into whole Wh and prices, by the market's own rules."""
        context = self._context
        now = context.now
        now.move_to(now.record.slots.start + at, context.timeline)
        flows = now.flows = np.zeros(len(context.roster), dtype=FLOW)
        for hook in self._foreseen:
            hook.begin_slot()
        book = context.policy.quotes(context.policy.limits(self._devices.bid()))
        clearing = self._mechanism.clear(book, Slot(now.slot))
        add_trades(book.owner, book.is_buy, clearing.filled_wh, clearing.payment, flows)
        self._positions.wh[at] = flows["bought_wh"] - flows["sold_wh"]
        self._positions.prices[at] = clearing.prices
        self._line_wh[at] = clearing.line_wh
        # A budget counts what is bought ahead with its fees, and does not count on what is sold ahead.
        self._reserved[at] = self._with_fees(self._positions.wh[at], flows["payment"]).clip(min=0)
        flows["payment"][self._on_budget] = np.ceil(self._reserved[at])
        self._devices.deliver()

    def _with_fees(self, net_wh: Ints, payment: Ints) -> Floats:
        """What this slot's payment comes to for those on a budget."""
        policy = self._context.policy
        rows = self._on_budget
        paid = payment[rows].astype(np.float64)
        if not (policy.levers and len(rows)):
            return paid
        kwh = net_wh[rows] / 1000
        price = np.divide(paid, kwh, out=np.zeros(len(rows)), where=kwh > 0)
        slot = self._context.now.slot
        cost = policy.buying_prices(price[np.newaxis], slice(slot, slot + 1), rows)[0] * kwh
        rounding = len(policy.levers)  # Each lever may round its charge up by a millionth.
        return np.where(kwh > 0, cost + rounding, paid)

    def begin_slot(self) -> None:
        if not self._has_cleared:
            return
        participants = self._context.participants
        at = self._context.now.at
        rows = self._on_budget
        self._void_what_cannot_flow(at)
        participants["prepaid_wh"][rows] = self._positions.wh[at, rows].clip(min=0)
        reserved_for_later = self._reserved[at + 1 :].sum(axis=0)
        participants["set_aside"][rows] = (participants["set_aside"][rows] - reserved_for_later).clip(min=0)

    def _void_what_cannot_flow(self, at: int) -> None:
        """Where the grid or a line fails to carry what was agreed, the island's positions lapse for the slot.

        So does the position of one who has left. The balancing account takes it over.
        """
        context = self._context
        network = context.network
        wh = self._positions.wh[at]
        failed = network.start[np.abs(self._line_wh[at]) > network.limit_wh].tolist()
        if (row := context.roster.grid_row) is not None:
            import_wh, _, export_wh, _ = context.now.grid[at]
            if not -import_wh <= wh[row] <= export_wh:
                failed.append(context.roster.nodes[row])
        void = ~context.participants["present"]
        if failed:
            zones = np.isin(self._islands, self._islands[failed])
            self._positions.prices[at, zones] = np.nan
            void |= zones[context.roster.nodes]
        if void.any():
            wh[void] = 0
            context.participants["spent_today"][self._on_budget] -= self._reserved[at] * void[self._on_budget]
            self._reserved[at] *= ~void[self._on_budget]

    def cleared(self, book: Book, clearing: Clearing) -> Clearing:
        if not self._has_cleared:
            return clearing
        context = self._context
        positions = self._positions
        at = context.now.at
        nodes = context.roster.nodes
        flows = np.zeros(len(nodes), dtype=FLOW)
        add_trades(book.owner, book.is_buy, clearing.filled_wh, clearing.payment, flows)
        net_wh = flows["bought_wh"] - flows["sold_wh"]
        price_ahead = positions.prices[at, nodes]
        price_now = np.where(np.isnan(clearing.prices[nodes]), price_ahead, clearing.prices[nodes])

        # The imbalance is the deviation from the day-ahead position, capped at the participant's own forecast error.
        error_wh = self._error_wh[at] * (self._is_local & ~np.isnan(price_ahead))
        positions.imbalance_wh[at] = (net_wh - positions.wh[at]).clip(error_wh.clip(max=0), error_wh.clip(min=0))
        difference = (price_ahead - price_now) * positions.wh[at]
        markup = context.scenario.market.imbalance_markup * np.abs(price_now * positions.imbalance_wh[at])
        parts = np.rint(np.nan_to_num(np.stack([difference, markup])) * self._is_local / 1000).astype(np.int64)
        owed = parts.sum(axis=0)
        owed[self._on_budget] -= self._waived(net_wh, flows["payment"] + owed, parts)

        positions.settlement[at] = owed
        context.now.record.flows[at]["payment"] += owed
        self._ledger.receive(ENERGY, BALANCING, int(owed.sum()))
        return replace(clearing, solver="cvxpy")

    def _waived(self, net_wh: Ints, payment: Ints, parts: Ints) -> Ints:
        """No home is charged past its budget for a wrong forecast: the balancing account bears the rest."""
        participants = self._context.participants
        at = self._context.now.at
        rows = self._on_budget
        participants["spent_today"][rows] -= self._reserved[at]
        left = np.maximum((participants["budget"] - participants["spent_today"])[rows], 0)
        over_budget = np.ceil(self._with_fees(net_wh, payment) - left).astype(np.int64)
        charges = parts[:, rows].clip(min=0).sum(axis=0)
        return np.asarray(over_budget.clip(0, charges + self._rounding * (self._positions.wh[at, rows] > 0)))

"""A run's slots and days: devices bid, the market clears, devices deliver, and the ledger books it."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wattbazaar.agents.bidding.books import Bidding
from wattbazaar.agents.bidding.budgets import Budgeting
from wattbazaar.agents.bidding.delivery import add_trades
from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.registry import Devices
from wattbazaar.agents.forecasts.profiles import Forecasting, true_grid
from wattbazaar.agents.participants import Participant
from wattbazaar.agents.strategies.look_ahead import LookAhead, banks_looking_ahead
from wattbazaar.core.arrays import Flags
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.market.book import CONGESTION_RENT, Book, Clearing, MarketError
from wattbazaar.market.flows import COST, FLOW, DayRecord, PeriodBills
from wattbazaar.market.hooks import Hook, Now
from wattbazaar.market.ledger import ENERGY, Ledger
from wattbazaar.market.tariffs.context import LeverContext
from wattbazaar.market.tariffs.policy import Policy
from wattbazaar.scenarios.building.grid_supply import grid_supply
from wattbazaar.scenarios.building.lookup import Lookup
from wattbazaar.scenarios.building.networks import build_market
from wattbazaar.scenarios.building.participant_table import participant_table
from wattbazaar.scenarios.building.profiles import Profiles
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.simulation.shocks import Shocks

_HOOK_POINTS = [name for name in vars(Hook) if not name.startswith("_")]


class Simulation:
    """It is made in two steps, since agents need their devices, and `start` needs the agents."""

    def __init__(self, scenario: Scenario, baseline: bool) -> None:
        timeline = scenario.time.timeline()
        trading = not baseline and scenario.market.mechanism != "none"
        roster = Roster(scenario, timeline)
        self.profiles = Profiles(scenario, timeline, roster)
        grid = grid_supply(scenario.grid, timeline, scenario.seed, scenario.label)
        participants = participant_table(scenario, roster, grid)
        self.mechanism = build_market(scenario, timeline, None if trading else "none")
        network = self.mechanism.network
        self.ledger = Ledger(roster.names, scenario.label)
        if trading and network.lines:
            self.ledger.open_account(CONGESTION_RENT)

        self.now = Now()
        self.now.flows = np.zeros(len(roster), dtype=FLOW)
        self.now.prices = np.full(len(network.nodes), np.nan)
        self.context = Context(scenario, timeline, roster, trading, participants, network, grid, Policy(), self.now)
        self.devices = Devices(self.context)

        self.slots_by_solver = Counter({"sort": 0, "cvxpy": 0})
        self.closed_period: PeriodBills | None = None
        """The billing period that the last day ended, if it ended one."""
        self.day_is_open = False
        self.withdrawn = np.zeros(len(roster), dtype=bool)
        """Those who have left for good, whatever their dates."""
        self._someone_withdrew = False
        self._truck_homes = roster.nodes[np.array(roster.kinds) == "truck"]
        self._period_ends = {period.stop for period in timeline.periods(scenario.settlement.period)}

    def start(self, agents: Sequence[Participant]) -> None:
        """Set up the bidding, the levers and the hooks, and let the devices prepare."""
        self.bidding = Bidding(self.context, self.mechanism, agents)
        cheapest_supply = self.devices.cheapest_supply()
        self._enact_policy()
        # Valued at the price of unsubsidised fuel, empty batteries would fill themselves from the diesel on day one.
        if self.context.policy.price_first_fuel():
            cheapest_supply = self.devices.cheapest_supply()
        for block in self.devices.blocks:
            block.prepare(self.devices.history, cheapest_supply)
        hooks = self._make_hooks()
        self._hooks: dict[str, list[Callable[..., Any]]] = {
            point: [getattr(hook, point) for hook in hooks if getattr(type(hook), point) is not getattr(Hook, point)]
            for point in _HOOK_POINTS
        }

    def _enact_policy(self) -> None:
        context = self.context
        lever_context = LeverContext(
            label=context.scenario.label,
            timeline=context.timeline,
            now=self.now,
            participants=context.participants,
            ledger=self.ledger,
            grid_row=context.roster.grid_row,
            import_price=context.grid.import_price,
            export_price=context.grid.export_price,
            grid_co2_kg_per_kwh=context.grid.co2_kg_per_kwh,
            fuel_burners=[block.table for block in self.devices.blocks if block.burns_fuel],
            lookup=Lookup(context.scenario, context.timeline, context.roster, context.network),
        )
        context.policy.enact(lever_context, context.scenario.policy.levers())

    def _make_hooks(self) -> list[Hook]:
        """Those that the scenario calls for, in the order in which they act. A run pays for no others."""
        context = self.context
        devices = self.devices
        foreseen: list[Hook] = [context.policy] if context.policy.levers else []
        if np.isfinite(context.participants["budget"]).any():
            foreseen.append(Budgeting(context))
        planning: list[Hook] = []
        if context.day_ahead:
            from wattbazaar.simulation.day_ahead import DayAhead

            planning.append(DayAhead(context, devices, self.mechanism, self.ledger, foreseen))
        if banks_looking_ahead(context, devices):
            planning.append(LookAhead(context, devices))
        if planning or any(block.needs_forecast for block in devices.blocks):
            planning.insert(0, Forecasting(context))
        shocks: list[Hook] = [Shocks(context, devices.blocks)] if context.scenario.shocks else []
        return shocks + foreseen + planning

    def owed(self, row: int) -> int:
        """A participant's bill so far, in millionths."""
        today = int(self.now.record.flows["payment"][:, row].sum()) if self.day_is_open else 0
        return self.ledger.owed(row) + today

    def withdraw(self, row: int) -> None:
        """A participant leaves when the next slot begins."""
        self.withdrawn[row] = True
        self._someone_withdrew = True

    def present_today(self) -> Flags:
        return self.context.roster.present_on(self.now.day) & ~self.withdrawn

    def _update_presence(self) -> None:
        now = self.now
        participants = self.context.participants
        present = self.present_today()
        if not present.all():
            now.record.present[now.at :] = present
            now.profiles.clear(now.at, np.flatnonzero(~present))
        if (present != participants["present"]).any():
            participants["present"] = present
            for block in self.devices.blocks:
                block.roster_changed(now)
        self._someone_withdrew = False

    def begin_day(self) -> None:
        context = self.context
        now = self.now
        slots = context.timeline.day_slots[now.day]
        count = slots.stop - slots.start
        size = len(context.roster)
        now.profiles = self.profiles.day(now.day)
        now.grid = true_grid(context, slots)
        now.costs = np.zeros(size, dtype=COST)
        now.record = DayRecord(
            slots,
            flows=np.zeros((count, size), dtype=FLOW),
            present=np.ones((count, size), dtype=bool),
            profiles=now.profiles,
            prices=np.empty((count, context.zones)),
            line_wh=np.zeros((count, len(context.network.lines)), dtype=np.int64),
            losses_wh=np.zeros(count, dtype=np.int64),
            truck_nodes=self._truck_homes[np.newaxis].repeat(count, axis=0),
            islands=context.network.island[np.newaxis].repeat(count, axis=0),
            costs=now.costs,
        )
        now.move_to(slots.start, context.timeline)
        context.participants["spent_today"] = 0.0
        self.day_is_open = True
        self.closed_period = None
        self._update_presence()
        for hook in self._hooks["begin_day"]:
            hook()
        for block in self.devices.blocks:
            block.begin_day(now)
        for hook in self._hooks["plan_day"]:
            hook()

    def clear_slot(self) -> tuple[Book, Clearing]:
        """Bid, clear and deliver the next slot of the open day."""
        now = self.now
        hooks = self._hooks
        if self._someone_withdrew:
            self._update_presence()
        for hook in hooks["begin_slot"]:
            hook()
        book, clearing = self._trade()
        now.flows = now.record.flows[now.at]
        self._book_trades(book, clearing)
        if (failed := self.devices.deliver()) >= 0:
            name = self.context.roster.names[failed]
            raise CheckError(f"{self.context.when()}: {name} cannot deliver what the market gave it")
        now.delivered = (now.profiles, now.at)
        for hook in hooks["delivered"]:
            hook(now.flows)
        return book, clearing

    def _trade(self) -> tuple[Book, Clearing]:
        hooks = self._hooks
        book = self.devices.bid()
        for hook in hooks["limits"]:
            book = hook(book)
        try:
            book = self.bidding.submitted(book)
            for hook in hooks["quotes"]:
                book = hook(book)
            clearing = self.bidding.clear(book)
        except MarketError as error:
            raise InputError(f"{self.context.scenario.label}: at {self.context.when()}, {error}") from None
        for hook in hooks["cleared"]:
            clearing = hook(book, clearing)
        return book, clearing

    def _book_trades(self, book: Book, clearing: Clearing) -> None:
        """Enter a clearing in today's record, after checking that its energy and money balance."""
        now = self.now
        record = now.record
        at = now.at
        lost_wh, paid = add_trades(book.owner, book.is_buy, clearing.filled_wh, clearing.payment, now.flows)
        if lost_wh != clearing.losses_wh or paid != sum(clearing.accounts.values()):
            raise CheckError(f"{self.context.when()}: the market's energy or money does not balance")
        for account, amount in clearing.accounts.items():
            self.ledger.receive(ENERGY, account, amount)
        now.prices = clearing.prices
        record.prices[at] = clearing.prices
        if self.context.network.lines:
            record.line_wh[at] = clearing.line_wh
            record.losses_wh[at] = clearing.losses_wh
            record.islands[at] = self.context.network.island
        self.slots_by_solver[clearing.solver] += 1
        if (pairs := clearing.pairs) is not None:
            sellers = book.owner[pairs.sell_order]
            buyers = book.owner[pairs.buy_order]
            record.pairs[at] = np.stack([sellers, buyers, pairs.wh, pairs.price])

    def end_slot(self) -> None:
        """Move on to the next slot, and end the day if this was its last."""
        now = self.now
        if now.slot + 1 < now.record.slots.stop:
            now.move_to(now.slot + 1, self.context.timeline)
            return
        now.slot += 1
        self._end_day()
        if now.slot in self._period_ends:
            self._end_period()

    def _end_day(self) -> None:
        now = self.now
        for block in self.devices.blocks:
            block.close_day(now)
        now.record.net_pooled_trades(self.context.roster.grid_row)
        for hook in self._hooks["end_day"]:
            hook()
        self.ledger.count_turnover(self.context.participants["spent_today"])
        self.ledger.pay(ENERGY, now.record.flows["payment"].sum(axis=0))
        self.day_is_open = False
        for block in self.devices.blocks:
            block.end_day(now, self.devices.history)
        now.day += 1

    def _end_period(self) -> None:
        if (adjustment := self.mechanism.close_period()) is not None:
            amounts = np.zeros(len(self.context.roster), dtype=np.int64)
            np.add.at(amounts, adjustment.owner, adjustment.payment)
            self.ledger.pay("period adjustment", amounts)
        for hook in self._hooks["end_period"]:
            hook()
        self.closed_period = self.ledger.close_period()

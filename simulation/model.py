"""The Mesa model: one step is one market slot."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import mesa
import numpy as np
import pandas as pd

from wattbazaar.agents import delivery, ladders
from wattbazaar.agents.bidding import Bidding
from wattbazaar.agents.ledger import ENERGY, Ledger
from wattbazaar.agents.participants import CLASSES, Participant
from wattbazaar.agents.policy import Policy
from wattbazaar.agents.rulebook import rules_for
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.state import Rows, initial_state
from wattbazaar.agents.storage import Storage
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import CheckError, InputError, suggestion
from wattbazaar.market.book import CONGESTION_RENT, Book, Clearing, MarketError
from wattbazaar.market.flows import COST, FLOW, DayRecord, PeriodBills
from wattbazaar.scenarios.building.grid_supply import grid_supply
from wattbazaar.scenarios.building.networks import build_market
from wattbazaar.scenarios.building.profiles import DayProfiles, Profiles
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.loading.documents import Document, Source
from wattbazaar.scenarios.loading.scenario import load_scenario, scenario_document
from wattbazaar.scenarios.schema.plugins import UserClass, load_plugin
from wattbazaar.scenarios.schema.scenario import Scenario

_HOOKS = [name for name in vars(Rule) if not name.startswith("_")]


class MarketModel(mesa.Model):  # type: ignore[misc]
    """A community and its market.

    `scenario` is a path, a shipped name or a mapping; `overrides` sets its values by dotted key, as do any further
    keyword arguments, so that `mesa.batch_run` can vary them. `agent_classes` gives groups, by name, a subclass of
    their kind of agent. With `baseline` there is no local market.

    Public: `step`, `run_model`, `running`, `agents`, `agent`, `now`, `slot`, `slots`, `prices` and `observers`.
    """

    today: DayProfiles
    renewable_wh: Ints
    record: DayRecord

    def __init__(
        self,
        scenario: Source | Document | Scenario = "quetta",
        *,
        overrides: Mapping[str, Any] | None = None,
        days: int | None = None,
        seed: int | None = None,
        rng: int | None = None,
        agent_classes: Mapping[str, type[Participant]] | None = None,
        baseline: bool = False,
        **keys: Any,
    ) -> None:
        if not isinstance(scenario, Scenario):
            changes = {**(overrides or {}), **keys}
            scenario = load_scenario(scenario_document(scenario, changes, days, rng if seed is None else seed))
        super().__init__(rng=scenario.seed)
        self.spec, self.timeline, self.zones = scenario, scenario.time.timeline(), scenario.zone_names
        self.slot, self.slots = 0, self.timeline.slots
        self.trading = not baseline and scenario.market.mechanism != "none"
        self.roster = Roster(scenario, self.timeline)
        self.profiles = Profiles(scenario, self.timeline, self.roster)
        self.grid = grid_supply(scenario.grid, self.timeline, scenario.seed, scenario.label)
        self.state, self.plants = initial_state(scenario, self.roster, self.grid, self.timeline.hours)
        self.has_plant = (self.plants["capacity_wh"] > 0) | (self.plants["units"] > 0)
        self.mechanism = build_market(scenario, self.timeline, None if self.trading else "none")
        self.ledger = Ledger(self.roster.names, scenario.label)
        if self.trading and self.mechanism.network.lines:
            self.ledger.open_account(CONGESTION_RENT)

        size = len(self.roster)
        self.ladder_steps = np.zeros(3 * size + ladders.MOST_STEPS * int(self.has_plant.sum()), dtype=ladders.STEP)
        self.first_step = np.zeros(size + 1, dtype=np.int64)
        self.latest_flows: Rows = np.zeros(size, dtype=FLOW)
        self._latest_prices = np.full(len(self.zones), np.nan)
        self.slots_by_solver = Counter({"sort": 0, "cvxpy": 0})
        self.observers: list[Callable[[Book, Clearing], None]] = []
        """Each is called with every slot's book and clearing, which it must copy if it keeps them."""
        self.closed_period: PeriodBills | None = None
        """The billing period that the last day ended, if it ended one."""
        self.day = 0
        self._day_is_open = False
        self._clock = self.timeline.slot_of_day.tolist()
        self._period_ends = {period.stop for period in self.timeline.periods(scenario.settlement.period)}

        self.participants = self._make_agents(agent_classes or {})
        self._by_name = {agent.name: agent for agent in self.participants}
        self._stepping = [agent for agent in self.participants if type(agent).step is not mesa.Agent.step]
        self.storage = Storage(self)
        self.bidding = Bidding(self, self.participants)
        self.policy = Policy(self)
        self.rules = rules_for(self)
        self._hooks = {
            hook: [getattr(rule, hook) for rule in self.rules if getattr(type(rule), hook) is not getattr(Rule, hook)]
            for hook in _HOOKS
        }

    def _make_agents(self, chosen: Mapping[str, type[Participant]]) -> list[Participant]:
        groups = [group.spec.name for group in self.roster.groups]
        for name in chosen.keys() - groups:
            raise InputError(f"agent_classes: there is no group '{name}'; {suggestion(name, groups)}")
        agents = []
        for group in self.roster.groups:
            make, choice = CLASSES[group.kind], group.spec.agent
            if isinstance(choice, UserClass):
                make = load_plugin(choice, make, f"{group.place}.agent")
            make = chosen.get(group.spec.name, make)
            agents += [make(self, row, group.spec.name) for row in range(group.rows.start, group.rows.stop)]
        if self.roster.grid_row is not None:
            agents.append(CLASSES["grid"](self, self.roster.grid_row, "grid"))
        return agents

    def agent(self, name: str) -> Participant:
        """The agent of that name."""
        if name not in self._by_name:
            raise InputError(f"there is no participant '{name}'; {suggestion(name, self._by_name)}")
        return self._by_name[name]

    @property
    def now(self) -> pd.Timestamp:
        """When the slot that is being cleared, or is next, begins."""
        return self.timeline.times[0] + pd.Timedelta(minutes=self.timeline.step_minutes * self.slot)

    @property
    def prices(self) -> dict[str, float]:
        """Each zone's price per kWh in the last slot cleared; NaN where none formed."""
        return dict(zip(self.zones, (self._latest_prices / 1e6).tolist(), strict=True))

    def owed(self, row: int) -> int:
        """A participant's bill so far, in millionths."""
        today = int(self.record.flows["payment"][:, row].sum()) if self._day_is_open else 0
        return self.ledger.owed(row) + today

    def zone_reach_wh(self) -> Floats:
        """The most that each zone's lines carry in a slot, together."""
        network = self.mechanism.network
        ends, limits = np.concatenate([network.start, network.end]), np.tile(network.limit_wh, 2)
        return np.bincount(ends, limits, minlength=len(self.zones)).astype(np.float64)

    def step(self) -> None:
        """Clear and deliver one slot."""
        if not self.running:
            return
        if not self._day_is_open:
            self.begin_day()
        record, hooks = self.record, self._hooks
        at, clock = self.slot - record.slots.start, self._clock[self.slot]
        for hook in hooks["begin_slot"]:
            hook()
        grid, demand_wh, renewable_wh = self.grid_today[at], self.today.demand_wh[at], self.renewable_wh[at]
        ladder = (self.ladder_steps, self.first_step)
        worth = self.storage.before_bidding(clock, record.truck_nodes[at])
        ladders.build_ladders(
            self.state,
            self.plants,
            self.has_plant,
            demand_wh,
            self.today.essential_wh[at],
            renewable_wh,
            worth,
            *ladder,
        )
        self.storage.watch(clock, grid)

        book = self.bidding.truthful(grid)
        for hook in hooks["limits"]:
            book = hook(book)
        try:
            book = self.bidding.submitted(book)
            for hook in hooks["quotes"]:
                book = hook(book)
            clearing = self.bidding.clear(book)
        except MarketError as error:
            raise InputError(f"{self.spec.label}: at {self.now:%Y-%m-%d %H:%M}, {error}") from None
        for hook in hooks["cleared"]:
            clearing = hook(book, clearing)

        flows = self.latest_flows = record.flows[at]
        self.book_trades(book, clearing, at)
        self._latest_prices = record.prices[at] = clearing.prices
        record.islands[at] = self.mechanism.network.island
        self.slots_by_solver[clearing.solver] += 1
        failed = delivery.deliver(
            self.state, self.plants, self.has_plant, *ladder, demand_wh, renewable_wh, flows, record.costs
        )
        if failed >= 0:
            raise CheckError(f"{self.now}: {self.roster.names[failed]} cannot deliver what the market gave it")
        for hook in hooks["delivered"]:
            hook(flows)
        for observer in self.observers:
            observer(book, clearing)
        for agent in self._stepping:
            agent.step()
        self.slot += 1
        if self.slot == record.slots.stop:
            self._end_day()

    def book_trades(self, book: Book, clearing: Clearing, at: int) -> None:
        """Enter a clearing in slot `at` of today's record, after checking that its energy and money balance."""
        record = self.record
        lost_wh, paid = delivery.add_trades(
            book.owner, book.is_buy, clearing.filled_wh, clearing.payment, record.flows[at]
        )
        if lost_wh != clearing.losses_wh or paid != sum(clearing.accounts.values()):
            raise CheckError(f"{self.now}: the market's energy or money does not balance")
        for account, amount in clearing.accounts.items():
            self.ledger.receive(ENERGY, account, amount)
        record.line_wh[at], record.losses_wh[at] = clearing.line_wh, clearing.losses_wh
        if (pairs := clearing.pairs) is not None:
            record.pairs[at] = np.stack(
                [book.owner[pairs.sell_order], book.owner[pairs.buy_order], pairs.wh, pairs.price]
            )

    def begin_day(self) -> None:
        """Make the next slot's day, unless it is under way."""
        if self._day_is_open:
            return
        slots, size, grid = self.timeline.day_slots[self.day], len(self.roster), self.grid
        count = slots.stop - slots.start
        self.today = self.profiles.day(self.day)
        self.record = DayRecord(
            slots,
            flows=np.zeros((count, size), dtype=FLOW),
            essential_wh=self.today.essential_wh,
            pv_wh=self.today.pv_wh,
            prices=np.empty((count, len(self.zones))),
            line_wh=np.zeros((count, len(self.mechanism.network.lines)), dtype=np.int64),
            losses_wh=np.zeros(count, dtype=np.int64),
            truck_nodes=np.zeros((count, self.roster.kinds.count("truck")), dtype=np.int64),
            islands=np.zeros((count, len(self.zones)), dtype=np.int64),
            costs=np.zeros(size, dtype=COST),
        )
        self.state["spent_today"], self._day_is_open, self.closed_period = 0.0, True, None
        for hook in self._hooks["begin_day"]:
            hook()
        self.renewable_wh = self.today.pv_wh + self.today.wind_wh
        terms = (grid.import_wh, grid.import_price, grid.export_wh, grid.export_price)
        self.grid_today = np.stack([term[slots] for term in terms], axis=1)

    def _end_day(self) -> None:
        record, grid_row = self.record, self.roster.grid_row
        if grid_row is not None:
            imported_kwh = record.flows["sold_wh"][:, grid_row] / 1000
            record.costs[grid_row]["co2_kg"] = imported_kwh @ self.grid.co2_kg_per_kwh[record.slots]
        record.net_pooled_trades(grid_row)
        for hook in self._hooks["end_day"]:
            hook()
        self.ledger.count_turnover(self.state["spent_today"])
        self.ledger.pay(ENERGY, record.flows["payment"].sum(axis=0))
        self.storage.learn()
        self.day, self._day_is_open = self.day + 1, False
        if self.slot in self._period_ends:
            if (adjustment := self.mechanism.close_period()) is not None:
                amounts = np.zeros(len(self.roster), dtype=np.int64)
                np.add.at(amounts, adjustment.owner, adjustment.payment)
                self.ledger.pay("period adjustment", amounts)
            for hook in self._hooks["end_period"]:
                hook()
            self.closed_period = self.ledger.close_period()
        if self.slot == self.slots:
            self.running = False
            # Mesa 3.3 numbers agents from a class-level table that would keep every finished model alive.
            getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def run_day(self) -> DayRecord:
        """Step to the end of the day."""
        self.step()
        while self._day_is_open:
            self.step()
        return self.record

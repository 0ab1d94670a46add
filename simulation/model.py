"""The Mesa model: one step is one market slot."""

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from wattbazaar.agents.participants import CLASSES, OrderSource, Participant
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.units import MICRO
from wattbazaar.market.book import Book, Clearing
from wattbazaar.market.flows import DayRecord
from wattbazaar.scenarios.building.roster import Group
from wattbazaar.scenarios.loading.documents import Document, Source
from wattbazaar.scenarios.loading.scenario import load_scenario, scenario_document
from wattbazaar.scenarios.schema.plugins import UserClass, checked_parameters, load_file, load_plugin, loaded_files
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.simulation.slots import Simulation


class MarketModel(mesa.Model):  # type: ignore[misc]
    """A community and its market, as a `mesa.Model` in which one step is one slot.

    After each slot it steps every agent in `agents` that has a `step` of its own, a plain `mesa.Agent` included. It
    can be copied and pickled at any point between two steps.

    Args:
        scenario: A path, a shipped name or a mapping.
        overrides: Values of the scenario, by dotted key.
        days: How many days to run, in place of `time.days`.
        seed: In place of the scenario's. It fixes every draw, so runs with one seed are identical.
        rng: The same as `seed`, under the name that Mesa's tools use.
        agent_classes: For groups, by name, a subclass of their kind of agent.
        baseline: Whether to run with no local market.
        **kwargs: Further overrides, so that `mesa.batch_run` and `SolaraViz` can vary any dotted key.

    Attributes:
        agents: Mesa's set of the participants that now take part, and of any plain agents that were added.
        run_model: Step to the end of the run.
    """

    running: bool
    """False once the last slot has been cleared."""
    slots: int
    """How many slots the run has."""
    observers: list[Callable[[Book, Clearing], None]]
    """Each is called with every slot's book and clearing, which it must copy if it keeps them."""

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
        **kwargs: Any,
    ) -> None:
        if not isinstance(scenario, Scenario):
            changes = {**(overrides or {}), **kwargs}
            seed = rng if seed is None else seed
            scenario = load_scenario(scenario_document(scenario, changes, days, seed, agent_classes))
        super().__init__(rng=scenario.seed)
        self.simulation = Simulation(scenario, baseline)
        self.spec = scenario
        self.context = self.simulation.context
        self.device_blocks = self.simulation.devices
        self.timeline = self.context.timeline
        self.roster = self.context.roster
        self.zones = scenario.zone_names
        self.slots = self.timeline.slots
        self.observers = []
        self._stepping: dict[mesa.Agent, None] = {}
        self.custom_bidders: OrderSource | None = None
        self._last_id = len(self.roster)
        self._slot_is_delivered = False

        self.participants = self._make_agents()
        self._by_name = {agent.name: agent for agent in self.participants}
        self._registered = np.ones(len(self.roster), dtype=bool)
        self._register_those_present()
        self.simulation.start(self.participants)
        self.custom_bidders = self.simulation.bidding.custom

    def _make_agents(self) -> list[Participant]:
        agents = [agent for group in self.roster.groups for agent in self._make_members(group)]
        if self.roster.grid_row is not None:
            agents.append(CLASSES["grid"](self, self.roster.grid_row, "grid"))
        return agents

    def _make_members(self, group: Group) -> list[Participant]:
        make = usual = CLASSES[group.kind]
        if isinstance(choice := group.spec.agent, UserClass):
            # A class that is passed from Python may extend any kind of agent.
            make = load_plugin(choice, Participant if choice.live else usual, f"{group.place}.agent")
        parameters = checked_parameters(make, usual, group.spec.parameters, group.place)
        members = []
        for row in group.members:
            # The parameters are set first, so that a subclass's __init__ sees them.
            agent: Participant = object.__new__(make)
            agent.__dict__.update(parameters)
            make.__init__(agent, self, row, group.spec.name)
            members.append(agent)
        return members

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        # Mesa 3.3 numbers agents from a class-level table, which would keep every model alive and forget its copies.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        if isinstance(agent, Participant):
            agent.unique_id = agent.row + 1
        else:
            self._last_id += 1
            agent.unique_id = self._last_id
        if not isinstance(agent, Participant) or type(agent).step is not mesa.Agent.step:
            self._stepping[agent] = None

    def deregister_agent(self, agent: mesa.Agent) -> None:
        self._stepping.pop(agent, None)
        super().deregister_agent(agent)

    def _register_those_present(self) -> None:
        """`agents` holds the participants that have joined and have not left."""
        present = self.simulation.present_today()
        for row in np.flatnonzero(present != self._registered).tolist():
            if present[row]:
                self.register_agent(self.participants[row])
            else:
                mesa.Agent.remove(self.participants[row])
        self._registered = present

    def agent(self, name: str) -> Participant:
        """The participant of that name, even if it has left or is yet to join."""
        if name not in self._by_name:
            raise InputError(f"there is no participant '{name}'; {suggestion(name, self._by_name)}")
        return self._by_name[name]

    @property
    def slot(self) -> int:
        """The slot that is being cleared, or is next, from 0."""
        return self.simulation.now.slot

    @property
    def now(self) -> pd.Timestamp:
        """When that slot begins, in local time."""
        return self.timeline.times[0] + pd.Timedelta(minutes=self.timeline.step_minutes * self.slot)

    @property
    def prices(self) -> dict[str, float]:
        """Each zone's price per kWh in the last slot cleared; NaN where none formed."""
        return dict(zip(self.zones, (self.simulation.now.prices / MICRO).tolist(), strict=True))

    def owed(self, row: int) -> int:
        return self.simulation.owed(row)

    def withdraw(self, row: int) -> None:
        self.simulation.withdraw(row)

    def begin_day(self) -> None:
        self._register_those_present()
        self.simulation.begin_day()

    def step(self) -> None:
        """Clear and deliver one slot, and then step the agents. Once the run has ended, it does nothing."""
        if self._slot_is_delivered:
            # This is a copy that an agent made during its own step.
            self._end_slot()
        if not self.running:
            return
        if not self.simulation.day_is_open:
            self.begin_day()
        book, clearing = self.simulation.clear_slot()
        self._slot_is_delivered = True
        for observer in self.observers:
            observer(book, clearing)
        # An agent's step may add or remove others.
        for agent in list(self._stepping):
            if agent in self._stepping:
                agent.step()
        self._end_slot()

    def _end_slot(self) -> None:
        self._slot_is_delivered = False
        self.simulation.end_slot()
        if self.simulation.now.slot == self.slots:
            self.running = False

    def run_day(self) -> DayRecord:
        self.step()
        while self.simulation.day_is_open and self.running:
            self.step()
        return self.simulation.now.record

    def __copy__(self) -> Self:
        # A shallow copy would step the original.
        return copy.deepcopy(self)

    def __reduce__(self) -> tuple[Any, ...]:
        named = {choice.file for choice in self.spec.user_classes()}
        code_files = [file for file in loaded_files() if file in named]
        return _blank_model, (type(self), code_files), vars(self)


def _blank_model(kind: type[MarketModel], code_files: list[Path]) -> MarketModel:
    """Pickle looks a class up by its module, so the user's files must have been run before the state is read."""
    for file in code_files:
        load_file(file)
    return kind.__new__(kind)

"""The market as a PettingZoo parallel environment: one step is one slot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from wattbazaar.agents.strategies.strategy import Orders, Strategy
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.units import MICRO
from wattbazaar.scenarios.building.targets import named
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.simulation.model import MarketModel

OBSERVATION = ("hour", "demand_kwh", "renewable_kwh", "stored_kwh", "last_price", "import_price", "export_price")


class _Steered(Strategy):
    margins: Floats
    """For each trader: on its bids, and on its offers."""

    def quote(self, orders: Orders) -> Floats:
        return orders.at_margin(self.margins[orders.trader, 1 - orders.is_buy])


class MarketEnv(ParallelEnv):  # type: ignore[misc]
    """An action is a margin on bids and one on offers, each from 0 (truthful) to 1. A reward is the slot's surplus."""

    metadata = {"name": "wattbazaar_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario, learners: Sequence[str] | None) -> None:
        market = scenario.market
        if market.mechanism == "none" or market.timing != "slot":
            raise InputError(f'{scenario.label}: learners need a market.mechanism other than none, and timing = "slot"')
        self.model = MarketModel(scenario)
        roster = self.model.roster
        chosen = np.array(roster.kinds) != "grid"
        if learners is not None:
            chosen &= named(roster, [learners] if isinstance(learners, str) else list(learners), "learners")
        if not chosen.any():
            raise InputError("learners names nobody who can bid; name participants or groups")
        self._scenario = scenario
        self._rows = np.flatnonzero(chosen)
        self._next_seed = scenario.seed
        self.possible_agents = [roster.names[row] for row in self._rows]
        self.agents: list[str] = []
        self.observation_spaces = {
            name: spaces.Box(-np.inf, np.inf, (len(OBSERVATION),), np.float32) for name in self.possible_agents
        }
        self.action_spaces = {name: spaces.Box(0.0, 1.0, (2,), np.float32) for name in self.possible_agents}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start again. With no `seed`, the first episode has the scenario's, and each later one the next number."""
        seed = self._next_seed if seed is None else int(seed)
        self._next_seed = seed + 1
        model = self.model = MarketModel(self._scenario.model_copy(update={"seed": seed}))
        self._steered = _Steered(self.possible_agents, seed)
        model.simulation.bidding.strategy_runner().traders.assign(self._rows, self._steered)
        self.agents = list(self.possible_agents)
        self._past_days = self._surplus = np.zeros(len(self._rows))
        return self._observe(), {name: {} for name in self.agents}

    def _observe(self) -> dict[str, Any]:
        model = self.model
        rows = self._rows
        if model.running and not model.simulation.day_is_open:
            model.begin_day()
        now = model.context.now
        _, import_price, _, export_price = now.grid[now.at] / MICRO
        columns = (
            now.slot_of_day * model.timeline.hours,
            (now.profiles.demand_wh[now.at, rows] + now.profiles.shiftable_wh[now.at, rows]) / 1000,
            now.profiles.renewable_wh[now.at, rows] / 1000,
            model.device_blocks.stored_wh()[rows] / 1000,
            np.nan_to_num(now.prices / MICRO)[model.context.participants["node"][rows]],
            import_price,
            export_price,
        )
        table = np.stack(np.broadcast_arrays(*columns), axis=1).astype(np.float32)
        return dict(zip(self.possible_agents, table, strict=True))

    def _margins(self, actions: Mapping[str, ArrayLike]) -> Floats:
        margins = np.zeros((len(self.agents), 2))
        for place, name in enumerate(self.agents):
            action = np.asarray(actions.get(name, np.nan), dtype=np.float64)
            if action.shape != (2,) or not np.isfinite(action).all():
                raise InputError(f"the action of {name} is {actions.get(name)!r}; give two margins from 0 to 1")
            margins[place] = action
        return margins.clip(0, 1)

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise InputError("no episode is under way; call reset() first")
        model = self.model
        names = self.agents
        self._steered.margins = self._margins(actions)
        model.step()
        costs = model.context.now.costs[self._rows]
        net_value = self._past_days + costs["energy_value"] - costs["running_cost"]
        if not model.simulation.day_is_open:
            self._past_days = net_value
        bills = np.array([model.owed(row) for row in self._rows.tolist()]) / MICRO
        surplus = net_value - bills
        rewards = dict(zip(names, (surplus - self._surplus).tolist(), strict=True))
        self._surplus = surplus
        self.agents = names if model.running else []
        ended = dict.fromkeys(names, not model.running)
        return self._observe(), rewards, dict.fromkeys(names, False), ended, {name: {} for name in names}

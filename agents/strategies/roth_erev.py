"""Roth-Erev reinforcement learning, in the modified form that is usual in auctions."""

import numpy as np

from wattbazaar.agents.strategies.strategy import Orders, Outcome, Strategy
from wattbazaar.core.arrays import Floats

# Assumed: a reward is the gain as a share of the most that was possible, and all margins together start with as much
# propensity as one such reward.
_FIRST_PROPENSITIES = 1.0


class RothErev(Strategy):
    """For each side, a trader picks one of evenly spaced margins, the likelier the more it has earned."""

    recency = 0.1
    experimentation = 0.2
    actions = 10

    def prepare(self) -> None:
        self.propensities = np.full((2 * len(self.names), self.actions), _FIRST_PROPENSITIES / self.actions)

    def quote(self, orders: Orders) -> Floats:
        """In the continuous auction it halves its margin with each turn that leaves it unfilled."""
        if orders.turn == 0:
            self._players, first, self._player = np.unique(
                2 * orders.trader + orders.is_buy, return_index=True, return_inverse=True
            )
            odds = self.propensities[self._players].cumsum(axis=1)
            self._chosen = (odds < self.random(orders)[first, np.newaxis] * odds[:, -1:]).sum(axis=1)
        return orders.at_margin(self._chosen[self._player] / self.actions * 0.5**orders.turn)

    def learn(self, orders: Orders, outcome: Outcome) -> None:
        possible = np.bincount(self._player, orders.kwh * np.abs(orders.best - orders.limit))
        reward = (np.bincount(self._player, outcome.gain) / np.maximum(possible, 1e-12)).clip(0, 1)
        before = self.propensities[self._players]
        experience = before * (self.experimentation / (self.actions - 1))
        experience[np.arange(len(reward)), self._chosen] = reward * (1 - self.experimentation)
        after = ((1 - self.recency) * before + experience).clip(1e-100, 1e100)
        self.propensities[self._players[possible > 0]] = after[possible > 0]

"""All the storage of a run, stationary and mobile, and the record of the market that it learns from."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.batteries import Batteries
from wattbazaar.agents.curves import Curves, price_levels
from wattbazaar.agents.fleet import Fleet
from wattbazaar.agents.ladders import diesel_price
from wattbazaar.agents.storage_value import LEVELS_OF_CHARGE
from wattbazaar.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

# On the first day nothing has been seen, and stored energy is taken to be worth this share of the cheapest other
# supply: a battery then charges from any surplus, and discharges before anything is bought.
_FIRST_GUESS = 0.9


class Storage:
    def __init__(self, model: "MarketModel") -> None:
        self._model = model
        state, plants, grid = model.state, model.plants, model.grid
        with_battery = [group for group in model.roster.groups if plants[group.rows.start]["capacity_wh"] > 0]
        stationary = [group for group in with_battery if group.kind != "truck"]
        is_truck = np.array(model.roster.kinds) == "truck"
        for place, group in enumerate(stationary):
            plants["valuation"][group.rows] = place
        plants["valuation"][is_truck] = len(stationary) + np.arange(is_truck.sum())

        self.worth = np.zeros((model.timeline.slots_a_day, len(stationary) + is_truck.sum(), LEVELS_OF_CHARGE))
        """By slot of the day and `valuation`: the running integral, over the share of usable capacity that is full,
        of the lowest price at which stored energy would be given up."""
        self.guess_worth()

        known = [self._supplies(), state["essential_price"], state["tariff"], grid.import_price, grid.export_price]
        levels = price_levels(np.concatenate(known).astype(np.int64))
        self._watching = bool(with_battery)
        self.curves = Curves(levels, model.timeline.slots_a_day * self._watching, len(model.zones), is_truck)
        self.batteries = Batteries(model, stationary, self.curves, self.worth) if stationary else None
        trucks = [group for group in model.roster.groups if group.kind == "truck"]
        self.fleet = Fleet(model, trucks) if trucks else None

    def _supplies(self) -> Floats:
        model = self._model
        state, plants = model.state, model.plants
        prices = [diesel_price(plant, 1.0) for plant in plants[plants["units"] > 0]]
        tariffs = state["tariff"] * (not model.trading)
        return np.array([*prices, model.grid.import_price.mean(), *state["comfort_price"], *tariffs])

    def guess_worth(self) -> None:
        """Set the first day's values from the prices of other supplies as they now stand."""
        cheapest = min((price for price in self._supplies() if price > 0), default=0.0)
        self.worth[:] = np.linspace(0.0, _FIRST_GUESS * cheapest, LEVELS_OF_CHARGE)

    def before_bidding(self, clock: int, truck_nodes: Ints) -> Floats:
        """Move the trucks, and give the values for slot `clock` of the day."""
        if self.fleet:
            self.fleet.drive(clock, truck_nodes)
        worth: Floats = self.worth[clock]
        return worth

    def watch(self, clock: int, grid: Ints) -> None:
        """Add this slot's ladders to the record."""
        if self._watching:
            model = self._model
            self.curves.record(clock, model.state, model.ladder_steps, model.first_step, grid)

    def learn(self) -> None:
        """Take in the day that has just ended."""
        if self.batteries:
            self.batteries.learn()
        if self.fleet:
            self.fleet.learn()

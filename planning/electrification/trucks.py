"""One truck's route and battery in one demand scenario (Mughal 2023, eq. 3.12-3.25).

The route is a path through places and steps. That allows the same routes as the thesis's pairwise exclusions
(eq. 3.25), with a tighter relaxation, and gives each drive a variable that can carry a cost.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.assets import battery
from wattbazaar.planning.electrification.region import Fleet, Region


class Tour:
    """`based` is 1 at the truck's station if it is bought, and otherwise 0."""

    def __init__(self, region: Region, fleet: Fleet, based: cp.Variable) -> None:
        self.fleet = fleet
        self.hours = region.hours
        self.based = based
        self.at = cp.Variable((len(fleet.stops), fleet.steps), boolean=True)
        self.discharge_kw = cp.Variable((len(fleet.areas), region.steps), nonneg=True)
        self.charge_kw = cp.Variable((len(fleet.stations), fleet.steps), nonneg=True)
        self.stored_kwh = cp.Variable(fleet.steps + 1, nonneg=True)
        """Before the first step, and after each."""
        # A move leaves a stop at the end of a step (step 0 is before the day); staying is a move that takes no time.
        arrival = np.arange(1, fleet.steps + 1) + fleet.drive_steps[:, :, None]
        self.origin, self.target, self.leaves = np.nonzero(arrival <= fleet.steps)
        self.arrives = arrival[self.origin, self.target, self.leaves].astype(np.int64)
        self.moves = cp.Variable(len(self.origin), bounds=[0, 1])
        self.km = np.nan_to_num(fleet.drives.km)[self.origin, self.target] @ self.moves
        self.journeys = (self.origin != self.target) @ self.moves

    def _tally(self, stop: np.ndarray, step: np.ndarray) -> cp.Expression:
        rows = stop * self.fleet.steps + step
        count = len(stop)
        matrix = sparse.csr_array((np.ones(count), (rows, np.arange(count))), shape=(self.at.size, count))
        return cp.reshape(matrix @ self.moves, self.at.shape, order="C")

    def route_rules(self) -> list[cp.Constraint]:
        """One place at a time, from its station on, with the travel time between places (eq. 3.17, 3.21-3.25)."""
        start = cp.hstack([np.zeros(len(self.fleet.areas)), self.based])
        leaving = self._tally(self.origin, self.leaves)
        rules = [leaving[:, 0] == start, self._tally(self.target, self.arrives - 1) == self.at]
        if self.fleet.steps > 1:
            rules.append(leaving[:, 1:] == self.at[:, :-1])
        if self.fleet.option.round_trip:
            rules.append(self.at[:, -1] == start)
        return rules

    def battery_rules(self, demand_kw: np.ndarray) -> list[cp.Constraint]:
        """Energy balance and limits, scaled by whether it is bought; power only where it stands (eq. 3.12-3.20)."""
        option = self.fleet.option
        areas = len(self.fleet.areas)
        planned = self.discharge_kw.shape[1]
        full_kwh = option.kwh * cp.sum(self.based)
        delivered_kw = cp.sum(self.discharge_kw, axis=0) @ np.eye(planned, self.fleet.steps)
        after = battery.next_stored(
            self.stored_kwh[:-1],
            cp.sum(self.charge_kw, axis=0) * self.hours,
            delivered_kw * self.hours,
            option.charge_efficiency,
            option.discharge_efficiency,
            battery.retention(option.self_discharge_per_day, self.hours),
        )
        most_kw = np.minimum(demand_kw[self.fleet.areas], option.power_kw)
        return [
            self.stored_kwh[0] == full_kwh,
            self.stored_kwh[1:] == after,
            self.stored_kwh <= full_kwh,
            self.stored_kwh >= battery.floor(full_kwh, option.depth_of_discharge),
            self.discharge_kw <= cp.multiply(most_kw, self.at[:areas, :planned]),
            self.charge_kw <= option.power_kw * self.at[areas:],
            *([self.stored_kwh[-1] == full_kwh] if option.round_trip else []),
        ]

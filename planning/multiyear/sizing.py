"""Size the plant for relaxed operation, by Benders decomposition.

A small master program chooses the sizes and each year's totals of diesel and cycling. Each year is then asked
whether it can be run so. One that cannot gives a Benders cut: a row `g` with `g @ given <= 0` for all that can, in any
year.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wattbazaar.assets import battery as storage
from wattbazaar.core.arrays import Floats
from wattbazaar.planning.multiyear.accounts import LAMPS, WHOLE
from wattbazaar.planning.multiyear.operation import Given, Operation, givens
from wattbazaar.planning.multiyear.simplex import Simplex
from wattbazaar.planning.multiyear.wear import Wear

MOST_ROUNDS = 200
_SHORTFALL = 4.0
"""A kWh short counts this much more than a kWh of diesel misjudged, so that what error is left is in the diesel."""


@dataclass(frozen=True)
class Aim:
    """Minimise `cost` over decisions between `low` and `high`, with `rows` of them at most `limits`."""

    cost: Floats
    low: Floats
    high: Floats
    rows: Floats
    limits: Floats
    penalties: Floats | None = None
    """Makes the limits soft: what a share of a row's range beyond its limit costs, in shares of the cost's."""


class Sizing(NamedTuple):
    """A solution of the master program."""

    cost: float
    decisions: Floats


class Master:
    """The sizes and yearly totals. It takes in only those cuts that its answers break."""

    def __init__(self, operation: Operation, aim: Aim, maps: Floats) -> None:
        accounts = operation.accounts
        self._maps = maps
        self._count = count = accounts.count
        self._noise = 1e-5 * accounts.days.demand_kw.sum()
        # Each objective is scaled so that its largest possible value is 1000.
        scales = 1000 / (np.abs(np.vstack([aim.cost, aim.rows])) @ aim.high).clip(min=1e-9)
        self._scale = scales[0]
        limited = len(aim.limits)
        self._program = program = Simplex(
            np.append(aim.cost * scales[0], np.zeros(limited) if aim.penalties is None else aim.penalties)
        )
        program.low[:count] = aim.low
        program.high[:count] = aim.high
        program.high[count:] = 0.0 if aim.penalties is None else np.inf
        # Each limit has a slack column, which may rise above 0 only where the limits are soft.
        scaled_rows = aim.rows * scales[1:, None]
        self._add(np.hstack([scaled_rows, -np.eye(limited)]), aim.limits * scales[1:])
        unit = np.eye(count)
        lamp_kwh = unit[LAMPS] * accounts.days.lighting_kw.sum() / accounts.lamps
        self._add(unit[accounts.credited] - unit[accounts.made], np.zeros(accounts.years))
        self._add(unit[accounts.credited] - lamp_kwh, accounts.wanted_kwh(0))
        given = Given(*maps[:, :, :-1].swapaxes(0, 1))
        floor_kwh = storage.floor(given.battery_kwh, accounts.battery.depth_of_discharge)
        self._add(floor_kwh - given.aged_battery_kwh, np.zeros(accounts.years))

    def _add(self, rows: Floats, limits: Floats) -> None:
        self._program.add_rows(rows, np.full(len(limits), -np.inf), limits)

    def _relaxed(self, cuts: Floats) -> bool:
        for _ in range(MOST_ROUNDS):
            if not self._program.solve():
                return False
            broken = self._maps @ np.append(self._program.values[: self._count], 1.0) @ cuts.T
            years = np.flatnonzero(broken.max(axis=1, initial=0.0) > self._noise)
            if not len(years):
                break
            # Add each year's most broken cut, carried over from that year's `given` to the decisions.
            rows = np.einsum("yg,ygd->yd", cuts[broken[years].argmax(axis=1)], self._maps[years])
            self._add(rows[:, :-1], -rows[:, -1])
        return True

    def solve(self, cuts: Floats, beat: float = np.inf) -> Sizing | None:
        """The least cost below `beat` and its decisions, by branch and bound on the few whole numbers."""
        program = self._program
        if not self._relaxed(cuts) or (value := program.objective / self._scale) >= beat:
            return None
        decisions = program.values[: self._count].clip(min=0.0)
        place = next((k for k in WHOLE if abs(decisions[k] - round(decisions[k])) > 1e-6), None)
        if place is None:
            decisions[list(WHOLE)] = decisions[list(WHOLE)].round()
            return Sizing(value, decisions)
        best = None
        low = program.low[place]
        high = program.high[place]
        for branch in ((np.ceil(decisions[place]), high), (low, np.floor(decisions[place]))):
            program.low[place], program.high[place] = branch
            best = self.solve(cuts, best.cost if best else beat) or best
        program.low[place] = low
        program.high[place] = high
        return best


class Sizer:
    """The state of one job: its cuts, and a program for each year, which starts each solve from its last."""

    def __init__(self, operation: Operation, cuts: Sequence[Sequence[float]]) -> None:
        self.operation = operation
        self.accounts = operation.accounts
        self.cuts = np.array(cuts, dtype=float).reshape(-1, len(Given._fields))
        self._known = len(self.cuts)
        self._years: dict[int, Simplex] = {}
        self._cost = np.zeros(operation.width)
        weights = (_SHORTFALL, _SHORTFALL, _SHORTFALL, operation.unit_kw / 2, 1.0, 0.5)
        for columns, weight in zip(operation.misses, weights, strict=True):
            self._cost[columns] = weight

    @property
    def new_cuts(self) -> list[list[float]]:
        return [cut.tolist() for cut in self.cuts[self._known :]]

    def runs(self, year: int, given: Floats) -> bool:
        """Whether a year can be run as given, nearly enough. If not, a Benders cut is added."""
        if year not in self._years:
            nearest = min(self._years, key=lambda other: abs(other - year), default=None)
            self._years[year] = self.operation.program(self._cost)
            if nearest is not None:
                self._years[year].start_from(self._years[nearest])
        program = self._years[year]
        columns = self.operation.given
        # The master may be a rounding error below the battery's floor, which no miss makes up for.
        asked = Given(*given.clip(min=0.0))
        floor_kwh = storage.floor(asked.battery_kwh, self.accounts.battery.depth_of_discharge)
        program.low[columns] = program.high[columns] = asked._replace(
            aged_battery_kwh=max(asked.aged_battery_kwh, floor_kwh)
        )
        if not program.solve():
            # Every year has an answer, so the solver has stumbled. The repair runs this year again in any case.
            return True
        cut = program.reduced_costs(columns)
        allowed = self.accounts.study.accuracy.energy * self.accounts.wanted_kwh(0).max()
        if cut @ given > allowed / 4:
            self.cuts = np.vstack([self.cuts, cut])
        return bool(cut @ given <= allowed)

    def _all_run(self, years: list[int], given: Floats) -> bool:
        """Every year is asked, even after one has failed, since each may give a cut."""
        verdicts = [self.runs(year, given[year]) for year in years]
        return all(verdicts)

    def size(self, aim: Aim, wear: Wear, margin: float = 0.0, rounds: int = MOST_ROUNDS) -> Sizing | None:
        """A lower bound on the aim's cost, and decisions that reach it; None where no plant meets the aim."""
        maps = givens(self.accounts, wear, margin)
        master = Master(self.operation, aim, maps)
        last = self.accounts.years - 1
        # A few years are enough to find most cuts. The rest are asked only once those agree.
        scouts = sorted({last, last // 2, 0}, reverse=True)
        others = [year for year in range(last, 0, -1) if year not in scouts]
        sizing = master.solve(self.cuts)
        for _ in range(rounds):
            if sizing is None:
                break
            given = maps @ np.append(sizing.decisions, 1.0)
            if self._all_run(scouts, given) and self._all_run(others, given):
                break
            sizing = master.solve(self.cuts)
        return sizing

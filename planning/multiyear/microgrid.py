"""The microgrid as a model for the Pareto search: sized with relaxed operation, then run in whole units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.multiyear.accounts import BATTERY, CONVERTER, LAMPS, MAXIMISED, PV, SIZES, Accounts, as_loss
from wattbazaar.planning.multiyear.commitment import Committer
from wattbazaar.planning.multiyear.days import Days
from wattbazaar.planning.multiyear.life import Life, year_table
from wattbazaar.planning.multiyear.operation import Given, Operation, givens
from wattbazaar.planning.multiyear.sizing import Aim, Sizer
from wattbazaar.planning.multiyear.wear import Wear, life_used, wear_from
from wattbazaar.planning.pareto.model import RelaxedModel, Request, Solution
from wattbazaar.scenarios.schema.studies.multiyear import MultiyearStudy

_MARGINS = (0.003, 0.01, 0.02, 0.05, 0.1, 0.25)
"""Shares of demand by which a plant that cannot be run in whole units is enlarged, tried in turn."""
_FIRST_CYCLES_A_YEAR = 300.0
"""Where the wear loop starts."""
MOST_WEAR_ROUNDS = 19
_TIE_BREAK = 1e-4
_PENALTIES = {"cost": 100.0, "emissions": 1e3, "land": 1e4, "jobs": 1e3, "lighting": 1e4}
"""On leaving an earlier optimum in the payoff table. The objectives that the sizing misjudges most give way first."""


class Microgrid(RelaxedModel):
    def __init__(self, study: MultiyearStudy, days: Days) -> None:
        self.maximised = {name: MAXIMISED[name] for name in study.goals}
        self.study = study
        self.accounts = Accounts(study, days)
        self.operation = Operation(self.accounts)
        self._first_guess = np.full(study.economics.years, _FIRST_CYCLES_A_YEAR / self.accounts.battery.steps[0].cycles)

    def _steady_wear(self, used_a_year: Floats) -> Wear:
        hours = self.operation.hours
        return wear_from(self.accounts.battery, np.tile(used_a_year[:, None] / hours, hours))

    @property
    def usual_wear(self) -> Wear:
        return self._steady_wear(self._first_guess)

    def aim(self, request: Request, wear: Wear) -> Aim:
        """Where cost has no weight it breaks ties, or nothing would steer the sizes that the objective ignores."""
        # An objective that is not traded off may still have a worst value, which is then a plain limit.
        caps = {name: worst for name, worst in self.study.pareto.worst.items() if name not in self.maximised}
        names = [*self.maximised, *caps]
        limits = np.array([*request.limits, *map(as_loss, caps, caps.values())])
        losses = self.accounts.losses(wear, names)
        low, high = self.accounts.bounds()
        cost = np.array(request.weights) @ losses[: len(request.weights)]
        limited = np.isfinite(limits)
        if not request.weights[0]:
            objective_range = np.abs(cost) @ high or 1.0
            cost_range = np.abs(losses[0]) @ high or 1.0
            cost = cost + _TIE_BREAK * losses[0] * objective_range / cost_range
        penalties = np.array([_PENALTIES[name] for name in names])[limited] if request.soft else None
        return Aim(cost, low, high, losses[limited], limits[limited], penalties)

    def solve(self, request: Request, cuts: Sequence[Any]) -> Solution:
        """Size the plant for some wear, work out the wear that follows, and repeat until they agree (Figure 2)."""
        sizer = Sizer(self.operation, cuts)
        wear = self.usual_wear
        sizing = sizer.size(self.aim(request, wear), wear)
        if sizing is None:
            # A battery that is replaced often keeps more of its capacity.
            wear = self._steady_wear(np.ones(self.accounts.years))
            sizing = sizer.size(self.aim(request, wear), wear)
        for done in range(MOST_WEAR_ROUNDS):
            if sizing is None or self._wear_agrees(sizing.decisions, wear):
                break
            # Ever shorter steps settle a loop that would swing between two designs.
            step = (self._life_used(sizing.decisions) - wear.used) / max(done, 1)
            capacity_change = np.abs(step).sum() * (1.0 - self.accounts.battery.end_of_life)
            if done and capacity_change <= self.study.accuracy.wear:
                break
            wear = self._steady_wear(wear.used + step)
            sizing = sizer.size(self.aim(request, wear), wear)
        if sizing is None:
            return Solution("infeasible", cuts=sizer.new_cuts)
        decisions = sizing.decisions
        accounts = self.accounts
        decisions[accounts.credited] = np.minimum(decisions[accounts.made], accounts.wanted_kwh(decisions[LAMPS]))
        losses = (accounts.losses(wear) @ decisions).tolist()
        if not self._presses_for_jobs(request, losses):
            decisions[accounts.running] = decisions[accounts.credited] = 0.0
        return Solution("feasible", losses, None, {"decisions": decisions}, sizer.new_cuts)

    def _life_used(self, decisions: Floats) -> Floats:
        if decisions[BATTERY] < 1e-3:
            return self._first_guess
        return np.asarray(self.accounts.worn_per_kwh * decisions[self.accounts.cycled] / decisions[BATTERY])

    def _wear_agrees(self, decisions: Floats, assumed: Wear) -> bool:
        """Whether the sizing reckoned with the capacity and the replacements that its own cycling brings."""
        if decisions[BATTERY] < 1e-3:
            return True
        wear = self._steady_wear(self._life_used(decisions))
        assumed_capacity = self.accounts.battery_kwh(assumed) @ decisions / decisions[BATTERY]
        error = np.abs(assumed_capacity - wear.capacity).max()
        return bool(error <= self.study.accuracy.wear and np.array_equal(wear.replacements, assumed.replacements))

    def _presses_for_jobs(self, request: Request, losses: Sequence[float]) -> bool:
        """Whether diesel may have been run for the sake of jobs, so that the repair must keep it running."""
        if "jobs" not in self.maximised:
            return False
        k = self.study.goals.index("jobs")
        outweighs_cost = request.weights[k] > request.weights[0]
        at_limit = losses[k] >= request.limits[k] - 1e-3 * abs(losses[k])
        return outweighs_cost or at_limit

    def repair(self, relaxed: Solution, cuts: Sequence[Any]) -> Solution:
        """Run every year in whole units, enlarging the plant if need be, and bound the cost of any as good a design."""
        sizer = Sizer(self.operation, cuts)
        decisions = np.array(relaxed.data["decisions"])
        low, high = self.accounts.bounds()
        low[SIZES] = np.minimum(decisions, high)[SIZES]
        high[LAMPS] = decisions[LAMPS]
        wear = self._steady_wear(self._life_used(decisions))
        price = self.accounts.costs(wear)["first cost"] + self.accounts.subsidy()
        tie_break = _TIE_BREAK * self.accounts.losses(wear)[0]
        enlarge = Aim(price + tie_break, low, high, rows=np.empty((0, len(low))), limits=np.empty(0))
        for margin in (0.0, *_MARGINS):
            if margin:
                if (larger := sizer.size(enlarge, wear, margin)) is None:
                    break
                decisions[SIZES] = larger.decisions[SIZES]
            self._round_sizes(decisions)
            if life := self.operate(decisions):
                losses = self.accounts.losses(life.wear) @ life.decisions
                gap = self.gap(life, sizer, (np.inf, *losses[1:]), rounds=0)
                data = {"decisions": decisions, "years": year_table(self.accounts, life)}
                return Solution("feasible", losses.tolist(), gap, data)
        return Solution("unsolved")

    def _round_sizes(self, decisions: Floats) -> None:
        """Round up to a tenth of a kW or kWh, or finer for a plant so small that this would matter."""
        step = min(0.1, 10 ** np.floor(np.log10(self.accounts.days.demand_kw.mean() / 100)))
        low, high = self.accounts.bounds()
        for place in (PV, BATTERY, CONVERTER):
            size = round(np.ceil(decisions[place] / step - 0.1) * step, 9) + 0.0
            decisions[place] = min(max(size, low[place]), high[place])

    def operate(self, decisions: Floats) -> Life | None:
        """Run the years in turn, each again until the battery's capacity agrees with the wear of that very dispatch."""
        accounts = self.accounts
        battery = self.accounts.battery
        hours = self.operation.hours
        used = np.tile(self._life_used(decisions)[:, None] / hours, hours)
        wear = wear_from(battery, used)
        capacity = np.ones(accounts.years)
        years = []
        committer = Committer(self.operation, wear)
        wanted_kwh = accounts.wanted_kwh(decisions[LAMPS])
        result = decisions.copy()
        for year in range(accounts.years):
            for_jobs = decisions[[accounts.running[year], accounts.credited[year]]]
            for _ in range(MOST_WEAR_ROUNDS):
                capacity[year] = wear.capacity[year]
                given = Given(*givens(accounts, capacity)[year] @ np.append(decisions, 1.0))
                if (hourly := committer.run(given, wanted_kwh[year], for_jobs)) is None:
                    return None
                if decisions[BATTERY]:
                    cell_kw = (hourly.charge_kw + hourly.discharge_kw).sum(axis=0)
                    used[year] = life_used(battery, decisions[BATTERY], cell_kw, accounts.days.weight)
                    wear = wear_from(battery, used)
                if abs(wear.capacity[year] - capacity[year]) <= self.study.accuracy.wear:
                    break
            assert hourly is not None
            years.append(hourly)
            result[accounts.running[year]] = hourly.running.sum()
            result[accounts.made[year]] = hourly.diesel_kw.sum()
        result[accounts.credited] = np.minimum(result[accounts.made], wanted_kwh)
        result[accounts.cycled] = wear.used * decisions[BATTERY] / accounts.worn_per_kwh
        return Life(result, years, capacity, wear)

    def gap(self, life: Life, sizer: Sizer, limits: Sequence[float], rounds: int) -> float | None:
        """The most by which a design within the limits, whose battery is replaced like this one's, could cost less."""
        wear = replace(life.wear, capacity=life.capacity)
        aim = self.aim(Request((1.0, *[0.0] * (len(limits) - 1)), tuple(limits)), wear)
        aim = replace(aim, limits=np.maximum(aim.limits, aim.rows @ life.decisions + 1e-9 * np.abs(aim.limits)))
        cost = float(aim.cost @ life.decisions)
        bound = sizer.size(aim, wear, rounds=rounds)
        return None if bound is None else max(cost - bound.cost, 0.0) / (abs(cost) or 1.0)

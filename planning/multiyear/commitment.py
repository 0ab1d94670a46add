"""Turn a relaxed year into one that the integer model allows, by fixing a few choices at a time and solving again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.planning.multiyear.operation import Given, Hourly, Operation
from wattbazaar.planning.multiyear.wear import Wear, step_of

_NOISE = 1e-6
_PATIENCE = 2
"""How often thrifty choices may fail before the rest of the year is settled safely."""
_DEAREST_THRIFT = 0.5
"""Thrifty choices have failed if each costs more than this many hours of a generator at full load."""
_LAST_FEW = 3
_ROUNDED_AT_ONCE = 0.3
"""Share of a day's fractional hours."""
_NEARLY_ON = 0.75
_NEARLY_OFF = 0.25
_NEARLY_LOWER_STEP = 1.15
"""Just above a step's top it is cheaper to hold back than to lose efficiency on the whole flow."""


class Fix(NamedTuple):
    """New bounds for some columns."""

    columns: Ints
    low: Floats | float
    high: Floats | float


class Choice(NamedTuple):
    """The ways to settle one hour, the safest first, and one that is cheaper if it works."""

    ways: list[Fix]
    thrifty: Fix | None


class Committer:
    """Runs the years of one design at least cost. Cycling is free up to what the sizing has already paid for."""

    def __init__(self, operation: Operation, wear: Wear) -> None:
        self._operation = operation
        accounts = operation.accounts
        hourly = operation.hourly
        objectives = accounts.objectives(wear)
        first = [accounts.running[0], accounts.made[0]]
        per_hour, per_kwh = objectives["cost"][first]
        full_load = per_kwh + per_hour / operation.unit_kw or 1.0
        # Beyond the year's own columns: diesel kWh that count towards jobs, and those by which jobs fall short.
        self._credited = operation.width
        self._lacking = operation.width + 1
        cost = np.zeros(operation.width + 2)
        cost[hourly.running] = per_hour / full_load + 1e-3
        cost[hourly.diesel_kw] = per_kwh / full_load + 1e-3
        # Ties go to sparing the battery, whose wear is paid for, and then to serving demand.
        cost[operation.flows] = 1e-4
        cost[hourly.unserved_kw] = 1e-5
        cost[self._lacking] = 20.0
        wear_price = objectives["cost"][accounts.cycled[0]] * accounts.discount[0] / accounts.discount.mean()
        cost[operation.misses.cycled_kwh] = wear_price / full_load
        self._jobs = objectives["jobs"][[accounts.running[0], accounts.credited[0]]]
        self._jobs /= self._jobs @ [1 / operation.unit_kw, 1.0] or 1.0
        self._jobs_wanted = operation.width + 2
        rows = np.zeros((2, operation.width + 3))
        rows[0, hourly.diesel_kw] = 1.0
        rows[0, self._credited] = -1.0
        rows[1, hourly.running] = self._jobs[0]
        rows[1, self._credited :] = (self._jobs[1], 1.0, -1.0)
        self._settled = np.zeros(operation.hours, dtype=bool)
        self._program = operation.program(np.append(cost, 0.0))
        self._program.add_rows(rows, np.zeros(2), np.full(2, np.inf))

    def run(self, given: Given, wanted_kwh: float, for_jobs: Floats) -> Hourly | None:
        """A year's dispatch, or None if none is found. It keeps the jobs of `for_jobs`: running hours, and kWh."""
        operation = self._operation
        program = self._program
        for hasty in (True, False):
            program.low[:] = 0.0
            program.high[:] = np.inf
            self._settled[:] = False
            program.low[operation.given] = program.high[operation.given] = given
            program.high[np.concatenate(operation.misses[:3])] = 0.0
            program.high[self._credited] = wanted_kwh
            program.low[self._jobs_wanted] = self._jobs @ for_jobs
            if not program.solve():
                return None
            if self._settle(given.battery_kwh, hasty):
                hourly = Hourly(*(program.values[columns].clip(min=0.0) for columns in operation.hourly))
                return hourly._replace(running=hourly.running.round())
        return None

    def _settle(self, kwh: float, hasty: bool) -> bool:
        """Make choices until none is left. Being `hasty` gives up freedom that a tight year may need."""
        program = self._program
        running = self._operation.hourly.running
        patience = _PATIENCE if hasty else 0
        if hasty:
            self._keep_steps()
        while choices := self._battery_choices(kwh) + self._diesel_choices(patience > 0):
            if hasty and len(choices) <= _LAST_FEW:
                # Otherwise one last fraction would wander from hour to hour, a solve at a time.
                program.low[running] = np.floor(program.values[running] + _NOISE)
            if patience > 0 and any(choice.thrifty for choice in choices):
                worst = program.objective + _DEAREST_THRIFT * self._operation.unit_kw * len(choices)
                if self._fix([choice.thrifty or choice.ways[0] for choice in choices], worst):
                    continue
                patience -= 1
            if not self._choose(choices):
                return False
        return True

    def _keep_steps(self) -> None:
        """Bar the power steps above each hour's present one, or settling one hour would only unsettle another."""
        operation = self._operation
        program = self._program
        steps = len(operation.tops)
        in_use = (program.values[operation.flows] > _NOISE).reshape(2, steps, -1).any(axis=0)
        highest = (in_use * np.arange(steps)[:, None]).max(axis=0)
        above = np.arange(2 * steps)[:, None] % steps > highest
        program.high[operation.flows[above]] = 0.0

    def _fix(self, fixes: Sequence[Fix], below: float = np.inf) -> bool:
        """Keep these bounds if the year can still be run, at a cost `below` that."""
        program = self._program
        low = program.low.copy()
        high = program.high.copy()
        for fix in fixes:
            program.low[fix.columns] = fix.low
            program.high[fix.columns] = fix.high
        if not (solved := program.solve(below)):
            program.low[:] = low
            program.high[:] = high
        return solved

    def _choose(self, choices: Sequence[Choice]) -> bool:
        """Make each choice its first way. Failing that, make half of them; failing one, try its other ways."""
        if len(choices) == 1:
            return any(self._fix([way]) for way in choices[0].ways)
        return self._fix([choice.ways[0] for choice in choices]) or self._choose(choices[: len(choices) // 2])

    def _diesel_choices(self, thrifty: bool) -> list[Choice]:
        """Round the units that nearly run and, in each day, the hours that are nearest to a whole number."""
        program = self._program
        columns = self._operation.hourly.running
        running = program.values[columns]
        part = running - np.floor(running + _NOISE)
        nearly_off = thrifty & (part < _NEARLY_OFF)
        doubt = np.where(part > _NOISE, np.where(nearly_off, part, 1 - part), np.inf).reshape(-1, 24)
        rank = doubt.argsort(axis=1, kind="stable").argsort(axis=1)
        fractional_hours = np.isfinite(doubt).sum(axis=1, keepdims=True)
        nearest_whole = (rank < _ROUNDED_AT_ONCE * fractional_hours).ravel()
        chosen = nearest_whole | (part > _NEARLY_ON)
        choices = []
        for hour in np.flatnonzero(chosen):
            column = columns[hour]
            below = np.floor(running[hour])
            up = Fix(column, below + 1, program.high[column])
            down = Fix(column, program.low[column], below)
            choices.append(Choice([up, down], down if nearly_off[hour] else None))
        return choices

    def _battery_choices(self, kwh: float) -> list[Choice]:
        """Hold to one flow each hour that mixes directions or steps, or whose step is not that of its power."""
        operation = self._operation
        program = self._program
        battery = operation.accounts.battery
        steps = len(operation.tops)
        flows = program.values[operation.flows]
        net_kw = flows[:steps].sum(axis=0) - flows[steps:].sum(axis=0)
        step = step_of(battery, kwh, np.abs(net_kw))
        way = np.where(net_kw >= 0, 0, steps)
        stray_kw = flows.sum(axis=0) - flows[way + step, range(operation.hours)]
        lower = step_of(battery, kwh, np.abs(net_kw) / _NEARLY_LOWER_STEP)
        choices = []
        for hour in np.flatnonzero(stray_kw > 10 * _NOISE):
            columns = operation.flows[:, hour]
            fixes = []
            # The second time that an hour is chosen, its power is held inside the step, so the loop ends.
            again = self._settled[hour]
            self._settled[hour] = True
            for flow in range(2 * steps):
                only = np.arange(2 * steps) == flow
                least_kw = operation.tops[flow % steps - 1] * kwh + 100 * _NOISE if again and flow % steps else 0.0
                fixes.append(Fix(columns, only * least_kw, np.where(only, np.inf, 0.0)))
            thrifty = fixes[way[hour] + lower[hour]] if lower[hour] < step[hour] else None
            choices.append(Choice([fixes.pop(way[hour] + step[hour]), *fixes], thrifty))
        return choices

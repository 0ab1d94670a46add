"""Scheduled shocks."""

import warnings
from typing import NamedTuple

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, ShockInForce
from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.market.hooks import Hook
from wattbazaar.scenarios.building.grid_supply import slots_between
from wattbazaar.scenarios.building.targets import targets
from wattbazaar.scenarios.schema.shocks import Shock

_SECONDS_A_YEAR = 365.25 * 86_400
_MOST_GROWTH = 1000


class _Scheduled(NamedTuple):
    spec: Shock
    when: Flags
    """For each slot of the run."""
    who: Flags


class Shocks(Hook):
    """Whenever a shock begins or ends, the lines and the devices are told which are in force."""

    def __init__(self, context: Context, blocks: list[DeviceBlock]) -> None:
        self._context = context
        self._blocks = blocks
        self._shocks = [self._schedule(shock, number) for number, shock in enumerate(context.scenario.shocks, start=1)]
        in_force = np.array([shock.when for shock in self._shocks])
        self._changes = set(np.flatnonzero(np.diff(in_force, prepend=False).any(axis=0)).tolist())
        self._limits_wh = context.network.limit_wh.copy()

    def _schedule(self, shock: Shock, number: int) -> _Scheduled:
        context = self._context
        place = f"{context.scenario.label}: shocks" + (f".{shock.name}" if shock.name else f"[{number}]")
        when = slots_between(shock.start, shock.end, context.timeline)
        if not when.any():
            warnings.warn(f"{place} falls outside this run", InputWarning, stacklevel=1)
        self._check_names(shock, place)
        who = self._hit(shock, place)
        if shock.kind == "outage" and not shock.lines:
            context.grid.import_wh[when] = 0
            context.grid.export_wh[when] = 0
        if self._years(shock, when).max(initial=0) * np.log1p(shock.per_year or 0.0) > np.log(_MOST_GROWTH):
            cure = "0.05 is 5% a year, from `start`"
            raise InputError(f"{place}.per_year multiplies demand over {_MOST_GROWTH:,} times; {cure}")
        return _Scheduled(shock, when, who)

    def _check_names(self, shock: Shock, place: str) -> None:
        scenario = self._context.scenario
        for key, known in (("lines", self._context.network.lines), ("roads", [road.title for road in scenario.roads])):
            for name in set(getattr(shock, key) or []) - set(known):
                hint = suggestion(name, known)
                raise InputError(f"{place}.{key} names '{name}', which is not under [[{key}]]; {hint}")
        if shock.kind == "outage" and not shock.lines and scenario.grid is None:
            raise InputError(f"{place} is an outage, but there is no [grid]; name the `lines` that fail")

    def _hit(self, shock: Shock, place: str) -> Flags:
        context = self._context
        on_generators = shock.kind in ("fuel_price", "generator_failure")
        usual_kinds = ["operator"] if on_generators else ["household", "prosumer"]
        who = targets(shock, usual_kinds, context.roster, context.scenario.zone_names, place)
        generators = (entry for entry in context.roster.devices("diesel", "generator") if entry.spec.kw)
        if on_generators and not any(who[entry.group.rows].any() for entry in generators):
            raise InputError(f"{place} is a {shock.kind}, but none of those it applies to has a generator")
        return who

    def _years(self, shock: Shock, slots: slice | Flags) -> Floats:
        """From the shock's start to each of the `slots`."""
        timeline = self._context.timeline
        began = timeline.instant(shock.start or timeline.start).timestamp()
        return np.asarray((timeline.edges[:-1][slots] - began).clip(min=0) / _SECONDS_A_YEAR)

    def begin_day(self) -> None:
        now = self._context.now
        slots = now.record.slots
        for shock, when, who in self._shocks:
            if shock.kind == "demand_growth" and when[slots].any():
                step = 1.0 if shock.factor is None else shock.factor
                growth = step * (1 + (shock.per_year or 0.0)) ** self._years(shock, slots)
                now.profiles.scale_demand(np.where(when[slots, np.newaxis] & who, growth[:, np.newaxis], 1.0))

    def begin_slot(self) -> None:
        slot = self._context.now.slot
        if slot not in self._changes:
            return
        in_force = [ShockInForce(shock.spec, shock.who) for shock in self._shocks if shock.when[slot]]
        failed_lines = {line for shock in in_force for line in shock.spec.lines or []}
        network = self._context.network
        for line, name in enumerate(network.lines):
            limit_wh = 0 if name in failed_lines else int(self._limits_wh[line])
            if limit_wh != network.limit_wh[line]:
                network.set_limit(line, limit_wh)
        for block in self._blocks:
            block.apply_shocks(in_force)

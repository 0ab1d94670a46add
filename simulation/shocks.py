"""Scheduled shocks."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.rules import Rule
from wattbazaar.core.arrays import Flags, Floats
from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.scenarios.building.grid_supply import slots_between
from wattbazaar.scenarios.building.targets import targets
from wattbazaar.scenarios.schema.shocks import Shock

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

_SECONDS_A_YEAR = 365.25 * 86_400
_MOST_GROWTH = 1000


class Shocks(Rule):
    """Whenever a shock begins or ends, the world is set to what it is without any, and those in force are applied."""

    def __init__(self, model: "MarketModel") -> None:
        self._model = model
        self._shocks: list[tuple[Shock, Flags, Flags]] = []
        for number, shock in enumerate(model.spec.shocks, start=1):
            place = f"{model.spec.label}: shocks" + (f".{shock.name}" if shock.name else f"[{number}]")
            when = slots_between(shock.start, shock.end, model.timeline)
            if not when.any():
                warnings.warn(f"{place} falls outside this run", InputWarning, stacklevel=1)
            self._shocks.append((shock, when, self._whom(shock, place)))
            if shock.kind == "outage" and not shock.lines:
                model.grid.import_wh[when] = model.grid.export_wh[when] = 0
            if self._years(shock, when).max(initial=0) * np.log1p(shock.per_year or 0.0) > np.log(_MOST_GROWTH):
                raise InputError(
                    f"{place}.per_year multiplies demand over {_MOST_GROWTH:,} times; 0.05 is 5% a year, from `start`"
                )
        in_force = np.array([when for _, when, _ in self._shocks])
        self._changes = set(np.flatnonzero(np.diff(in_force, prepend=False).any(axis=0)).tolist())
        self._sound = model.plants[["fuel_price", "units"]].copy()
        self._limits_wh = model.mechanism.network.limit_wh.copy()
        self._closed: set[str] = set()

    def _whom(self, shock: Shock, place: str) -> Flags:
        model = self._model
        for key, known in (
            ("lines", model.mechanism.network.lines),
            ("roads", [r.title for r in model.spec.roads]),
        ):
            for name in set(getattr(shock, key) or []) - set(known):
                raise InputError(
                    f"{place}.{key} names '{name}', which is not under [[{key}]]; {suggestion(name, known)}"
                )
        if shock.kind == "outage" and not shock.lines and model.spec.grid is None:
            raise InputError(f"{place} is an outage, but there is no [grid]; name the `lines` that fail")
        on_generators = shock.kind in ("fuel_price", "generator_failure")
        who = targets(
            shock, ["operator"] if on_generators else ["household", "prosumer"], model.roster, model.zones, place
        )
        if on_generators and not (who & (model.plants["units"] > 0)).any():
            raise InputError(f"{place} is a {shock.kind}, but none of those it applies to has a generator")
        return who

    def _years(self, shock: Shock, slots: slice | Flags) -> Floats:
        timeline = self._model.timeline
        began = timeline.instant(shock.start or timeline.start).timestamp()
        return np.asarray((timeline.edges[:-1][slots] - began).clip(min=0) / _SECONDS_A_YEAR)

    def begin_day(self) -> None:
        model = self._model
        slots = model.record.slots
        for shock, when, who in self._shocks:
            if shock.kind == "demand_growth" and when[slots].any():
                years = self._years(shock, slots)
                growth = (1.0 if shock.factor is None else shock.factor) * (1 + (shock.per_year or 0.0)) ** years
                factor = np.where(when[slots, np.newaxis] & who, growth[:, np.newaxis], 1.0)
                for profile in (model.today.demand_wh, model.today.essential_wh):
                    profile[:] = np.rint(profile * factor)

    def begin_slot(self) -> None:
        model = self._model
        if model.slot not in self._changes:
            return
        plants, network = model.plants, model.mechanism.network
        plants["fuel_price"], plants["units"] = self._sound["fuel_price"], self._sound["units"]
        failed_lines: set[str] = set()
        closed: set[str] = set()
        for shock, when, who in self._shocks:
            if when[model.slot]:
                failed_lines.update(shock.lines or [])
                closed.update(shock.roads or [])
                if shock.kind == "fuel_price":
                    plants["fuel_price"][who] *= shock.factor
                if shock.kind == "generator_failure":
                    plants["units"][who] = (
                        0 if shock.units is None else (plants["units"][who] - shock.units).clip(min=0)
                    )
        for line, name in enumerate(network.lines):
            limit_wh = 0 if name in failed_lines else int(self._limits_wh[line])
            if limit_wh != network.limit_wh[line]:
                network.set_limit(line, limit_wh)
        if closed != self._closed and model.storage.fleet:
            model.storage.fleet.close_roads(closed, int(model.timeline.slot_of_day[model.slot]))
        self._closed = closed

"""Who takes part, when, and with which devices: a scenario's groups as rows, one a participant."""

import datetime as dt
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_energy
from wattbazaar.scenarios.schema.participants import Household, Participant
from wattbazaar.scenarios.schema.scenario import Scenario

GRID_NAME = "grid"


@dataclass(frozen=True)
class Group:
    """One block of the scenario, and the rows of its members."""

    kind: str
    spec: Participant
    rows: slice
    node: int
    place: str
    """What messages call it."""

    @property
    def members(self) -> range:
        return range(self.rows.start, self.rows.stop)

    def __len__(self) -> int:
        return len(self.members)


class ListedDevice(NamedTuple):
    """A device that each member of a group has."""

    group: Group
    key: str
    """The key of the group's block that lists it, such as "battery"."""
    number: int
    """Its place among the group's devices under that key, from 0."""
    name: str
    spec: Any

    @property
    def place(self) -> str:
        """What messages call it."""
        is_only = self.name == self.key
        return f"{self.group.place}.{self.key}" + ("" if is_only else f".{self.name}")


class Roster:
    """Rows run through households, prosumers, operators and trucks; the grid, if any, comes last."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.names: list[str] = []
        self.kinds: list[str] = []
        self.groups: list[Group] = []
        node_of = {name: node for node, name in enumerate(scenario.zone_names)}
        owners = {GRID_NAME: "the grid"} if scenario.grid else {}
        for key, spec in scenario.groups():
            place = f"{scenario.label}: {key}.{spec.name}"
            members = _members(scenario, spec, timeline, place)
            for name in members:
                if name in owners:
                    raise InputError(f"{place}: the name '{name}' is taken by {owners[name]}; names must differ")
                owners[name] = f"{key}.{spec.name}"
            if members:
                rows = slice(len(self.names), len(self.names) + len(members))
                self.groups.append(Group(key.removesuffix("s"), spec, rows, node_of.get(spec.zone or "", 0), place))
                self.names += members
                self.kinds += [self.groups[-1].kind] * len(members)
        nodes = [np.full(len(group), group.node) for group in self.groups]
        self.grid_row: int | None = None
        if scenario.grid:
            self.grid_row = len(self.names)
            self.names.append(GRID_NAME)
            self.kinds.append("grid")
            nodes.append(np.array([node_of.get(scenario.grid.zone or "", 0)]))
        self.nodes: Ints = np.concatenate(nodes).astype(np.int64)

        self._first_day = np.zeros(len(self), dtype=np.int64)
        self._end_day = np.full(len(self), timeline.days)
        for group in self.groups:
            days = _days(group, timeline)
            self._first_day[group.rows] = days.start
            self._end_day[group.rows] = days.stop

    def __len__(self) -> int:
        return len(self.names)

    def present_on(self, day: int) -> Flags:
        """Who takes part on a day of the run, by their dates."""
        return (self._first_day <= day) & (day < self._end_day)

    def ever_present(self) -> Flags:
        return self._first_day < self._end_day

    def days_of(self, row: int) -> range:
        return range(self._first_day[row], self._end_day[row])

    def numbers(self, key: str) -> Floats:
        """Each participant's value of a key of its block; NaN where it has none."""
        values = np.full(len(self), np.nan)
        for group in self.groups:
            if (value := getattr(group.spec, key, None)) is not None:
                values[group.rows] = value
        return values

    def devices(self, *keys: str) -> list[ListedDevice]:
        """Every device that the groups list under these keys, in the order of the groups."""
        return [
            ListedDevice(group, key, number, name, spec)
            for group in self.groups
            for key in keys
            for number, (name, spec) in enumerate(group.spec.listed(key).items())
        ]

    def owners_of(self, *keys: str) -> Ints:
        """The rows of those who have any such device, in rising order."""
        owns = np.zeros(len(self), dtype=bool)
        for device in self.devices(*keys):
            owns[device.group.rows] = True
        return np.flatnonzero(owns)


def _members(scenario: Scenario, spec: Participant, timeline: Timeline, place: str) -> list[str]:
    loads = map(scenario.load_named, spec.listed("load").values()) if isinstance(spec, Household) else ()
    for load in loads:
        if load.takes_many:
            if spec.count is not None:
                raise InputError(f'{place}.count cannot stand beside column = "*", which makes one home of each column')
            return list(read_energy(load, timeline, f"{place}.load").names)
    if spec.count is None:
        return [spec.name]
    return [f"{spec.name}-{number}" for number in range(1, spec.count + 1)]


def _days(group: Group, timeline: Timeline) -> range:
    """The days of the run on which a group takes part."""

    def day_of(date: dt.date | None, default: int) -> int:
        return default if date is None else min(max((date - timeline.start).days, 0), timeline.days)

    days = range(day_of(group.spec.joins, 0), day_of(group.spec.leaves, timeline.days))
    if not days:
        message = f"{group.place} takes part on no day of this run, given its `joins` and `leaves`"
        warnings.warn(message, InputWarning, stacklevel=1)
    return days

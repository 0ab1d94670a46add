"""Who takes part: a scenario's groups as rows, one a participant."""

from dataclasses import dataclass

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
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

    def __len__(self) -> int:
        return int(self.rows.stop - self.rows.start)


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

    def __len__(self) -> int:
        return len(self.names)

    def numbers(self, key: str) -> Floats:
        """Each participant's value of a key of its block; NaN where it has none."""
        values = np.full(len(self), np.nan)
        for group in self.groups:
            if (value := getattr(group.spec, key, None)) is not None:
                values[group.rows] = value
        return values


def _members(scenario: Scenario, spec: Participant, timeline: Timeline, place: str) -> list[str]:
    if isinstance(spec, Household) and (load := scenario.load_of(spec)).takes_many:
        if spec.count is not None:
            raise InputError(f'{place}.count cannot stand beside column = "*", which makes one home of each column')
        return list(read_energy(load, timeline, f"{place}.load").names)
    if spec.count is None:
        return [spec.name]
    return [f"{spec.name}-{number}" for number in range(1, spec.count + 1)]

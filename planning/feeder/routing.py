"""Where the lines run: a tree over the buses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from wattbazaar.assets.places import great_circle_km
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy
from wattbazaar.scenarios.schema.studies.feeder.network import Bus, FeederLine

# A spanning-tree search reads a distance near 0 as no line at all. Adding the same to each changes no tree.
_LIFT_KM = 1.0


@dataclass(frozen=True)
class Tree:
    """Lines in order of distance from the source, each from its `near` bus to its `far` one."""

    buses: list[str]
    source: int
    lines: list[FeederLine]
    near: Ints
    far: Ints
    km: Floats
    """NaN where it is not known."""
    shortest_km: float | None
    """The length of the shortest tree over all the buses, where each has coordinates."""

    @cached_property
    def paths(self) -> Any:
        """Sparse, with 1 where a line (row) feeds a bus (column)."""
        above: dict[int, list[int]] = {self.source: []}
        for line, (near, far) in enumerate(zip(self.near.tolist(), self.far.tolist(), strict=True)):
            above[far] = [*above[near], line]
        rows = [line for lines in above.values() for line in lines]
        columns = [bus for bus, lines in above.items() for _ in lines]
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(self.lines), len(self.buses)))


def distances_km(buses: list[Bus], label: str) -> Floats:
    """Between each pair of buses; NaN where either has no coordinates."""
    north = np.array([bus.latitude for bus in buses], dtype=float)
    east = np.array([bus.longitude for bus in buses], dtype=float)
    x = np.array([bus.x_km for bus in buses], dtype=float)
    y = np.array([bus.y_km for bus in buses], dtype=float)
    if np.isnan(north).all():
        return np.asarray(np.hypot(x[:, None] - x, y[:, None] - y))
    if not np.isnan(x).all():
        raise InputError(f"{label}: some buses have latitude and longitude and some x_km and y_km; use one kind")
    km = np.asarray(great_circle_km(north[:, None], east[:, None], north, east))
    from_middle = great_circle_km(north, east, np.nanmedian(north), np.nanmedian(east))
    if len(buses) > 2 and np.nanmax(from_middle) > 300:
        raise InputError(
            f"{label}: buses.{buses[int(np.nanargmax(from_middle))].name} is {np.nanmax(from_middle):,.0f} km from the "
            "others; are its latitude and longitude swapped?"
        )
    return km


def route(study: FeederStudy, label: str) -> Tree:
    """Keep the study's own lines, and join what they leave apart with the least length of new line."""
    names = [bus.name for bus in study.buses]
    index = {name: number for number, name in enumerate(names)}
    km = distances_km(study.buses, label)
    _refuse_loops(study.lines, label)
    given = {frozenset((index[line.from_], index[line.to])): line for line in study.lines}
    weights = np.triu(np.nan_to_num(km + _LIFT_KM), 1)
    placed = not np.isnan(km).any()
    shortest = float(km[minimum_spanning_tree(weights).nonzero()].sum()) if placed else None
    # The study's own lines are made lighter than any other, so the spanning tree takes them all.
    for ends in given:
        weights[min(ends), max(ends)] = _LIFT_KM / 2
    source = index[study.source]
    order, parent = breadth_first_order(minimum_spanning_tree(weights), source, directed=False)
    if len(order) < len(names):
        unreached = set(range(len(names))) - set(order.tolist())
        # Name a bus without coordinates first, since that is the likely cause.
        apart = sorted(unreached, key=lambda bus: not np.isnan(km[bus, bus]))
        raise InputError(
            f"{label}: buses.{names[apart[0]]} cannot be joined to the source, '{study.source}'; "
            "give both coordinates, or add a line under [[lines]]"
        )
    far = order[1:].astype(np.int64)
    near = parent[far].astype(np.int64)
    lines = [
        given.get(frozenset((a, b))) or FeederLine.model_validate({"from": names[a], "to": names[b]})
        for a, b in zip(near.tolist(), far.tolist(), strict=True)
    ]
    lengths = [km[a, b] if line.km is None else line.km for line, a, b in zip(lines, near, far, strict=True)]
    return Tree(names, source, lines, near, far, np.array(lengths, dtype=float), shortest)


def _refuse_loops(lines: list[FeederLine], label: str) -> None:
    from scipy.cluster.hierarchy import DisjointSet

    joined = DisjointSet([end for line in lines for end in (line.from_, line.to)])
    for line in lines:
        if not joined.merge(line.from_, line.to):
            raise InputError(
                f"{label}: lines.{line.title} closes a loop, and a feeder must be radial; leave out a line that is open"
            )

"""Nodes and the lines between them."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wattbazaar.core.arrays import Ints
from wattbazaar.market.network.routing import augment, route, wire

if TYPE_CHECKING:
    from wattbazaar.market.network.feeder import Feeder

UNLIMITED = 10**15
"""The limit, in Wh a slot, of a line that has none."""


class Network:
    """Where orders stand. Energy may take any path with room; a `feeder` adds losses and voltages."""

    def __init__(
        self,
        nodes: Sequence[str] = ("village",),
        lines: Sequence[str] = (),
        start: ArrayLike = (),
        end: ArrayLike = (),
        limit_wh: ArrayLike = UNLIMITED,
        feeder: "Feeder | None" = None,
    ) -> None:
        self.nodes = list(nodes)
        self.lines = list(lines)
        self.feeder = feeder
        self.start = np.array(start, dtype=np.int64)
        self.end = np.array(end, dtype=np.int64)
        limits = np.array(np.broadcast_to(limit_wh, len(self.lines)), dtype=np.int64)
        self._wire(limits)

    def _wire(self, limit_wh: Ints) -> None:
        self.wiring = wire(len(self.nodes), self.start, self.end, limit_wh)
        self.cut: Ints = (limit_wh == 0).astype(np.int64)
        """1 for each line that carries nothing."""
        self.islands = int(self.island.max()) + 1

    @property
    def limit_wh(self) -> Ints:
        """The most each line carries in a slot. Change it with `set_limit`."""
        return self.wiring.forward_wh

    @property
    def island(self) -> Ints:
        """For each node, a label from 0 that it shares with the nodes it is joined to."""
        return self.wiring.island

    def set_limit(self, line: int | str, wh: int | None) -> None:
        """Change a line's limit from now on: None for no limit, 0 to disconnect it."""
        limits = self.limit_wh.copy()
        limits[self.lines.index(line) if isinstance(line, str) else line] = UNLIMITED if wh is None else wh
        if limits.min() < 0:
            raise ValueError(f"a line's limit cannot be {wh} Wh")
        self._wire(limits)

    def no_flow(self) -> Ints:
        return np.zeros(len(self.lines), dtype=np.int64)

    def after(self, flow: Ints) -> "Network":
        """The room that is left once the lines carry `flow`."""
        if not self.lines:
            return self
        rest = copy.copy(self)
        wiring = self.wiring
        rest.wiring = wiring._replace(forward_wh=wiring.forward_wh - flow, backward_wh=wiring.backward_wh + flow)
        return rest

    def without_feeder(self) -> "Network":
        """The same lines with their ratings alone: no losses and no voltage limits."""
        plain = copy.copy(self)
        plain.feeder = None
        return plain

    def net(self, node: Ints, wh: Ints) -> Ints:
        """The sum of `wh` at each node."""
        total = np.zeros(len(self.nodes), dtype=np.int64)
        np.add.at(total, node, wh)
        return total

    def flows(self, injected_wh: Ints) -> Ints | None:
        """Line flows that take each node's injection away, or None if the limits allow none."""
        flow = self.no_flow()
        excess = injected_wh.copy()
        route(self.wiring, self.cut, flow, excess)
        return None if excess.any() else flow

    def carry(self, flow: Ints, source: int, sink: int, wh: int) -> int:
        """Add as much of `wh` to `flow` as there is room for between two nodes, and say how much that was."""
        if source == sink:
            return wh
        excess = np.zeros(len(self.nodes), dtype=np.int64)
        excess[source] = wh
        excess[sink] = -wh
        augment(self.wiring, self.cut, flow, excess)
        return wh - int(excess[source])

"""The physics of a radial network, as the market models it: LinDistFlow, with each line's losses added as demand."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from wattbazaar.assets.feeder import squared_drop
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.network.routing import Wiring, spanning_forest, wire

_DENSE_UP_TO = 150
"""Nodes up to which dense matrices are the quicker."""
_LEAST_SQUARED_VOLTAGE = 0.25
"""Keeps the losses finite for a trial dispatch that the feeder could not carry."""


@dataclass(frozen=True)
class State:
    """A feeder's flows and voltages. Like the withdrawals, each may have a column for each of several slots."""

    flow_wh: Floats
    """At the middle of each line, from its first node to its second."""
    reactive_wh: Floats
    squared_voltage: Floats


class Feeder:
    """The impedances and voltage limits of a network without loops. `source` is held at `source_pu`.

    A part that no line joins to the source has its first node held at that voltage.
    """

    def __init__(
        self,
        wiring: Wiring,
        r_pu: ArrayLike,
        x_pu: ArrayLike,
        *,
        hours: float = 1.0,
        source: int = 0,
        source_pu: float = 1.0,
        limits_pu: tuple[float, float] = (0.9, 1.1),
        power_factor: ArrayLike = 1.0,
        losses: bool = True,
    ) -> None:
        nodes = len(wiring.island)
        self.r_pu = np.asarray(r_pu, dtype=float)
        self.x_pu = np.asarray(x_pu, dtype=float)
        self.kw_per_wh = 1e-3 / hours
        self.source_pu = source_pu
        self.limits_pu = limits_pu
        self.losses = losses
        self.kvar_per_kw: Floats = np.tan(np.arccos(np.broadcast_to(power_factor, nodes)))
        self.source = source
        signed, self.fed = _paths(wiring, source)
        self.signed_paths = signed
        """Lines by nodes: 1 where a line leads towards the node, and -1 where its first end is the further one."""
        lines = len(wiring.start)

        # Nodes by lines: each of a line's two ends takes half of it.
        ends = np.concatenate([wiring.start, wiring.end])
        line_of_end = np.tile(np.arange(lines), 2)
        halves = sparse.csr_array((np.full(2 * lines, 0.5), (ends, line_of_end)), (nodes, lines))

        def quickest(matrix: Any) -> Any:
            return matrix.toarray() if nodes <= _DENSE_UP_TO else sparse.csr_array(matrix)

        self._paths = quickest(signed)
        self._reactive = quickest(signed @ sparse.diags_array(self.kvar_per_kw))
        self._halves = quickest(halves)
        self._middles = quickest(halves.T)
        self._r = quickest(signed.T @ sparse.diags_array(self.r_pu * self.kw_per_wh))
        self._x = quickest(signed.T @ sparse.diags_array(self.x_pu * self.kw_per_wh))

    def state(self, drawn_wh: Floats) -> State:
        """LinDistFlow for what each node draws, losses included."""
        flow = self._paths @ drawn_wh
        reactive = self._reactive @ drawn_wh
        return State(flow, reactive, self.source_pu**2 - squared_drop(self._r, self._x, flow, reactive))

    def _line_voltage(self, state: State) -> Any:
        return np.maximum(self._middles @ state.squared_voltage, _LEAST_SQUARED_VOLTAGE)

    def lost_wh(self, withdrawal_wh: Floats, guess_wh: Floats | None = None, passes: int = 3) -> Floats:
        """The losses, r (P^2 + Q^2) / V^2, at each node: half those of its lines. Each pass refines the last."""
        lost = np.zeros_like(withdrawal_wh) if guess_wh is None else guess_wh
        for _ in range(passes if self.losses else 0):
            state = self.state(withdrawal_wh + lost)
            squared_current = (state.flow_wh**2 + state.reactive_wh**2) / self._line_voltage(state)
            line_loss_wh = (squared_current.T * (self.r_pu * self.kw_per_wh)).T
            lost = self._halves @ line_loss_wh
        return lost

    def loss_factors(self, state: State) -> Floats:
        """The further Wh lost for each further Wh drawn at a node."""
        voltage = self._line_voltage(state)
        by_real_power = self._r @ (state.flow_wh / voltage)
        by_reactive_power = self.kvar_per_kw * (self._r @ (state.reactive_wh / voltage))
        # Prices are divided by 1 + factor, so the factor must stay well above -1.
        return np.asarray(np.maximum(2 * (by_real_power + by_reactive_power), -0.5) * self.losses)

    def within_limits(self, state: State) -> bool:
        low, high = self.limits_pu
        return bool(low**2 <= state.squared_voltage.min() and state.squared_voltage.max() <= high**2)

    def sources(self, island: Ints) -> Ints:
        """For each node, where its island's marginal losses are drawn."""
        first = np.unique(island, return_index=True)[1]
        first[island[self.source]] = self.source
        return first[island]


def _paths(wiring: Wiring, source: int) -> tuple[Any, Any]:
    """The signed paths from the sources, and which nodes are not sources."""
    nodes = len(wiring.island)
    lines = len(wiring.start)
    # The search starts at node 0, so the source changes places with that node.
    swap = np.arange(nodes)
    swap[[0, source]] = source, 0
    rooted = wire(nodes, swap[wiring.start], swap[wiring.end], wiring.forward_wh)
    _, order, via = spanning_forest(rooted, np.zeros(lines, dtype=np.int64))
    if np.count_nonzero(via >= 0) != lines:
        raise ValueError("a feeder must have no loops")
    path: dict[int, list[tuple[int, float]]] = {}
    for node, line in zip(order.tolist(), via[order].tolist(), strict=True):
        if line < 0:
            path[node] = []
        else:
            start = int(rooted.start[line])
            end = int(rooted.end[line])
            path[node] = [*path[start + end - node], (line, 1.0 if end == node else -1.0)]
    entries = np.array([(line, swap[node], way) for node, steps in path.items() for line, way in steps])
    places = entries[:, :2].T.astype(np.int64)
    signed = sparse.csr_array((entries[:, 2], places), shape=(lines, nodes))
    return signed, via[swap] >= 0

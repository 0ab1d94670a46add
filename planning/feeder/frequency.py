"""Dynamic security: limits on frequency after a sudden imbalance, as cuts that are added while any is broken."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.planning.feeder.case import Case
from wattbazaar.planning.feeder.faults import GRID_LOSS, unit_loss
from wattbazaar.planning.feeder.plant import Block, Exchange
from wattbazaar.planning.feeder.swing import bearable_kw, nadir_slopes
from wattbazaar.scenarios.schema.studies.feeder.plant import BatteryUnits, DieselUnits
from wattbazaar.scenarios.schema.studies.feeder.rules import Frequency

# Nadir cuts close in from outside, so they aim this far inside the limit and the loop ends within it.
NADIR_MARGIN = 0.002
NEGLIGIBLE_KW = 1e-3


@dataclass(frozen=True)
class Cut:
    """At some moments, the imbalance is at most `weights` times (inertia, damping, gain)."""

    limit: str
    event: str | None
    """None for a cut that holds for every event."""
    moments: Ints
    weights: Floats
    """(3, moment)."""


@dataclass
class Event:
    """A sudden imbalance, which may strike at any moment, and what is left to meet it."""

    name: str
    sign: int
    """1 where supply is lost and frequency falls; -1 where demand is."""
    lost: Block | None
    whole_kw: Any
    """The net power of whatever is struck: a whole block, the grid, or some demand."""
    lost_kw: Any = None
    """A variable no less than the imbalance."""
    support: tuple[Any, ...] = ()
    """Inertia, damping and governor gain."""
    most_gain: Any = None
    """The gain that the governors' headroom allows; the solver has no reason to find it where no cut binds."""

    def imbalance_kw(self) -> Floats:
        sharing = 1.0 if self.lost is None else np.maximum(np.round(self.lost.online.value), 1.0)
        return np.asarray(np.maximum(self.sign * self.whole_kw.value / sharing, 0.0))

    def support_values(self) -> Floats:
        self.lost_kw.value = self.imbalance_kw()
        return np.array([np.maximum(part.value, 0.0) for part in (*self.support[:2], self.most_gain)])

    def keeps(self, cut: Cut) -> Any:
        support = cp.vstack(self.support)[:, cut.moments]
        bearable = cp.sum(cp.multiply(cut.weights, support), 0)
        return self.lost_kw[cut.moments] <= bearable


def add_events(
    case: Case, blocks: list[Block], grid: Exchange | None, served_kw: Any, peak_kw: float, cuts: list[Cut]
) -> tuple[list[Event], list[Any]]:
    limits = case.study.security.frequency
    if limits is None:
        return [], []
    if grid is not None:
        events = [
            Event(f"{GRID_LOSS}, {way}", sign, None, grid.kw) for way, sign in (("importing", 1), ("exporting", -1))
        ]
    else:
        events = [Event(unit_loss(block), 1, block, block.kw) for block in blocks]
        events += [Event(f"{unit_loss(b)}, charging", -1, b, b.kw) for b in blocks if b.technology == "battery"]
        if limits.load_loss_share:
            events.append(Event("loss of demand", -1, None, -limits.load_loss_share * served_kw))
    rules = []
    largest_kw = peak_kw + 2 * sum(float(block.unit_kw.max()) * block.most for block in blocks)
    for event in events:
        rules += _size_of(event) + _support(event, blocks, served_kw, limits, largest_kw)
        rules += [event.keeps(cut) for cut in cuts if cut.event in (None, event.name)]
    return events, rules


def _size_of(event: Event) -> list[Any]:
    """Units share their block's power equally, so the loss of one of n is 1 / n of it."""
    event.lost_kw = cp.Variable(event.whole_kw.shape, nonneg=True)
    block = event.lost
    power = event.sign * event.whole_kw
    if block is None:
        return [event.lost_kw >= power]
    # The bound for n units is switched off, by as little as will do, where more than n are running.
    return [
        event.lost_kw >= power / n - cp.multiply(block.unit_kw * (block.most - n) / n, block.online_exceeds[n])
        for n in range(1, block.most + 1)
    ]


def _support(event: Event, blocks: list[Block], served_kw: Any, limits: Frequency, largest_kw: float) -> list[Any]:
    """What the surviving units give, and the headroom without which their response would not be linear."""
    nothing = cp.Constant(np.zeros(served_kw.shape))
    inertia = nothing
    damping = limits.load_damping * served_kw
    gain = nothing
    rules = []
    event.most_gain = nothing
    for block in blocks:
        units = block.units
        own = block is event.lost
        if not isinstance(units, BatteryUnits | DieselUnits):
            continue
        rating = units.kw * (block.online - block.online_exceeds[0] if own else block.online)
        inertia = inertia + 2 * units.inertia_s * rating
        if isinstance(units, BatteryUnits):
            damping = damping + rating / units.droop
            # A battery answers first, and may have to meet the whole imbalance.
            wanted = event.sign * block.kw + (0 if own else event.lost_kw)
            unbuilt = 1 - block.online_exceeds[int(own)]
            rules.append(wanted <= rating + largest_kw * unbuilt)
        else:
            governed = cp.Variable(served_kw.shape, nonneg=True)
            gain = gain + governed
            headroom = (rating - block.kw + (event.lost_kw if own else 0)) if event.sign > 0 else block.kw
            most = cp.minimum(rating / units.droop, headroom * limits.nominal_hz / limits.nadir_hz)
            event.most_gain = event.most_gain + most
            rules.append(governed <= most)
    event.support = (inertia, damping, gain)
    return rules


def broken_cuts(events: list[Event], limits: Frequency) -> list[Cut]:
    """The sub-problem: cuts for the limits that the solved events break.

    The rate of change and the steady state are linear, so one cut settles each for good. The nadir is not even
    concave, so its tangent is trusted only for the event and moment at which it was taken.
    """
    hz = limits.nominal_hz
    linear = {}
    tangents = []
    planes = {
        "rate of change": np.array([limits.rocof_hz_per_s, 0.0, 0.0]) / hz,
        "steady state": np.array([0.0, limits.steady_hz, limits.steady_hz]) / hz,
    }
    for event in events:
        lost = event.imbalance_kw()
        support = event.support_values()
        for limit, plane in planes.items():
            if (lost - plane @ support > NEGLIGIBLE_KW).any():
                linear[limit] = Cut(limit, None, np.arange(len(lost)), np.outer(plane, np.ones(len(lost))))
        within_nadir_kw = bearable_kw(support, limits.governor_s) * limits.nadir_hz / hz
        moments = np.flatnonzero(lost - within_nadir_kw > NEGLIGIBLE_KW)
        if len(moments):
            slopes = nadir_slopes(support[:, moments], limits.governor_s)
            tangents.append(Cut("nadir", event.name, moments, slopes * limits.nadir_hz / hz * (1 - NADIR_MARGIN)))
    return list(linear.values()) or tangents

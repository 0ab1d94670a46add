"""The frequency of an island after a sudden imbalance.

With f the deviation as a share of nominal and g the governors' extra power:

    M df/dt = lost - D f - g        T dg/dt = R f - g

M is the inertia, 2 H times the rating; D is the damping of loads and of batteries' droop, which acts at once; and R is
the gain of the governors, which lag by T.
"""

from dataclasses import dataclass

import numpy as np

from wattbazaar.core.arrays import Floats


def bearable_kw(support: Floats, lag_s: float) -> Floats:
    """The imbalance for each unit of deviation at the nadir, in closed form. `support` has the rows M, D and R."""
    inertia, damping, gain = support
    inertia = np.maximum(inertia, 1e-9 * (damping + gain) + 1e-12)
    stiffness = damping + gain + 1e-12
    # The system's two poles are -decay ± spread.
    decay = (inertia + damping * lag_s) / (2 * inertia * lag_s)
    squared = decay**2 - stiffness / (inertia * lag_s)
    spread = np.sqrt(np.where(np.abs(squared) < 1e-12, 1e-12, squared).astype(complex))
    with np.errstate(all="ignore"):
        turn = np.log((1 - lag_s * (decay + spread)) / (1 - lag_s * (decay - spread)))
        # The first moment at which the slope is zero; a response that has none never overshoots.
        if_oscillating = turn.imag % (2 * np.pi) / (2 * spread.imag)
        if_overdamped = turn.real / (2 * spread.real)
        when = np.where(squared < 0, if_oscillating, if_overdamped)
        overshoot = np.sqrt(lag_s * gain / inertia) * np.exp(-decay * when)
    overshoots = (squared < 0) | (decay - spread.real > 1 / lag_s)
    return np.asarray(stiffness / (1 + np.where(overshoots & (when > 0), np.nan_to_num(overshoot), 0.0)))


def nadir_slopes(support: Floats, lag_s: float) -> Floats:
    """The gradient of `bearable_kw`. That scales with `support`, so each tangent plane passes through the origin."""
    point = np.maximum(support / np.maximum(support.max(axis=0), 1e-12), 1e-4)
    nudges = [point * axis[:, None] * 1e-5 for axis in np.eye(3)]
    rises = [bearable_kw(point + nudge, lag_s) - bearable_kw(point - nudge, lag_s) for nudge in nudges]
    return np.asarray(np.array(rises) / (2e-5 * point))


@dataclass(frozen=True)
class Response:
    """Simulated deviations, as shares of nominal, for several imbalances at once."""

    seconds: Floats
    deviation: Floats
    """(imbalance, time)."""
    rate: Floats
    """The fastest change of each, a second."""


def simulate(lost_kw: Floats, support: Floats, lag_s: float) -> Response:
    """Integrate the swing equation until it has settled. It shares nothing with the closed form, and so checks it."""
    from scipy.integrate import solve_ivp

    inertia, damping, gain = support

    def slopes(_: float, state: Floats) -> Floats:
        deviation = state[::2]
        governed = state[1::2] * lost_kw
        swing = (lost_kw - damping * deviation - governed) / inertia
        return np.column_stack([swing, (gain * deviation - governed) / lag_s / lost_kw]).ravel()

    end = 24 * max(lag_s, float((inertia / np.maximum(damping + gain, 1e-9)).max()))
    seconds = np.r_[0.0, np.geomspace(1e-3, end, 600)]
    start = np.zeros(2 * len(lost_kw))
    path = solve_ivp(slopes, (0, end), start, "LSODA", seconds, rtol=1e-7, atol=1e-10, lband=1, uband=1).y
    rates = np.array([slopes(0.0, state)[::2] for state in path.T])
    return Response(seconds, path[::2], np.abs(rates).max(axis=0))

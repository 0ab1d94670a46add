"""Demand built from appliances, and energy moved between time steps."""

from collections.abc import Iterable

import numpy as np

from wattbazaar.core.arrays import Flags, Floats

MINUTES_A_DAY = 1440


def window_minutes(windows: Iterable[tuple[float, float]]) -> Flags:
    """Which minutes of the day lie in any of the (from, until) hours. A window may cross midnight."""
    inside = np.zeros(MINUTES_A_DAY, dtype=bool)
    for start_hour, end_hour in windows:
        start = round(start_hour * 60)
        end = round(end_hour * 60)
        inside[np.arange(start, end if end > start else end + MINUTES_A_DAY) % MINUTES_A_DAY] = True
    return inside


def appliance_day_wh(
    watts: float, windows: Iterable[tuple[float, float]], hours_a_day: float | None, step_minutes: int
) -> Floats:
    """Expected energy in each step of a day, for an appliance that runs `hours_a_day` somewhere in its windows.

    With no `hours_a_day` it runs throughout them.
    """
    inside = window_minutes(windows)
    duty = 1.0 if hours_a_day is None else hours_a_day * 60 / inside.sum()
    return np.asarray(inside.reshape(-1, step_minutes).sum(axis=1) * (watts * duty / 60), dtype=np.float64)


def resample_energy(energy: Floats, edges: Floats, new_edges: Floats) -> Floats:
    """Move energy from the intervals between `edges` to those between `new_edges`, at constant power within each."""
    running_total = np.concatenate([[0.0], np.cumsum(energy)])
    return np.asarray(np.diff(np.interp(new_edges, edges, running_total)))


def day_profile_wh(profile_kw: Floats, step_minutes: int) -> Floats:
    """Energy in each step of a day, from mean powers that divide the day evenly."""
    edges = np.linspace(0.0, MINUTES_A_DAY, len(profile_kw) + 1)
    new_edges = np.arange(0.0, MINUTES_A_DAY + 1, step_minutes)
    return resample_energy(profile_kw * 24_000 / len(profile_kw), edges, new_edges)

"""Place flexible appliances in the cheapest steps of a day (Rana 2024, eq. 4.13-4.17).

The day is a circle: a window from 20:00 to 07:00 is that day's evening and that day's morning.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wattbazaar.assets.loads import MINUTES_A_DAY, window_minutes
from wattbazaar.core.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Job:
    """A day's work for one appliance. The arrays have a value for each step of the day."""

    total_wh: float
    least_wh: Floats
    most_wh: Floats
    """Zero outside its windows."""
    usual_wh: Floats
    """What it takes when nobody manages it."""
    preference: Ints
    """The steps, in the order in which it takes those of equal price: onward from its usual start."""
    runs_wh: Floats | None = None
    """Where it cannot pause: a row for each way to run, in order of preference."""


def _fill(room: Floats, amount: float) -> Floats:
    """Take `amount` from the front of the last axis."""
    room_before = np.cumsum(room, axis=-1) - room
    return np.asarray(np.clip(amount - room_before, 0.0, room))


def _by_step(per_minute: Floats, step_minutes: int) -> Floats:
    return np.asarray(per_minute.reshape(*per_minute.shape[:-1], -1, step_minutes).sum(axis=-1))


def _unbroken_runs(inside: Flags, watts: float, total_wh: float, minutes: Ints, step_minutes: int) -> Floats:
    """Wh by step of each run that fits a window and starts with a step, with the window or at `minutes[0]`."""
    starts_step = np.arange(MINUTES_A_DAY) % step_minutes == 0
    starts_window = ~np.roll(inside, 1)
    can_start = inside & (starts_step | starts_window)
    can_start[minutes[0]] = True
    from_midnight = _fill(np.full(MINUTES_A_DAY, watts / 60), total_wh)
    runs = np.array([np.roll(from_midnight, start) for start in minutes[can_start[minutes]]])
    fitting = runs[(runs[:, ~inside] < 1e-9).all(axis=1)]
    if not len(fitting):
        raise ValueError("no window is long enough for the whole run")
    return _by_step(fitting, step_minutes)


def daily_job(
    watts: float,
    total_wh: float,
    windows: Sequence[tuple[float, float]],
    step_minutes: int,
    *,
    min_watts: float = 0.0,
    usual_start_hour: float | None = None,
    uninterrupted: bool = False,
) -> Job:
    """An appliance that needs `total_wh` a day and draws from `min_watts` to `watts` within its windows.

    Unmanaged, it runs flat out from `usual_start_hour`, within its windows or not; with none, as early in them as it
    can. Raises ValueError if the energy does not fit.
    """
    inside = window_minutes(windows)
    least = np.where(inside, min_watts / 60, 0.0)
    most = np.where(inside, watts / 60, 0.0)
    if not least.sum() - 1e-6 <= total_wh <= most.sum() + 1e-6:
        raise ValueError(f"{total_wh:g} Wh do not fit windows that allow {least.sum():g} to {most.sum():g} Wh")
    start_hour = windows[0][0] if usual_start_hour is None else usual_start_hour
    start = round(60 * start_hour) % MINUTES_A_DAY
    minutes = np.roll(np.arange(MINUTES_A_DAY), -start)
    room = (most if usual_start_hour is None else watts / 60) - least
    from_start = _fill(room[minutes], total_wh - least.sum())
    usual_wh = _by_step(least + np.roll(from_start, start), step_minutes)
    runs_wh = _unbroken_runs(inside, watts, total_wh, minutes, step_minutes) if uninterrupted else None
    return Job(
        total_wh=total_wh,
        least_wh=_by_step(least, step_minutes),
        most_wh=_by_step(most, step_minutes),
        usual_wh=runs_wh[0] if runs_wh is not None and usual_start_hour is None else usual_wh,
        preference=np.roll(np.arange(MINUTES_A_DAY // step_minutes), -(start // step_minutes)),
        runs_wh=runs_wh,
    )


def cheapest_wh(job: Job, prices: Floats) -> Floats:
    """Wh in each step at least cost. The last axis of `prices` is the day; any before it are homes or days.

    Filling the cheapest steps first is exact, and leaves at most one step part used, so it suits an on/off appliance
    as well as an adjustable one. An uninterrupted one takes the cheapest of its runs.
    """
    if job.runs_wh is not None:
        costs = prices @ job.runs_wh.T
        rounding = 1e-12 * np.abs(costs).max(axis=-1, keepdims=True)
        is_cheapest = costs <= costs.min(axis=-1, keepdims=True) + rounding
        return np.array(job.runs_wh[is_cheapest.argmax(axis=-1)])  # The first, so the most preferred.
    room = job.most_wh - job.least_wh
    usable = job.preference[room[job.preference] > 0]
    order = usable[np.argsort(prices[..., usable], axis=-1, kind="stable")]
    placed = np.zeros(prices.shape)
    np.put_along_axis(placed, order, _fill(room[order], job.total_wh - job.least_wh.sum()), axis=-1)
    return placed + job.least_wh

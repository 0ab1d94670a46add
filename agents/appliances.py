"""A group's flexible appliance on a real day, which may have 23 or 25 hours."""

from dataclasses import replace

import numpy as np

from wattbazaar.assets.scheduling import Job
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance


def whole_wh(plan_wh: Floats) -> Ints:
    """Round each home's (row's) running total, so that its day's energy does not depend on its hours."""
    totals = np.floor(plan_wh.cumsum(axis=-1) + 0.5 + 1e-6).astype(np.int64)
    return np.asarray(np.diff(totals, prepend=0))


def _refitted(profile_wh: Floats, clock: Ints, peak_wh: float) -> Floats:
    """A run on the 24-hour clock, laid on a day's slots: it ends sooner or later by what the clocks add or skip."""
    on = profile_wh > 1e-9
    start = int((on & ~np.roll(on, 1)).argmax())
    onward = np.roll(np.arange(len(clock)), -int((clock >= start).argmax()))
    laid = profile_wh[clock][onward]
    laid = np.clip(profile_wh.sum() - (laid.cumsum() - laid), 0, laid)
    room = (peak_wh - laid).clip(min=0)
    room[0] *= clock[onward[0]] != start
    missing = profile_wh.sum() - laid.sum()
    laid += np.clip(missing - (room.cumsum() - room), 0, room)
    # Only an appliance that is on all day can have energy left, and it then works a little harder.
    laid *= profile_wh.sum() / max(laid.sum(), 1e-9)
    return np.asarray(laid[np.argsort(onward)])


class Appliance:
    """Each of `rows` has one."""

    def __init__(self, spec: FlexibleAppliance, rows: Ints, step_minutes: int) -> None:
        self.name, self.rows = spec.name, rows
        self.job, self._peak_wh = spec.job(step_minutes), spec.watts * step_minutes / 60
        runs = self.job.runs_wh
        self._crosses = np.zeros(0, dtype=bool) if runs is None else (runs[:, 0] > 1e-9) & (runs[:, -1] > 1e-9)
        self.open_runs = np.ones((len(rows), len(self._crosses)), dtype=bool)
        """For each home, the unbroken runs that it may choose."""

    def on(self, clock: Ints) -> Job:
        """Its job on a day whose slots stand at `clock`."""
        job = self.job
        if len(clock) == len(job.most_wh):
            return job
        least_wh, most_wh = job.least_wh[clock], job.most_wh[clock]
        least_wh = least_wh * min(1.0, job.total_wh / max(least_wh.sum(), 1e-9))
        if most_wh.sum() < job.total_wh:
            most_wh = _refitted(job.most_wh, clock, self._peak_wh)
        rank = np.argsort(job.preference)[clock]
        job = replace(job, least_wh=least_wh, most_wh=most_wh, preference=np.argsort(rank, kind="stable"))
        runs = None if job.runs_wh is None else np.array([_refitted(run, clock, self._peak_wh) for run in job.runs_wh])
        return replace(job, usual_wh=_refitted(job.usual_wh, clock, self._peak_wh), runs_wh=runs)

    def keep_to(self, chosen: Ints) -> None:
        """Note each home's run. One that crosses midnight must be finished tomorrow, and so is kept for good.

        After a run that does not, none that does can follow, or the morning would finish what no evening began.
        """
        same = chosen[:, np.newaxis] == np.arange(len(self._crosses))
        self.open_runs = np.where(self._crosses[chosen, np.newaxis], same, ~self._crosses)

"""Flexible appliances in a mixed-integer model (Rana 2024, eq. 4.13-4.17)."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from wattbazaar.assets.scheduling import Job
from wattbazaar.scenarios.schema.flexible import FlexibleAppliance


class Schedule:
    """`kw` has a row for each appliance and a column for each step of a day."""

    def __init__(self, appliances: Sequence[FlexibleAppliance], step_minutes: int, max_running: int | None) -> None:
        self.max_running = max_running
        self._wh_per_kw = 1000 * step_minutes / 60
        self.kw = cp.Variable((len(appliances), 1440 // step_minutes), nonneg=True)
        self.constraints: list[cp.Constraint] = []
        jobs = [appliance.job(step_minutes) for appliance in appliances]
        running = [
            self._running(self.kw[row], job, adjustable=appliance.kwh_a_day is not None)
            for row, (appliance, job) in enumerate(zip(appliances, jobs, strict=True))
        ]
        if max_running is not None:
            self.constraints.append(sum(running) <= max_running)
        lateness = np.array([np.argsort(job.preference) for job in jobs]) / self.kw.shape[1]
        self.delay = cp.sum(cp.multiply(lateness, self.kw))
        """Grows as appliances run later than usual; it breaks ties."""

    def _running(self, kw: cp.Expression, job: Job, adjustable: bool) -> cp.Expression:
        """Add one appliance's rules, and return in which steps it runs."""
        if job.runs_wh is not None:
            run = cp.Variable(len(job.runs_wh), boolean=True)
            self.constraints += [cp.sum(run) == 1, kw == run @ (job.runs_wh / self._wh_per_kw)]
            return run @ (job.runs_wh > 1e-6)
        least_kw = job.least_wh / self._wh_per_kw
        most_kw = job.most_wh / self._wh_per_kw
        on = cp.Variable(kw.size, boolean=True)
        self.constraints += [cp.sum(kw) == job.total_wh / self._wh_per_kw, kw <= cp.multiply(most_kw, on)]
        if adjustable:
            self.constraints.append(kw >= least_kw)
            return on
        # An on/off appliance is on for whole steps, but for one that takes what is left of its time.
        partly = cp.Variable(kw.size, boolean=True)
        self.constraints += [cp.sum(partly) <= 1, kw >= cp.multiply(most_kw, on - partly)]
        return on

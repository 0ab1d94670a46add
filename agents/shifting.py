"""The shiftable tier: homes run their flexible appliances in the hours they expect to be cheap."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.appliances import Appliance, whole_wh
from wattbazaar.agents.forecasts import Forecasts
from wattbazaar.agents.outlook import Outlook, expected_prices
from wattbazaar.agents.rules import Rule
from wattbazaar.agents.state import Rows
from wattbazaar.assets.scheduling import Job, cheapest_wh
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.streams import Streams
from wattbazaar.scenarios.schema.participants import Household

if TYPE_CHECKING:
    from wattbazaar.simulation.model import MarketModel

# Assumed: habit is worth this share of the day's range of prices, so that homes spread over hours that cost the same.
_HABIT = 0.01
# Assumed: the homes that look at recent prices on one day can move about this share of their zone's mean slot. If all
# looked at once, all would move to the same cheap hour, make it dear, and move back.
_MOVED_A_DAY = 0.5
_FEWEST_LOOKING = 0.03


@dataclass
class Plan:
    """One appliance today. Arrays have a row for each home and a column for each slot."""

    appliance: Appliance
    job: Job
    wh: Ints
    cost: Floats


class Shifting(Rule):
    """Adds the appliances to each day's demand. They bid at the comfort price, and are the first load to give way."""

    def __init__(self, model: "MarketModel", forecasts: Forecasts) -> None:
        self._model, self._forecasts = model, forecasts
        self.shifts = model.spec.market.load_shifting
        self.appliances = [
            Appliance(spec, np.arange(group.rows.start, group.rows.stop), model.timeline.step_minutes)
            for group in model.roster.groups
            if isinstance(group.spec, Household)
            for spec in group.spec.flexible
        ]
        self._rows = np.unique(np.concatenate([appliance.rows for appliance in self.appliances]))
        self._nodes, names = model.roster.nodes[self._rows], [model.roster.names[row] for row in self._rows]
        self._outlook = Outlook(model)
        self._beliefs = self._outlook.beliefs[..., self._nodes]
        self._looks = Streams(model.spec.seed, "looks at prices", names)
        self._habits = Streams(model.spec.seed, "habits", names).uniform(np.arange(model.timeline.slots_a_day))
        self.plans: list[Plan] = []
        self.placed_wh = np.zeros((0, 0), dtype=np.int64)
        """The part of today's demand that is these appliances', by slot and participant."""

    def begin_day(self) -> None:
        model = self._model
        clock = model.timeline.slot_of_day[model.record.slots]
        buying, selling = (price.T for price in expected_prices(model, self._beliefs, self._rows))
        spare_wh = np.zeros(buying.shape)
        if forecast := self._forecasts.today:
            spare_wh += (forecast.renewable_wh - forecast.demand_wh)[:, self._rows].T
        habit = _HABIT * (buying.max(axis=1) - selling.min(axis=1) + 1)[:, np.newaxis]
        self.plans, self.placed_wh = [], np.zeros_like(model.today.demand_wh)
        for appliance in self.appliances:
            job, homes = appliance.on(clock), np.searchsorted(self._rows, appliance.rows)
            own = (spare_wh[homes] / job.most_wh.max()).clip(0, 1)
            cost = own * selling[homes] + (1 - own) * buying[homes]
            cost += habit[homes] * self._habits[clock][:, homes].T * (job.usual_wh <= job.least_wh + 1e-9)
            self.plans.append(Plan(appliance, job, np.zeros(cost.shape, dtype=np.int64), cost))
            if not (self.shifts and model.trading and model.spec.market.timing == "day_ahead" and forecast):
                self.place(self.plans[-1], cost)
                spare_wh[homes] -= self.plans[-1].wh

    def place(self, plan: Plan, cost: Floats, wh: Floats | None = None) -> None:
        """Fix an appliance's hours: `wh` if given, or else the cheapest. An unbroken run is always the cheapest."""
        job, appliance = plan.job, plan.appliance
        if not self.shifts:
            wh = np.broadcast_to(job.usual_wh, cost.shape)
        elif job.runs_wh is not None:
            chosen = np.where(appliance.open_runs, cost @ job.runs_wh.T, np.inf).argmin(axis=1)
            appliance.keep_to(chosen)
            wh = job.runs_wh[chosen]
        plan.wh = whole_wh(cheapest_wh(job, cost) if wh is None else wh)
        self._add(appliance.rows, plan.wh)

    def _add(self, rows: Ints, wh: Ints) -> None:
        self.placed_wh[:, rows] += wh.T
        self._model.today.demand_wh[:, rows] += wh.T

    def delivered(self, flows: Rows) -> None:
        """An appliance that got no energy waits for a later hour of the day, if it can pause and has one left."""
        if not (self.shifts and flows["unserved_wh"].any()):
            return
        at = self._model.slot - self._model.record.slots.start
        for plan in self.plans:
            rows, job = plan.appliance.rows, plan.job
            short_wh = flows["unserved_wh"][rows] - flows["essential_unserved_wh"][rows]
            waiting_wh = np.minimum(short_wh, plan.wh[:, at] - np.ceil(job.least_wh[at])).clip(min=0)
            if job.runs_wh is not None or not waiting_wh.any():
                continue
            order = np.argsort(plan.cost, axis=1)
            room = np.take_along_axis((np.floor(job.most_wh + 1e-6) - plan.wh).clip(min=0), order, 1) * (order > at)
            moved = np.zeros_like(plan.wh)
            np.put_along_axis(moved, order, np.clip(waiting_wh[:, None] - (room.cumsum(axis=1) - room), 0, room), 1)
            moved[:, at] = -moved.sum(axis=1)
            plan.wh += moved
            self._add(rows, moved)
            for column in ("demand_wh", "unserved_wh"):
                flows[column][rows] += moved[:, at]

    def end_day(self) -> None:
        model, zones = self._model, len(self._model.zones)
        self._outlook.learn()
        island = model.mechanism.network.island[model.roster.nodes]
        shiftable_wh = np.bincount(island, self.placed_wh.sum(axis=0), zones)
        mean_slot_wh = np.bincount(island, model.today.demand_wh.mean(axis=0), zones)
        share = np.maximum(_MOVED_A_DAY * mean_slot_wh / np.maximum(shiftable_wh, 1), _FEWEST_LOOKING)
        # At first nobody knows anything, so more of them look; and where a zone has few homes, about one a day does.
        homes = np.bincount(island[self._rows], minlength=zones)
        share = np.maximum(share, np.maximum(1 / (model.day + 3), 1 / np.maximum(homes, 1)))
        looking = self._looks.uniform(model.timeline.start.toordinal() + model.day) < share[island[self._rows]]
        self._beliefs[..., looking] = self._outlook.beliefs[..., self._nodes[looking]]

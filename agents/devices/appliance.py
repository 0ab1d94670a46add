"""Shiftable appliances, which homes run in the hours that they expect to be cheap.

They bid at the comfort price, and are the first load to give way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, DeviceView
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Day, DaySolution, Horizon, LinearModel, Steps
from wattbazaar.agents.forecasts.prices import PriceForecast, expected_prices
from wattbazaar.agents.valuation.history import MarketHistory
from wattbazaar.assets.scheduling import Job, cheapest_wh
from wattbazaar.core.arrays import Flags, Floats, Ints, Rows
from wattbazaar.core.streams import Streams
from wattbazaar.core.units import MICRO
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import LOAD, POOLED
from wattbazaar.scenarios.building.roster import ListedDevice

if TYPE_CHECKING:
    from wattbazaar.market.clearing.multi_slot import MultiSlotProgram

_HOMES = np.dtype([("owner", np.int64), ("net_wh", np.int64)])

# Assumed: habit is worth this share of the day's range of prices, so that homes spread over hours that cost the same.
_HABIT = 0.01
# Assumed: the homes that update their price forecast on one day can move about this share of their island's mean slot.
# If all did at once, all would move to the same cheap hour, make it dear, and move back.
_MOVED_A_DAY = 0.5
_FEWEST_UPDATING = 0.03
# A day ahead, of equally cheap hours, this share of a home's comfort price picks the one that it would have chosen.
_TIE_BREAK = 1e-4


def _whole_wh(plan_wh: Floats) -> Ints:
    """Round each home's (row's) running total, so that its day's energy does not depend on its hours."""
    totals = np.floor(plan_wh.cumsum(axis=-1) + 0.5 + 1e-6).astype(np.int64)
    return np.asarray(np.diff(totals, prepend=0))


def _fill_in_order(amount: Floats | float, room: Floats) -> Floats:
    """Spread an amount over the last axis of `room`, filling each entry before the next."""
    return np.asarray(np.clip(amount - (room.cumsum(axis=-1) - room), 0, room))


def _refitted(profile_wh: Floats, clock: Ints, peak_wh: float) -> Floats:
    """A run on the 24-hour clock, laid on a day's slots: it ends sooner or later by what the clocks add or skip."""
    on = profile_wh > 1e-9
    start = int((on & ~np.roll(on, 1)).argmax())
    from_start = np.roll(np.arange(len(clock)), -int((clock >= start).argmax()))
    total_wh = profile_wh.sum()
    laid_wh = _fill_in_order(total_wh, profile_wh[clock][from_start])
    room_wh = (peak_wh - laid_wh).clip(min=0)
    room_wh[0] *= clock[from_start[0]] != start
    laid_wh += _fill_in_order(total_wh - laid_wh.sum(), room_wh)
    # Only an appliance that is on all day can have energy left, and it then works a little harder.
    laid_wh *= total_wh / max(laid_wh.sum(), 1e-9)
    return np.asarray(laid_wh[np.argsort(from_start)])


class GroupAppliance:
    """An appliance that each member of a group has, and its plan for today. Arrays have a row for each home."""

    job: Job
    """What it must do today, which may have 23 or 25 hours."""
    cost: Floats
    """What a kWh is expected to cost in each slot, as is the next."""
    wh: Ints

    def __init__(self, listed: ListedDevice, step_minutes: int) -> None:
        self.name = listed.name
        self.rows = np.array(listed.group.members)
        self._usual_job: Job = listed.spec.job(step_minutes)
        self._peak_wh = listed.spec.watts * step_minutes / 60
        runs_wh = self._usual_job.runs_wh
        self._crosses_midnight = np.zeros(0, dtype=bool)
        if runs_wh is not None:
            self._crosses_midnight = (runs_wh[:, 0] > 1e-9) & (runs_wh[:, -1] > 1e-9)
        self.open_runs = np.ones((len(self.rows), len(self._crosses_midnight)), dtype=bool)
        """The uninterrupted runs that each home may choose."""
        self.wh = np.zeros((len(self.rows), 0), dtype=np.int64)
        self.net_wh = np.zeros(len(self.rows))
        """What it drew in the last slot."""

    def job_on(self, clock: Ints) -> Job:
        """Its job on a day whose slots stand at `clock`."""
        job = self._usual_job
        if len(clock) == len(job.most_wh):
            return job
        least_wh = job.least_wh[clock]
        least_wh = least_wh * min(1.0, job.total_wh / max(least_wh.sum(), 1e-9))
        most_wh = job.most_wh[clock]
        if most_wh.sum() < job.total_wh:
            most_wh = _refitted(job.most_wh, clock, self._peak_wh)
        preference = np.argsort(np.argsort(job.preference)[clock], kind="stable")
        usual_wh = _refitted(job.usual_wh, clock, self._peak_wh)
        runs_wh = None
        if job.runs_wh is not None:
            runs_wh = np.array([_refitted(run_wh, clock, self._peak_wh) for run_wh in job.runs_wh])
        return replace(
            job, least_wh=least_wh, most_wh=most_wh, preference=preference, usual_wh=usual_wh, runs_wh=runs_wh
        )

    def cheapest_run(self, cost: Floats) -> Floats:
        """Choose each home's uninterrupted run. One that crosses midnight ends tomorrow, and so is kept for good.

        After a run that does not, none that does can follow, or the morning would finish what no evening began.
        """
        assert self.job.runs_wh is not None
        chosen = np.where(self.open_runs, cost @ self.job.runs_wh.T, np.inf).argmin(axis=1)
        crosses = self._crosses_midnight
        is_chosen = chosen[:, np.newaxis] == np.arange(len(crosses))
        self.open_runs = np.where(crosses[chosen, np.newaxis], is_chosen, ~crosses)
        return np.asarray(self.job.runs_wh[chosen])

    def postpone(self, at: int, unserved_wh: Ints) -> Ints:
        """Move what went unserved in slot `at` to the cheapest later slots that have room. Returns the change."""
        waiting_wh = np.minimum(unserved_wh, self.wh[:, at] - np.ceil(self.job.least_wh[at])).clip(min=0)
        cheapest_first = np.argsort(self.cost, axis=1)
        room_wh = (np.floor(self.job.most_wh + 1e-6) - self.wh).clip(min=0)
        room_wh = np.take_along_axis(room_wh, cheapest_first, axis=1) * (cheapest_first > at)
        moved_wh = np.zeros_like(self.wh)
        np.put_along_axis(moved_wh, cheapest_first, _fill_in_order(waiting_wh[:, np.newaxis], room_wh), axis=1)
        moved_wh[:, at] = -moved_wh.sum(axis=1)
        self.wh += moved_wh
        return moved_wh


class ApplianceBlock(DeviceBlock):
    """A row for each home. Its appliances bid as one, in the same order as its comfort load."""

    segment_uses = (LOAD | POOLED,)
    needs_forecast = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        timeline = context.timeline
        seed = context.scenario.seed
        self.shifts = context.scenario.market.load_shifting
        self.appliances = [GroupAppliance(entry, timeline.step_minutes) for entry in context.roster.devices("flexible")]
        self._owners = context.roster.owners_of("flexible")
        self.table = np.zeros(len(self._owners), dtype=_HOMES)
        self.table["owner"] = self._owners
        if not self.appliances:
            return
        self._nodes = context.roster.nodes[self._owners]
        self._zone_forecast = PriceForecast(context)
        self._own_forecasts = self._zone_forecast.terms[..., self._nodes]
        names = [context.roster.names[row] for row in self._owners]
        self._updates = Streams(seed, "looks at prices", names)
        self._habits = Streams(seed, "habits", names).uniform(np.arange(timeline.slots_a_day))

    def views(self) -> Iterator[tuple[int, Device]]:
        for appliance in self.appliances:
            for member, row in enumerate(appliance.rows.tolist()):
                yield row, Appliance(self, member, appliance)

    def begin_day(self, now: Now) -> None:
        context = self.context
        clock = context.timeline.slot_of_day[now.record.slots]
        buying, selling = (price.T for price in expected_prices(context, self._own_forecasts, self._owners))
        spare_wh = np.zeros(buying.shape)
        if now.forecast is not None:
            spare_wh += (now.forecast.renewable_wh - now.forecast.demand_wh)[:, self._owners].T
        habit = _HABIT * (buying.max(axis=1) - selling.min(axis=1) + 1)[:, np.newaxis]
        left_to_auction = self.shifts and context.day_ahead and now.forecast is not None
        for appliance in self.appliances:
            job = appliance.job = appliance.job_on(clock)
            homes = np.searchsorted(self._owners, appliance.rows)
            # Its own surplus costs a home only what selling that would bring.
            own_share = (spare_wh[homes] / job.most_wh.max()).clip(0, 1)
            appliance.cost = own_share * selling[homes] + (1 - own_share) * buying[homes]
            unusual = job.usual_wh <= job.least_wh + 1e-9
            appliance.cost += habit[homes] * self._habits[clock][:, homes].T * unusual
            if not left_to_auction:
                self.place(appliance, appliance.cost)
                spare_wh[homes] -= appliance.wh

    def place(self, appliance: GroupAppliance, cost: Floats, wh: Floats | None = None) -> None:
        """Fix an appliance's hours: `wh` if given, or else the cheapest. An uninterrupted run goes by `cost`."""
        now = self.context.now
        if not self.shifts:
            wh = np.broadcast_to(appliance.job.usual_wh, cost.shape)
        elif appliance.job.runs_wh is not None:
            wh = appliance.cheapest_run(cost)
        elif wh is None:
            wh = cheapest_wh(appliance.job, cost)
        appliance.wh = _whole_wh(wh) * now.record.present[:, appliance.rows].T
        now.profiles.shiftable_wh[:, appliance.rows] += appliance.wh.T

    def roster_changed(self, now: Now) -> None:
        for appliance in self.appliances:
            appliance.wh[~self.context.participants["present"][appliance.rows], now.at :] = 0

    def add_segments(self, now: Now, segments: Rows) -> None:
        segments["wh"][:, 0] = now.profiles.shiftable_wh[now.at, self._owners]
        segments["price"][:, 0] = self.context.participants["comfort_price"][self._owners]

    def dispatch(self, now: Now, segments: Rows) -> None:
        """An appliance that got no energy waits for a later hour of the day, if it can pause and has one left."""
        served_wh = segments["accepted_wh"][:, 0]
        unserved_wh = segments["wh"][:, 0] - served_wh
        if self.shifts and not now.rehearsing and unserved_wh.any():
            for appliance in self.appliances:
                homes = np.searchsorted(self._owners, appliance.rows)
                if appliance.job.runs_wh is None and unserved_wh[homes].any():
                    moved_wh = appliance.postpone(now.at, unserved_wh[homes])
                    now.profiles.shiftable_wh[:, appliance.rows] += moved_wh.T
                    unserved_wh[homes] += moved_wh[:, now.at]
        self.table["net_wh"] = served_wh
        now.flows["demand_wh"][self._owners] += served_wh + unserved_wh
        now.flows["unserved_wh"][self._owners] += unserved_wh
        now.costs["energy_value"][self._owners] += served_wh * (segments["price"][:, 0] / (1000 * MICRO))
        if not now.rehearsing:
            for appliance in self.appliances:
                homes = np.searchsorted(self._owners, appliance.rows)
                share_served = served_wh[homes] / np.maximum(served_wh[homes] + unserved_wh[homes], 1)
                appliance.net_wh = appliance.wh[:, now.at] * share_served

    def end_day(self, now: Now, history: MarketHistory) -> None:
        """Some of the homes take up their zone's newest price forecast."""
        context = self.context
        self._zone_forecast.learn()
        island = context.network.island[context.roster.nodes]
        shiftable_wh = np.bincount(island, now.profiles.shiftable_wh.sum(axis=0), context.zones)
        mean_slot_wh = np.bincount(island, now.record.flows["demand_wh"].mean(axis=0), context.zones)
        share = np.maximum(_MOVED_A_DAY * mean_slot_wh / np.maximum(shiftable_wh, 1), _FEWEST_UPDATING)
        # At first nobody knows anything, so more of them update; and where there are few homes, about one a day does.
        homes = np.bincount(island[self._owners], minlength=context.zones)
        share = np.maximum(share, np.maximum(1 / (now.day + 3), 1 / np.maximum(homes, 1)))
        draws = self._updates.uniform(context.timeline.start.toordinal() + now.day)
        updating = draws < share[island[self._owners]]
        self._own_forecasts[..., updating] = self._zone_forecast.terms[..., self._nodes[updating]]

    def linear_model(self, horizon: Horizon) -> LinearModel:
        if self.shifts and horizon != "look_ahead":
            return _ShiftingModel(self, horizon)
        return _PlacedModel(self._owners, self.context.participants["comfort_price"][self._owners])


@dataclass
class _PlacedModel(LinearModel):
    """Appliances whose hours are already fixed are ordinary comfort load."""

    owners: Ints
    price: Ints

    def add_day(self, day: Day) -> list[Steps]:
        return [Steps(self.owners, LOAD, day.profiles.shiftable_wh[:, self.owners], self.price)]


class _ShiftableBid(NamedTuple):
    """One appliance's job on one day, for some owners. Each takes its energy by any mix of options."""

    job: Job
    first_slot: int
    owners: Ints
    homes: int
    """How many homes each of the `owners` stands for."""
    value: Floats
    """By owner and slot."""
    shapes: Floats
    """For each option, the share of its energy in each slot."""
    most_wh: Floats
    """By owner and option."""

    @property
    def total_wh(self) -> float:
        return float(max(self.job.total_wh - self.job.least_wh.sum(), 0.0) * self.homes)


class _ShiftingModel(LinearModel):
    """What an appliance draws at the least is ordinary load, and the program places the rest.

    A day ahead, the options of an uninterrupted appliance are its runs. For the optimum any appliance may pause, and a
    group is one large home.
    """

    def __init__(self, block: ApplianceBlock, horizon: Horizon) -> None:
        self._block = block
        self._pooled = horizon == "optimum"
        self._bids: list[_ShiftableBid] = []
        self._slots = 0
        self.linked_owners = block.table["owner"]

    def add_day(self, day: Day) -> list[Steps]:
        context = self._block.context
        steps = []
        for appliance in self._block.appliances:
            price = context.participants["comfort_price"][appliance.rows]
            least_wh = np.tile(_whole_wh(appliance.job.least_wh)[:, np.newaxis], len(appliance.rows))
            steps.append(Steps(appliance.rows, LOAD, least_wh, price))
            self._bids.append(self._bid(appliance, price, context.now.record.present[0, appliance.rows]))
        self._slots += len(day.grid)
        return steps

    def _bid(self, appliance: GroupAppliance, price: Ints, present: Flags) -> _ShiftableBid:
        job = appliance.job
        shapes = np.eye(len(job.most_wh))[job.most_wh > job.least_wh]
        most_wh = shapes @ (job.most_wh - job.least_wh)
        if self._pooled:
            homes = int(present.sum())
            value = np.full((1, len(job.most_wh)), float(price[0]))
            return _ShiftableBid(job, self._slots, appliance.rows[:1], homes, value, shapes, most_wh[None] * homes)
        if job.runs_wh is not None:
            shapes = job.runs_wh / job.total_wh
            most_wh = max(job.total_wh - job.least_wh.sum(), 0.0) * appliance.open_runs
        extra_cost = appliance.cost - appliance.cost.min(axis=1, keepdims=True)
        distaste = _TIE_BREAK * extra_cost / np.maximum(extra_cost.max(axis=1, keepdims=True), 1e-9)
        value = price[:, np.newaxis] * (1 - distaste)
        return _ShiftableBid(job, self._slots, appliance.rows, 1, value, shapes, most_wh * present[:, np.newaxis])

    def add_to(self, program: "MultiSlotProgram") -> None:
        import cvxpy as cp
        from scipy import sparse

        from wattbazaar.market.clearing.multi_slot import spreading

        # There is a variable for each bid, owner and option, in that order, and a job for each bid and owner.
        most_wh = np.concatenate([bid.most_wh.ravel() for bid in self._bids])
        self._options = cp.Variable(len(most_wh), bounds=[0 * most_wh, most_wh / 1000]) if len(most_wh) else None
        if self._options is None:
            return
        total_wh = np.concatenate([np.full(len(bid.owners), bid.total_wh) for bid in self._bids])
        options_a_job = np.concatenate([np.full(len(bid.owners), len(bid.shapes)) for bid in self._bids])
        job = np.arange(len(total_wh)).repeat(options_a_job)
        program.constraints.append(spreading(job, len(total_wh)) @ self._options <= total_wh / 1000)
        value = np.concatenate([(bid.value @ bid.shapes.T).ravel() for bid in self._bids])
        program.welfare += value / MICRO @ self._options

        entries = []
        first_option = 0
        for bid in self._bids:
            option, slot = np.nonzero(bid.shapes)
            variable = first_option + len(bid.shapes) * np.arange(len(bid.owners))[:, np.newaxis] + option
            cell = (bid.first_slot + slot) * len(program.meters) + program.meters.of[bid.owners, np.newaxis]
            entries.append((np.tile(bid.shapes[option, slot], len(bid.owners)), cell.ravel(), variable.ravel()))
            first_option += bid.most_wh.size
        share, cell, variable = map(np.concatenate, zip(*entries, strict=True))
        shares = sparse.csr_array((share, (cell, variable)), shape=(program.size, len(most_wh)))
        program.draw(np.arange(program.size), shares @ self._options, shares @ most_wh, np.zeros(program.size))

    def follow(self, solution: DaySolution) -> None:
        """What the program left unserved goes to the hours that are still free, to try its luck in real time."""
        option_wh = np.zeros(0) if self._options is None else self._options.value * 1000
        for appliance, bid in zip(self._block.appliances, self._bids, strict=True):
            own_wh, option_wh = np.split(option_wh, [bid.most_wh.size])
            chosen_wh = own_wh.reshape(bid.most_wh.shape) @ bid.shapes
            wh = (chosen_wh + bid.job.least_wh).clip(0, bid.job.most_wh)
            wh += _fill_in_order(bid.job.total_wh - wh.sum(axis=1, keepdims=True), bid.job.most_wh - wh)
            # An uninterrupted appliance takes the run that overlaps its mix most, and of those the cheapest.
            tie_break = appliance.cost / (np.abs(appliance.cost).max() + 1) * 1e-3
            self._block.place(appliance, tie_break - chosen_wh, wh)


class Appliance(DeviceView[ApplianceBlock]):
    """One home's shiftable appliance."""

    kind = "appliance"

    def __init__(self, block: ApplianceBlock, member: int, appliance: GroupAppliance) -> None:
        super().__init__(block, member, appliance.name)
        self._appliance = appliance

    @property
    def plan_kwh(self) -> Floats:
        """What it is to draw in each slot of the day that is under way, or has just ended."""
        return np.asarray(self._appliance.wh[self._index] / 1000)

    @property
    def net_kwh(self) -> float:
        """What it drew in the last slot cleared."""
        return float(self._appliance.net_wh[self._index]) / 1000

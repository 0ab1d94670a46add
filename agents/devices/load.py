"""A home's load, in two tiers: essential and comfort."""

from collections.abc import Iterator

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, ProfileView
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Day, Horizon, LinearModel, Steps
from wattbazaar.core.arrays import Ints, Rows
from wattbazaar.core.kernels import in_place
from wattbazaar.core.units import MICRO
from wattbazaar.market.flows import DayProfiles
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import ESSENTIAL, LOAD

_LOADS = np.dtype([("owner", np.int64), ("net_wh", np.int64)])
_COMFORT, _ESSENTIAL = range(2)


@in_place
def _add_segments(loads: Rows, participants: Rows, demand_wh: Ints, essential_wh: Ints, segments: Rows) -> None:
    for index in range(len(loads)):
        row = loads[index]["owner"]
        comfort = segments[index, _COMFORT]
        comfort["wh"] = demand_wh[row] - essential_wh[row]
        comfort["price"] = participants[row]["comfort_price"]
        essential = segments[index, _ESSENTIAL]
        essential["wh"] = essential_wh[row]
        essential["price"] = participants[row]["essential_price"]


@in_place
def _dispatch(loads: Rows, segments: Rows, flows: Rows, costs: Rows) -> None:
    for index in range(len(loads)):
        load = loads[index]
        flow = flows[load["owner"]]
        load["net_wh"] = 0
        for tier in range(2):
            segment = segments[index, tier]
            unserved_wh = segment["wh"] - segment["accepted_wh"]
            flow["demand_wh"] += segment["wh"]
            flow["unserved_wh"] += unserved_wh
            if tier == _ESSENTIAL:
                flow["essential_unserved_wh"] += unserved_wh
            load["net_wh"] += segment["accepted_wh"]
            costs[load["owner"]]["energy_value"] += segment["accepted_wh"] * (segment["price"] / (1000 * MICRO))


class LoadBlock(DeviceBlock):
    """A row for each home. A home's loads have the same two prices, so they bid as one."""

    segment_uses = (LOAD, LOAD | ESSENTIAL)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        owners = context.roster.owners_of("load")
        self.table = np.zeros(len(owners), dtype=_LOADS)
        self.table["owner"] = owners

    def views(self) -> Iterator[tuple[int, Device]]:
        for listed in self.context.roster.devices("load"):
            first = int(np.searchsorted(self.table["owner"], listed.group.rows.start))
            for index, row in enumerate(listed.group.members, start=first):
                yield row, Load(self, index, listed.name, listed.number)

    def add_segments(self, now: Now, segments: Rows) -> None:
        demand_wh = now.profiles.demand_wh[now.at]
        essential_wh = now.profiles.essential_wh[now.at]
        _add_segments(self.table, self.context.participants, demand_wh, essential_wh, segments)

    def dispatch(self, now: Now, segments: Rows) -> None:
        _dispatch(self.table, segments, now.flows, now.costs)

    def linear_model(self, horizon: Horizon) -> LinearModel:
        return _LoadModel(self.table["owner"], self.context.participants)


class _LoadModel(LinearModel):
    def __init__(self, owners: Ints, participants: Rows) -> None:
        self._owners = owners
        self._homes = participants[owners]

    def add_day(self, day: Day) -> list[Steps]:
        essential_wh = day.profiles.essential_wh[:, self._owners]
        comfort_wh = day.profiles.demand_wh[:, self._owners] - essential_wh
        return [
            Steps(self._owners, LOAD | ESSENTIAL, essential_wh, self._homes["essential_price"]),
            Steps(self._owners, LOAD, comfort_wh, self._homes["comfort_price"]),
        ]


class Load(ProfileView[LoadBlock]):
    """One of a home's loads. Where a home has several, each is shed in proportion to its demand."""

    kind = "load"

    def _totals_wh(self, profiles: DayProfiles) -> Ints:
        return profiles.demand_wh

    @property
    def demand_kwh(self) -> float:
        """What it wanted in the last slot cleared."""
        return self._profile_wh()[0] / 1000

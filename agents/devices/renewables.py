"""PV and wind: output that costs nothing, and is curtailed when nobody takes it."""

from collections.abc import Iterator

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, ProfileView
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Day, Horizon, LinearModel, Steps
from wattbazaar.core.arrays import Ints, Rows
from wattbazaar.core.kernels import in_place
from wattbazaar.market.flows import DayProfiles
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import SUPPLY

_PLANTS = np.dtype([("owner", np.int64), ("net_wh", np.int64)])


@in_place
def _add_segments(plants: Rows, available_wh: Ints, segments: Rows) -> None:
    for index in range(len(plants)):
        segments[index, 0]["wh"] = available_wh[plants[index]["owner"]]


@in_place
def _dispatch(plants: Rows, segments: Rows, flows: Rows) -> None:
    for index in range(len(plants)):
        segment = segments[index, 0]
        flow = flows[segment["owner"]]
        flow["generation_wh"] += segment["wh"]
        flow["curtailed_wh"] += segment["wh"] - segment["accepted_wh"]
        plants[index]["net_wh"] = -segment["accepted_wh"]


class RenewableBlock(DeviceBlock):
    """A row for each owner. All its PV and wind has the same price, so it is offered as one."""

    segment_uses = (SUPPLY,)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        owners = context.roster.owners_of("pv", "wind")
        self.table = np.zeros(len(owners), dtype=_PLANTS)
        self.table["owner"] = owners

    def views(self) -> Iterator[tuple[int, Device]]:
        for view in (PV, Wind):
            for listed in self.context.roster.devices(view.kind):
                first = int(np.searchsorted(self.table["owner"], listed.group.rows.start))
                for index, row in enumerate(listed.group.members, start=first):
                    yield row, view(self, index, listed.name, listed.number)

    def add_segments(self, now: Now, segments: Rows) -> None:
        _add_segments(self.table, now.profiles.renewable_wh[now.at], segments)

    def dispatch(self, now: Now, segments: Rows) -> None:
        _dispatch(self.table, segments, now.flows)

    def linear_model(self, horizon: Horizon) -> LinearModel:
        return _RenewableModel(self.table["owner"])


class _RenewableModel(LinearModel):
    def __init__(self, owners: Ints) -> None:
        self._owners = owners

    def add_day(self, day: Day) -> list[Steps]:
        free = np.zeros_like(self._owners)
        return [Steps(self._owners, SUPPLY, day.profiles.renewable_wh[:, self._owners], free)]


class Renewable(ProfileView[RenewableBlock]):
    """Where an owner has several, each is curtailed in proportion to its output."""

    def _totals_wh(self, profiles: DayProfiles) -> Ints:
        return profiles.renewable_wh

    @property
    def available_kwh(self) -> float:
        """What it could have made in the last slot cleared."""
        return self._profile_wh()[0] / 1000


class PV(Renewable):
    """A PV array."""

    kind = "pv"


class Wind(Renewable):
    """A wind turbine."""

    kind = "wind"

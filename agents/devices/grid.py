"""The connection to a wider grid, which buys and sells at its tariff."""

from collections.abc import Iterator

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.block import DeviceBlock, DeviceView
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Day, Horizon, LinearModel, Steps
from wattbazaar.core.arrays import Ints, Rows
from wattbazaar.core.kernels import in_place
from wattbazaar.core.units import MICRO
from wattbazaar.market.hooks import Now
from wattbazaar.market.uses import POSTED, SUPPLY

_CONNECTIONS = np.dtype([("owner", np.int64)])


@in_place
def _add_segments(terms: Ints, segments: Rows) -> None:
    for side in range(2):
        segments[0, side]["wh"] = terms[2 * side]
        segments[0, side]["price"] = terms[2 * side + 1]


class GridBlock(DeviceBlock):
    """It has nothing to dispatch: what the grid's agent trades is what the connection carries."""

    segment_uses = (POSTED | SUPPLY, POSTED)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        row = context.roster.grid_row
        self.table = np.array([] if row is None else [(row,)], dtype=_CONNECTIONS)

    def views(self) -> Iterator[tuple[int, Device]]:
        yield int(self.table["owner"][0]), Connection(self, 0, "grid")

    def roster_changed(self, now: Now) -> None:
        # A grid that has left is one long outage, which storage then learns to expect.
        if not self.context.participants["present"][self.table["owner"][0]]:
            self.context.grid.import_wh[now.slot :] = 0
            self.context.grid.export_wh[now.slot :] = 0
            now.grid[now.at :, ::2] = 0

    def add_segments(self, now: Now, segments: Rows) -> None:
        _add_segments(now.grid[now.at], segments)

    def close_day(self, now: Now) -> None:
        row = self.table["owner"][0]
        imported_kwh = now.record.flows["sold_wh"][:, row] / 1000
        now.costs[row]["co2_kg"] = imported_kwh @ self.context.grid.co2_kg_per_kwh[now.record.slots]

    def linear_model(self, horizon: Horizon) -> LinearModel:
        return _GridModel(self.table["owner"])


class _GridModel(LinearModel):
    def __init__(self, owners: Ints) -> None:
        self._owners = owners

    def add_day(self, day: Day) -> list[Steps]:
        import_wh, import_price, export_wh, export_price = day.grid.T[:, :, np.newaxis]
        return [
            Steps(self._owners, POSTED | SUPPLY, import_wh, import_price),
            Steps(self._owners, POSTED, export_wh, export_price),
        ]


class Connection(DeviceView[GridBlock]):
    """The grid's connection to the community."""

    kind = "grid"

    def _now(self, by_slot: Ints) -> float:
        slot = min(self._block.context.now.slot, len(by_slot) - 1)
        return int(by_slot[slot]) / MICRO

    @property
    def import_price(self) -> float:
        """What it charges for a kWh in the slot that is being cleared, or is next."""
        return self._now(self._block.context.grid.import_price)

    @property
    def export_price(self) -> float:
        """What it pays for a kWh in that slot."""
        return self._now(self._block.context.grid.export_price)

    @property
    def net_kwh(self) -> float:
        """The community's exports less its imports in the last slot cleared."""
        flow = self._block.context.now.flows[self._row["owner"]]
        return int(flow["bought_wh"] - flow["sold_wh"]) / 1000

"""All the devices of one type in a run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from wattbazaar.agents.bidding.curves import BidCurves
from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Horizon, LinearModel
from wattbazaar.agents.valuation.history import MarketHistory
from wattbazaar.core.arrays import Flags, Ints, Rows
from wattbazaar.market.flows import DayProfiles
from wattbazaar.market.hooks import Now
from wattbazaar.scenarios.schema.shocks import Shock


class ShockInForce(NamedTuple):
    spec: Shock
    who: Flags
    """The participants that it hits."""


class DeviceBlock:
    """Owns its devices' arrays, and bids, dispatches and learns for all of them at once.

    A subclass sets `table` when it is made, and overrides the methods that it needs. They are listed in the order in
    which they are called. Energy is in whole Wh and prices are in millionths per kWh.
    """

    segment_uses: ClassVar[Sequence[int]] = ()
    """The segments of the bid curve that each row of `table` gets, by their flags of `market.uses`."""
    trades_ahead: ClassVar[bool] = True
    """Whether it can say a day ahead what it will do. If so, it takes part in the day-ahead rehearsal."""
    burns_fuel: ClassVar[bool] = False
    """Whether `table` has the `FUEL_COLUMNS`, through which levers and shocks reach it."""
    needs_history = False
    """Whether it learns from the market's history, which is recorded only if some block does."""
    needs_forecast = False
    """Whether it reads `Now.forecast`."""

    table: Rows
    """A row for each device, with an `owner` column. A block with no rows is left out of the run."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def views(self) -> Iterator[tuple[int, Device]]:
        """Each device as its agent owns it, with the owner's row."""
        yield from ()

    def supply_prices(self) -> Sequence[int]:
        """The prices at which it offers firm supply. Storage takes its scale and its first guess from them."""
        return ()

    def prepare(self, history: MarketHistory, cheapest_supply: float) -> None:
        """The agents and the levers exist, and the run is about to begin."""

    def begin_day(self, now: Now) -> None:
        """The day's profiles and forecast are final: the time to plan."""

    def roster_changed(self, now: Now) -> None:
        """Somebody has joined or left. The shared kernels already keep those who are absent from trading."""

    def apply_shocks(self, shocks: Sequence[ShockInForce]) -> None:
        """From this slot on, exactly these shocks are in force."""

    def add_segments(self, now: Now, segments: Rows) -> None:
        """Set the `wh` and `price` of its `segments`, which have a row for each row of `table`."""

    def commit(self, now: Now, segments: Rows, curves: BidCurves) -> None:
        """Change what was accepted of its owners' curves, where its devices cannot take just any part of a segment."""

    def dispatch(self, now: Now, segments: Rows) -> None:
        """Update its state from each segment's `accepted_wh`, and add to its owners' `now.flows` and `now.costs`."""

    def close_day(self, now: Now) -> None:
        """Add to `now.costs` what is reckoned by the day, before the levers charge for it."""

    def end_day(self, now: Now, history: MarketHistory) -> None:
        """Learn from the day's record."""

    def linear_model(self, horizon: Horizon) -> LinearModel:
        """Its devices as they now stand, for a program over many slots."""
        return LinearModel()

    @contextmanager
    def undone_afterwards(self) -> Iterator[None]:
        """Put its devices back as they were, after slots that were only rehearsed. By default that is `table`."""
        before = self.table.copy()
        try:
            yield
        finally:
            self.table[:] = before

    def add_stored(self, stored_wh: np.ndarray) -> None:
        """Add the energy that its devices hold to each owner's total."""

    def summary(self) -> list[dict[str, Any]]:
        """Entries for `devices` in summary.json, for what the flows do not tell apart."""
        return []


Block = TypeVar("Block", bound=DeviceBlock)


class DeviceView(Device, Generic[Block]):
    """One row of a block's table, as the agent that owns it sees it. Its block bids and dispatches for it."""

    def __init__(self, block: Block, index: int, name: str) -> None:
        self._block = block
        self._index = index
        self.name = name

    def __setattr__(self, key: str, value: Any) -> None:
        # A misspelt setter would otherwise do nothing, and say nothing.
        if not (
            key.startswith("_") or key in ("name", "owner") or isinstance(getattr(type(self), key, None), property)
        ):
            settable = [name for name in dir(type(self)) if getattr(getattr(type(self), name), "fset", None)]
            raise AttributeError(f"{self!r} has no '{key}'; what can be set is: {', '.join(settable) or 'nothing'}")
        super().__setattr__(key, value)

    @property
    def _row(self) -> Any:
        return self._block.table[self._index]

    @property
    def net_kwh(self) -> float:
        """The energy that it drew in the last slot cleared; negative if it supplied energy."""
        return int(self._row["net_wh"]) / 1000

    def _checked(self, key: str, value: float, least: float, most: float) -> float:
        if not least <= value <= most:
            raise ValueError(
                f"{key} of {self.owner.name}'s {self.name} must be from {least:g} to {most:g}, not {value}"
            )
        return value


class ProfileView(DeviceView[Block], ABC):
    """One of an owner's devices that follow profiles and bid as one row. Each has its share of the outcome."""

    def __init__(self, block: Block, index: int, name: str, number: int) -> None:
        super().__init__(block, index, name)
        self._number = number

    @abstractmethod
    def _totals_wh(self, profiles: DayProfiles) -> Ints:
        """The table of which its profile is a part."""

    def _profile_wh(self) -> tuple[int, int]:
        """In the last slot: its own, and that of all the devices in its row."""
        if (delivered := self._block.context.now.delivered) is None:
            return 0, 0
        profiles, at = delivered
        row = self._row["owner"]
        return int(profiles.parts[self.kind][self._number][at, row]), int(self._totals_wh(profiles)[at, row])

    @property
    def net_kwh(self) -> float:
        """The energy that it drew in the last slot cleared; negative if it supplied energy."""
        own_wh, all_wh = self._profile_wh()
        return super().net_kwh * own_wh / max(all_wh, 1)

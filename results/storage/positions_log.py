"""Write a run's day-ahead positions while it goes."""

from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from wattbazaar.core.timeline import Timeline
from wattbazaar.core.units import MICRO
from wattbazaar.market.flows import DayRecord, PeriodBills
from wattbazaar.results.storage.tables import TableStream
from wattbazaar.scenarios.building.roster import Roster


class PositionsLog:
    """positions.parquet has a row for each slot and participant. Use in a `with` block."""

    def __init__(self, folder: Path, roster: Roster, timeline: Timeline) -> None:
        whole = dict.fromkeys(("time", "participant", "position_wh", "real_time_wh", "imbalance_wh"), np.int64)
        columns = whole | {"day_ahead_price": np.float64, "real_time_price": np.float64, "settlement": np.int64}
        self._stream = TableStream(folder / "positions.parquet", timeline, columns, {"participant": roster.names})
        self._roster = roster
        self._sums = np.zeros(5)

    def add_day(self, record: DayRecord) -> None:
        positions = record.positions
        nodes = self._roster.nodes
        local = slice(self._roster.grid_row)
        assert positions is not None
        slots = np.arange(record.slots.start, record.slots.stop, dtype=np.int32)
        real_time_wh = record.flows["bought_wh"] - record.flows["sold_wh"] - positions.wh
        day_ahead_price = np.rint(positions.prices[:, nodes]) / MICRO + 0.0
        real_time_price = np.rint(record.prices[:, nodes]) / MICRO + 0.0
        columns = (
            positions.wh,
            real_time_wh,
            positions.imbalance_wh,
            day_ahead_price,
            real_time_price,
            positions.settlement,
        )
        everyone = np.tile(np.arange(len(nodes), dtype=np.int32), len(slots))
        self._stream.add(slots.repeat(len(nodes)), everyone, *(table.ravel() for table in columns))
        bought_wh = positions.wh[:, local].clip(min=0)
        self._sums += (
            bought_wh.sum() / 1000,
            np.nansum(bought_wh * day_ahead_price[:, local]) / 1000,
            np.abs(real_time_wh[:, local]).sum() / 1000,
            np.abs(positions.imbalance_wh).sum() / 1000,
            positions.settlement.sum() / MICRO,
        )

    def add_period(self, period: PeriodBills) -> None:
        """Positions have no part in it."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._stream.close(keep=error is None)

    def figures(self) -> dict[str, Any]:
        bought, paid, real_time, imbalance, balance = (round(total, 6) for total in self._sums.tolist())
        return {
            "bought_kwh": bought,
            "mean_price": round(paid / bought, 6) if bought else None,
            "real_time_kwh": real_time,
            "imbalance_kwh": imbalance,
            "balancing_income": balance,
        }

"""Write the tables of a run folder while the run goes."""

from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Ints
from wattbazaar.core.timeline import Timeline
from wattbazaar.core.units import MICRO
from wattbazaar.market.clearing.pooling import pooled_pairs
from wattbazaar.market.flows import FLOW_COLUMNS, DayRecord, PeriodBills
from wattbazaar.results.metrics.tally import Tally
from wattbazaar.results.storage.files import write_csv
from wattbazaar.results.storage.money import as_text
from wattbazaar.results.storage.tables import TableStream
from wattbazaar.scenarios.building.roster import Roster

_KINDS = ("household", "prosumer", "operator", "truck", "grid")
_PRICES_A_WRITE = 50_000


def write_totals(tally: Tally, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Write the small tables, and return them: by participant, by slot, and the bills."""
    folder.mkdir(exist_ok=True)
    bills = tally.bills()
    participants = tally.participants()
    community = tally.community()
    exact = {column: [as_text(amount) for amount in bills[column].tolist()] for column in bills.columns[2:]}
    write_csv(pd.DataFrame({column: bills[column] for column in bills.columns[:2]} | exact), folder / "bills.csv")
    write_csv(participants, folder / "participants.csv")
    community.to_parquet(folder / "community.parquet", index=False)
    return participants, community, bills


class RunWriter:
    """Use in a `with` block. Memory does not grow with the length of the run."""

    def __init__(
        self, folder: Path, roster: Roster, timeline: Timeline, zones: list[str], lines: list[str], trading: bool
    ) -> None:
        self._folder = folder
        self._roster = roster
        self._timeline = timeline
        self._zones = zones
        self._kinds = np.array([_KINDS.index(kind) for kind in roster.kinds], dtype=np.int32)
        self._truck_rows = np.flatnonzero(self._kinds == _KINDS.index("truck"))
        self._export_only = (self._kinds != _KINDS.index("operator")) & (not trading)
        self._accounts = list(roster.names)
        self._items: list[str] = []
        self._streams: list[TableStream] = []
        whole = np.int64
        names = roster.names
        self._flows = self._open(
            "flows",
            dict.fromkeys(("time", "participant", "kind", *FLOW_COLUMNS), whole),
            participant=names,
            kind=_KINDS,
        )
        trade = dict.fromkeys(("time", "seller", "buyer", "wh"), whole)
        self._trades = self._open("trades", trade | {"price": np.float64}, seller=names, buyer=names)
        self._lines = self._open("lines", dict.fromkeys(("time", "line", "flow_wh"), whole), line=lines)
        self._trucks = self._open("trucks", dict.fromkeys(("time", "truck", "zone"), whole), truck=names, zone=zones)
        entry = dict.fromkeys(("period", "participant", "item", "amount"), whole)
        self._ledger = self._open("ledger", entry, participant=self._accounts, item=self._items)
        self._prices: list[np.ndarray] = []
        self._priced_slots = 0

    def _open(self, name: str, columns: dict[str, Any], **labels: Any) -> TableStream:
        self._streams.append(TableStream(self._folder / f"{name}.parquet", self._timeline, columns, labels))
        return self._streams[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        with ExitStack() as closing:
            for stream in self._streams:
                closing.callback(stream.close, keep=error is None)
            if error is None and self._prices:
                self._write_prices()

    def add_day(self, record: DayRecord) -> None:
        slots = np.arange(record.slots.start, record.slots.stop, dtype=np.int32)

        def grid_of(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return slots.repeat(len(members)), np.tile(members, len(slots))

        flows = record.flows.ravel()
        everyone = grid_of(np.arange(len(self._roster), dtype=np.int32))
        self._flows.add(*everyone, np.tile(self._kinds, len(slots)), *(flows[column] for column in FLOW_COLUMNS))
        self._lines.add(*grid_of(np.arange(record.line_wh.shape[1])), record.line_wh.ravel())
        self._trucks.add(*grid_of(self._truck_rows), record.truck_nodes.ravel())
        self._add_trades(record, slots)
        self._prices.append(record.prices)
        if len(self._prices) * record.prices.size >= _PRICES_A_WRITE:
            self._write_prices()

    def _add_trades(self, record: DayRecord, slots: np.ndarray) -> None:
        sold_wh, bought_wh, payment = (record.flows[key].copy() for key in ("sold_wh", "bought_wh", "payment"))
        nodes = self._roster.nodes.copy()
        grid_row = self._roster.grid_row
        tables: list[Ints] = []
        for at in range(len(slots)):
            if at in record.pairs:
                tables.append(record.pairs[at][:3])
                continue
            nodes[self._truck_rows] = record.truck_nodes[at].clip(min=0)
            grid = -1 if grid_row is None else grid_row
            tables.append(pooled_pairs(sold_wh[at], bought_wh[at], nodes, record.islands[at], grid, self._export_only))
        counts = [table.shape[1] for table in tables]
        place = np.arange(len(slots)).repeat(counts)
        seller, buyer, wh = np.concatenate(tables, axis=1)
        # A pooled trade carries its buyer's mean price for the slot or, for an export, its seller's.
        priced_by = np.where(buyer == grid_row, seller, buyer)
        net_wh = (bought_wh - sold_wh)[place, priced_by]
        price = np.divide(payment[place, priced_by] * 1000, net_wh, out=np.full(len(wh), np.nan), where=net_wh != 0)
        ends = np.cumsum(counts)
        for at, pairs in record.pairs.items():
            price[ends[at] - counts[at] : ends[at]] = pairs[3]
        self._trades.add(slots[place], seller, buyer, wh, np.rint(price) / MICRO + 0.0)

    def _write_prices(self) -> None:
        prices = np.concatenate(self._prices)
        first = self._priced_slots
        times = np.array([time.isoformat(" ") for time in self._timeline.times[first : first + len(prices)]])
        table = pd.DataFrame(
            {
                "time": pd.Categorical.from_codes(np.arange(len(prices)).repeat(len(self._zones)), times),
                "zone": pd.Categorical.from_codes(np.tile(np.arange(len(self._zones)), len(prices)), self._zones),
                "price": np.rint(prices.ravel()) / MICRO + 0.0,
            }
        )
        write_csv(table, self._folder / "prices.csv", mode="a", header=not first, float_format="%.6f")
        self._prices = []
        self._priced_slots = first + len(prices)

    def add_period(self, period: PeriodBills) -> None:
        self._accounts[:] = period.accounts
        for item, amounts in period.items.items():
            if item not in self._items:
                self._items.append(item)
            rows = np.flatnonzero(amounts)
            same = np.ones(len(rows), dtype=np.int64)
            self._ledger.add(same * period.index, rows, same * self._items.index(item), amounts[rows])

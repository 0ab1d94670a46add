"""The participants' orders for a program over many slots: the day-ahead auction's, and the central optimum's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wattbazaar.agents.forecasts import Forecast
from wattbazaar.agents.ladders import diesel_price
from wattbazaar.agents.state import Rows
from wattbazaar.assets.scheduling import Job
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.book import GRID
from wattbazaar.market.clearing.day_ahead import ShiftableOrders, StorageOrders
from wattbazaar.market.clearing.program import Levels, merge


def generator_offers(plants: Rows) -> Ints:
    """Each participant's firm Wh a slot, and their cost per kWh at full load."""
    offers = np.zeros((2, len(plants)), dtype=np.int64)
    for row in np.flatnonzero(plants["units"]):
        offers[:, row] = plants["units"][row] * plants["unit_wh"][row], diesel_price(plants[row], 1.0)
    return offers


def simple_orders(
    state: Rows, day: Forecast, generators: Ints, grid: Ints, cells: Ints, fee: Floats | float = 0.0
) -> Levels:
    """Loads, generation and the grid, merged by cell and price.

    `cells` and the `fee` that lowers bids are by slot and participant, `generators` holds `generator_offers` for each
    slot, and `grid` its four terms.
    """
    is_grid = state["role"] == GRID
    import_wh, import_price, export_wh, export_price = grid.T[:, :, np.newaxis]
    kinds = [
        (day.essential_wh, state["essential_price"] - fee),
        (day.demand_wh - day.essential_wh, state["comfort_price"] - fee),
        (-day.renewable_wh, 0),
        (-generators[:, 0], generators[:, 1]),
        (-import_wh * is_grid, import_price),
        (export_wh * is_grid, export_price),
    ]
    wh, price = (np.stack([np.broadcast_to(kind[part], cells.shape) for kind in kinds]) for part in (0, 1))
    live = wh != 0
    live[0, 0, 0] = True  # A program needs one variable at least.
    wh, price = wh[live], np.rint(price[live]).astype(np.int64)
    return merge(np.broadcast_to(cells, live.shape)[live], 2 * price + (wh > 0), wh, price)


def storage_orders(plants: Rows, meter: Ints, end_value: Floats, count: Ints | int = 1) -> StorageOrders:
    """Each of `plants` stands for `count` like it."""
    return StorageOrders(
        meter,
        (plants["stored_wh"] - plants["floor_wh"]).clip(min=0) * count,
        (plants["capacity_wh"] - plants["floor_wh"]) * count,
        plants["step_wh"] * count,
        plants["charge_efficiency"],
        plants["discharge_efficiency"],
        plants["kept"],
        plants["wear_price"],
        end_value,
    )


class Wish(NamedTuple):
    """Several jobs alike, one a row of the arrays. What they draw at the least is ordinary demand, and left out."""

    job: Job
    cells: Ints
    """By slot of the day, as is the next."""
    value: Floats
    homes: int = 1
    """How many homes a row stands for."""
    open_runs: np.ndarray | None = None
    """The unbroken runs that each may take; None lets it pause."""

    @property
    def shapes(self) -> Floats:
        """For each option, the share of its energy in each slot."""
        job = self.job
        if job.runs_wh is not None and self.open_runs is not None:
            return job.runs_wh / job.total_wh
        return np.eye(len(job.most_wh))[job.most_wh > job.least_wh]


def shiftable_orders(wishes: Sequence[Wish], cells: int) -> ShiftableOrders | None:
    """Options are in the order of the wishes, then of their rows, then of their `shapes`."""
    totals, jobs, mosts, values, entries = [], [], [], [], []
    first_job = first_option = 0
    for wish in wishes:
        job, shapes, rows = wish.job, wish.shapes, len(wish.cells)
        total_wh = max(job.total_wh - job.least_wh.sum(), 0.0) * wish.homes
        if job.runs_wh is not None and wish.open_runs is not None:
            mosts.append(total_wh * wish.open_runs.ravel())
        else:
            mosts.append(np.tile(shapes @ (job.most_wh - job.least_wh) * wish.homes, rows))
        option, slot = np.nonzero(shapes)
        column = first_option + len(shapes) * np.arange(rows)[:, np.newaxis] + option
        entries.append((np.tile(shapes[option, slot], rows), wish.cells[:, slot].ravel(), column.ravel()))
        totals.append(np.full(rows, total_wh))
        jobs.append(first_job + np.arange(rows).repeat(len(shapes)))
        values.append((wish.value @ shapes.T).ravel())
        first_job, first_option = first_job + rows, first_option + rows * len(shapes)
    if not first_option:
        return None
    share, cell, column = map(np.concatenate, zip(*entries, strict=True))
    shares = sparse.csr_array((share, (cell, column)), shape=(cells, first_option))
    return ShiftableOrders(*map(np.concatenate, (totals, jobs, mosts, values)), shares)  # type: ignore[call-arg]

"""The grid of limits, and which of its cells still need a solve."""

import math
from collections.abc import Sequence

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError

MOST_CELLS = 20_000_000

Cell = tuple[int, ...]


class Grid:
    """An axis for each limited loss, from its `worst` value at index 0 to its `best`.

    With `every_axis` an answer settles cells along all axes (A-AUGMECON2), and otherwise along the first alone
    (AUGMECON2). A loss within `tolerance` of a limit, as a share of the axis, counts as meeting it.
    """

    def __init__(
        self, best: Floats, worst: Floats, intervals: Sequence[int], every_axis: bool, tolerance: float
    ) -> None:
        cells = math.prod(count + 1 for count in intervals)
        if cells > MOST_CELLS:
            raise InputError(f"the Pareto grid has {cells:,} points; the limit is {MOST_CELLS:,}; use fewer intervals")
        self._levels = [np.linspace(worst[k], best[k], count + 1) for k, count in enumerate(intervals)]
        self._allowance = tolerance * (worst - best) + 1e-9 * (1.0 + np.abs(best))
        self._axes = len(intervals) if every_axis else 1
        self.open = np.ones([count + 1 for count in intervals], dtype=bool)
        self._answered = np.empty((0, len(intervals)), dtype=np.int64)
        self._reached = self._answered.copy()
        self._optima = np.empty(0)

    def limits(self, cell: Cell) -> tuple[float, ...]:
        return tuple(float(levels[index]) for levels, index in zip(self._levels, cell, strict=True))

    def loosest_open(self) -> list[Cell]:
        """The open cells that no other open cell could settle.

        A walk through the grid one cell at a time would have to solve each of them, so solving them side by side
        wastes nothing.
        """
        # `behind` marks each cell that is open, or stricter than an open one.
        behind = self.open
        for axis in range(self._axes):
            behind = np.logical_or.accumulate(behind, axis=axis)
        first = self.open.copy()
        for axis in range(self._axes):
            np.moveaxis(first, axis, 0)[1:] &= ~np.moveaxis(behind, axis, 0)[:-1]
        return [tuple(cell) for cell in np.argwhere(first).tolist()]

    def close_met(self, cell: Cell, losses: Sequence[float]) -> None:
        """Close the stricter cells whose limits the answer at `cell` meets too (Algorithm 2).

        `losses` begins with the one that is optimised.
        """
        met = zip(self._levels, losses[1:], self._allowance, strict=True)
        ends = [int(np.sum(levels >= loss - allowance)) for levels, loss, allowance in met]
        self._close(cell, ends)
        self._answered = np.vstack([self._answered, cell])
        self._reached = np.vstack([self._reached, ends])
        self._optima = np.append(self._optima, losses[0])

    def close_tied(self, cell: Cell) -> bool:
        """Close a cell in which a known answer does as well as the optimum of a looser cell, and so is optimal too."""
        bound = self._optima[np.all(self._answered <= cell, axis=1)].max(initial=-math.inf)
        meets_limits = np.all(self._reached > cell, axis=1)
        tied = self._reached[meets_limits & (self._optima <= bound)]
        for ends in tied.tolist():
            self._close(cell, ends)
        return len(tied) > 0

    def close_stricter(self, cell: Cell) -> None:
        """Close all that is stricter than a cell with no solution."""
        self._close(cell, self.open.shape)

    def _close(self, cell: Cell, ends: Sequence[int]) -> None:
        along = [slice(start, ends[k] if k < self._axes else start + 1) for k, start in enumerate(cell)]
        self.open[tuple(along)] = False

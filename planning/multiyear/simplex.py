"""Linear programs that stay in HiGHS between solves, so that each starts from the last one's basis."""

from typing import Any

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.highs import Solver

_DEVEX = 1
"""Devex pricing needs no setting up, which exact steepest edges would repeat at each of many short solves."""


class Simplex:
    """Minimises `cost` over variables between `low` and `high`, which may be changed in place between solves."""

    def __init__(self, cost: Floats) -> None:
        self.low = np.zeros(len(cost))
        self.high = np.full(len(cost), np.inf)
        self.values = np.zeros(len(cost))
        self._sent_low = self.low.copy()
        self._sent_high = self.high.copy()
        self._solver = Solver(simplex_dual_edge_weight_strategy=_DEVEX)
        self._solver.add_columns(cost, self.low, self.high)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        self._solver.add_rows(matrix, lower, upper)

    def start_from(self, other: "Simplex") -> None:
        self._solver.start_from(other._solver.basis)

    def solve(self, below: float = np.inf) -> bool:
        """Whether there is an optimum, which is then in `values`. The solver may give up once it cannot be `below`."""
        changed = np.flatnonzero((self.low != self._sent_low) | (self.high != self._sent_high))
        self._solver.set_column_bounds(changed, self.low[changed], self.high[changed])
        self._sent_low = self.low.copy()
        self._sent_high = self.high.copy()
        self._solver.set_options(objective_bound=below)
        if not self._solver.solve(retry=True) or self.objective > below:
            return False
        self.values = self._solver.values()
        return True

    @property
    def objective(self) -> float:
        return self._solver.objective

    def reduced_costs(self, columns: Ints) -> Floats:
        return self._solver.reduced_costs()[columns]

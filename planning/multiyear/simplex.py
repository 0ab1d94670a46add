"""Linear programs that stay in HiGHS between solves, so that each starts from the last one's basis."""

from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from wattbazaar.core.arrays import Floats, Ints

_STATUS = highspy.HighsModelStatus


class Compiled:
    """The matrix of cvxpy constraints, whose variables carry no attributes, and the columns of each variable."""

    def __init__(self, constraints: list[cp.Constraint]) -> None:
        data, _, _ = cp.Problem(cp.Minimize(0), constraints).get_problem_data(cp.HIGHS)
        self.matrix, self.upper = sparse.csr_array(data["A"]), data["b"]
        self.matrix.eliminate_zeros()
        self.lower = np.where(np.arange(len(self.upper)) < data["dims"].zero, self.upper, -np.inf)
        self._first = data[cp.settings.PARAM_PROB].var_id_to_col

    def columns(self, variable: cp.Variable) -> Ints:
        return np.asarray(self._first[variable.id] + np.arange(variable.size).reshape(variable.shape, order="F"))


class Simplex:
    """Minimises `cost` over variables between `low` and `high`, which may be changed in place between solves."""

    def __init__(self, cost: Floats) -> None:
        self.low, self.high = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.values = np.zeros(len(cost))
        self._sent = (self.low.copy(), self.high.copy())
        self._highs = highspy.Highs()
        # Devex pricing needs no setting up, which exact steepest edges would repeat at each of many short solves.
        for option, value in {"output_flag": False, "simplex_dual_edge_weight_strategy": 1}.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(cost), self.low, self.high)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        rows = sparse.csr_array(matrix)
        self._highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def start_from(self, other: "Simplex") -> None:
        self._highs.setBasis(other._highs.getBasis())

    def solve(self, below: float = np.inf) -> bool:
        """Whether there is an optimum, which is then in `values`. The solver may give up once it cannot be `below`."""
        changed = np.flatnonzero((self.low != self._sent[0]) | (self.high != self._sent[1])).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, self.low[changed], self.high[changed])
        self._sent = (self.low.copy(), self.high.copy())
        self._highs.setOptionValue("objective_bound", below)
        self._highs.run()
        if self._highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kObjectiveBound):
            self._highs.clearSolver()
            self._highs.run()
        if self._highs.getModelStatus() != _STATUS.kOptimal or self.objective > below:
            return False
        self.values = np.array(self._highs.getSolution().col_value)
        return True

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def reduced_costs(self, columns: Ints) -> Floats:
        return np.asarray(np.array(self._highs.getSolution().col_dual)[columns])

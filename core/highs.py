"""The bridge from cvxpy to HiGHS, for linear programs that are solved many times.

cvxpy would compile a problem and start the solver afresh at each solve. Here it compiles once, to a `MatrixForm`, and a
`Solver` keeps the program and its basis in HiGHS while bounds and rows change.
"""

from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from wattbazaar.core.arrays import Flags, Floats, Ints

_STATUS = highspy.HighsModelStatus
_BASIS_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)
_COLUMN_WISE = int(highspy.MatrixFormat.kColwise)
_MAXIMISE = int(highspy.ObjSense.kMaximize)

Basis = Any
"""Which variables and rows are basic: the point from which the simplex method starts."""


class MatrixForm:
    """The constraints of a cvxpy linear program as row_lower <= matrix @ x <= row_upper."""

    def __init__(self, problem: cp.Problem) -> None:
        data, _, _ = problem.get_problem_data(cp.HIGHS)
        self.matrix = sparse.csc_array(data["A"])
        self.matrix.eliminate_zeros()
        self.row_upper: Floats = data["b"]
        is_equation = np.arange(len(self.row_upper)) < data["dims"].zero
        self.row_lower: Floats = np.where(is_equation, self.row_upper, -np.inf)
        self.column_lower: Floats = data["lower_bounds"]
        """With `column_upper`, the variables' own `bounds`; None if no variable has any."""
        self.column_upper: Floats = data["upper_bounds"]
        self._first_column = data[cp.settings.PARAM_PROB].var_id_to_col

    def columns(self, variable: cp.Variable) -> Ints:
        """The column of each entry of `variable`, in the variable's shape."""
        offsets = np.arange(variable.size).reshape(variable.shape, order="F")
        return np.asarray(self._first_column[variable.id] + offsets)


def basis_of(basic_columns: Flags, basic_rows: Flags) -> Basis:
    """A basis with every other variable and row at its lower bound."""
    basis = highspy.HighsBasis()
    basis.col_status = list(_BASIS_STATUS[basic_columns.astype(np.int64)])
    basis.row_status = list(_BASIS_STATUS[basic_rows.astype(np.int64)])
    basis.valid = True
    basis.alien = False  # The caller vouches for it, which spares HiGHS a factorisation to check it.
    return basis


class Solver:
    """One instance of HiGHS, with the given options. It cannot be copied or pickled: make a new one."""

    def __init__(self, **options: str | float) -> None:
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, **options)

    def set_options(self, **options: str | float) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def load_maximisation(
        self, value: Floats, lower: Floats, upper: Floats, equations: int, starts: Ints, rows: Ints, entries: Floats
    ) -> None:
        """Replace the program by: maximise value @ x subject to A @ x = 0 and lower <= x <= upper.

        A has `equations` rows, and is given column by column: column j's `entries` and their `rows` begin at starts[j].
        """
        zeros = np.zeros(equations)
        continuous = np.zeros(len(value), dtype=np.int32)
        sizes = (len(value), equations, len(entries))
        matrix = (starts.astype(np.int32), rows.astype(np.int32), entries)
        self._highs.passModel(
            *sizes, _COLUMN_WISE, _MAXIMISE, 0.0, value, lower, upper, zeros, zeros, *matrix, continuous
        )

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Add variables, whose `cost` is to be minimised."""
        columns = self._highs.getNumCol() + np.arange(len(cost), dtype=np.int32)
        self._highs.addVars(len(cost), lower, upper)
        self._highs.changeColsCost(len(cost), columns, cost)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        rows = sparse.csr_array(matrix)
        self._highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    @property
    def basis(self) -> Basis:
        return self._highs.getBasis()

    def start_from(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    def solve(self, *, retry: bool = False) -> bool:
        """Whether an optimum was found. With `retry`, a solve that ends with no verdict is repeated from no basis."""
        self._highs.run()
        verdicts = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kObjectiveBound)
        if retry and self._highs.getModelStatus() not in verdicts:
            self._highs.clearSolver()
            self._highs.run()
        return bool(self._highs.getModelStatus() == _STATUS.kOptimal)

    @property
    def status(self) -> str:
        """HiGHS's name for how the last solve ended."""
        return str(self._highs.getModelStatus().name)

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def row_duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

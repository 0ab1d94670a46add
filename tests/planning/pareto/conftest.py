import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from wattbazaar.planning.pareto import Program
from wattbazaar.planning.pareto.model import Model, Solution
from wattbazaar.scenarios.schema.studies.base import Solver

# Models this small are solved soonest by plain branching.
BRANCH_ONLY = {
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_pool_soft_limit": 1,
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}


class Listed(Model):
    """A model whose feasible outcomes are the rows of a table, all maximised."""

    def __init__(self, profits):
        self.losses = -np.asarray(profits, dtype=float)
        self.maximised = {f"f{k + 1}": True for k in range(self.losses.shape[1])}
        self.calls = 0

    def solve(self, request, cuts):
        self.calls += 1
        allowed = self.losses[(self.losses <= request.limits).all(axis=1)]
        if not len(allowed):
            return Solution("infeasible")
        return Solution("optimal", allowed[(allowed @ request.weights).argmin()], 0.0)


@pytest.fixture
def listed():
    return Listed


@pytest.fixture
def knapsack(shared_data):
    def build(name):
        items = pd.read_csv(shared_data / "pareto" / name / "items.csv")
        capacity = pd.read_csv(shared_data / "pareto" / name / "capacities.csv")["capacity"].to_numpy()
        taken = cp.Variable(len(items), boolean=True)
        profits = items.filter(like="profit").to_numpy().T
        objectives = {f"f{k + 1}": cp.Maximize(profit @ taken) for k, profit in enumerate(profits)}
        fits = items.filter(like="weight").to_numpy().T @ taken <= capacity
        return Program(objectives, [fits], solver=Solver(gap=0, time_limit_seconds=3600), **BRANCH_ONLY)

    return build

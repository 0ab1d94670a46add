"""Exact fronts of three knapsacks, in no more solves than pyaugmecon takes.

Both use HiGHS with its default settings and no gap. "Plain" is the count of solves by AUGMECON2 without pruning.
"""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import pandas as pd

from benchmarks.peers import data_folder, python_of
from benchmarks.processes import timed
from benchmarks.rows import Row, figure, require
from wattbazaar.planning.pareto import Program, search
from wattbazaar.planning.pareto.model import Model, Request, Solution
from wattbazaar.scenarios.schema.studies.base import Solver

WORST = {"2kp50": [1529], "4kp50": [718, 717, 705], "3kp40": [1031, 1069]}
_THEIRS = """
import os, sys
from pyaugmecon import PyAugmecon
from pyaugmecon.example_models import kp_model
worst = [float(value) for value in sys.argv[2:]]
settings = dict(mode="exact", nadir_points=worst, objective_order="given", workers=1, write_csv=False,
                progress_bar=False, log_to_console=False)
solver = PyAugmecon(kp_model(sys.argv[1], len(worst) + 1), settings)
before = sum(os.times()[:4])
result = solver.solve()
print(result.models_solved, sum(os.times()[:4]) - before)
"""


def knapsack(name: str) -> Program:
    items = pd.read_csv(data_folder("pareto") / name / "items.csv")
    capacity = pd.read_csv(data_folder("pareto") / name / "capacities.csv")["capacity"].to_numpy()
    taken = cp.Variable(len(items), boolean=True)
    profits = items.filter(like="profit").to_numpy().T
    objectives = {f"f{k + 1}": cp.Maximize(profit @ taken) for k, profit in enumerate(profits)}
    return Program(objectives, [items.filter(like="weight").to_numpy().T @ taken <= capacity], solver=Solver(gap=0))


class KnownFront(Model):
    """Answers as the knapsack would, since every answer lies on its front. It counts AUGMECON2's solves in seconds."""

    def __init__(self, front: pd.DataFrame) -> None:
        self.losses, self.maximised = -front.to_numpy(dtype=float), dict.fromkeys(front.columns, True)

    def solve(self, request: Request, lessons: Sequence[Any]) -> Solution:
        allowed = self.losses[(self.losses <= request.limits).all(axis=1)]
        if not len(allowed):
            return Solution("infeasible")
        return Solution("optimal", allowed[(allowed @ request.weights).argmin()].tolist(), 0.0)


def measure(scratch: Path, quick: bool) -> Iterator[Row]:
    for name in ["2kp50"] if quick else WORST:
        known = pd.read_csv(data_folder("pareto") / name / "pareto.csv")
        worst = dict(zip(known.columns[1:], WORST[name], strict=True))
        began = time.process_time()
        front = search(partial(knapsack, name), intervals="exact", worst=worst)
        seconds, ours = time.process_time() - began, front.counts["solves"]
        found = {tuple(point.objectives.values()) for point in front.points}
        require(found == set(map(tuple, known.to_numpy())), f"the front of {name} is not the published one")
        plain = search(partial(KnownFront, known), intervals="exact", worst=worst, method="augmecon2").counts["solves"]
        printed = timed(python_of("pyaugmecon"), "-c", _THEIRS, name, *WORST[name], folder=scratch).printed.split()
        theirs, their_seconds = int(printed[-2]), float(printed[-1])
        yield Row(
            f"The {len(found)} points of the knapsack {name}, beside pyaugmecon",
            f"{ours} solves in {figure(seconds)} s, against {theirs} in {figure(their_seconds)} s; plain {plain:,}",
            "no more solves",
            bool(ours <= theirs),
        )

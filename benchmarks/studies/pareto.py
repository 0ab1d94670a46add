"""Exact fronts of three knapsacks, in no more solves than pyaugmecon takes.

pyaugmecon 2 needs Python 3.12, and runs in an environment of its own:

    python3.12 -m venv ENV && ENV/bin/pip install "pyaugmecon[highs]"
    PYAUGMECON_PYTHON=ENV/bin/python python benchmarks/studies/pareto.py [2kp50 4kp50 3kp40]

Without that variable, the yardstick is a recorded run. Both use HiGHS with its default settings and no gap.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import pandas as pd

from wattbazaar.planning.pareto import Program, search
from wattbazaar.planning.pareto.model import Model, Request, Solution
from wattbazaar.scenarios.studies.base import Solver

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "pareto"
WORST = {"2kp50": [1529], "4kp50": [718, 717, 705], "3kp40": [1031, 1069]}
RECORDED_SOLVES = {"2kp50": 41, "4kp50": 156, "3kp40": 740}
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
    items = pd.read_csv(DATA / name / "items.csv")
    capacity = pd.read_csv(DATA / name / "capacities.csv")["capacity"].to_numpy()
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


def _pyaugmecon(name: str) -> tuple[int, str]:
    if not (python := os.environ.get("PYAUGMECON_PYTHON")):
        return RECORDED_SOLVES[name], "recorded"
    with tempfile.TemporaryDirectory() as scratch:
        command = [str(Path(python).absolute()), "-c", _THEIRS, name, *map(str, WORST[name])]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=scratch).stdout.split()
    return int(printed[-2]), f"measured, in {float(printed[-1]):.1f} s"


def measure(names: Iterable[str] = tuple(WORST)) -> list[dict[str, Any]]:
    rows = []
    for name in names if DATA.is_dir() else ():
        known = pd.read_csv(DATA / name / "pareto.csv")
        worst = dict(zip(known.columns[1:], WORST[name], strict=True))
        began = time.process_time()
        front = search(partial(knapsack, name), intervals="exact", worst=worst)
        seconds, ours = time.process_time() - began, front.counts["solves"]
        plain = search(partial(KnownFront, known), intervals="exact", worst=worst, method="augmecon2").counts["solves"]
        exact = {tuple(point.objectives.values()) for point in front.points} == set(map(tuple, known.to_numpy()))
        theirs, how = _pyaugmecon(name)
        job = f"exact front of {name}: {len(front.points)} points in {ours} solves (AUGMECON2: {plain:,})"
        target = f"at most pyaugmecon's {theirs} solves ({how})"
        rows.append({"job": job, "seconds": seconds, "target": target, "met": exact and ours <= theirs})
    return rows


if __name__ == "__main__":
    print(*measure(sys.argv[1:] or WORST), sep="\n")

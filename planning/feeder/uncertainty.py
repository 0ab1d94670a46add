"""Designs by each method, and their trial on days that they did not see."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from wattbazaar.core.progress import Progress
from wattbazaar.core.streams import generator
from wattbazaar.planning.feeder.case import Case
from wattbazaar.planning.feeder.days import DaySet
from wattbazaar.planning.feeder.figures import capacities, totals
from wattbazaar.planning.feeder.model import Task
from wattbazaar.planning.feeder.search import Solution, optimise
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy
from wattbazaar.scenarios.schema.studies.feeder.rules import Method


def hold_back(study: FeederStudy, year: DaySet) -> tuple[DaySet, DaySet]:
    """The days to design on and the days to try the design on, each weighted to stand for the whole year."""
    drawn = generator(study.seed, "feeder unseen days").permutation(len(year.names))
    unseen, seen = np.split(drawn, [study.uncertainty.unseen_days])
    total = float(year.weight.sum())
    return year.take(np.sort(seen)).as_a_year(total), year.take(np.sort(unseen)).as_a_year(total)


def _limited(case: Case, **limits: float | None) -> Case:
    return replace(case, study=case.study.model_copy(update={"limits": case.study.limits.model_copy(update=limits)}))


def design(case: Case, days: DaySet, method: Method) -> Solution:
    """The best design by a method, operated on each day at that day's least cost."""
    limits = case.study.limits
    if limits.max_lcoe is not None and limits.max_unserved_share is None:
        # Otherwise a cheap kWh is had by shedding the dear ones.
        sums = totals(optimise(Task(_limited(case, max_lcoe=None), days, method)).model)
        case = _limited(case, max_unserved_share=sums["unserved_kwh"] / sums["demand_kwh"] + 1e-9)
    found = optimise(Task(case, days, method))
    if method == "stochastic":
        return found
    # A cautious objective does not care how the easier days are run.
    return replace(found, model=optimise(Task(case, days, held=found.built)).model)


def compare(case: Case, chosen: Solution, unseen: DaySet, progress: Progress) -> pd.DataFrame:
    task = chosen.model.task
    rows = []
    study = task.case.study
    methods = get_args(Method)
    simple = study.network.power_flow == "linear" and not study.security.frequency
    for done, method in enumerate(methods):
        progress("Trying each design on unseen days", done, len(methods))
        found = chosen if method == study.uncertainty.method else design(case, task.days, method)
        trials = [
            optimise(Task(task.case, chunk, held=found.built, trial=True))
            for chunk in unseen.chunks(30 if simple else 4)
        ]
        met = pd.DataFrame([totals(trial.model) for trial in trials]).sum()
        expected = totals(found.model)
        investment = float(found.model.investment.value)
        row: dict[str, Any] = {"method": method, "status": found.status} | capacities(found.model)
        row |= {
            "investment": investment,
            "expected_cost": investment + expected["operation"] + expected["penalties"],
            "unseen_cost": investment + met["operation"] + met["penalties"],
            "unseen_unserved_kwh": met["unserved_kwh"],
            "unseen_co2_kg": met["co2_kg"],
            "unseen_worst_day_cost": max(float(trial.model.daily_cost().value.max()) for trial in trials),
        }
        rows.append(row)
    return pd.DataFrame(rows)

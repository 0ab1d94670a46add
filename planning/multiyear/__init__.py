"""Multi-year, multi-objective planning of an off-grid microgrid (Petrelli et al. 2021)."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.planning.design import Context, Design
from wattbazaar.planning.multiyear.answer import assets_of, design_of
from wattbazaar.planning.multiyear.days import representative_days
from wattbazaar.planning.multiyear.life import Life
from wattbazaar.planning.multiyear.microgrid import Microgrid
from wattbazaar.planning.multiyear.shortfall import shortfall
from wattbazaar.planning.multiyear.sizing import MOST_ROUNDS, Sizer
from wattbazaar.planning.pareto import Point, search
from wattbazaar.planning.pareto.model import Request
from wattbazaar.scenarios.errors import CheckError, InputError
from wattbazaar.scenarios.studies.multiyear import MultiyearStudy


def plan(study: MultiyearStudy, context: Context) -> Design:
    """The least-cost design and, where there are several objectives, the front beside it."""
    build = partial(Microgrid, study, representative_days(study, context.label))
    model = build()
    if len(study.goals) == 1:
        context.progress("Sizing the plant", 0, None)
        relaxed = model.solve(Request((1.0,), (math.inf,)), ())
        answer = model.repair(relaxed, relaxed.lessons) if relaxed.found else relaxed
        if not answer.found:
            raise _no_plant(model, context)
        return design_of(model.accounts, _operated(model, answer.data, context), answer.gap, 1)
    try:
        front = search(build, context, **study.pareto.model_dump())
    except CheckError:
        raise _no_plant(model, context) from None
    life = _operated(model, front.points[0].data, context)
    # A point's gap is to designs as good in every way. This one is called the cheapest, so its gap is to all.
    gap = model.gap(life, Sizer(model.operation, ()), [math.inf] * len(study.goals), MOST_ROUNDS)
    design = design_of(model.accounts, life, gap, 1)
    if len(front.points) > 1:
        design.finding += f" It is the cheapest of {len(front.points)} designs on the front."
    extremes = [pd.DataFrame({"best_in": name} | point.data["years"]) for name, point in front.payoff.items()]
    design.tables["payoff_years"] = pd.concat(extremes, ignore_index=True)
    return front.added_to(design, lambda point: assets_of(model.accounts, point.data["decisions"]))


def export(study: MultiyearStudy, point: Point, year: int | None, context: Context) -> Design:
    """A point of the front, with the scenario of a year from 1. Its plant is run again, not sized again."""
    if year is not None and not 1 <= year <= study.economics.years:
        raise InputError(f"--year {year}: the project's years are numbered 1 to {study.economics.years}")
    model = Microgrid(study, representative_days(study, context.label))
    changed = InputError(f"{context.label}: is not the study that this front answers; plan it again")
    if len(point.data["decisions"]) != model.accounts.count:
        raise changed
    design = design_of(model.accounts, _operated(model, point.data, context), point.gap, year or 1)
    if not math.isclose(design.objectives["cost"], point.objectives["cost"], rel_tol=0.01):
        raise changed
    return design


def _operated(model: Microgrid, saved: Mapping[str, Any], context: Context) -> Life:
    life = model.operate(np.array(saved["decisions"]))
    if life is None:
        raise CheckError(f"{context.label}: the saved plant cannot serve this study; plan it again")
    return life


def _no_plant(model: Microgrid, context: Context) -> CheckError:
    return CheckError(f"{context.label}: {shortfall(model.operation, model.usual_wear)}")

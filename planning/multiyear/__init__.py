"""Multi-year, multi-objective planning of an off-grid microgrid (Petrelli et al. 2021)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.planning.common.design import Context, Design
from wattbazaar.planning.multiyear.accounts import as_loss
from wattbazaar.planning.multiyear.days import representative_days
from wattbazaar.planning.multiyear.life import Life
from wattbazaar.planning.multiyear.microgrid import Microgrid
from wattbazaar.planning.multiyear.result import assets_of, design_of
from wattbazaar.planning.multiyear.shortfall import shortfall
from wattbazaar.planning.multiyear.sizing import MOST_ROUNDS, Sizer
from wattbazaar.planning.pareto import Point, search
from wattbazaar.planning.pareto.model import Request
from wattbazaar.scenarios.schema.studies.multiyear import MultiyearStudy
from wattbazaar.scenarios.schema.studies.pareto import Search


def plan(study: MultiyearStudy, context: Context) -> Design:
    """The least-cost design and, where there are several objectives, the front beside it."""
    build = partial(Microgrid, study, representative_days(study, context.label))
    model = build()
    if len(study.goals) == 1:
        context.progress("Sizing the plant", 0, None)
        relaxed = model.solve(Request((1.0,), (math.inf,)), ())
        answer = model.repair(relaxed, relaxed.cuts) if relaxed.found else relaxed
        if not answer.found:
            raise _no_plant(model, context)
        return design_of(model.accounts, _operated(model, answer.data, context), answer.gap, 1)
    options = study.pareto.model_dump()
    options["worst"] = {name: value for name, value in study.pareto.worst.items() if name in study.goals}
    try:
        front = search(build, context, **options)
    except CheckError:
        raise _no_plant(model, context) from None
    life = _operated(model, front.points[0].data, context)
    # A point's gap is to designs as good in every way. This one is called the cheapest, so its gap is to any.
    gap = model.gap(life, Sizer(model.operation, ()), _loosest(study), MOST_ROUNDS)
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


def _loosest(study: MultiyearStudy) -> tuple[float, ...]:
    worst = study.pareto.worst
    return tuple(as_loss(name, worst[name]) if name in worst else math.inf for name in study.goals)


def _operated(model: Microgrid, saved: Mapping[str, Any], context: Context) -> Life:
    life = model.operate(np.array(saved["decisions"]))
    if life is None:
        raise CheckError(f"{context.label}: the saved plant cannot serve this study; plan it again")
    return life


def _no_plant(model: Microgrid, context: Context) -> CheckError:
    study = model.study
    if study.pareto.worst:
        free = Microgrid(study.model_copy(update={"pareto": Search()}), model.accounts.days)
        count = len(study.goals)
        cheapest = Request((1.0, *[0.0] * (count - 1)), (math.inf,) * count)
        if free.solve(cheapest, ()).found and not model.solve(replace(cheapest, limits=_loosest(study)), ()).found:
            limits = ", ".join(f"{name} = {value:g}" for name, value in study.pareto.worst.items())
            return CheckError(f"{context.label}: no plant stays within pareto.worst ({limits}); loosen it")
    return CheckError(f"{context.label}: {shortfall(model.operation, model.usual_wear)}")

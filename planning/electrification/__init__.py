"""Supply remote areas by grid lines, microgrids and battery trucks (Mughal 2023, chapter 3)."""

from functools import partial

import cvxpy as cp

from wattbazaar.core.errors import InputError
from wattbazaar.core.progress import silent
from wattbazaar.planning import pareto
from wattbazaar.planning.common.design import Context, Design
from wattbazaar.planning.common.solving import overall
from wattbazaar.planning.electrification.layout import Layout, Row, read_layout
from wattbazaar.planning.electrification.model import Model
from wattbazaar.planning.electrification.region import Region
from wattbazaar.planning.electrification.result import design_of
from wattbazaar.planning.electrification.search import Search
from wattbazaar.scenarios.schema.studies.electrification import ElectrificationStudy


def plan(study: ElectrificationStudy, context: Context) -> Design:
    context.progress("Building the model", 0, None)
    region = Region(study, context.label)
    wanted = study.objective
    search = Search(Model(region), context.progress)
    if wanted.method == "pareto":
        if wanted.caps:
            search.in_order(wanted.order[:1], wanted.caps)  # names a cap that cannot be met
        return _front(study, context)
    details: dict[str, object] = {"method": wanted.method}
    if wanted.method == "goal":
        payoff = search.payoff()
        details |= {"payoff": payoff, "targets": search.towards_goals(payoff)}
    else:
        order = sorted(wanted.order, key=lambda name: wanted.method == "caps" and name in wanted.caps)
        search.in_order(order, wanted.caps)
    search.tidy()
    design = design_of(region, read_layout(search.model), *overall(search.outcomes))
    design.details |= details
    design.notes[:0] = dict.fromkeys(search.notes)
    return design


def export(study: ElectrificationStudy, point: pareto.Point, year: int | None, context: Context) -> Design:
    """A point of the front as a plan of its own."""
    if year is not None:
        raise InputError(f"{context.label}: an electrification study has no years; leave out --year")
    design = design_of(Region(study, context.label), Layout(**point.data), point.status, point.gap)
    design.details["method"] = "pareto"
    return design


def _program(study: ElectrificationStudy, label: str) -> pareto.Program:
    model = Model(Region(study, label))
    search = Search(model, silent)

    def describe() -> Row:
        search.tidy()
        return read_layout(model).as_data()

    # Cost comes first because, being lumpy, it would make a poor grid.
    aims = {name: cp.Minimize(model.objectives[name]) for name in ("cost", "unserved", "emissions")}
    caps = [model.objectives[name] <= cap for name, cap in study.objective.caps.items()]
    return pareto.Program(aims, model.constraints + caps, describe, study.solver)


def _front(study: ElectrificationStudy, context: Context) -> Design:
    """The whole front, headed by the point that is best in the study's order."""
    front = pareto.search(partial(_program, study, context.label), context, **study.pareto.model_dump())
    first = min(front.points, key=lambda point: [round(point.objectives[name], 3) for name in study.objective.order])
    design = export(study, first, None, context)
    design.finding += f" It is point {first.number} of {len(front.points)} on the front."
    return front.added_to(design, lambda point: Layout(**point.data).totals())

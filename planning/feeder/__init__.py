"""Microgrid and feeder design, after Aristidou, Nakiganda and Dehghan's slides on PyEPLAN."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.planning.common.design import Context, Design
from wattbazaar.planning.feeder import figures, summary, uncertainty
from wattbazaar.planning.feeder.case import Case
from wattbazaar.planning.feeder.conductors import choose_wires
from wattbazaar.planning.feeder.days import cluster, read_days
from wattbazaar.planning.feeder.faults import static_faults
from wattbazaar.planning.feeder.routing import route
from wattbazaar.planning.feeder.scenario import as_scenario
from wattbazaar.planning.feeder.search import Solution
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy


def plan(study: FeederStudy, context: Context) -> Design:
    """Route and size the feeder, then choose plant and line upgrades together with their operation."""
    context.progress("Routing the feeder", 0, None)
    tree = route(study, context.label)
    seen = read_days(study, context.label)
    unseen = None
    if study.uncertainty.compare:
        seen, unseen = uncertainty.hold_back(study, seen)
    case = Case(study, context.label, tree, choose_wires(study, tree, seen, context.label))
    days = seen if study.days.weights else cluster(seen, study.days.representative, study.days.keep_extreme)
    context.progress("Designing", 0, None)
    solution = uncertainty.design(case, days, study.uncertainty.method)
    design = _describe(solution)
    if unseen is not None:
        design.tables["unseen"] = uncertainty.compare(case, solution, unseen, context.progress)
        design.details["uncertainty"]["unseen_days"] = len(unseen.names)
    if days.hours == 24:
        design.scenario, design.scenario_inputs = as_scenario(solution.model)
        design.details["planned"] = _planned(design, float(days.weight.sum()))
    design.finding = summary.finding(design, study)
    design.notes = summary.notes(design, solution)
    return design


def _describe(solution: Solution) -> Design:
    model = solution.model
    case = model.task.case
    days = model.task.days
    study = case.study
    sums = figures.totals(model)
    investment = float(model.investment.value)
    buses, lines, flow = figures.network_tables(model)
    tables = {"plant": figures.plant_table(model), "buses": buses, "lines": lines}
    tables["dispatch"] = figures.dispatch_table(model)
    tables["days"] = pd.DataFrame({"day": days.names, "weight_days": days.weight}).assign(
        demand_kwh=model.demand_kw.reshape(-1, days.hours).sum(axis=1), cost=figures.solved(model.daily_cost())
    )
    if study.security.frequency:
        tables["frequency"], tables["swing"] = figures.frequency_tables(model)
    served = sums["demand_kwh"] - sums["unserved_kwh"]
    details: dict[str, Any] = {
        "investment": investment,
        "line_cost": float(lines["cost_per_year"].sum()),
        **sums,
        "network": {
            "source": study.source,
            "length_m": 1000 * float(case.tree.km.sum()),
            "shortest_tree_m": None if case.tree.shortest_km is None else 1000 * case.tree.shortest_km,
            "voltage_limits_pu": [study.network.min_voltage_pu, study.network.max_voltage_pu],
        },
        "power_flow": flow,
        "uncertainty": {"method": study.uncertainty.method, "objective": solution.value},
        "security": {
            "faults": [fault.name for fault in static_faults(case, model.blocks)],
            "rounds": solution.rounds,
            "cuts": dict(Counter(cut.limit for cut in solution.learnt.cuts)),
        }
        | study.security.model_dump(include={"hours", "critical_share", "frequency"}),
    }
    return Design(
        status=solution.status,
        gap=solution.gap,
        objectives={
            "cost": investment + sums["operation"] + sums["penalties"],
            "unserved": sums["unserved_kwh"],
            "emissions": sums["co2_kg"],
            "lcoe": (investment + sums["operation"]) / served if served > 1e-6 * sums["demand_kwh"] else np.nan,
        },
        units={"cost": f"{study.currency} a year", "unserved": "kWh a year", "emissions": "kg CO2 a year"}
        | {"lcoe": f"{study.currency}/kWh"},
        assets=figures.capacities(model)
        | {f"{work}_line_km": float(lines["km"][lines["work"] == work].sum()) for work in ("new", "upgraded")},
        finding="",
        public_cost=figures.subsidy(model),
        details=details,
        tables=tables,
    )


def _planned(design: Design, days: float) -> dict[str, float]:
    details = design.details
    return {
        "cost_per_day": (details["investment"] + details["operation"]) / days,
        "capital_per_day": details["investment"] / days,
        "unserved_kwh_per_day": details["unserved_kwh"] / days,
        "demand_kwh_per_day": details["demand_kwh"] / days,
        "co2_kg_per_day": details["co2_kg"] / days,
    }

"""Size PV, wind, battery, converter and diesel by simulating a year (Gelchu et al. 2023; Rana 2024, section 4.5)."""

from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import CheckError
from wattbazaar.planning.common.design import Context, Design, Status
from wattbazaar.planning.hybrid import costs, summary
from wattbazaar.planning.hybrid.scenario import build_scenario, scenario_days
from wattbazaar.planning.hybrid.search import best_of, exhaustive
from wattbazaar.planning.hybrid.sizing import Sized, cheapest, improved, size, systems
from wattbazaar.planning.hybrid.system import AXES, System
from wattbazaar.planning.hybrid.variants import variant_tables, variants
from wattbazaar.planning.hybrid.year import build_year
from wattbazaar.scenarios.schema.studies.hybrid import SIZE_KEYS, HybridStudy


def plan(study: HybridStudy, context: Context) -> Design:
    jobs = variants(study, context.label)
    context.progress("Building the year", 0, None)
    year = build_year(study, context.label)
    given = {design.name: np.array([getattr(design, key) for key in SIZE_KEYS.values()]) for design in study.designs}
    results, checks = _optimise(systems(study, year), list(given.values()), context)
    best = cheapest(results)
    fixed = all(component.limits[0] is not None for component in study.components.values())
    if best.found.excess and not fixed:
        raise CheckError(f"{context.label}: {summary.no_solution(best)}")

    design = _describe(best, context.label)
    if fixed:
        design.status = "evaluated"
    else:
        design.tables["searches"] = checks
        design.tables["convergence"] = pd.DataFrame(
            {"iteration": np.arange(len(best.history)) + 1, "npc": best.history}
        )
        if study.search.bound:
            context.progress("Proving a lower bound", 0, None)
            design.status, design.gap, design.details["lower_bound"] = _bound(best)
    design.tables["designs"] = _side_by_side(best, results, given)
    design.tables |= variant_tables(jobs, year, [best.found.sizes], context)
    design.notes = summary.notes(best, design)
    return design


def _optimise(candidates: list[System], given: list[Floats], context: Context) -> tuple[list[Sized], pd.DataFrame]:
    """The best design under each rule, and what each search found by itself."""
    results = []
    checks = []
    for done, system in enumerate(candidates):
        context.progress("Searching for sizes", done, len(candidates))
        sized = size(system, context.label, given)
        checks.append((system.rule, "particle swarm", sized.history[-1] if sized.history else np.nan))
        if designs := system.study.search.exhaustive_designs:
            other = exhaustive(system.evaluate, sized.box, designs)
            checks.append((system.rule, "exhaustive search", np.nan if other.excess else other.cost))
            sized = improved(sized, other)
        results.append(sized)
    return results, pd.DataFrame(checks, columns=["dispatch", "search", "npc"])


def _bound(best: Sized) -> tuple[Status, float | None, float | None]:
    from wattbazaar.planning.hybrid.bound import lower_bound

    if (bound := lower_bound(best.system)) is None:
        return "feasible", None, None
    gap = max(best.found.cost - bound, 0.0) / max(abs(best.found.cost), 1e-9)
    return "optimal" if gap <= best.system.study.solver.gap else "feasible", gap, bound


def _side_by_side(best: Sized, results: list[Sized], given: dict[str, Floats]) -> pd.DataFrame:
    """Our design, the best under any other rule, and each given design under the rule that suits it."""
    listed = [("this plan", best.system, best.found)]
    listed += [(f"best under {each.system.rule}", each.system, each.found) for each in results if each is not best]
    for name, sizes in given.items():
        runs = [(name, each.system, best_of(each.system.evaluate, sizes[np.newaxis])) for each in results]
        listed.append(min(runs, key=lambda run: run[2]))
    return pd.DataFrame(
        [
            {"design": name, "meets_limit": not found.excess} | system.figures(found.sizes)
            for name, system, found in listed
        ]
    )


def _planned(system: System, flows: pd.DataFrame, fixed_per_day: float) -> dict[str, float]:
    """What the plan expects of a day of its scenario."""
    days = scenario_days(system)
    generator = system.study.diesel
    day = flows[system.year.timeline.day < days].sum() / days
    return {
        "cost_per_day": fixed_per_day + sum(system.running_costs(day).values()),
        "capital_per_day": fixed_per_day,
        "unserved_kwh_per_day": day["unserved"],
        "demand_kwh_per_day": day["demand"],
        "co2_kg_per_day": system.litres(day) * (generator.co2_kg_per_litre if generator else 0.0),
    }


def _describe(best: Sized, label: str) -> Design:
    system = best.system
    sizes = best.found.sizes
    study = system.study
    year = system.year
    money = system.study.currency
    flows = system.flows(sizes)
    figures = system.figures(sizes)
    totals = flows.sum()
    running_per_year = sum(system.running_costs(totals).values())
    fixed_per_day = (figures["npc"] / system.annuity - running_per_year) / year.timeline.days
    details: dict[str, Any] = {key: value for key, value in figures.items() if key not in SIZE_KEYS.values()} | {
        "demand_kwh": system.demand_kwh,
        "peak_kw": year.total_kwh.max(),
        "real_discount_rate": study.economics.real_rate,
        "years": study.economics.years,
        "life_years": {
            name: costs.life_years(component, costs.whole_use(system.use(name, sizes, totals))[0])
            for name, component in study.components.items()
        },
        "planned": _planned(system, flows, fixed_per_day),
    }
    if line := study.grid_extension:
        details["break_even_km"] = costs.break_even_km(figures["npc"], figures["served_kwh"], line, study.economics)
        details["grid_extension"] = line.model_dump() | {"npc_per_km": costs.line_cost_per_km(line, study.economics)}
    by_category = (
        pd.DataFrame(year.demand_kwh).groupby(year.timeline.slot_of_day).mean().rename_axis(columns="category")
    )
    hourly = flows.drop(columns="running").round(4).add_suffix("_kwh")
    scenario, inputs = build_scenario(system, sizes, figures["lcoe"], fixed_per_day, label)
    list_price = sum(sizes[AXES[name]] * component.capital for name, component in study.components.items())
    return Design(
        status="feasible",
        gap=None,
        objectives={
            "cost": figures["npc"],
            "lcoe": figures["lcoe"],
            "unserved": round(totals["unserved"], 2),
            "emissions": figures["co2_kg"],
        },
        units={
            "cost": f"{money}, net present",
            "lcoe": f"{money}/kWh",
            "unserved": "kWh a year",
            "emissions": "kg CO2 a year",
        },
        assets={key: figures[key] for key in SIZE_KEYS.values() if key in figures},
        finding=summary.finding(study, figures, details),
        public_cost=float(list_price - figures["capital"]),
        details=details,
        tables={
            "hours": pd.concat([pd.DataFrame({"time": year.timeline.timestamps}), hourly], axis=1),
            "demand": by_category.rename_axis("hour").stack().rename("kw").reset_index(),
            "cash_flow": system.cash_flow(sizes, totals),
        },
        scenario=scenario,
        scenario_inputs=inputs,
    )

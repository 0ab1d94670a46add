"""Compare a country's generation mixes hour by hour, and find its best wind and solar (Rana 2024, chapter 3)."""

from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.planning.common.design import Context, Design
from wattbazaar.planning.common.summary_text import figure, listed
from wattbazaar.planning.national.country import Country, with_capacities
from wattbazaar.planning.national.search import cost_curves, least_cost_mw
from wattbazaar.scenarios.schema.studies.national import BEST_CASE, Case, NationalStudy, Plant

GRID_LINES = """[grid]
import_price = { file = "grid.csv", column = "import_price", reuse = true }
co2_kg_per_kwh = { file = "grid.csv", column = "co2_kg_per_kwh", reuse = true }
availability = { file = "grid.csv", column = "availability", reuse = true }
"""


def plan(study: NationalStudy, context: Context) -> Design:
    context.progress("Building the year", 0, None)
    country = Country(study, context.label)
    money = study.currency
    cases = {case.name: case for case in study.cases}
    chosen = study.cases[0]
    tables: dict[str, pd.DataFrame] = {}
    details: dict[str, Any] = {}
    if search := study.search:
        base = cases[search.case or chosen.name]
        mw = least_cost_mw(country, base, search.max_mw, search.steps, context.progress)
        chosen = cases[BEST_CASE] = with_capacities(base, mw, BEST_CASE)
        context.progress("Varying each plant alone", 0, None)
        tables["curves"] = cost_curves(country, base, search)
        alone = {
            name: least_cost_mw(country, base, {name: most}, search.steps)[name] for name, most in search.max_mw.items()
        }
        details |= {"search_case": base.name, "best_mw": mw, "best_alone_mw": alone}

    figures = {name: country.figures(case) for name, case in cases.items()}
    ours = figures[chosen.name]
    village = cases[study.village.case or chosen.name]
    tables |= {
        "cases": pd.DataFrame(list(figures.values())),
        "plants": _plants(country, list(cases.values())),
        "hours": _hours(country, chosen),
        "grid": village_grid(country, village),
    }
    details |= {"case": chosen.name, "village_case": village.name, "grid_lines": GRID_LINES}
    return Design(
        status="feasible" if search else "evaluated",
        gap=None,
        objectives={"cost": ours["cost_million"], "unserved": ours["unserved_twh"], "emissions": ours["co2_mt"]},
        units={"cost": f"million {money} a year", "unserved": "TWh a year", "emissions": "Mt CO2 a year"},
        assets=_assets(country.plants(chosen)),
        finding=_finding(figures, details, money),
        public_cost=country.subsidy(chosen) / 1e6,
        details=details,
        notes=_notes(study, ours, details),
        tables=tables,
    )


def _assets(plants: list[Plant]) -> dict[str, Any]:
    """Standing and new together: by kind, and plant by plant."""
    by_kind = {f"{plant.kind}_mw": sum(each.mw for each in plants if each.kind == plant.kind) for plant in plants}
    return by_kind | {"plants": [plant.model_dump(include={"name", "kind", "mw"}) for plant in plants]}


def village_grid(country: Country, case: Case) -> pd.DataFrame:
    """The grid as a village meets it. Shortage falls evenly, so the chance of supply is the share of demand met."""
    hours = country.hours(case)
    village = country.study.village
    price = hours.price / 1000 + village.markup_per_kwh
    made = np.sum(list(hours.output.values()), axis=0)
    columns = {
        "import_price": price.clip(max=np.inf if village.price_cap_per_kwh is None else village.price_cap_per_kwh),
        "co2_kg_per_kwh": hours.co2_t / (made - hours.surplus).clip(min=1e-9),
        "availability": (1 - hours.unserved / hours.demand.clip(min=1e-9)).clip(0.0, 1.0),
    }
    return pd.DataFrame({"time": country.timeline.timestamps} | columns).round(6)


def _hours(country: Country, case: Case) -> pd.DataFrame:
    hours = country.hours(case)
    mw = {"demand": hours.demand} | country.by_kind(hours) | {"unserved": hours.unserved, "surplus": hours.surplus}
    columns = {f"{name}_mw": values for name, values in mw.items()} | {
        "price_per_mwh": hours.price,
        "co2_t": hours.co2_t,
    }
    return pd.DataFrame({"time": country.timeline.timestamps} | columns).round(4)


def _plants(country: Country, cases: list[Case]) -> pd.DataFrame:
    rows = []
    for case in cases:
        output = country.hours(case).output
        rows += [
            (case.name, each.name, each.kind, each.mw, output[each.name].sum() / 1e6) for each in country.plants(case)
        ]
    return pd.DataFrame(rows, columns=["case", "plant", "kind", "mw", "twh"])


def _finding(figures: dict[str, dict[str, Any]], details: dict[str, Any], money: str) -> str:
    def outcome(case: dict[str, Any]) -> str:
        return (
            f"costs {figure(case['cost_million'])} million {money} a year, emits {figure(case['co2_mt'])} Mt of CO2 "
            f"and is short of {case['unserved_twh'] / case['demand_twh']:.1%} of demand"
        )

    if "best_mw" not in details:
        return f"The case '{details['case']}' {outcome(figures[details['case']])}."
    built = listed([f"{figure(round(mw, 2))} MW of {name}" for name, mw in details["best_mw"].items()])
    base = details["search_case"]
    return (
        f"Cost is least with {built}: the system then {outcome(figures[BEST_CASE])}. "
        f"The case '{base}' {outcome(figures[base])}."
    )


def _notes(study: NationalStudy, ours: dict[str, Any], details: dict[str, Any]) -> list[str]:
    notes = []
    if ours["unserved_million"] > 0.01 * ours["cost_million"]:
        notes.append(
            f"{ours['unserved_million'] / ours['cost_million']:.0%} of the cost is shortage, valued at "
            f"{study.unserved_cost_per_mwh:g} {study.currency}/MWh; the result depends on that figure."
        )
    for name, most in study.search.max_mw.items() if study.search else ():
        if details["best_mw"][name] >= 0.999 * most:
            notes.append(f"The plan is at its limit search.max_mw.{name} = {most:g}; a higher one may be cheaper.")
    for plant in study.plants:
        if plant.reinforcement and (times := plant.reinforcement.multiplier) != 1:
            notes.append(f"Grid reinforcement for {plant.name} is counted at {times:g} times its cost curve.")
    if any(site.weather is None for plant in study.plants for site in plant.sites):
        notes.append("The weather is one synthetic year, drawn independently for each site.")
    notes.append(
        f"grid.csv has the hourly price, CO2 and chance of supply of '{details['village_case']}'; "
        "the report shows the lines that make it a village's [grid]."
    )
    return notes

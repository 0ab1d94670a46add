"""A layout as a plan: its finding, notes, tables and scenario."""

import numpy as np
import pandas as pd

from wattbazaar.planning.common.design import Design, Status
from wattbazaar.planning.common.summary_text import listed
from wattbazaar.planning.electrification import community
from wattbazaar.planning.electrification.geography import positions_km
from wattbazaar.planning.electrification.layout import Layout
from wattbazaar.planning.electrification.region import Region


def design_of(region: Region, layout: Layout, status: Status, gap: float | None) -> Design:
    study = region.study
    public = sum((1 - study.policy.paid_share(name)) * cost for name, cost in layout.capital_per_day.items())
    areas = _areas(region, layout)
    planned = {
        "cost_per_day": layout.objectives["cost"],
        "capital_per_day": sum(layout.capital_per_day.values()) - public,
        "unserved_kwh_per_day": float(areas["unserved_kwh"].sum()),
        "demand_kwh_per_day": float(areas["demand_kwh"].sum()),
        "co2_kg_per_day": layout.objectives["emissions"],
    }
    tables = {"areas": areas, "places": _places(region, layout), "supply": pd.DataFrame(layout.supply)}
    sites = [{"name": name, "kw": kw} for name, kw in layout.microgrids_kw.items()]
    return Design(
        status,
        gap,
        layout.objectives,
        {"unserved": "weighted kWh a day", "cost": f"{study.currency} a day", "emissions": "kg CO2 a day"},
        layout.totals() | {"microgrids": sites, "lines": layout.lines, "trucks": layout.trucks},
        _finding(region, layout, planned),
        public_cost=public,
        details={
            "planned": planned,
            "capital_per_day": layout.capital_per_day,
            "running_per_day": layout.running_per_day,
            "probabilities": {case.name: case.probability for case in region.cases},
        },
        notes=_notes(region, layout),
        tables=tables | ({"routes": pd.DataFrame(layout.routes)} if layout.routes else {}),
        scenario=community.scenario(region, layout) if community.can_be_run(region, layout) else None,
    )


def _areas(region: Region, layout: Layout) -> pd.DataFrame:
    """Expected energy a day."""
    odds = {case.name: case.probability for case in region.cases}
    unserved_kwh = {area.name: 0.0 for area in region.study.areas}
    for row in layout.supply:
        if row["kind"] == "unserved":
            unserved_kwh[row["area"]] += odds[row["scenario"]] * row["kw"] * region.hours
    return pd.DataFrame(
        {
            "area": list(unserved_kwh),
            "homes": [area.homes for area in region.study.areas],
            "vulnerability": region.vulnerability,
            "demand_kwh": np.round(region.probability @ region.demand_kw.sum(axis=2) * region.hours, 4),
            "unserved_kwh": np.round(list(unserved_kwh.values()), 4),
        }
    )


def _places(region: Region, layout: Layout) -> pd.DataFrame:
    study = region.study
    used = {line["from"] for line in layout.lines} | {truck["station"] for truck in layout.trucks}
    east, north = np.round(positions_km(study, region.km), 2).T
    kinds = ["area"] * len(study.areas) + ["grid"] * len(study.grid_nodes) + ["microgrid"] * len(study.microgrids)
    return pd.DataFrame(
        {
            "place": region.names,
            "kind": kinds,
            "used": [kind == "area" or name in used for name, kind in zip(region.names, kinds, strict=True)],
            "east_km": east,
            "north_km": north,
            "position_inferred": [not place.given("latitude", "x_km") for place in study.places],
        }
    )


def _finding(region: Region, layout: Layout, planned: dict[str, float]) -> str:
    parts = []
    if sites := [f"{kw:,.1f} kW at {name}" for name, kw in layout.microgrids_kw.items() if kw]:
        km = sum(line["km"] for line in layout.lines if line["kind"] == "microgrid")
        parts.append(f"build microgrid capacity of {listed(sites)}, with {km:,.0f} km of line")
    if grid := [line for line in layout.lines if line["kind"] == "grid"]:
        reached = listed(list(dict.fromkeys(line["to"] for line in grid)))
        parts.append(f"extend the grid {sum(line['km'] for line in grid):,.0f} km to {reached}")
    if count := len(layout.trucks):
        stops = list(dict.fromkeys(area for truck in layout.trucks for area in truck["serves"]))
        trucks = "a battery truck" if count == 1 else f"{count} battery trucks"
        parts.append(f"buy {trucks}{f' for {listed(stops)}' if stops else ''}")
    if not parts:
        return "Build nothing, and serve nobody: under these objectives no supply is worth its cost or emissions."
    plan = "; ".join(parts)
    short = planned["unserved_kwh_per_day"] / planned["demand_kwh_per_day"]
    served = "all demand" if short < 1e-7 else f"{min(1 - short, 0.999):.1%} of demand"
    cost = f"{planned['cost_per_day']:,.0f} {region.study.currency} a day"
    return f"{plan[0].upper()}{plan[1:]}. That meets {served} for {cost}."


def _notes(region: Region, layout: Layout) -> list[str]:
    study = region.study
    notes = []
    if (hours := region.steps * region.hours) < 24:
        notes.append(f"A day is its {hours:g} planned hours: capital is a whole day's, energy only theirs.")
    if any(layout.microgrids_kw.values()):
        notes.append("Microgrid capacity is firm, whatever the weather. A hybrid study sizes the plant behind it.")
    if any(not region.fleet_of(truck["kind"]).option.round_trip for truck in layout.trucks):
        notes.append("With round_trip = false a truck's first charge and its way home cost nothing; in a run they do.")
    if len(region.cases) > 1:
        notes.append("Figures are expected values over the demand scenarios. The scenario has their mean demand.")
    if not community.can_be_run(region, layout):
        notes.append(f"No scenario is written: {sum(area.homes for area in study.areas):,} homes are too many to run.")
    return notes

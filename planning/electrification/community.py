"""A design as a scenario: its areas' homes, its microgrids as operators, its lines, roads and trucks."""

from itertools import combinations
from typing import Any

import numpy as np

from wattbazaar.core.limits import MAX_PARTICIPANTS
from wattbazaar.planning.common.costing import paying_price
from wattbazaar.planning.common.scenario_parts import heading
from wattbazaar.planning.electrification.layout import Layout, Row
from wattbazaar.planning.electrification.region import Region
from wattbazaar.scenarios.schema.equipment import BatteryParameters
from wattbazaar.scenarios.schema.network import Zone


def can_be_run(region: Region, layout: Layout) -> bool:
    homes = sum(area.homes for area in region.study.areas)
    return homes + len(layout.microgrids_kw) + len(layout.trucks) <= MAX_PARTICIPANTS


def scenario(region: Region, layout: Layout) -> dict[str, Any]:
    study = region.study
    used = {line["from"] for line in layout.lines} | {truck["station"] for truck in layout.trucks}
    places = [*study.areas, *(supplier for supplier in study.suppliers if supplier.name in used)]
    grid, ties = _grid(region, layout, used)
    data = heading(study) | {
        "time": study.time.model_dump(exclude={"hours"}),
        "grid": grid,
        "zones": [place.model_dump(include=set(Zone.model_fields), exclude_none=True) for place in places],
        "lines": [*(_line(layout, line) for line in layout.lines), *ties],
        "roads": _roads(region, layout),
        "households": _households(region, layout),
        "operators": _operators(region, layout, used),
        "trucks": [_truck(region, truck) for truck in layout.trucks if truck["serves"]],
    }
    return {key: value for key, value in data.items() if value not in (None, [])}


def _grid(region: Region, layout: Layout, used: set[str]) -> tuple[Row | None, list[Row]]:
    """A scenario has one grid. It stands at the first node used, with their mean price, and is tied to the others."""
    nodes = [node for node in region.study.grid_nodes if node.name in used]
    if not nodes:
        return None, []
    drawn = [(line["from"], line["kwh_per_day"]) for line in layout.lines]
    drawn += [(truck["station"], truck["kwh_per_day"]) for truck in layout.trucks]
    # The small constant gives a plain mean where nothing is drawn.
    weights = [1e-9 + sum(kwh for name, kwh in drawn if name == node.name) for node in nodes]
    price, co2 = np.average([[node.cost_per_kwh, node.co2_kg_per_kwh] for node in nodes], axis=0, weights=weights)
    grid = {"zone": nodes[0].name, "import_price": round(float(price), 6), "co2_kg_per_kwh": round(float(co2), 6)}
    return grid, [{"from": nodes[0].name, "to": node.name} for node in nodes[1:]]


def _line(layout: Layout, line: Row) -> Row:
    limit_kw = line["limit_kw"] if line["kind"] == "grid" else layout.microgrids_kw[line["from"]]
    return {"from": line["from"], "to": line["to"]} | ({} if limit_kw is None else {"limit_kw": limit_kw})


def _roads(region: Region, layout: Layout) -> list[Row]:
    """Between each two stops of a truck, with the slowest time of the kinds of truck that share the road."""
    roads: dict[tuple[str, str], Row] = {}
    for truck in layout.trucks:
        fleet = region.fleet_of(truck["kind"])
        stops = [(i, region.names[stop]) for i, stop in enumerate(fleet.stops)]
        visited = [(i, name) for i, name in stops if name in (truck["station"], *truck["serves"])]
        for (i, one), (j, other) in combinations(visited, 2):
            minutes = max(float(fleet.drives.minutes[i, j]), roads.get((one, other), {}).get("minutes", 0.0))
            km = np.nan_to_num(fleet.drives.km[i, j], nan=minutes / 60 * fleet.option.speed_kmh)
            roads[one, other] = {"from": one, "to": other, "km": round(float(km), 3), "minutes": round(minutes, 3)}
    return list(roads.values())


def _delivery_cost(region: Region, layout: Layout, area: str) -> float:
    """The dearest running cost of a kWh that a truck drives to the area; 0 where driving is free."""
    costs = [0.0]
    for truck in layout.trucks:
        option = region.fleet_of(truck["kind"]).option
        if area in truck["serves"] and option.cost_per_km:
            price = next(node.cost_per_kwh for node in region.study.grid_nodes if node.name == truck["station"])
            energy = (price + option.upkeep_per_kwh) / option.charge_efficiency / option.discharge_efficiency
            costs.append(energy + option.cost_per_km * truck["km_per_day"] / truck["kwh_per_day"])
    return max(costs)


def _households(region: Region, layout: Layout) -> list[Row]:
    time = region.study.time
    expected_kw = np.tensordot(region.probability, region.demand_kw, axes=1)
    # Outside the planned hours there is no demand.
    idle_steps = 1440 // time.step_minutes - time.steps
    day_kw = np.roll(np.pad(expected_kw, ((0, 0), (0, idle_steps))), time.first_step, axis=1)
    homes = []
    for area, kw in zip(region.study.areas, day_kw, strict=True):
        noise = (
            area.load.model_dump(include={"daily_variation", "slot_variation"}, exclude_unset=True) if area.load else {}
        )
        load = {"profile_kw": np.round(kw / area.homes, 7).tolist()} | noise
        who: Row = {"name": f"{area.name}-home", "count": area.homes, "zone": area.name}
        if (price := paying_price(_delivery_cost(region, layout, area.name))) > 1:
            who["comfort_price"] = price
        homes.append(who | {"vulnerability": area.vulnerability, "load": load})
    return homes


def _operators(region: Region, layout: Layout, used: set[str]) -> list[Row]:
    """A microgrid's operator carries the cost of its lines too."""
    study = region.study
    operators = []
    per_km = region.per_day(study.lines.capital_per_km, study.lines.life_years) * study.policy.paid_share("line")
    for site in (site for site in study.microgrids if site.name in used):
        kw = layout.microgrids_kw[site.name]
        plant = region.per_day(site.capital_per_kw * kw, site.life_years) * study.policy.paid_share("microgrid")
        km = sum(line["km"] for line in layout.lines if line["from"] == site.name)
        firm = {"kw": kw, "cost_per_kwh": site.cost_per_kwh, "co2_kg_per_kwh": site.co2_kg_per_kwh}
        fixed = round(plant + per_km * km, 4)
        operators.append({"name": site.name, "zone": site.name, "generator": firm, "fixed_cost_per_day": fixed})
    return operators


def _truck(region: Region, truck: Row) -> Row:
    option = region.fleet_of(truck["kind"]).option
    wear_cost = option.upkeep_per_kwh / option.charge_efficiency / option.discharge_efficiency
    battery_parameters = option.model_dump(include=set(BatteryParameters.model_fields))
    paid = option.capital * region.study.policy.paid_share("truck")
    return option.model_dump(include={"speed_kmh", "cost_per_km", "co2_kg_per_km"}) | {
        "name": truck["name"],
        "zone": truck["station"],
        "serves": truck["serves"],
        "battery": {"kwh": option.kwh, "kw": option.power_kw, "initial_charge": 1.0, "wear_cost": wear_cost}
        | battery_parameters,
        "fixed_cost_per_day": round(region.per_day(paid, option.life_years), 4),
    }

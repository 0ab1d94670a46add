"""The home as a prosumer beside its neighbours (Rana 2024, sections 4.3.2.2 and 4.4.3)."""

from dataclasses import replace
from typing import Any

import numpy as np

from wattbazaar.assets.scheduling import cheapest_wh
from wattbazaar.planning.common.scenario_parts import heading
from wattbazaar.planning.home import conditions
from wattbazaar.planning.home.cases import House
from wattbazaar.scenarios.loading.writing import as_data, keys_for
from wattbazaar.scenarios.schema.equipment import PVParameters


def scenario(house: House) -> dict[str, Any]:
    """Electricity only: a scenario has no gas, so the CHP unit is left out."""
    study = house.study
    store = house.plant.battery
    demand: dict[str, Any] = {"load": as_data(study.load, defaults=False)}
    if study.flexible:
        demand["flexible"] = [as_data(appliance, defaults=False) for appliance in study.flexible]
    equipment = {"pv": keys_for(study.pv, PVParameters) | {"kw": house.pv_kw}}
    if store:
        equipment["battery"] = as_data(store)
    grid = as_data(study.grid, defaults=False)
    grid |= {key: grid[key] * (1 + study.neighbours) for key in ("import_kw", "export_kw") if key in grid}
    return heading(study, study.site) | {
        "time": as_data(study.time),
        "grid": grid,
        "prosumers": [{"name": "home"} | demand | equipment],
        "households": [{"name": "neighbour", "count": study.neighbours} | demand] if study.neighbours else [],
    }


def planned(house: House) -> dict[str, float]:
    """The scenario's days with everything shared and foreseen, and appliances in the tariff's cheapest hours."""
    study = house.study
    timeline = house.study.time.timeline()
    given = conditions.over(study, timeline, house.label)
    homes = 1 + study.neighbours
    prices = np.array([given.mean_day(timeline, timeline.day == day).import_price for day in range(timeline.days)])
    jobs = [appliance.job(timeline.step_minutes) for appliance in study.flexible]
    flexible_wh = sum((cheapest_wh(job, prices) for job in jobs), np.zeros(prices.shape))
    load_kw = given.load_kw + flexible_wh[timeline.day, timeline.slot_of_day] / house.hours / 1000
    import_kw = house.plant.import_kw and house.plant.import_kw * homes
    export_kw = house.plant.export_kw and house.plant.export_kw * homes
    plant = replace(house.plant, heat=None, chp=None, import_kw=import_kw, export_kw=export_kw)
    flows = house.operator.run_short("the scenario", plant, replace(given, load_kw=load_kw * homes))
    per_day = house.hours / timeline.days
    return {
        "cost_per_day": flows["power_cost"].sum() / timeline.days,
        "capital_per_day": 0.0,
        "unserved_kwh_per_day": flows["short_kw"].sum() * per_day,
        "demand_kwh_per_day": flows["demand_kw"].sum() * per_day,
        "co2_kg_per_day": flows["co2_kg"].sum() / timeline.days,
    }

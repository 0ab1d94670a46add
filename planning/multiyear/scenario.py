"""The community in one year of the project, as a scenario."""

from typing import Any

from wattbazaar.core.sections import Section
from wattbazaar.planning.multiyear.accounts import SIZES, Accounts
from wattbazaar.planning.multiyear.days import lighting_day_kw
from wattbazaar.planning.multiyear.life import Life, powers_kw
from wattbazaar.scenarios.loading.writing import as_data, keys_for
from wattbazaar.scenarios.schema.equipment import GeneratorParameters, PVParameters, Turbine
from wattbazaar.scenarios.schema.studies.multiyear import Renewable

_PRICE_MARGIN = 3.0
"""Assumed: users pay up to this many times the plant's dearest cost of a kWh, since the plan means to serve them."""


def _renewable(source: Renewable, model: type[Section], aged_kw: float) -> dict[str, Any]:
    if source.output is not None:
        return as_data(source.output, defaults=False) | {"scale": round(aged_kw, 6)}
    return keys_for(source, model) | {"kw": round(aged_kw, 6)}


def _battery(accounts: Accounts, life: Life, year: int) -> dict[str, Any]:
    """A scenario's battery has one efficiency each way: the mean of that year's dispatch."""
    battery = accounts.battery
    given = life.given(accounts, year)
    hourly = life.years[year]
    flows = powers_kw(accounts, life, year)
    best = battery.steps[0].efficiency
    cycled = hourly.charge_kw.sum() > 1e-3
    usable_kwh = given.aged_battery_kwh - (1.0 - battery.depth_of_discharge) * given.battery_kwh
    figures = {
        "kwh": given.aged_battery_kwh,
        "kw": min(given.converter_kw, battery.steps[-1].up_to_kw_per_kwh * given.aged_battery_kwh),
        "depth_of_discharge": usable_kwh / given.aged_battery_kwh,
        "charge_efficiency": hourly.charge_kw.sum() / flows["charge"].sum() if cycled else best,
        "discharge_efficiency": flows["discharge"].sum() / hourly.discharge_kw.sum() if cycled else best,
    }
    return {key: round(float(value), 6) for key, value in figures.items()}


def _plant(accounts: Accounts, life: Life, year: int) -> dict[str, Any]:
    study = accounts.study
    given = life.given(accounts, year)
    plant: dict[str, Any] = {}
    if study.pv and given.aged_pv_kw:
        plant["pv"] = _renewable(study.pv, PVParameters, given.aged_pv_kw)
    if study.wind and given.aged_wind_kw:
        plant["wind"] = _renewable(study.wind, Turbine, given.aged_wind_kw)
    if given.battery_kwh:
        plant["battery"] = _battery(accounts, life, year)
    if (engine := study.diesel) and given.generators:
        plant["diesel"] = keys_for(engine, GeneratorParameters) | {
            "kw": given.generators * engine.unit_kw,
            "units": round(given.generators),
            "upkeep_per_kw_hour": engine.upkeep_per_kw_hour + engine.capital / engine.life_hours,
        }
    return plant


def planned(accounts: Accounts, life: Life, year: int) -> dict[str, float]:
    """What the plan expects of a day in a year, counted from 0. All but the diesel's running is an annuity."""
    study = accounts.study
    flows = powers_kw(accounts, life, year)
    days = study.economics.days_a_year
    weight = accounts.days.weight
    cost = accounts.objectives(life.wear)["cost"] * life.decisions
    capital = (cost[SIZES].sum() + cost[accounts.cycled].sum()) / accounts.discount.sum() / days
    running = (cost[accounts.running[year]] + cost[accounts.made[year]]) / accounts.discount[year] / days
    litres = accounts.litres()[year] @ life.decisions
    return {
        "cost_per_day": float(capital + running),
        "capital_per_day": float(capital),
        "unserved_kwh_per_day": float(flows["unserved"].sum() * weight / days),
        "demand_kwh_per_day": float((flows["demand"] + flows["lighting"]).sum() * weight / days),
        "co2_kg_per_day": float(litres * study.diesel.co2_kg_per_litre / days) if study.diesel else 0.0,
    }


def _unused(name: str, taken: list[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def scenario_of(accounts: Accounts, life: Life, year: int, lcoe: float) -> dict[str, Any] | None:
    """Demand has grown and the plant has aged, but the calendar and the weather stay those of the study's data."""
    study = accounts.study
    given = life.given(accounts, year)
    if not (plant := _plant(accounts, life, year)):
        return None
    dearest = lcoe
    if engine := plant.get("diesel"):
        idle = engine["idle_litres_per_kw_hour"] * engine["fuel_price"] + engine["upkeep_per_kw_hour"]
        dearest = max(lcoe, engine["litres_per_kwh"] * engine["fuel_price"] + idle / max(engine["min_load"], 0.1))
    price = {"comfort_price": min(round(_PRICE_MARGIN * dearest, 6), 5e5)} if dearest > 0 else {}
    names = [user.name for user in study.users]
    households: list[dict[str, Any]] = [
        {"name": user.name, "load": as_data(user.load, defaults=False) | {"scale": user.load.scale * given.growth}}
        | ({"count": user.count} if user.count > 1 else {})
        | price
        for user in study.users
    ]
    if given.coverage:
        lamps = {"profile_kw": (given.coverage * lighting_day_kw(study)).round(6).tolist()}
        households.append({"name": _unused("street lights", names), "load": lamps, "essential_share": 1.0} | price)
    fixed_cost = max(round(planned(accounts, life, year)["capital_per_day"], 6), 0.0)
    operator = {"name": _unused("microgrid", names), "tariff": round(lcoe, 6), "fixed_cost_per_day": fixed_cost}
    timeline = study.timeline()
    return (
        study.model_dump(include={"name", "currency", "seed"})
        | {
            "description": f"The community of the study {study.name} in year {year + 1} of its planned plant.",
            "time": {"start": timeline.start, "days": timeline.days, "timezone": study.timezone},
            "households": households,
            "operators": [operator | plant],
        }
        | ({"site": as_data(study.site, defaults=False)} if study.site else {})
    )

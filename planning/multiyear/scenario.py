"""The community in one year of the project, as a scenario."""

from typing import Any

from wattbazaar.planning.common.costing import dearest_diesel_cost_per_kwh, paying_price
from wattbazaar.planning.common.scenario_parts import heading, renewable, unused_name
from wattbazaar.planning.multiyear.accounts import SIZES, Accounts
from wattbazaar.planning.multiyear.days import lighting_day_kw
from wattbazaar.planning.multiyear.life import Life, powers_kw
from wattbazaar.scenarios.loading.writing import as_data, keys_for
from wattbazaar.scenarios.schema.equipment import GeneratorParameters, PVParameters, Turbine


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
        plant["pv"] = renewable(study.pv, study.pv.output, PVParameters, round(given.aged_pv_kw, 6))
    if study.wind and given.aged_wind_kw:
        plant["wind"] = renewable(study.wind, study.wind.output, Turbine, round(given.aged_wind_kw, 6))
    if given.battery_kwh:
        plant["battery"] = _battery(accounts, life, year)
    if (generator := study.diesel) and given.generators:
        plant["diesel"] = keys_for(generator, GeneratorParameters) | {
            "kw": given.generators * generator.unit_kw,
            "units": round(given.generators),
            "upkeep_per_kw_hour": generator.upkeep_per_kw_hour + generator.capital / generator.life_hours,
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


def scenario_of(accounts: Accounts, life: Life, year: int, lcoe: float) -> dict[str, Any] | None:
    """Demand has grown and the plant has aged, but the calendar and the weather stay those of the study's data."""
    study = accounts.study
    given = life.given(accounts, year)
    if not (plant := _plant(accounts, life, year)):
        return None
    dearest = lcoe
    if study.diesel and "diesel" in plant:
        wear_per_kw_hour = study.diesel.capital / study.diesel.life_hours
        dearest = max(lcoe, dearest_diesel_cost_per_kwh(study.diesel, wear_per_kw_hour))
    price = {"comfort_price": paying_price(dearest)} if dearest > 0 else {}
    names = [user.name for user in study.users]
    households: list[dict[str, Any]] = [
        {"name": user.name, "load": as_data(user.load, defaults=False) | {"scale": user.load.scale * given.growth}}
        | ({"count": user.count} if user.count > 1 else {})
        | price
        for user in study.users
    ]
    if given.coverage:
        lamps = {"profile_kw": (given.coverage * lighting_day_kw(study)).round(6).tolist()}
        households.append(
            {"name": unused_name("street lights", names, "_"), "load": lamps, "essential_share": 1.0} | price
        )
    fixed_cost = max(round(planned(accounts, life, year)["capital_per_day"], 6), 0.0)
    operator = {
        "name": unused_name("microgrid", names, "_"),
        "tariff": round(lcoe, 6),
        "fixed_cost_per_day": fixed_cost,
    }
    timeline = study.timeline()
    description = f"The community of the study {study.name} in year {year + 1} of its planned plant."
    return heading(study, study.site, description) | {
        "time": {"start": timeline.start, "days": timeline.days, "timezone": study.timezone},
        "households": households,
        "operators": [operator | plant],
    }

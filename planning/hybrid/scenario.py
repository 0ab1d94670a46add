"""The community with its plant built, as a scenario."""

from typing import Any

import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.common.costing import dearest_diesel_cost_per_kwh, paying_price
from wattbazaar.planning.common.scenario_parts import heading, renewable, unused_name
from wattbazaar.planning.hybrid.system import AXES, System
from wattbazaar.planning.hybrid.year import user_kwh
from wattbazaar.scenarios.loading.writing import as_data, keys_for
from wattbazaar.scenarios.schema.equipment import BatteryParameters, GeneratorParameters, PVParameters, Turbine
from wattbazaar.scenarios.schema.studies.hybrid import User

_SERIES = "inputs/planned-loads.csv"
_MOST_FOR_A_YEAR = 500
"""A larger community's scenario runs for four weeks, to keep its tables small."""


def scenario_days(system: System) -> int:
    return system.year.timeline.days if sum(user.count for user in system.study.users) <= _MOST_FOR_A_YEAR else 28


def _operator(system: System, sizes: Floats) -> dict[str, Any]:
    """A scenario has one bus, so the converter's losses are folded into PV and battery."""
    study = system.study
    eta = system.plant.converter_efficiency
    kw = {name: float(sizes[axis]) for name, axis in AXES.items()}
    operator: dict[str, Any] = {}
    if study.pv and kw["pv"]:
        operator["pv"] = renewable(study.pv, study.pv.output, PVParameters, kw["pv"])
        operator["pv"]["scale" if study.pv.output else "derate"] *= eta if system.plant.pv_on_dc else 1.0
    if study.wind and kw["wind"]:
        operator["wind"] = renewable(study.wind, study.wind.output, Turbine, kw["wind"])
    if study.battery and kw["battery"]:
        battery_parameters = study.battery
        power = kw["battery"] * study.battery.kw_per_kwh
        operator["battery"] = keys_for(battery_parameters, BatteryParameters) | {"kwh": kw["battery"]}
        if system.plant.pv_on_dc:
            # Charging from PV bypasses the converter: count the store as the AC energy it would become.
            operator["battery"] |= {"kwh": kw["battery"] * eta, "kw": min(power * eta, 1e6)}
        else:
            operator["battery"] |= {
                "kw": min(power, kw["converter"] if study.converter else 1e6),
                "charge_efficiency": battery_parameters.charge_efficiency * eta,
                "discharge_efficiency": battery_parameters.discharge_efficiency * eta,
            }
    if study.diesel and kw["diesel"]:
        operator["diesel"] = keys_for(study.diesel, GeneratorParameters) | {
            "kw": kw["diesel"],
            "units": study.diesel.units,
        }
    return operator


def _own_series(system: System, sizes: Floats, label: str) -> dict[str, Floats]:
    """The kWh of one user of each kind whose load a scenario cannot state: it has a weekly pattern, or it waits.

    Load that waits is placed in the hours in which the plan serves it.
    """
    study = system.study
    flows = system.flows(sizes)
    when_served = (flows["served"] + flows["unserved"] - system.hours.firm).to_numpy().clip(min=0.0)
    series = {}
    for user in study.users:
        share = study.flexibility.share_of(user.category or user.name) * bool(system.hours.may_wait.any())
        if share or user.weekly_scale:
            kwh = user_kwh(user, system.year.timeline, label)
            deferred_kwh = share * kwh.sum() * when_served / max(when_served.sum(), 1e-12)
            series[user.name] = (1 - share) * kwh + deferred_kwh
    return series


def _household(user: User, price: float, column: str | None) -> dict[str, Any]:
    load = as_data(user.load, defaults=False)
    if column is not None:
        load = {"file": _SERIES, "column": column, "unit": "kWh", "cumulative": False, "reuse": True}
        load |= user.load.model_dump(include={"daily_variation", "slot_variation"})
    household: dict[str, Any] = {"name": user.name, "load": load, "comfort_price": price}
    if user.count != 1:
        household["count"] = user.count
    return household


def build_scenario(
    system: System, sizes: Floats, lcoe: float, fixed_cost_per_day: float, label: str
) -> tuple[dict[str, Any] | None, dict[str, pd.DataFrame]]:
    """The scenario's data and the table it reads; nothing where nothing is built."""
    study = system.study
    timeline = system.year.timeline
    if not (operator := _operator(system, sizes)):
        return None, {}
    series = _own_series(system, sizes, label)
    columns = {name: f"user_{number}" for number, name in enumerate(series, start=1)}
    tariff = round(lcoe, 6) if lcoe > 0 else 0.0
    diesel_cost = dearest_diesel_cost_per_kwh(study.diesel) if study.diesel else 0.0
    export_price = study.export.price if study.export else 0.0
    dearest = max(tariff, diesel_cost, export_price) or 1.0
    price = paying_price(dearest)
    name = unused_name("mini-grid", {user.name for user in study.users}, " operator")
    description = f"The community of the study {study.name}, with its planned plant."
    scenario: dict[str, Any] = heading(study, study.site, description) | {
        "time": {"start": timeline.start, "days": scenario_days(system), "timezone": study.timezone},
        "households": [_household(user, price, columns.get(user.name)) for user in study.users],
        "operators": [{"name": name, "tariff": tariff, "fixed_cost_per_day": max(fixed_cost_per_day, 0.0)} | operator],
    }
    if study.export:
        scenario["grid"] = {"import_price": price, "import_kw": 0.0, "export_price": study.export.price}
        scenario["grid"] |= {} if study.export.kw is None else {"export_kw": study.export.kw}
    table = pd.DataFrame({"time": timeline.timestamps} | {columns[name]: kwh.round(7) for name, kwh in series.items()})
    return scenario, {_SERIES: table} if series else {}

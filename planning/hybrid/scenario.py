"""The community with its plant built, as a scenario."""

from typing import Any

import pandas as pd

from wattbazaar.assets.arrays import Floats
from wattbazaar.planning.hybrid.system import AXES, System
from wattbazaar.planning.hybrid.year import user_kwh
from wattbazaar.scenarios.equipment import Cells, Engine
from wattbazaar.scenarios.sections import Section
from wattbazaar.scenarios.studies.hybrid import HybridStudy
from wattbazaar.scenarios.writing import as_data

_SERIES = "inputs/planned-series.csv"
_MOST_FOR_A_YEAR = 500
"""A larger community's scenario runs for four weeks, to keep its tables small."""
_PRICE_MARGIN = 3.0
"""Assumed: homes pay up to this many times the plant's dearest cost of a kWh, since the plan serves them all."""


def scenario_days(system: System) -> int:
    return system.year.timeline.days if sum(user.count for user in system.study.users) <= _MOST_FOR_A_YEAR else 28


def _keys(option: Section, model: type[Section]) -> dict[str, Any]:
    return option.model_dump(include=set(model.model_fields), exclude_none=True)


def _column(columns: dict[str, Floats], name: str, kwh: Floats) -> dict[str, Any]:
    columns[name] = kwh.round(6)
    return {"file": _SERIES, "column": name, "unit": "kWh"}


def _operator(system: System, sizes: Floats, columns: dict[str, Floats]) -> dict[str, Any]:
    """A scenario has one bus, so the converter's losses are folded into PV and battery."""
    study, eta = system.study, system.plant.converter_efficiency
    kw = {name: float(sizes[axis]) for name, axis in AXES.items()}
    operator: dict[str, Any] = {}
    if kw["pv"]:
        per_kw = system.hours.pv * (eta if system.plant.pv_on_dc else 1.0)
        operator["pv"] = _column(columns, "pv_per_kw", per_kw) | {"scale": kw["pv"]}
    if kw["wind"]:
        operator["wind"] = _column(columns, "wind_per_kw", system.hours.wind) | {"scale": kw["wind"]}
    if study.battery and kw["battery"]:
        cells, power = study.battery, kw["battery"] * study.battery.kw_per_kwh
        operator["battery"] = _keys(cells, Cells) | {"kwh": kw["battery"]}
        if system.plant.pv_on_dc:
            # Charging from PV bypasses the converter: count the store as the AC energy it would become.
            operator["battery"] |= {"kwh": kw["battery"] * eta, "kw": min(power * eta, 1e6)}
        else:
            operator["battery"] |= {
                "kw": min(power, kw["converter"] if study.converter else 1e6),
                "charge_efficiency": cells.charge_efficiency * eta,
                "discharge_efficiency": cells.discharge_efficiency * eta,
            }
    if study.diesel and kw["diesel"]:
        operator["diesel"] = _keys(study.diesel, Engine) | {"kw": kw["diesel"], "units": study.diesel.units}
    return operator


def _diesel_cost_per_kwh(study: HybridStudy) -> float:
    if (engine := study.diesel) is None:
        return 0.0
    idle = engine.idle_litres_per_kw_hour * engine.fuel_price + engine.upkeep_per_kw_hour
    return engine.litres_per_kwh * engine.fuel_price + idle / max(engine.min_load, 0.1)


def _households(system: System, price: float, columns: dict[str, Floats], label: str) -> list[dict[str, Any]]:
    households = []
    for number, user in enumerate(system.study.users, start=1):
        load = as_data(user.load, defaults=False)
        if user.weekly_scale is not None:
            variation = user.load.model_dump(include={"daily_variation", "slot_variation"})
            load = _column(columns, f"user_{number}", user_kwh(user, system.year.timeline, label)) | variation
        group = {} if user.count == 1 else {"count": user.count}
        households.append({"name": user.name, "load": load, "comfort_price": price} | group)
    return households


def build_scenario(
    system: System, sizes: Floats, lcoe: float, fixed_cost_per_day: float, label: str
) -> tuple[dict[str, Any] | None, dict[str, pd.DataFrame]]:
    """The scenario's data and the table it reads; nothing where nothing is built."""
    study, timeline = system.study, system.year.timeline
    columns: dict[str, Floats] = {}
    if not (operator := _operator(system, sizes, columns)):
        return None, {}
    tariff = round(lcoe, 6) if lcoe > 0 else 0.0
    dearest = max(tariff, _diesel_cost_per_kwh(study), study.export.price if study.export else 0.0) or 1.0
    price = min(round(_PRICE_MARGIN * dearest, 6), 5e5)
    name = "mini-grid"
    while name in {user.name for user in study.users}:
        name += " operator"
    scenario: dict[str, Any] = study.model_dump(include={"name", "currency", "seed"}) | {
        "description": f"The community of the study {study.name}, with its planned plant.",
        "time": {"start": timeline.start, "days": scenario_days(system), "timezone": study.timezone},
        "households": _households(system, price, columns, label),
        "operators": [{"name": name, "tariff": tariff, "fixed_cost_per_day": max(fixed_cost_per_day, 0.0)} | operator],
    }
    if study.export:
        scenario["grid"] = {"import_price": price, "import_kw": 0.0, "export_price": study.export.price}
        scenario["grid"] |= {} if study.export.kw is None else {"export_kw": study.export.kw}
    return scenario, {_SERIES: pd.DataFrame({"time": timeline.stamps} | columns)} if columns else {}

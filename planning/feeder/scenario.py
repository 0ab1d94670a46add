"""The community as built, as a scenario that trades on its feeder."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.assets import diesel
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.planning.common.scenario_parts import heading
from wattbazaar.planning.feeder.figures import solved
from wattbazaar.planning.feeder.model import Model
from wattbazaar.planning.feeder.plant import Block
from wattbazaar.scenarios.loading.writing import as_data, keys_for
from wattbazaar.scenarios.schema.equipment import PV, Load, Wind
from wattbazaar.scenarios.schema.network import Zone
from wattbazaar.scenarios.schema.studies.feeder.plant import BatteryUnits, DieselUnits, Renewable

_GIVEN_DAYS_RUN = 28


def _calendar(weight: Floats) -> Ints:
    """Given days in an order that keeps each as near to its weight as whole days can (Sainte-Laguë's rule)."""
    used = np.zeros(len(weight))
    order = []
    for _ in range(max(_GIVEN_DAYS_RUN, len(weight))):
        order.append(int((weight / (2 * used + 1)).argmax()))
        used[order[-1]] += 1
    return np.array(order)


class _Series:
    """Hourly kW on the given days: a profile where there is one day, and otherwise a column of a file."""

    def __init__(self, model: Model) -> None:
        self.order = _calendar(model.task.days.weight)
        self.days = model.task.days
        self.columns: dict[str, Floats] = {}

    def keys(self, kw: Floats) -> dict[str, Any]:
        if len(self.days.names) == 1:
            return {"profile_kw": kw.round(6).tolist()}
        column = f"series{len(self.columns) + 1}"
        self.columns[column] = kw.reshape(-1, 24)[self.order].ravel().round(6)
        return {"file": "inputs/days.csv", "column": column, "unit": "kW"}

    def files(self, start: dt.date) -> dict[str, pd.DataFrame]:
        times = pd.date_range(start, periods=24 * len(self.order), freq="h")
        return {"inputs/days.csv": pd.DataFrame({"time": times} | self.columns)} if self.columns else {}


def as_scenario(model: Model) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Each bus is a zone, its demand one household, and the plant at a bus belongs to operators."""
    study = model.task.case.study
    series = _Series(model)
    timeline = study.timeline()
    given = study.days.weights is not None
    loads = {load.name: load for load in study.loads}
    # Homes pay up to 1 by default, which in a small currency would buy nothing.
    ceiling = min(10.0 ** np.ceil(np.log10(2 * model.task.case.usual_price)), 1e5)
    households = []
    prices = {"comfort_price": float(ceiling)} if ceiling > 1 else {}
    for bus, kw in zip(study.buses, model.normal.load_kw, strict=True):
        if bus.load is not None and kw.any():
            shape = loads[bus.load]
            load = (
                series.keys(kw)
                if given
                else keys_for(shape, Load, defaults=False) | {"scale": shape.scale * float(np.max(bus.scale))}
            )
            households.append({"name": bus.name, "zone": bus.name, "load": load} | prices)
    time = {"days": len(series.order)} if given else {"days": timeline.days, "timezone": timeline.timezone}
    scenario = heading(study, study.site) | {
        "time": {"start": timeline.start, **time},
        "zones": _zones(model),
        "households": households,
        "operators": _operators(model, series if given else None, {home["name"] for home in households}),
        **_feeder(model),
    }
    if study.grid is not None:
        scenario["grid"] = as_data(study.grid, defaults=False) | {"zone": study.source}
    return scenario, series.files(timeline.start)


def _zones(model: Model) -> list[dict[str, Any]]:
    """The source comes first, where a scenario's feeder is fed. Each bus has the power factor of its year's demand."""
    case = model.task.case
    zones = []
    kwh = model.yearly(model.normal.load_kw.T)
    kvarh = model.yearly(model.normal.load_kvar.T)
    for number in [case.tree.source, *np.sort(case.tree.far)]:
        zones.append(keys_for(case.study.buses[number], Zone, defaults=False))
        zones[-1].pop("power_factor", None)
        if case.wires and kwh[number] > 0:
            power_factor = float(kwh[number] / np.hypot(kwh[number], kvarh[number]))
            zones[-1]["power_factor"] = max(round(power_factor, 4), 0.1)
    return zones


def _feeder(model: Model) -> dict[str, Any]:
    case = model.task.case
    lines = []
    tree = case.tree
    network = case.study.network
    for near, far, km, number in zip(tree.near, tree.far, tree.km.tolist(), model.wires, strict=True):
        wire = case.wires[number]
        line = {"from": tree.buses[near], "to": tree.buses[far], "r_ohm": wire.r_ohm, "x_ohm": wire.x_ohm}
        line |= {"limit_kw": round(wire.limit_kva, 3)} if wire.limit_kva <= 1e6 else {}
        lines.append(line if np.isnan(km) else line | {"km": round(km, 6)})
    keys = network.model_dump(include={"kv", "phases", "min_voltage_pu", "max_voltage_pu"})
    return {"lines": lines, "network": keys | {"power_factor": 1.0}} if lines else {}


def _operators(model: Model, series: _Series | None, taken: set[Any]) -> list[dict[str, Any]]:
    """One operator a bus, or more where a bus has two blocks of one technology. The first also owns the lines."""
    case = model.task.case
    days = float(model.task.days.weight.sum())
    operators: list[dict[str, Any]] = []
    for block in model.blocks:
        if solved(block.count) <= 0:
            continue
        zone = case.tree.buses[block.bus]
        owner = next((other for other in operators if other["zone"] == zone and block.technology not in other), None)
        if owner is None:
            names = (f"operator {n}" for n in range(1, len(taken) + 2))
            owner = {"name": next(name for name in names if name not in taken), "zone": zone, "fixed_cost_per_day": 0.0}
            taken.add(owner["name"])
            operators.append(owner)
        owner[block.technology] = _asset(block, series)
        owner["fixed_cost_per_day"] += (
            case.cost_per_unit(block.technology, block.units) * float(solved(block.new)) / days
        )
    if operators:
        operators[0]["fixed_cost_per_day"] += float(case.wire_cost[model.wires].sum()) / days
    return operators


def _asset(block: Block, series: _Series | None) -> dict[str, Any]:
    units = block.units
    count = float(block.count.value)
    if isinstance(units, BatteryUnits):
        room_kwh = units.kwh * units.depth_of_discharge * count
        return units.model_dump(include={"charge_efficiency", "discharge_efficiency", "depth_of_discharge"}) | {
            "kw": units.kw * count,
            "kwh": units.kwh * count,
            "initial_charge": round(float(np.clip(block.usable_kwh.value[0] / room_kwh, 0, 1)), 6),
            "wear_cost": units.cost_per_kwh,
        }
    if isinstance(units, DieselUnits):
        litres = diesel.fuel_litres(1.0, 1.0, 1.0)
        return {
            "kw": units.kw * count,
            "units": max(round(count), 1),
            "min_load": units.min_load,
            "idle_litres_per_kw_hour": 0.0,
            "upkeep_per_kw_hour": units.cost_per_running_hour / units.kw,
            "litres_per_kwh": litres,
            "fuel_price": units.cost_per_kwh / litres,
            "co2_kg_per_litre": units.co2_kg_per_kwh / litres,
        }
    assert isinstance(units, Renewable)
    if series is not None:
        return series.keys(block.unit_kw * count)
    keys = keys_for(units, PV if block.technology == "pv" else Wind, defaults=False)
    if units.from_weather:
        return keys | {"kw": units.kw * count}
    return {key: value for key, value in keys.items() if key != "kw"} | {"scale": count}

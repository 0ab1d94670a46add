"""A solved model in numbers and tables."""

from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.assets.feeder import Flow
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import CheckError
from wattbazaar.planning.feeder import powerflow
from wattbazaar.planning.feeder.conductors import is_new
from wattbazaar.planning.feeder.frequency import NEGLIGIBLE_KW
from wattbazaar.planning.feeder.model import Model
from wattbazaar.planning.feeder.swing import simulate
from wattbazaar.scenarios.schema.studies.feeder.plant import BatteryUnits

TECHNOLOGIES = ("pv", "wind", "battery", "diesel")


def solved(expression: Any) -> Floats:
    """An expression's value without the solver's dust, which a large penalty would turn into money."""
    value = np.asarray(expression.value, dtype=float)
    return np.where(np.abs(value) < 1e-5, 0.0, value)


def totals(model: Model) -> dict[str, float]:
    """Sums over the model's days, by their weights."""
    operation = model.task.case.study.operation
    unserved = model.yearly(solved(model.normal.shed_kw))
    curtailed = model.yearly(solved(model.curtailed_kw))
    return {
        "operation": float(model.yearly(solved(model.running_cost))),
        "penalties": float(operation.unserved_cost_per_kwh * unserved + operation.curtailment_cost_per_kwh * curtailed),
        "demand_kwh": float(model.yearly(model.demand_kw)),
        "unserved_kwh": float(unserved),
        "curtailed_kwh": float(curtailed),
        "co2_kg": float(model.yearly(solved(model.co2_kg))),
    }


def subsidy(model: Model) -> float:
    case = model.task.case
    shares = case.study.policy.capital_subsidy
    plant = sum(case.capital_per_unit(b.units) * shares.get(b.technology, 0.0) * b.new.value for b in model.blocks)
    return float(plant + case.wire_capital[model.wires].sum() * shares.get("line", 0.0))


def plant_table(model: Model) -> pd.DataFrame:
    case = model.task.case
    rows = []
    for block in model.blocks:
        new = float(solved(block.new))
        units = block.units
        rows.append(
            {
                "name": units.name,
                "technology": block.technology,
                "bus": case.tree.buses[block.bus],
                "existing_units": units.existing,
                "new_units": new,
                "kw": (units.existing + new) * units.kw,
                "kwh": (units.existing + new) * units.kwh if isinstance(units, BatteryUnits) else np.nan,
                "cost_per_year": new * case.cost_per_unit(block.technology, units),
                "kwh_per_year": float(model.yearly(solved(block.delivered_kw))),
            }
        )
    columns = ["name", "technology", "bus", "existing_units", "new_units", "kw", "kwh", "cost_per_year", "kwh_per_year"]
    return pd.DataFrame(rows, columns=columns)


def capacities(model: Model) -> dict[str, float]:
    """Standing and new together."""
    plant = plant_table(model)
    sizes = {f"{name}_kw": float(plant["kw"][plant["technology"] == name].sum()) for name in TECHNOLOGIES}
    return sizes | {"battery_kwh": float(plant["kwh"].sum())}


def dispatch_table(model: Model) -> pd.DataFrame:
    days = model.task.days
    nothing = np.zeros(model.task.days.moments)
    table: dict[str, Any] = {
        "day": np.repeat(days.names, days.hours),
        "weight_days": days.hour_weight,
        "hour": np.arange(days.moments) % days.hours,
        "demand_kw": model.demand_kw,
    }
    for name in TECHNOLOGIES:
        table[f"{name}_kw"] = sum((solved(b.delivered_kw) for b in model.blocks if b.technology == name), nothing)
    batteries = [block for block in model.blocks if block.technology == "battery"]
    table["charge_kw"] = sum((solved(block.charge_kw) for block in batteries), nothing)
    table["usable_kwh"] = sum((solved(block.usable_kwh) for block in batteries), nothing)
    table["grid_kw"] = solved(model.grid.kw) if model.grid else nothing
    table["loss_kw"] = solved(model.normal.surplus_kw)
    table["unserved_kw"] = solved(model.normal.shed_kw)
    table["curtailed_kw"] = solved(model.curtailed_kw)
    return pd.DataFrame(table)


def network_tables(model: Model) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """Buses, lines, and how the model's power flow stands to the AC power flow of the same dispatch."""
    case = model.task.case
    wires = model.wires
    tree = case.tree
    buses = case.study.buses
    flow = model.flow.solved() if model.flow else powerflow.lossless(case, model.normal, wires)
    exact = powerflow.exact(case, model.normal, wires)
    voltage = np.sqrt(flow.squared_voltage)
    places = {key: [getattr(bus, key) for bus in buses] for key in ("latitude", "longitude", "x_km", "y_km")}
    bus_table = pd.DataFrame(
        {"bus": tree.buses}
        | {key: np.array(values, dtype=float) for key, values in places.items() if set(values) != {None}}
        | {
            "km_from_source": tree.paths.T @ tree.km,
            "peak_kw": model.normal.load_kw.max(axis=1),
            "min_voltage_pu": voltage.min(axis=1),
            "max_voltage_pu": voltage.max(axis=1),
        }
    )
    upgraded = wires != np.searchsorted(case.line_of, np.arange(len(wires)))
    new = np.array([is_new(line) for line in tree.lines], dtype=bool)
    peak = np.hypot(flow.kw, flow.kvar).max(axis=1)
    limit = case.of_wires("limit_kva")[wires]
    line_table = pd.DataFrame(
        {
            "from": [tree.buses[bus] for bus in tree.near],
            "to": [tree.buses[bus] for bus in tree.far],
            "km": tree.km,
            "work": np.where(new, "new", np.where(upgraded, "upgraded", "existing")),
            "conductor": [case.wires[wire].conductor for wire in wires],
            "r_ohm": case.of_wires("r_ohm")[wires],
            "x_ohm": case.of_wires("x_ohm")[wires],
            "limit_kva": np.where(np.isinf(limit), np.nan, limit),
            "peak_kva": peak,
            "loading": np.where(np.isinf(limit), np.nan, peak / limit),
            "cost_per_year": case.wire_cost[wires],
        }
    )
    return bus_table, line_table, _flow_check(model, flow, exact)


def _flow_check(model: Model, flow: Flow, exact: Flow) -> dict[str, Any]:
    case = model.task.case
    check = {
        "model": case.study.network.power_flow,
        "loss_kwh": float(model.yearly(flow.loss_kw.sum(axis=0))),
        "min_voltage_pu": float(np.sqrt(flow.squared_voltage.min())),
        "ac_loss_kwh": float(model.yearly(exact.loss_kw.sum(axis=0))),
        "ac_min_voltage_pu": float(np.sqrt(exact.squared_voltage.min())),
        "ac_within_limits": bool(powerflow.excess(case, exact, model.wires).max() <= 1e-4),
    }
    if model.flow is None:
        return check
    # The relaxation is tight where the model loses no more than its own flows would.
    squared_kva = flow.kw**2 + flow.kvar**2
    real = case.r[model.wires, None] * squared_kva / flow.squared_voltage[case.tree.near]
    invented = (flow.loss_kw - real).sum(axis=0) / model.demand_kw.max()
    return check | {"tight": bool(invented.max() <= 1e-4), "relaxation_gap": max(float(invented.max()), 0.0)}


def frequency_tables(model: Model) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate every event at every moment: each event's worst figures, and its course at its deepest nadir."""
    case = model.task.case
    days = model.task.days
    limits = case.study.security.frequency
    assert limits is not None
    rows = []
    courses = []
    for event in model.events:
        lost = event.imbalance_kw()
        support = event.support_values()
        moments = np.flatnonzero(lost > 10 * NEGLIGIBLE_KW)
        if not len(moments):
            continue
        response = simulate(lost[moments], support[:, moments], limits.governor_s)
        hz = response.deviation * limits.nominal_hz
        worst = int(hz.max(axis=1).argmax())
        figures = {
            "rocof_hz_per_s": response.rate * limits.nominal_hz,
            "nadir_hz": hz.max(axis=1),
            "steady_hz": hz[:, -1],
        }
        for key, values in figures.items():
            if (values > getattr(limits, key) * (1.001 + 2 * NEGLIGIBLE_KW / lost[moments])).any():
                raise CheckError(
                    f"{case.label}: simulating the {event.name} gives {values.max():.4g}, "
                    f"beyond security.frequency.{key}; the cuts did not secure the design"
                )
        day, hour = divmod(int(moments[worst]), days.hours)
        when = {"event": event.name, "day": days.names[day], "hour": hour, "lost_kw": lost[moments[worst]]}
        rows.append(when | {key: values.max() for key, values in figures.items()})
        course = {"event": event.name, "seconds": response.seconds, "hz": limits.nominal_hz - event.sign * hz[worst]}
        courses.append(pd.DataFrame(course)[::3])
    columns = ["event", "day", "hour", "lost_kw", "rocof_hz_per_s", "nadir_hz", "steady_hz"]
    nothing = pd.DataFrame(columns=["event", "seconds", "hz"])
    return pd.DataFrame(rows, columns=columns), pd.concat(courses, ignore_index=True) if courses else nothing

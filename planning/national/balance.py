"""The hourly balance of a national system, and its yearly cost and CO2 (Rana 2024, chapter 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.scenarios.schema.studies.national import NationalStudy, Plant, Reinforcement

GJ_PER_MWH = 3.6
_ROUNDING_MW = 1e-6
_BISECTIONS = 44


def fuel_gj_per_mwh(plant: Plant) -> float:
    return GJ_PER_MWH / plant.efficiency if plant.efficiency else 0.0


def co2_t_per_mwh(plant: Plant) -> float:
    return fuel_gj_per_mwh(plant) * plant.co2_kg_per_gj / 1000


def running_cost_per_mwh(plant: Plant, co2_price_per_t: float) -> float:
    fuel = fuel_gj_per_mwh(plant) * plant.fuel_price_per_gj
    return fuel + plant.upkeep_per_mwh + co2_t_per_mwh(plant) * co2_price_per_t


def reinforcement_per_mwh(curve: Reinforcement, penetration: float) -> float:
    """Rana's equation 3.1, never below zero."""
    return max(curve.a * penetration**2 + curve.b * penetration + curve.c, 0.0)


def reinforcement_cost(curve: Reinforcement, mw: float, mwh_per_mw: float, demand_mwh: float) -> float:
    """A year's cost, on all that the added capacity could make, curtailed or not (Rana's Tables 11 and 12)."""
    charged_mwh = max(mw - curve.above_mw, 0.0) * mwh_per_mw
    return curve.multiplier * reinforcement_per_mwh(curve, mw * mwh_per_mw / demand_mwh) * charged_mwh


def shave_peaks(residual_mw: Floats, room_mw: Floats, energy_mwh: Floats, day: Ints) -> Floats:
    """Release each day's energy in its highest hours, bringing them down to one level as far as `room_mw` allows."""
    low = np.full(len(energy_mwh), (residual_mw - room_mw).min())
    high = np.full(len(energy_mwh), residual_mw.max())
    for _ in range(_BISECTIONS):
        level = (low + high) / 2
        too_much = np.bincount(day, np.clip(residual_mw - level[day], 0.0, room_mw)) > energy_mwh
        low = np.where(too_much, level, low)
        high = np.where(too_much, high, level)
    return np.asarray(np.clip(residual_mw - high[day], 0.0, room_mw))


@dataclass(frozen=True)
class Balance:
    """MW in each hour. Output less surplus plus shortage is demand."""

    demand: Floats
    output: dict[str, Floats]
    """By plant, surplus included."""
    surplus: Floats
    unserved: Floats
    price: Floats
    """Per MWh: the running cost of the last thermal plant needed, the shortage cost, or 0 while there is surplus."""
    co2_t: Floats


def balance(
    study: NationalStudy, plants: Sequence[Plant], demand: Floats, per_mw: dict[str, Floats], day: Ints
) -> Balance:
    """Nuclear, wind, solar and hydro run first; thermal plants make up the rest as far as they can."""
    available = {plant.name: plant.mw * per_mw[plant.name] for plant in plants}
    output = {
        plant.name: available[plant.name] * (1 - plant.flexible_share) for plant in plants if plant.kind != "thermal"
    }
    residual = demand - sum(output.values(), np.zeros(len(demand)))
    for plant in plants:
        if plant.flexible_share and plant.mw:
            held_mwh = np.asarray(np.bincount(day, available[plant.name]) * plant.flexible_share, dtype=np.float64)
            released = shave_peaks(residual, plant.mw - output[plant.name], held_mwh, day)
            output[plant.name] = output[plant.name] + released
            residual = residual - released

    thermal = {
        plant.name: running_cost_per_mwh(plant, study.co2_price_per_t) for plant in plants if plant.kind == "thermal"
    }
    merit_order = [[name] for name in sorted(thermal, key=thermal.__getitem__)]
    unmet = residual.clip(min=0.0)
    price = np.zeros(len(demand))
    for block in [list(thermal)] if study.thermal_dispatch == "average" and thermal else merit_order:
        capacity = np.sum([available[name] for name in block], axis=0)
        made = np.minimum(unmet, capacity)
        per_capacity = 1 / capacity.clip(min=1e-300)
        output |= {name: made * (available[name] * per_capacity) for name in block}
        mean_cost = sum(available[name] * per_capacity * thermal[name] for name in block)
        unmet = unmet - made
        price = np.where(made > _ROUNDING_MW, mean_cost, price)
    price = np.where(unmet > _ROUNDING_MW, np.maximum(price, study.unserved_cost_per_mwh), price)
    co2_t = np.sum([output[plant.name] * co2_t_per_mwh(plant) for plant in plants], axis=0)
    return Balance(demand, output, (-residual).clip(min=0.0), unmet, price, co2_t)


def capital_per_year(study: NationalStudy, plant: Plant) -> float:
    """The repayment of its capital cost, before any subsidy."""
    return float(study.economics.per_year(plant.mw * 1000 * plant.capital_per_kw, plant.life_years))


def yearly_costs(
    study: NationalStudy, plants: Sequence[Plant], hours: Balance, per_mw: dict[str, Floats]
) -> dict[str, float]:
    """A year's cost by item, net of subsidy."""
    costs = dict.fromkeys(("capital", "upkeep", "fuel", "carbon", "unserved", "reinforcement"), 0.0)
    for plant in plants:
        mwh = float(hours.output[plant.name].sum())
        costs["capital"] += capital_per_year(study, plant) * study.policy.paid_share(plant.kind)
        costs["upkeep"] += plant.mw * 1000 * plant.capital_per_kw * plant.upkeep_share + mwh * plant.upkeep_per_mwh
        costs["fuel"] += mwh * fuel_gj_per_mwh(plant) * plant.fuel_price_per_gj
        if plant.reinforcement:
            yield_mwh = float(per_mw[plant.name].sum())
            demand_mwh = float(hours.demand.sum())
            costs["reinforcement"] += reinforcement_cost(plant.reinforcement, plant.mw, yield_mwh, demand_mwh)
    costs["carbon"] = float(hours.co2_t.sum()) * study.co2_price_per_t
    costs["unserved"] = float(hours.unserved.sum()) * study.unserved_cost_per_mwh
    return costs

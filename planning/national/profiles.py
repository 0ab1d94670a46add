"""A country's hourly demand, and the hourly output of a MW of each plant (Rana 2024, sections 3.2.1 and 3.2.2)."""

import numpy as np
from scipy.optimize import brentq

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_energy, read_values
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.schema.equipment import PVParameters, Turbine
from wattbazaar.scenarios.schema.studies.national import Demand, Plant

_UTILITY_TURBINE = Turbine(hub_m=100.0, rated_m_s=11.5)
"""Assumed, as typical of wind farms."""
_TREND_PASSES = 50


def _day_shapes(demand: Demand, timeline: Timeline) -> Floats:
    shapes = np.ones((12, 2, 24))
    for season in demand.seasons:
        shapes[np.array(season.months) - 1] = np.array([season.workday, season.day_off or season.workday])
        # Each season is brought to a mean workday of 1, so that none steps away from its neighbour.
        shapes[np.array(season.months) - 1] /= np.mean(season.workday)
    times = timeline.times
    holidays = [day.timetuple().tm_yday for day in demand.holidays]
    day_off = np.isin(times.day_of_week + 1, demand.weekend) | np.isin(times.day_of_year, holidays)
    return np.asarray(shapes[timeline.month - 1, day_off.astype(np.int64), timeline.slot_of_day])


def _with_monthly_means(shape: Floats, means: Floats, timeline: Timeline) -> Floats:
    """`shape` times a trend that runs straight from mid-month to mid-month and gives every month its mean."""
    month = timeline.month - 1
    hour = np.arange(timeline.slots)
    lengths = np.bincount(month)
    levels = means
    middles = np.bincount(month, hour) / lengths
    for _ in range(_TREND_PASSES):
        series = shape * np.interp(hour, middles, levels, period=timeline.slots)
        reached = np.bincount(month, series) / lengths
        correction = np.divide(means, reached, out=np.ones(12), where=reached > 0)
        levels = levels * correction
    return np.asarray(series * correction[month])


def demand_mw(demand: Demand, timeline: Timeline, label: str) -> Floats:
    """The record, or day shapes laid on the calendar and brought to every month's total."""
    if demand.recorded:
        return np.asarray(read_energy(demand.recorded, timeline, f"{label}: demand.recorded").values.sum(axis=1) / 1e6)
    means = demand.monthly_mw or np.array(demand.monthly_gwh) * 1000 / np.bincount(timeline.month - 1)
    return _with_monthly_means(_day_shapes(demand, timeline), np.array(means, dtype=np.float64), timeline)


def _scaled(output: Floats, mean: float, place: str) -> Floats:
    """Multiply `output`, and cut it at the rating, so that it has this mean."""
    if mean == 0:
        return np.zeros(len(output))
    if mean > (most := float(np.minimum(output * 1e6, 1.0).mean())):
        raise InputError(f"{place} is {mean:g}, but the plant produces in only {most:.0%} of the hours; lower it")
    scale = brentq(lambda factor: np.minimum(output * factor, 1.0).mean() - mean, 0.0, 1e6)
    return np.asarray(np.minimum(output * scale, 1.0))


def _from_weather(plant: Plant, timeline: Timeline, seed: int, label: str) -> Floats:
    outputs = []
    for number, site in enumerate(plant.sites):
        # A seed for each site, or synthetic cloud and wind would be the same all over the country.
        site_seed = seed * 1000 + 2 * number + (plant.kind == "wind")
        climate = Climate(site, timeline, site_seed, f"{label}.sites[{number + 1}]")
        outputs.append(
            climate.pv_per_kw(PVParameters()) if plant.kind == "solar" else climate.wind_per_kw(_UTILITY_TURBINE)
        )
    return np.asarray(np.average(outputs, axis=0, weights=[site.weight for site in plant.sites]).clip(max=1.0))


def output_per_mw(plant: Plant, timeline: Timeline, seed: int, label: str) -> Floats:
    """What a MW can give in each hour."""
    place = f"{label}: plants.{plant.name}"
    factor = plant.capacity_factor
    if plant.output:
        output = np.array(read_values(plant.output, timeline, f"{place}.output"))
        if output.min() < 0 or output.max() > 1 + 1e-6:
            span = f"{output.min():g} to {output.max():g}"
            raise InputError(f"{place}.output runs from {span}; it must be output over capacity, from 0 to 1")
    else:
        output = _from_weather(plant, timeline, seed, place) if plant.sites else np.ones(timeline.slots)
    if isinstance(factor, list):
        output = _with_monthly_means(output, np.array(factor), timeline)
        for hours, mean in zip(timeline.periods("month"), factor, strict=True):
            output[hours] = _scaled(output[hours], mean, f"{place}.capacity_factor")
    elif factor is not None:
        output = _scaled(output, factor, f"{place}.capacity_factor")
    return output

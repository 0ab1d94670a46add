"""A study's days, and a year reduced to a few that represent it."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from wattbazaar.assets.loads import day_profile_wh
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.streams import Streams
from wattbazaar.core.timeline import Timeline
from wattbazaar.planning.common.typical_days import every_day, similar_days
from wattbazaar.scenarios.building.demand import expected_wh
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy
from wattbazaar.scenarios.schema.studies.feeder.network import Demand
from wattbazaar.scenarios.schema.studies.feeder.plant import Renewable, SolarUnits, WindUnits


@dataclass(frozen=True)
class DaySet:
    """Weighted days. Series have the shape (day, entry, hour); `flat` lays them out as (entry, moment)."""

    names: list[str]
    weight: Floats
    """For how many days of a year each stands."""
    load_kw: Floats
    load_kvar: Floats
    unit_kw: Floats
    """What one unit of each PV entry, then each wind entry, can give."""
    follows: Ints
    """Each bus's load."""
    scale: Floats
    """(bus, hour)."""
    reactive_scale: Floats

    @property
    def hours(self) -> int:
        return int(self.load_kw.shape[2])

    @property
    def moments(self) -> int:
        return len(self.names) * self.hours

    @property
    def hour_weight(self) -> Floats:
        """For how many hours of a year each moment stands."""
        return np.repeat(self.weight, self.hours)

    def later(self, hours: int) -> Ints:
        """The moment `hours` after each, where every day follows itself."""
        return np.roll(np.arange(self.moments).reshape(-1, self.hours), -hours, axis=1).ravel()

    def bus_kw(self) -> Floats:
        return flat(self.load_kw[:, self.follows] * self.scale)

    def bus_kvar(self) -> Floats:
        return flat(self.load_kvar[:, self.follows] * self.reactive_scale)

    def demand_kw(self) -> Floats:
        """(day, load, hour), summed over the buses that follow each load."""
        scales = np.zeros(self.load_kw.shape[1:])
        np.add.at(scales, self.follows, self.scale)
        return self.load_kw * scales

    def take(self, days: Ints) -> "DaySet":
        series = {key: getattr(self, key)[days] for key in ("weight", *_SERIES)}
        return replace(self, names=[self.names[day] for day in days], **series)

    def as_a_year(self, total: float) -> "DaySet":
        return replace(self, weight=self.weight * total / self.weight.sum())

    def chunks(self, size: int) -> list["DaySet"]:
        days = np.arange(len(self.names))
        return [self.take(days[first : first + size]) for first in days[::size]]

    def features(self) -> Floats:
        """A row for each day: demand as a share of the peak, and each renewable as a share of its own peak."""
        demand = self.demand_kw()
        peaks = np.maximum(self.unit_kw.max(axis=(0, 2), keepdims=True, initial=0.0), 1e-9)
        demand_shares = demand / demand.sum(axis=1).max()
        # Divided by the root of their number, all renewables together weigh as much in a distance as one would.
        output_shares = self.unit_kw / peaks / max(self.unit_kw.shape[1], 1) ** 0.5
        parts = [demand_shares, output_shares]
        return np.concatenate(parts, axis=1).reshape(len(self.names), -1)


_SERIES = ("load_kw", "load_kvar", "unit_kw")


def flat(series: Floats) -> Floats:
    return series.transpose(1, 0, 2).reshape(series.shape[1], series.shape[0] * series.shape[2])


def read_days(study: FeederStudy, label: str) -> DaySet:
    """The study's given days, or each day of its year."""
    hours = study.hours_a_day
    renewables = [*study.pv, *study.wind]
    if study.days.weights is not None:
        weight = np.array(study.days.weights)
        names = [f"day {number + 1}" for number in range(len(weight))]
        loads = [np.array(load.days_kw) * load.scale for load in study.loads]
        outputs = [np.array(units.days_kw) for units in renewables]
    else:
        timeline = study.timeline()
        weight = np.ones(timeline.days)
        names = [str(timeline.start + dt.timedelta(days=day)) for day in range(timeline.days)]
        loads = [every_day(_year_load_kw(study, load, timeline, label), timeline) for load in study.loads]
        outputs = [every_day(_year_output_kw(study, units, timeline, label), timeline) for units in renewables]
    index = {load.name: number for number, load in enumerate(study.loads)}
    rows = _load_rows(study)
    real = [loads[index[name]] for name, _ in rows]
    reactive = []
    for (name, own_factor), kw in zip(rows, real, strict=True):
        load = study.loads[index[name]]
        if own_factor is None and load.days_kvar is not None:
            reactive.append(np.array(load.days_kvar) * load.scale)
        else:
            reactive.append(kw * np.tan(np.arccos(own_factor or load.power_factor)))
    scale = [np.ones(hours) * bus.scale * (bus.load is not None) for bus in study.buses]
    reactive_scale = [
        own if bus.reactive_scale is None else np.ones(hours) * bus.reactive_scale
        for bus, own in zip(study.buses, scale, strict=True)
    ]
    days = DaySet(
        names,
        weight,
        np.stack(real, axis=1),
        np.stack(reactive, axis=1),
        np.stack(outputs, axis=1) if outputs else np.zeros((len(names), 0, hours)),
        np.array([rows.get((bus.load or "", bus.power_factor), 0) for bus in study.buses]),
        np.array(scale),
        np.array(reactive_scale),
    )
    if days.demand_kw().max() <= 0:
        raise InputError(f"{label}: no bus has any demand; check [[loads]] and the buses' scale")
    return days


def _load_rows(study: FeederStudy) -> dict[tuple[str, float | None], int]:
    """A row for each load, and for each power factor that a bus gives it."""
    pairs = dict.fromkeys((bus.load, bus.power_factor) for bus in study.buses if bus.load is not None)
    return {pair: row for row, pair in enumerate(pairs)}


def _year_load_kw(study: FeederStudy, load: Demand, timeline: Timeline, label: str) -> Floats:
    kw = expected_wh(load, timeline, f"{label}: loads.{load.name}") / 1000
    daily = Streams(study.seed, "feeder day", [load.name]).factor(timeline.day, load.daily_variation)
    hourly = Streams(study.seed, "feeder hour", [load.name]).factor(np.arange(timeline.slots), load.slot_variation)
    return kw * daily[:, 0] * hourly[:, 0]


def _year_output_kw(study: FeederStudy, units: Renewable, timeline: Timeline, label: str) -> Floats:
    if units.profile_kw is not None:
        return day_profile_wh(np.array(units.profile_kw), 60)[timeline.slot_of_day] / 1000
    if units.file is not None:
        from wattbazaar.readers.series import read_energy

        place = f"{label}: {'pv' if isinstance(units, SolarUnits) else 'wind'}.{units.name}"
        return np.asarray(read_energy(units, timeline, place).values.sum(axis=1) / 1000)
    from wattbazaar.scenarios.building.climate import Climate

    assert study.site is not None
    climate = Climate(study.site, timeline, study.seed, label)
    if isinstance(units, WindUnits):
        return climate.wind_per_kw(units) * units.kw
    assert isinstance(units, SolarUnits)
    return climate.pv_per_kw(units) * units.kw


def extreme_days(year: DaySet) -> dict[int, str]:
    """The day of peak demand, and the day on which renewables sized for the year's demand fall shortest."""
    demand = year.demand_kw().sum(axis=1)
    output = year.unit_kw.sum(axis=(1, 2))
    shortfall = demand.sum(axis=1) / demand.sum() - output / max(output.sum(), 1e-9)
    found = {int(shortfall.argmax()): "hardest"}
    if demand.max() > demand[next(iter(found))].max():
        found[int(demand.max(axis=1).argmax())] = "peak"
    return found


def cluster(year: DaySet, count: int, keep_extreme: bool) -> DaySet:
    """Ward's clusters, each as its mean day, so that the year's totals are kept exactly; then the extreme days."""
    extremes = extreme_days(year) if keep_extreme else {}
    rest = np.setdiff1d(np.arange(len(year.names)), list(extremes))
    if count >= len(rest):
        return year
    members = [rest[rows] for rows in similar_days(year.features()[rest], count)]
    names = [f"typical {number + 1}" for number in range(len(members))]
    names += [f"{why} ({year.names[day]})" for day, why in extremes.items()]
    members += [np.array([day]) for day in extremes]
    means = {key: np.array([getattr(year, key)[days].mean(axis=0) for days in members]) for key in _SERIES}
    return replace(year, names=names, weight=np.array([year.weight[days].sum() for days in members]), **means)

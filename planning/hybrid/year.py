"""The year that a hybrid study simulates: demand by category, and the output of a rated kW of PV and wind."""

from dataclasses import dataclass, replace

import numpy as np

from wattbazaar.assets.weather import Weather
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.streams import Streams, generator
from wattbazaar.core.timeline import Timeline
from wattbazaar.planning.common.renewables import recorded_output_per_kw
from wattbazaar.planning.common.typical_days import mean_day
from wattbazaar.planning.hybrid.dispatch import Hours
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.building.demand import expected_wh
from wattbazaar.scenarios.schema.studies.hybrid import Flexibility, HybridStudy, User

_BRIGHTEST_W_M2 = 1400.0
"""Above the sunlight outside the atmosphere, so every hour's share of it lies in the Beta distribution's range."""


@dataclass(frozen=True)
class Year:
    timeline: Timeline
    demand_kwh: dict[str, Floats]
    """By category."""
    pv: Floats
    wind: Floats

    @property
    def total_kwh(self) -> Floats:
        return np.asarray(np.sum(list(self.demand_kwh.values()), axis=0))

    def hours(self, flexibility: Flexibility) -> Hours:
        """The year with its demand split into what must be served at once and what may wait (Gelchu, eq. 1)."""
        shares = [flexibility.share_of(name) for name in self.demand_kwh]
        flexible = np.array(shares) @ np.array(list(self.demand_kwh.values()))
        may_wait = np.zeros(len(flexible))
        for age in range(flexibility.max_wait_hours):
            may_wait += np.roll(flexible, age)
        return Hours(self.pv, self.wind, (self.total_kwh - flexible).clip(min=0.0), flexible, may_wait)


def beta_factors(means: Floats, spread: float, rng: np.random.Generator) -> Floats:
    """Multipliers that turn `means` (0 to 1) into Beta draws with those means and deviations of `spread` times them."""
    mean = means.clip(1e-9, 1 - 1e-9)
    # No distribution on 0 to 1 has a variance above mean (1 - mean); the floor keeps just inside that.
    concentration = np.maximum((1 - mean) / (spread**2 * mean) - 1, 0.01)
    return np.asarray(rng.beta(mean * concentration, (1 - mean) * concentration) / mean)


def _uncertain(weather: Weather, spread: float, seed: int) -> Weather:
    light = weather.ghi_w_m2 if weather.poa_w_m2 is None else weather.poa_w_m2
    factor = beta_factors(light / _BRIGHTEST_W_M2, spread, generator(seed, "irradiance uncertainty"))
    parts = {name: getattr(weather, name) for name in ("ghi_w_m2", "dni_w_m2", "dhi_w_m2", "poa_w_m2")}
    return replace(weather, **{name: part * factor for name, part in parts.items() if part is not None})


def _mean_days(output: Floats, timeline: Timeline, spread: float, seed: int) -> Floats:
    """A kW of PV gives about 1 kW for each kW/m2, so its output stands in for the light in the Beta draws."""
    mean = mean_day(output, timeline)[timeline.slot_of_day]
    rng = generator(seed, "irradiance uncertainty")
    return mean * beta_factors(1000 * mean / _BRIGHTEST_W_M2, spread, rng) if spread else mean


def user_kwh(user: User, timeline: Timeline, label: str) -> Floats:
    """The expected demand of one such user."""
    kwh = expected_wh(user.load, timeline, f"{label}: users.{user.name}.load") / 1000
    return np.asarray(kwh * np.array(user.weekly_scale or [1.0] * 7)[timeline.times.day_of_week])


def _group_kwh(user: User, timeline: Timeline, seed: int, label: str) -> Floats:
    """Each member varies by itself, so the group's sum varies less, by the root of their number."""
    kwh = user_kwh(user, timeline, label) * user.count
    for purpose, counters, spread in (
        ("daily demand", timeline.day, user.load.daily_variation),
        ("hourly demand", np.arange(timeline.slots), user.load.slot_variation),
    ):
        if spread and user.count:
            group_spread = spread / np.sqrt(user.count)
            kwh = kwh * Streams(seed, purpose, [user.name]).factor(counters, group_spread)[:, 0]
    return kwh


def build_year(study: HybridStudy, label: str) -> Year:
    timeline = study.timeline()
    noise = generator(study.seed, "load uncertainty").normal(1.0, study.uncertainty.load, timeline.slots).clip(min=0.0)
    demand = {category: np.zeros(timeline.slots) for category in study.categories}
    for user in study.users:
        demand[user.category or user.name] += _group_kwh(user, timeline, study.seed, label) * noise
    if not any(kwh.any() for kwh in demand.values()):
        raise InputError(f"{label}: users have no demand at all; give at least one a count and a load above 0")

    pv = wind = np.zeros(timeline.slots)
    if study.pv and study.pv.output:
        pv = recorded_output_per_kw(study.pv.output, timeline, f"{label}: pv.output")
    if study.wind and study.wind.output:
        wind = recorded_output_per_kw(study.wind.output, timeline, f"{label}: wind.output")
    if study.site:
        climate = Climate(study.site, timeline, study.seed, label)
        if study.uncertainty.irradiance and not (study.pv and study.pv.mean_day):
            climate.weather = _uncertain(climate.weather, study.uncertainty.irradiance, study.seed)
        if study.pv and not study.pv.output:
            pv = climate.pv_per_kw(study.pv)
        if study.wind and not study.wind.output:
            wind = climate.wind_per_kw(study.wind)
    if study.pv and study.pv.mean_day:
        pv = _mean_days(pv, timeline, study.uncertainty.irradiance, study.seed)
    return Year(timeline, demand, pv, wind)

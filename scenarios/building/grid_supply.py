"""The grid's prices, capacity and outages in each slot."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from wattbazaar.assets.loads import window_minutes
from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.streams import Streams
from wattbazaar.core.timeline import Timeline
from wattbazaar.core.units import MICRO
from wattbazaar.readers.series import read_values
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.schema.grid import Grid, Outage, Rate, Tariff

UNLIMITED_WH = 10**12
_HIGHEST_PRICE = 1e6


@dataclass
class GridSupply:
    """One entry a slot. Prices are in millionths per kWh; volumes are 0 in an outage."""

    import_price: Ints
    export_price: Ints
    import_wh: Ints
    export_wh: Ints
    co2_kg_per_kwh: Floats


def time_of_use(rates: list[Rate], timeline: Timeline, place: str) -> Floats:
    """The price in each slot. A slot in which the price changes pays the mean."""
    weekday = np.asarray(timeline.times.day_of_week)
    table = np.full((12, 7, 1440), np.nan)
    for rate in rates:
        months = np.array(rate.months or range(1, 13)) - 1
        weekdays = np.array(rate.weekdays or range(1, 8)) - 1
        table[np.ix_(months, weekdays, window_minutes(rate.hours or [(0, 24)]))] = rate.price
    by_slot = table.reshape(12, 7, -1, timeline.step_minutes).mean(axis=3)
    prices: Floats = by_slot[timeline.month - 1, weekday, timeline.slot_of_day]
    if np.isnan(prices).any():
        gap = timeline.times[int(np.isnan(prices).argmax())]
        raise InputError(f"{place} has no price at {gap:%H:%M on %A %Y-%m-%d}; begin with a row that has only a price")
    return prices


def by_slot(values: Tariff, timeline: Timeline, place: str, purpose: str = "price") -> Floats:
    """A "price", "co2" or "share" given as one number, 24 hourly numbers, time-of-use rows or a file, in each slot."""
    if isinstance(values, Series):
        return read_values(values, timeline, place, purpose)
    if not isinstance(values, list):
        return np.full(timeline.slots, values)
    if rates := [rate for rate in values if isinstance(rate, Rate)]:
        return time_of_use(rates, timeline, place)
    if not values:
        raise InputError(f"{place} is an empty list; give a price")
    return np.array(values, dtype=np.float64)[timeline.slot_of_day * timeline.step_minutes // 60]


def _within(values: Floats, low: float, high: float, timeline: Timeline, place: str) -> Floats:
    if (outside := ~((values >= low) & (values <= high))).any():
        slot = int(outside.argmax())
        when = f"{timeline.times[slot]:%Y-%m-%d %H:%M}"
        raise InputError(f"{place} is {values[slot]:g} at {when}; it must lie between {low:g} and {high:g}")
    return values


def prices_by_slot(tariff: Tariff, timeline: Timeline, place: str) -> Ints:
    """A tariff in millionths per kWh."""
    prices = _within(by_slot(tariff, timeline, place), -_HIGHEST_PRICE, _HIGHEST_PRICE, timeline, place)
    return np.rint(prices * MICRO).astype(np.int64)


def slots_between(start: dt.datetime | None, end: dt.datetime | None, timeline: Timeline) -> Flags:
    """The slots that overlap a span of local time, which may be open at either end."""
    inside = np.ones(timeline.slots, dtype=bool)
    if start is not None:
        inside &= timeline.edges[1:] > timeline.instant(start).timestamp()
    if end is not None:
        inside &= timeline.edges[:-1] < timeline.instant(end).timestamp()
    return inside


def outage_slots(outage: Outage, timeline: Timeline) -> Flags:
    """The slots that an outage touches."""
    out = slots_between(outage.start, outage.end, timeline)
    if outage.hours is not None:
        touched = window_minutes(outage.hours).reshape(-1, timeline.step_minutes).sum(axis=1) > 0
        out &= touched[timeline.slot_of_day]
    return out


def _up(grid: Grid, timeline: Timeline, seed: int, place: str) -> Flags:
    chance = by_slot(grid.availability, timeline, f"{place}.availability", "share")
    _within(chance, 0, 1 + 1e-9, timeline, f"{place}.availability")
    hour = ((timeline.edges[:-1] - timeline.edges[0] % 3600) // 3600).astype(np.int64)
    up: Flags = Streams(seed, "outages", ["grid"]).uniform(hour)[:, 0] < chance
    for outage in grid.outages:
        up &= ~outage_slots(outage, timeline)
    return up


def grid_supply(grid: Grid | None, timeline: Timeline, seed: int, label: str) -> GridSupply:
    """Off grid, every volume is 0."""
    nothing = np.zeros(timeline.slots, dtype=np.int64)
    if grid is None:
        return GridSupply(nothing, nothing.copy(), nothing.copy(), nothing.copy(), np.zeros(timeline.slots))
    place = f"{label}: grid"
    up = _up(grid, timeline, seed, place)

    def volume(kw: float | None) -> Ints:
        return up * np.int64(UNLIMITED_WH if kw is None else int(kw * 1000 * timeline.hours + 1e-6))

    import_price = prices_by_slot(grid.import_price, timeline, f"{place}.import_price")
    co2 = by_slot(grid.co2_kg_per_kwh, timeline, f"{place}.co2_kg_per_kwh", "co2")
    if grid.export_price is None:
        if grid.export_kw:
            raise InputError(f"{place}.export_kw is set, but the grid buys nothing without an export_price")
        return GridSupply(import_price, np.minimum(import_price, 0), volume(grid.import_kw), nothing, co2)
    export_price = prices_by_slot(grid.export_price, timeline, f"{place}.export_price")
    if (above := export_price > import_price).any():
        slot = int(above.argmax())
        raise InputError(
            f"{place}.export_price is {export_price[slot] / MICRO:g} at {timeline.times[slot]:%Y-%m-%d %H:%M}, above "
            f"the import_price of {import_price[slot] / MICRO:g}; pay more for exports through a feed-in tariff "
            "under [policy]"
        )
    return GridSupply(import_price, export_price, volume(grid.import_kw), volume(grid.export_kw), co2)

"""Each participant's demand and renewable output, made a day at a time so that memory does not grow with the run."""

from collections import defaultdict
from functools import reduce

import numpy as np

from wattbazaar.assets.loads import day_profile_wh
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.streams import Streams
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.flows import DayProfiles
from wattbazaar.readers.series import read_energy
from wattbazaar.readers.sources import FileKeys
from wattbazaar.readers.weather import warn_if_not_solar
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.building.demand import month_scales, typical_months_wh
from wattbazaar.scenarios.building.roster import ListedDevice, Roster
from wattbazaar.scenarios.schema.equipment import PV, Load
from wattbazaar.scenarios.schema.participants import Household
from wattbazaar.scenarios.schema.scenario import Scenario

# Assumed, for a load whose appliances are not known.
DEFAULT_ESSENTIAL_SHARE = 0.5
_MOST_WH_A_SLOT = 1e10


class _Shapes:
    """Series that participants share: each participant's is one of them, times a factor of its own.

    A series is dated (an entry a slot) or typical (an entry for each month and step of the day).
    """

    def __init__(self, participants: int, timeline: Timeline) -> None:
        self._participants = participants
        self._typical_index = (timeline.month - 1) * timeline.slots_a_day + timeline.slot_of_day
        self._series: list[Floats] = []
        self._column_of: dict[int, int] = {}
        self._column = np.zeros(participants, dtype=np.int64)
        self._factor = np.zeros(participants)

    def give(self, rows: slice | int, series: Floats, factor: float = 1.0) -> None:
        if id(series) not in self._column_of:
            self._column_of[id(series)] = len(self._series)
            self._series.append(series)
        self._column[rows] = self._column_of[id(series)]
        self._factor[rows] = factor

    def close(self) -> None:
        """Stack the series into one table of each sort, and keep only the `rows` of those who were given one."""
        is_typical = np.array([series.ndim == 2 for series in self._series], dtype=bool)
        self._tables = [
            (np.stack([self._series[column].ravel() for column in columns], axis=1), typical)
            for typical in (False, True)
            if len(columns := np.flatnonzero(is_typical == typical))
        ]
        self.rows = np.flatnonzero(self._factor)
        place_when_stacked = np.argsort(np.argsort(is_typical, kind="stable"))
        self._column = place_when_stacked[self._column[self.rows]]
        self._factor = self._factor[self.rows]
        self._series.clear()

    def day(self, slots: slice) -> Floats:
        """A column for each of `rows`."""
        parts = [table[self._typical_index[slots] if typical else slots] for table, typical in self._tables]
        if not parts:
            return np.zeros((slots.stop - slots.start, 0))
        table = parts[0] if len(parts) == 1 else np.hstack(parts)
        return np.asarray(table.take(self._column, axis=1) * self._factor)

    def for_everyone(self, values: np.ndarray) -> np.ndarray:
        """From a column for each of `rows` to a column for each participant."""
        rows = self.rows
        everyone = np.zeros((len(values), self._participants), dtype=values.dtype)
        unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
        everyone[:, slice(rows[0], rows[-1] + 1) if unbroken else rows] = values
        return everyone


class _Variation:
    """The random multipliers of everyone's first load, or their second, and so on."""

    def __init__(self, seed: int, number: int, names: list[str], spreads: Floats) -> None:
        suffix = f" {number + 1}" if number else ""
        self._daily = Streams(seed, f"daily load{suffix}", names)
        self._by_slot = Streams(seed, f"slot load{suffix}", names)
        self._daily_spread, self._slot_spread = spreads

    def apply(self, load_wh: Floats, timeline: Timeline, day: int) -> None:
        """Draws are tied to the calendar, so a later start meets the same days."""
        if self._daily_spread.any():
            load_wh *= self._daily.factor(timeline.start.toordinal() + day, self._daily_spread)
        if self._slot_spread.any():
            minutes = (timeline.edges[timeline.day_slots[day]] // 60).astype(np.int64)
            load_wh *= self._by_slot.factor(minutes, self._slot_spread)


class Profiles:
    """Reads every file when made, so that bad data stops a run before it starts."""

    def __init__(self, scenario: Scenario, timeline: Timeline, roster: Roster) -> None:
        self._scenario = scenario
        self._timeline = timeline
        self._roster = roster
        self._climate = scenario.site and Climate(scenario.site, timeline, scenario.seed, scenario.label)
        self.synthetic_weather = False
        self._shapes: dict[str, list[_Shapes]] = {key: [] for key in ("load", "essential", "pv", "wind")}
        """For everyone's first such device, their second, and so on."""
        self._typical: dict[tuple[int, str], Floats] = {}
        self._whole = np.ones((12, timeline.slots_a_day))

        spreads: dict[int, Floats] = defaultdict(lambda: np.zeros((2, len(roster))))
        for device in roster.devices("load", "pv", "wind"):
            if device.key == "load":
                load = scenario.load_named(device.spec)
                self._add_load(device, load)
                self._add_essential_share(device, load)
                spreads[device.number][:, device.group.rows] = [[load.daily_variation], [load.slot_variation]]
            else:
                self._add_plant(device)
        for layers in self._shapes.values():
            for shapes in layers:
                shapes.close()
        self._variations = [
            _Variation(
                scenario.seed, number, [roster.names[row] for row in shapes.rows], spreads[number][:, shapes.rows]
            )
            for number, shapes in enumerate(self._shapes["load"])
        ]

    def _layer(self, key: str, number: int) -> _Shapes:
        layers = self._shapes[key]
        if number == len(layers):
            layers.append(_Shapes(len(self._roster), self._timeline))
        return layers[number]

    def _add_file(self, device: ListedDevice, spec: FileKeys, factor: Floats | float) -> Floats:
        shapes = self._layer(device.key, device.number)
        readings = read_energy(spec, self._timeline, device.place, "load" if device.key == "load" else "site")
        values: Floats = readings.values * factor
        if values.max() > _MOST_WH_A_SLOT:
            cause = f"reaches {values.max() / 1000:,.0f} kWh in one slot"
            raise InputError(f"{device.place} {cause}; check its unit and scale")
        if not spec.takes_many:
            shapes.give(device.group.rows, values[:, 0])
            return values
        column_of = {name: column for column, name in enumerate(readings.names)}
        for row in device.group.members:
            if (name := self._roster.names[row]) not in column_of:
                rule = 'with column = "*" each member needs a column of its name'
                raise InputError(f"{device.place}: {rule}; {name} has none")
            shapes.give(row, values[:, column_of[name]])
        return values

    def _add_load(self, device: ListedDevice, load: Load) -> None:
        if load.file is not None:
            self._add_file(device, load, month_scales(load)[self._timeline.month - 1, np.newaxis])
            return
        if (id(load), "all") not in self._typical:
            self._typical[id(load), "all"] = typical_months_wh(load, self._timeline.step_minutes)
        typical_wh = self._typical[id(load), "all"]
        if typical_wh.max() > _MOST_WH_A_SLOT:
            raise InputError(f"{device.place} is above {_MOST_WH_A_SLOT / 1000:,.0f} kWh a slot; check its scale")
        self._layer("load", device.number).give(device.group.rows, typical_wh)

    def _add_essential_share(self, device: ListedDevice, load: Load) -> None:
        home = device.group.spec
        assert isinstance(home, Household)
        shapes = self._layer("essential", device.number)
        if home.essential_share is not None or load.appliances is None:
            share = DEFAULT_ESSENTIAL_SHARE if home.essential_share is None else home.essential_share
            shapes.give(device.group.rows, self._whole, share)
            return
        if (id(load), "essential") not in self._typical:
            essential = [appliance for appliance in load.appliances if appliance.essential]
            part_wh = typical_months_wh(load, self._timeline.step_minutes, essential)
            whole_wh = self._typical[id(load), "all"]
            shares = np.divide(part_wh, whole_wh, out=np.zeros_like(part_wh), where=whole_wh > 0)
            self._typical[id(load), "essential"] = shares
        shapes.give(device.group.rows, self._typical[id(load), "essential"])

    def _add_plant(self, device: ListedDevice) -> None:
        timeline = self._timeline
        plant = device.spec
        shapes = self._layer(device.key, device.number)
        if plant.file is not None:
            values = self._add_file(device, plant, plant.scale)
            if isinstance(plant, PV):
                warn_if_not_solar(values.sum(axis=1), timeline, self._scenario.site, device.place)
        elif plant.profile_kw is not None:
            day_wh = day_profile_wh(np.array(plant.profile_kw), timeline.step_minutes)
            shapes.give(device.group.rows, np.tile(day_wh, (12, 1)), plant.scale)
        elif plant.kw and self._climate:
            per_kw = self._climate.pv_per_kw(plant) if isinstance(plant, PV) else self._climate.wind_per_kw(plant)
            shapes.give(device.group.rows, per_kw, plant.kw * plant.scale * 1000 * timeline.hours)
            self.synthetic_weather = self._climate.weather.synthetic

    def day(self, day: int) -> DayProfiles:
        """The day's true values."""
        slots = self._timeline.day_slots[day]
        parts: dict[str, list[Ints]] = {"load": []}
        essential: list[Ints] = []
        for shapes, shares, variation in zip(
            self._shapes["load"], self._shapes["essential"], self._variations, strict=True
        ):
            load_wh = shapes.day(slots)
            variation.apply(load_wh, self._timeline, day)
            demand_wh = shapes.for_everyone(_whole_wh(load_wh))
            parts["load"].append(demand_wh)
            if len(shares.rows):
                essential.append(np.rint(demand_wh * shares.for_everyone(shares.day(slots))).astype(np.int64))
        for key in ("pv", "wind"):
            parts[key] = [shapes.for_everyone(_whole_wh(shapes.day(slots))) for shapes in self._shapes[key]]

        def total(tables: list[Ints]) -> Ints:
            nothing = (slots.stop - slots.start, len(self._roster))
            return reduce(np.add, tables) if tables else np.zeros(nothing, dtype=np.int64)

        return DayProfiles(total(parts["load"]), total(essential), total(parts["pv"] + parts["wind"]), total([]), parts)


def _whole_wh(energy: Floats) -> Ints:
    """Round the running total rather than each slot, so that a day's energy is kept to within half a Wh."""
    totals: Ints = np.rint(energy.cumsum(axis=0)).astype(np.int64)
    totals[1:] -= totals[:-1].copy()
    return totals

"""Each participant's demand and renewable output, made a day at a time so that memory does not grow with the run."""

from dataclasses import dataclass

import numpy as np

from wattbazaar.assets.loads import day_profile_wh
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.core.streams import Streams
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_energy
from wattbazaar.readers.sources import FileKeys
from wattbazaar.readers.weather import warn_if_not_solar
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.building.demand import month_scales, typical_months_wh
from wattbazaar.scenarios.building.roster import Group, Roster
from wattbazaar.scenarios.schema.equipment import PV, Load, Wind
from wattbazaar.scenarios.schema.participants import Household
from wattbazaar.scenarios.schema.scenario import Scenario

# Assumed, for a load whose appliances are not known.
DEFAULT_ESSENTIAL_SHARE = 0.5
_MOST_WH_A_SLOT = 1e10


@dataclass
class DayProfiles:
    """Whole Wh, by slot of one day (rows) and participant (columns)."""

    demand_wh: Ints
    essential_wh: Ints
    """The part of `demand_wh` that is essential."""
    pv_wh: Ints
    wind_wh: Ints


class _Shapes:
    """Series that participants share: each participant's is one of them, times a factor of its own.

    A series is dated (an entry a slot) or typical (an entry for each month and step of the day).
    """

    def __init__(self, participants: int, timeline: Timeline) -> None:
        self._typical_index = (timeline.month - 1) * timeline.slots_a_day + timeline.slot_of_day
        self._series: list[Floats] = []
        self._column_of: dict[int, int] = {}
        self._column = np.zeros(participants, dtype=np.int64)
        self._factor = np.zeros(participants)

    def give(self, rows: slice | int, series: Floats, factor: float = 1.0) -> None:
        if id(series) not in self._column_of:
            self._column_of[id(series)] = len(self._series)
            self._series.append(series)
        self._column[rows], self._factor[rows] = self._column_of[id(series)], factor

    def close(self) -> None:
        typical = np.array([series.ndim == 2 for series in self._series], dtype=bool)
        self._tables = [
            (np.stack([self._series[column].ravel() for column in columns], axis=1), is_typical)
            for is_typical in (False, True)
            if len(columns := np.flatnonzero(typical == is_typical))
        ]
        self.rows = np.flatnonzero(self._factor)
        self._column = np.argsort(np.argsort(typical, kind="stable"))[self._column[self.rows]]
        self._factor = self._factor[self.rows]
        self._series.clear()

    def day(self, slots: slice) -> Floats:
        """A column for each of `rows`."""
        parts = [table[self._typical_index[slots] if typical else slots] for table, typical in self._tables]
        if not parts:
            return np.zeros((slots.stop - slots.start, 0))
        return np.asarray(np.hstack(parts).take(self._column, axis=1) * self._factor)


class Profiles:
    """Reads every file when made, so that bad data stops a run before it starts."""

    def __init__(self, scenario: Scenario, timeline: Timeline, roster: Roster) -> None:
        self._scenario, self._timeline, self._size = scenario, timeline, len(roster)
        self._climate = scenario.site and Climate(scenario.site, timeline, scenario.seed, scenario.label)
        self.synthetic_weather = False
        self._shapes = {key: _Shapes(len(roster), timeline) for key in ("load", "essential", "pv", "wind")}
        self._typical: dict[tuple[int, str], Floats] = {}
        self._whole = np.ones((12, timeline.slots_a_day))
        spread = np.zeros((2, len(roster)))
        for group in roster.groups:
            if isinstance(group.spec, Household):
                load = scenario.load_of(group.spec)
                self._add_load(group, load, roster.names[group.rows])
                self._add_essential_share(group, load, group.spec.essential_share)
                spread[:, group.rows] = [[load.daily_variation], [load.slot_variation]]
            for key in ("pv", "wind"):
                if (plant := getattr(group.spec, key, None)) is not None:
                    self._add_plant(group, key, plant, roster.names[group.rows])
        for shapes in self._shapes.values():
            shapes.close()
        homes = self._shapes["load"].rows
        self._daily_spread, self._slot_spread = spread[:, homes]
        self._daily, self._by_slot = (
            Streams(scenario.seed, purpose, (roster.names[row] for row in homes))
            for purpose in ("daily load", "slot load")
        )

    def _add_file(self, group: Group, key: str, spec: FileKeys, names: list[str], factor: Floats | float) -> Floats:
        place = f"{group.place}.{key}"
        readings = read_energy(spec, self._timeline, place, "load" if key == "load" else "site")
        values: Floats = readings.values * factor
        if values.max() > _MOST_WH_A_SLOT:
            raise InputError(f"{place} reaches {values.max() / 1000:,.0f} kWh in one slot; check its unit and scale")
        if not spec.takes_many:
            self._shapes[key].give(group.rows, values[:, 0])
            return values
        column_of = {name: column for column, name in enumerate(readings.names)}
        for row, name in enumerate(names, start=group.rows.start):
            if name not in column_of:
                raise InputError(f'{place}: with column = "*" each member needs a column of its name; {name} has none')
            self._shapes[key].give(row, values[:, column_of[name]])
        return values

    def _add_load(self, group: Group, load: Load, names: list[str]) -> None:
        if load.file is not None:
            self._add_file(group, "load", load, names, month_scales(load)[self._timeline.month - 1, np.newaxis])
            return
        if (id(load), "all") not in self._typical:
            self._typical[id(load), "all"] = typical_months_wh(load, self._timeline.step_minutes)
        if self._typical[id(load), "all"].max() > _MOST_WH_A_SLOT:
            raise InputError(f"{group.place}.load is above {_MOST_WH_A_SLOT / 1000:,.0f} kWh a slot; check its scale")
        self._shapes["load"].give(group.rows, self._typical[id(load), "all"])

    def _add_essential_share(self, group: Group, load: Load, share: float | None) -> None:
        if share is not None or load.appliances is None:
            self._shapes["essential"].give(group.rows, self._whole, DEFAULT_ESSENTIAL_SHARE if share is None else share)
            return
        if (id(load), "essential") not in self._typical:
            essential = [appliance for appliance in load.appliances if appliance.essential]
            part, whole = (
                typical_months_wh(load, self._timeline.step_minutes, essential),
                self._typical[id(load), "all"],
            )
            self._typical[id(load), "essential"] = np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
        self._shapes["essential"].give(group.rows, self._typical[id(load), "essential"])

    def _add_plant(self, group: Group, key: str, plant: PV | Wind, names: list[str]) -> None:
        timeline = self._timeline
        if plant.file is not None:
            values = self._add_file(group, key, plant, names, plant.scale)
            if isinstance(plant, PV):
                warn_if_not_solar(values.sum(axis=1), timeline, self._scenario.site, f"{group.place}.pv")
        elif plant.profile_kw is not None:
            day = day_profile_wh(np.array(plant.profile_kw), timeline.step_minutes)
            self._shapes[key].give(group.rows, np.tile(day, (12, 1)), plant.scale)
        elif plant.kw and self._climate:
            per_kw = self._climate.pv_per_kw(plant) if isinstance(plant, PV) else self._climate.wind_per_kw(plant)
            self._shapes[key].give(group.rows, per_kw, plant.kw * plant.scale * 1000 * timeline.hours)
            self.synthetic_weather = self._climate.weather.synthetic

    def day(self, day: int) -> DayProfiles:
        """The day's true values. Draws are tied to the calendar, so a later start meets the same days."""
        timeline = self._timeline
        slots = timeline.day_slots[day]
        load = self._shapes["load"].day(slots)
        if self._daily_spread.any():
            load *= self._daily.factor(timeline.start.toordinal() + day, self._daily_spread)
        if self._slot_spread.any():
            load *= self._by_slot.factor((timeline.edges[slots] // 60).astype(np.int64), self._slot_spread)
        demand_wh = self._spread_out("load", _whole_wh(load))
        essential = self._spread_out("essential", self._shapes["essential"].day(slots))
        pv_wh, wind_wh = (self._spread_out(key, _whole_wh(self._shapes[key].day(slots))) for key in ("pv", "wind"))
        return DayProfiles(demand_wh, np.rint(demand_wh * essential).astype(np.int64), pv_wh, wind_wh)

    def _spread_out(self, key: str, values: np.ndarray) -> np.ndarray:
        """From a column for each participant that has such a series to a column for everyone."""
        rows = self._shapes[key].rows
        everyone = np.zeros((len(values), self._size), dtype=values.dtype)
        unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
        everyone[:, slice(rows[0], rows[-1] + 1) if unbroken else rows] = values
        return everyone


def _whole_wh(energy: Floats) -> Ints:
    """Round the running total rather than each slot, so that a day's energy is kept to within half a Wh."""
    totals: Ints = np.rint(energy.cumsum(axis=0)).astype(np.int64)
    totals[1:] -= totals[:-1].copy()
    return totals

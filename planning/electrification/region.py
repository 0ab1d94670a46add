"""A study as arrays: demand by step, the lines on offer and the trucks' possible moves."""

import math
from dataclasses import dataclass

import numpy as np

from wattbazaar.assets.loads import resample_energy
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.planning.common.summary_text import clock_time
from wattbazaar.planning.common.typical_days import mean_day
from wattbazaar.planning.electrification.geography import Drives, distances_km, drives
from wattbazaar.scenarios.building.demand import expected_wh
from wattbazaar.scenarios.schema.studies.electrification import (
    Area,
    DemandScenario,
    ElectrificationStudy,
    GridNode,
    Period,
    Supplier,
    TruckOption,
)

MAX_VARIABLES = 2_000_000


@dataclass(frozen=True)
class Fleet:
    """One kind of truck and where it can go. Its stops are areas, then stations."""

    option: TruckOption
    areas: Ints
    """Indices among the study's places, as are `stations`."""
    stations: Ints
    drives: Drives
    """Between its stops."""
    drive_steps: Floats
    """Whole steps spent on the road, rounded up."""
    steps: int
    """The planned steps and, for a round trip, enough more to drive home and charge."""

    @property
    def stops(self) -> Ints:
        return np.concatenate([self.areas, self.stations])


class Region:
    """Places are indexed as `study.places`: areas, then grid nodes, then microgrids."""

    def __init__(self, study: ElectrificationStudy, label: str) -> None:
        self.study = study
        self.label = label
        self.names = [place.name for place in study.places]
        self.steps = study.time.steps
        self.hours = study.time.step_minutes / 60
        self.cases = study.demand_scenarios or [DemandScenario(name="expected", probability=1.0)]
        self.probability = np.array([case.probability for case in self.cases])
        self.vulnerability = np.array([area.vulnerability for area in study.areas])
        usual_kw = np.array([_demand_kw(area, study.time, label) for area in study.areas])
        scales = np.array([[_for_area(case.scale, area, 1.0) for area in study.areas] for case in self.cases])
        self.demand_kw: Floats = scales[:, :, None] * usual_kw
        """By demand scenario, area and step."""
        self.km = distances_km(study)
        offers = [
            (supplier_row, area_row, limit)
            for supplier_row, supplier in enumerate(study.suppliers)
            for area_row, area in enumerate(study.areas)
            if (limit := self._line_limit_kw(supplier, area)) > 0
        ]
        self.line_supplier = np.array([offer[0] for offer in offers], dtype=np.int64)
        self.line_area = np.array([offer[1] for offer in offers], dtype=np.int64)
        self.line_kw = np.array([offer[2] for offer in offers], dtype=np.float64)
        self.line_km: Floats = self.km[self.line_supplier + len(study.areas), self.line_area]
        self.fleets = [self._fleet(option) for option in study.trucks if option.count]
        self._check()

    def per_day(self, capital_cost: float, life_years: float) -> float:
        """A capital cost as an equal payment each day of its life (Mughal 2023, eq. 3.1)."""
        return float(self.study.economics.per_year(capital_cost, life_years)) / 365

    def fleet_of(self, name: str) -> Fleet:
        return next(fleet for fleet in self.fleets if fleet.option.name == name)

    def clock(self, step: int) -> str:
        """The local time at which a step begins."""
        time = self.study.time
        return clock_time((time.first_step + step) * time.step_minutes)

    @staticmethod
    def _line_limit_kw(supplier: Supplier, area: Area) -> float:
        if supplier.serves is not None and area.name not in supplier.serves:
            return 0.0
        limit = supplier.line_kw if isinstance(supplier, GridNode) else getattr(supplier, "max_kw", None)
        return _for_area(limit, area, math.inf)

    def _fleet(self, option: TruckOption) -> Fleet:
        study = self.study
        areas = [a.name for a in study.areas if option.serves is None or a.name in option.serves]
        stations = [n.name for n in study.grid_nodes if option.stations is None or n.name in option.stations]
        stops = np.array([self.names.index(name) for name in areas + stations])
        every = drives(study, option, self.km)
        place = f"{self.label}: trucks.{option.name}"
        own = Drives(every.minutes[np.ix_(stops, stops)], every.km[np.ix_(stops, stops)])
        from_stations = own.minutes[len(areas) :, : len(areas)]
        if not areas:
            raise InputError(f"{place}.serves is empty; name an area, or set count = 0")
        for area in np.array(areas)[np.isinf(from_stations).all(axis=0)]:
            raise InputError(
                f"{place} has no way from a station to '{area}'; give coordinates, distances_km or drive_minutes, "
                "or leave the area out of its `serves`"
            )
        if (option.cost_per_km or option.co2_kg_per_km) and np.isnan(own.km).any():
            one, other = (self.names[stops[i]] for i in np.argwhere(np.isnan(own.km))[0])
            raise InputError(f"{place} is charged by the km, but '{one}' to '{other}' has no length; give distances_km")
        drive_steps = np.ceil(own.minutes / study.time.step_minutes - 1e-9).clip(min=0)
        steps = self.steps
        if option.round_trip:
            refill = math.ceil(option.kwh / option.charge_efficiency / option.power_kw / self.hours)
            home = int(drive_steps[np.isfinite(drive_steps)].max())
            steps = min(1440 // study.time.step_minutes, steps + home + refill)
        return Fleet(option, stops[: len(areas)], stops[len(areas) :], own, drive_steps, steps)

    def _check(self) -> None:
        for line in np.flatnonzero(np.isnan(self.line_km)):
            supplier = self.study.suppliers[self.line_supplier[line]].name
            area = self.names[self.line_area[line]]
            raise InputError(
                f"{self.label}: distances_km.{supplier}.{area} is missing; give it, or coordinates for both places, "
                f"or leave '{area}' out of what '{supplier}' `serves`"
            )
        if not self.demand_kw.any():
            raise InputError(f"{self.label}: areas have no demand within time.hours, so there is nothing to plan")
        if not len(self.line_km) and not self.fleets:
            raise InputError(f"{self.label}: no line or truck may be built; check max_kw, line_kw, serves and count")
        moves = sum(fleet.option.count * len(fleet.stops) ** 2 * fleet.steps for fleet in self.fleets)
        if (size := len(self.cases) * (len(self.line_km) * self.steps + moves)) > MAX_VARIABLES:
            raise InputError(
                f"{self.label}: the model would have {size:,} variables and the limit is {MAX_VARIABLES:,}; "
                "use longer steps, fewer trucks or demand scenarios, or narrow each `serves`"
            )


def _for_area(value: float | dict[str, float] | None, area: Area, default: float) -> float:
    found = value.get(area.name) if isinstance(value, dict) else value
    return default if found is None else found


def _demand_kw(area: Area, time: Period, label: str) -> Floats:
    if area.load is None:
        given = np.array(area.demand_kw)
        edges = np.linspace(0, time.steps, len(given) + 1)
        return resample_energy(given * np.diff(edges), edges, np.arange(time.steps + 1.0)).clip(min=0.0)
    timeline = time.timeline()
    wh = expected_wh(area.load, timeline, f"{label}: areas.{area.name}.load")
    mean_wh = mean_day(wh, timeline)
    return np.roll(mean_wh, -time.first_step)[: time.steps] * area.homes / timeline.hours / 1000

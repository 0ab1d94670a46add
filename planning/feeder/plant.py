"""Units of plant and the grid, bought and run hour by hour (the slides' technical constraints)."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.assets import battery
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.planning.feeder.case import Case, Decisions
from wattbazaar.planning.feeder.days import DaySet, flat
from wattbazaar.scenarios.schema.studies.feeder.plant import BatteryUnits, DieselUnits, Units


@dataclass
class Block:
    """One block of equal units. Expressions have a value for each moment, but `new` has one in all."""

    technology: str
    units: Units
    bus: int
    new: Any
    unit_kw: Floats
    """The most that one unit can give."""
    online: Any = None
    """How many units are running."""
    kw: Any = None
    """Net output."""
    delivered_kw: Any = None
    charge_kw: Any = None
    usable_kwh: Any = None
    """Energy in store above the floor, as each hour begins."""
    kvar: Any = None
    exceeds: Any = None
    """Where faults are studied: row k is 1 if more than k units stand."""
    online_exceeds: Any = None
    """The same for running units, at each moment."""
    constraints: list[Any] = field(default_factory=list)

    @property
    def count(self) -> Any:
        return self.new + self.units.existing

    @property
    def most(self) -> int:
        return self.units.existing + self.units.max_units

    @property
    def renewable(self) -> bool:
        return self.technology in ("pv", "wind")

    @property
    def curtailed_kw(self) -> Any:
        return self.count * self.unit_kw - self.kw


def add_plant(case: Case, days: DaySet, decisions: Decisions, one_way: bool) -> list[Block]:
    study = case.study
    outputs = iter(flat(days.unit_kw))
    blocks = []
    for technology, units in study.plant():
        unit_kw = next(outputs) if technology in ("pv", "wind") else np.full(days.moments, units.kw)
        if units.existing + units.max_units == 0:
            continue
        new = decisions.make(f"new {units.name}", (), units.min_units, units.max_units, study.operation.whole_units)
        block = Block(technology, units, case.bus_of(units), new, unit_kw)
        block.online = block.count * np.ones(days.moments)
        block.kw = block.delivered_kw = cp.Variable(days.moments, nonneg=True)
        if study.security.n_minus_1 or study.security.frequency:
            block.exceeds, rules = decisions.unary(f"new steps {units.name}", cp.hstack([block.count]), block.most)
            block.online_exceeds = block.exceeds @ np.ones((1, days.moments))
            block.constraints += rules
        if isinstance(units, BatteryUnits):
            _store(block, units, days, decisions, one_way)
        if isinstance(units, DieselUnits):
            _commit(block, units, days, decisions, bool(study.security.frequency))
        block.kvar, rules = reactive(units, block.online)
        block.constraints += [*rules, block.delivered_kw <= cp.multiply(unit_kw, block.online)]
        blocks.append(block)
    return blocks


def reactive(units: Units, online: Any) -> tuple[Any, list[Any]]:
    least, most = units.kvar_range
    kvar = cp.Variable(online.shape)
    return kvar, [kvar >= least * online, kvar <= most * online]


def _store(block: Block, units: BatteryUnits, days: DaySet, decisions: Decisions, one_way: bool) -> None:
    charge = cp.Variable(days.moments, nonneg=True)
    usable = cp.Variable(days.moments, nonneg=True)
    discharge = block.delivered_kw
    room_kwh = units.kwh - battery.floor(units.kwh, units.depth_of_discharge)
    if units.initial_charge is None:
        midnight = decisions.make(f"midnight {units.name}", (), 0, room_kwh * block.most, whole=False)
    else:
        midnight = units.initial_charge * room_kwh * block.count
    after = battery.next_stored(usable, charge, discharge, units.charge_efficiency, units.discharge_efficiency)
    block.kw = discharge - charge
    block.charge_kw = charge
    block.usable_kwh = usable
    block.constraints += [
        charge <= units.kw * block.count,
        usable <= room_kwh * block.count,
        usable[days.later(1)] == after,
        usable[:: days.hours] == midnight,
    ]
    if one_way:
        charging = decisions.make(f"charging {units.name}", (days.moments,), 0, 1)
        most_kw = units.kw * block.most
        block.constraints += [
            charge <= most_kw * charging,
            discharge <= most_kw * (1 - charging),
            charge + discharge <= units.kw * block.count,
        ]


def _commit(block: Block, units: DieselUnits, days: DaySet, decisions: Decisions, for_frequency: bool) -> None:
    if units.committed or for_frequency:
        block.online = decisions.make(f"running {units.name}", (days.moments,), 0, block.most)
        block.constraints += [block.online <= block.count, block.kw >= units.min_load * units.kw * block.online]
    if for_frequency:
        block.online_exceeds, rules = decisions.unary(f"running steps {units.name}", block.online, block.most)
        block.constraints += rules
    if units.ramp_kw_per_hour is not None:
        block.constraints.append(cp.abs(block.kw[days.later(1)] - block.kw) <= units.ramp_kw_per_hour * block.count)


@dataclass(frozen=True)
class Exchange:
    """Trade with the grid."""

    import_kw: Any
    export_kw: Any
    kvar: Any
    cost: Any
    """In each hour."""

    @property
    def kw(self) -> Any:
        return self.import_kw - self.export_kw


def add_grid(case: Case, days: DaySet) -> Exchange | None:
    grid = case.study.grid
    if grid is None:
        return None
    buy = np.resize(np.array(grid.import_price, dtype=float), days.moments)
    sell = np.resize(np.array(grid.export_price or 0, dtype=float), days.moments)
    if grid.export_price is not None and (sell > buy).any():
        raise InputError(
            f"{case.label}: grid.export_price is above import_price, which would pay without end; lower it"
        )
    most_out = np.inf if grid.export_kw is None else grid.export_kw
    if grid.export_price is None:
        most_out = 0.0
    bought = cp.Variable(days.moments, bounds=[0, np.inf if grid.import_kw is None else grid.import_kw])
    sold = cp.Variable(days.moments, bounds=[0, most_out])
    return Exchange(bought, sold, cp.Variable(days.moments), cp.multiply(buy, bought) - cp.multiply(sell, sold))

"""Static security: after a fault at any hour, what is left must carry the critical demand for some hours."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.planning.feeder.case import Case
from wattbazaar.planning.feeder.days import DaySet
from wattbazaar.planning.feeder.plant import Block, reactive
from wattbazaar.planning.feeder.powerflow import State
from wattbazaar.scenarios.schema.studies.feeder.plant import BatteryUnits

GRID_LOSS = "loss of the grid"


@dataclass(frozen=True)
class Fault:
    name: str
    lost: Block | None
    """The block that loses a unit; None for the grid."""


def unit_loss(block: Block) -> str:
    return f"loss of one unit of {block.units.name}"


def static_faults(case: Case, blocks: list[Block]) -> list[Fault]:
    security = case.study.security
    faults = [Fault(unit_loss(block), block) for block in blocks if security.n_minus_1]
    return faults + [Fault(GRID_LOSS, None)] * security.islanding


def after_fault(
    case: Case, days: DaySet, blocks: list[Block], normal: State, fault: Fault, shed_counts: bool
) -> tuple[list[State], list[Any]]:
    """A state for each hour after the fault, in which moment t belongs to a fault that struck as hour t began.

    Standing diesel units start in time, and batteries have only what they held. With `shed_counts`, demand that
    normal operation sheds need not be met.
    """
    security = case.study.security
    grid = case.study.grid
    moments = days.moments
    states = []
    rules = []
    drawn_kwh: dict[str, Any] = {}
    for step in range(security.hours):
        then = days.later(step)
        kw = []
        kvar = []
        for block in blocks:
            left = (block.count - block.exceeds[0, 0] if block is fault.lost else block.count) * np.ones(moments)
            output = cp.Variable(moments, nonneg=True)
            own_kvar, limits = reactive(block.units, left)
            rules += [*limits, output <= cp.multiply(block.unit_kw[then], left)]
            if isinstance(block.units, BatteryUnits):
                name = block.units.name
                drawn_kwh[name] = drawn_kwh.get(name, 0) + output / block.units.discharge_efficiency
            kw.append(output)
            kvar.append(own_kvar)
        grid_up = grid is not None and fault.lost is not None
        most_kw = np.inf if grid is None or grid.import_kw is None else grid.import_kw
        kw.append(cp.Variable(moments, bounds=[0, most_kw]) if grid_up else np.zeros(moments))
        kvar.append(cp.Variable(moments) if grid_up else np.zeros(moments))
        share = security.critical_share
        states.append(
            State(
                f"{fault.name}, hour {step + 1}",
                [*(block.bus for block in blocks), case.tree.source],
                cp.vstack(kw),
                cp.vstack(kvar),
                share * normal.load_kw[:, then],
                share * normal.load_kvar[:, then],
                share * normal.shed_kw[then] if shed_counts else cp.Constant(np.zeros(moments)),
                normal.plant_kva,
            )
        )
    for block in blocks:
        if isinstance(block.units, BatteryUnits):
            rules += _energy_left(block, block.units, drawn_kwh[block.units.name], block is fault.lost)
    return states, rules


def _energy_left(block: Block, units: BatteryUnits, drawn_kwh: Any, loses_one: bool) -> list[Any]:
    """Of n units that share their charge equally, the loss of one leaves (n - 1) / n."""
    rules = [drawn_kwh <= block.usable_kwh]
    if loses_one:
        for n in range(1, block.most + 1):
            left_kwh = (n - 1) / n * block.usable_kwh
            # The bound for n units is switched off where more than n stand.
            slack_kwh = units.kwh * (block.most - n) / n * block.exceeds[n, 0]
            rules.append(drawn_kwh <= left_kwh + slack_kwh)
    return rules

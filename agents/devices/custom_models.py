"""Users' own devices as linear models."""

from typing import TYPE_CHECKING

import numpy as np

from wattbazaar.agents.context import Context
from wattbazaar.agents.devices.device import Device
from wattbazaar.agents.devices.linear import Day, LinearModel, Steps
from wattbazaar.core.arrays import Ints, Rows
from wattbazaar.core.errors import InputError
from wattbazaar.market.uses import LOAD, SUPPLY

if TYPE_CHECKING:
    from wattbazaar.market.clearing.multi_slot import MultiSlotProgram

_NO_BOUND_WH = 1e10


class RepeatedModel(LinearModel):
    """Each device is expected to draw and supply what it did at that time on the day before, at the same prices."""

    def __init__(self, context: Context, owners: Ints, last_day: Rows) -> None:
        self._slot_of_day = context.timeline.slot_of_day
        self._last_day = last_day
        self.linked_owners = owners

    def add_day(self, day: Day) -> list[Steps]:
        usage = self._last_day[self._slot_of_day[day.slots]]
        return [
            Steps(self.linked_owners, LOAD, usage["net_wh"].clip(min=0), usage["price"]),
            Steps(self.linked_owners, SUPPLY, (-usage["net_wh"]).clip(min=0), usage["price"]),
        ]


class StatedModel(LinearModel):
    """What each device states in its own `linear_model`, for the slots between its owner's dates."""

    def __init__(self, context: Context, devices: list[tuple[int, Device]]) -> None:
        import cvxpy as cp

        self._stated = []
        for row, device in devices:
            slots = np.flatnonzero(np.isin(context.timeline.day, context.roster.days_of(row)))
            if not len(slots):
                continue
            stated = device.linear_model(context.timeline.times[slots], context.timeline.hours)
            method = f"{context.scenario.label}: {type(device).__name__}.linear_model() of {device.owner.name}"
            if stated is None:
                raise InputError(
                    f"{method} is missing, and the central optimum needs it; add it, or leave out `optimum`"
                )
            try:
                kwh, welfare, constraints = stated
                sound = kwh.shape == slots.shape and kwh.is_affine()
                sound = sound and cp.Problem(cp.Maximize(welfare), constraints).is_lp()
            except (AttributeError, TypeError, ValueError):
                sound = False
            if not sound:
                wanted = f"the kWh drawn in each of {len(slots)} slots, value less cost, and a list of constraints"
                raise InputError(f"{method} must return {wanted}, as a linear program in cvxpy")
            self._stated.append((row, slots, kwh, welfare, constraints))

    def add_to(self, program: "MultiSlotProgram") -> None:
        for row, slots, kwh, welfare, constraints in self._stated:
            program.welfare += welfare
            program.constraints += constraints
            any_wh = np.full(len(slots), _NO_BOUND_WH)
            program.draw(slots * len(program.meters) + program.meters.of[row], kwh, any_wh, any_wh)

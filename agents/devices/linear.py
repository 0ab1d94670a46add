"""The one linear model of a type of device, on which look-ahead, the day-ahead auction and the optimum all build.

cvxpy takes a second to import, so device files import it only where they add terms to a program.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.market.flows import DayProfiles

if TYPE_CHECKING:
    from wattbazaar.market.clearing.multi_slot import DayPrices, MultiSlotProgram

Horizon = Literal["look_ahead", "day_ahead", "optimum"]
"""What a linear model is made for.

- "look_ahead": the expected curves of today and tomorrow. Only its steps are read.
- "day_ahead": today's schedule, on forecasts and at the prices that each owner faces.
- "optimum": the whole run with hindsight, at true costs. The model is made before the first slot.
"""


class Day(NamedTuple):
    """One day of a horizon, true or forecast."""

    slots: slice
    profiles: DayProfiles
    grid: Ints
    """As `Now.grid`."""


class Steps(NamedTuple):
    """Energy at a price, in each slot of a day by itself: one segment of the bid curve for each of some owners."""

    owner: Ints
    use: int
    """Flags of `market.uses`."""
    wh: Ints
    """By slot and owner."""
    price: Ints
    """By slot and owner, or anything that broadcasts to that."""


@dataclass(frozen=True)
class DaySolution:
    """The cleared day-ahead program."""

    program: "MultiSlotProgram"
    prices: "DayPrices"
    generator_costs: Ints
    """The distinct costs at which generators offer, per kWh."""
    early_start_premium: Ints
    """What the program added to those in each slot, as a column."""


class LinearModel:
    """A block's devices over a horizon. A subclass overrides what it needs."""

    linked_owners: Ints = np.zeros(0, dtype=np.int64)
    """Those whose devices `add_to` concerns. Fees fall on their net purchase, so each needs a meter of its own."""
    joins_last = False
    """Whether `add_to` needs the bounds of all the other devices."""

    def observe_slot(self) -> None:
        """For the optimum: a slot of the run has been delivered."""

    def add_day(self, day: Day) -> list[Steps]:
        """Take in the horizon's next day, and give whatever links none of its slots to another."""
        return []

    def add_to(self, program: "MultiSlotProgram") -> None:
        """Once all days are in: add the variables, welfare and constraints that link slots."""

    def follow(self, solution: DaySolution) -> None:
        """The day-ahead program has cleared: have the devices keep to their schedule."""


def for_each_slot(values: Floats, slots: int) -> Floats:
    """A figure for each device, laid out as a variable with an entry for each slot and device."""
    return np.tile(values, slots)

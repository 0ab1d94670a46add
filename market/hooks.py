"""The points of a day at which a lever, a shock or a timing of the market can act, and the present slot."""

from wattbazaar.core.arrays import Floats, Ints, Rows
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.book import Book, Clearing
from wattbazaar.market.flows import DayProfiles, DayRecord


class Now:
    """Where the run stands. The model updates this one object, and devices, hooks and levers read it."""

    slot: int = 0
    """The slot of the run that is being cleared, or is next."""
    day: int = 0
    at: int = 0
    """The slot's place among today's slots: its row in the tables below."""
    slot_of_day: int = 0
    """The slot's place on the 24-hour clock. It differs from `at` on a day when the clocks change."""
    rehearsing: bool = False
    """Whether the slot is only played through on forecasts, to turn a day-ahead schedule into positions."""

    record: DayRecord
    profiles: DayProfiles
    forecast: DayProfiles | None = None
    """What was expected of today when it began; None if nobody uses forecasts, or if there is nothing to go by."""
    grid: Ints
    """For each of today's slots: the grid's import volume and price, then its export volume and price."""

    flows: Rows
    """A `FLOW` for each participant: of this slot once it has cleared, and until then of the last one."""
    costs: Rows
    """A `COST` for each participant, for today so far."""
    prices: Floats
    """Each zone's price in the last slot cleared, in millionths per kWh; NaN where none formed."""
    delivered: tuple[DayProfiles, int] | None = None
    """The profiles of the last slot delivered, and its row in them."""

    def move_to(self, slot: int, timeline: Timeline) -> None:
        """Go to a slot of today."""
        self.slot = slot
        self.at = slot - self.record.slots.start
        self.slot_of_day = timeline.slot_of_day.item(slot)


class Hook:
    """Override the methods that are needed; the model calls no others. They are listed in the order of a day."""

    def begin_day(self) -> None:
        """The day's profiles have been made, and may be changed."""

    def plan_day(self) -> None:
        """The profiles and the forecast are final, and the devices have made their own plans."""

    def begin_slot(self) -> None:
        """Before the devices bid."""

    def limits(self, book: Book) -> Book:
        """Turn true values into limit prices in the market, as a fee does."""
        return book

    def quotes(self, book: Book) -> Book:
        """Act on the orders as they are submitted, as a price cap does."""
        return book

    def cleared(self, book: Book, clearing: Clearing) -> Clearing:
        """Act on the result before it is delivered."""
        return clearing

    def delivered(self, flows: Rows) -> None:
        """The slot's flows are final, and can be charged for."""

    def end_day(self) -> None:
        """The record holds the whole day."""

    def end_period(self) -> None:
        """The last chance to book to the billing period."""

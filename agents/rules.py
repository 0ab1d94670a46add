"""The points of a slot at which a policy, a shock or a way of timing the market can act."""

from wattbazaar.agents.state import Rows
from wattbazaar.market.book import Book, Clearing


class Rule:
    """Override the hooks that are needed; the model calls no others. They are listed in the order of a day."""

    def begin_day(self) -> None:
        """The day's profiles are in `model.today`, and may be changed."""

    def begin_slot(self) -> None:
        """Before trucks move and ladders are built: the time to change `model.state` and `model.plants`."""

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
        """The slot's flows are final: the time to charge for them."""

    def end_day(self) -> None:
        """`model.record` holds the whole day."""

    def end_period(self) -> None:
        """The last chance to book to the billing period."""

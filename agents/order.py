"""An order as users' agents and devices give it."""

from typing import Literal, NamedTuple

HIGHEST_PRICE = 1e7
"""The most that any order may name, in the currency per kWh."""


class Order(NamedTuple):
    """A bid or an offer for the current slot."""

    side: Literal["buy", "sell"]
    """"buy" for a bid, and "sell" for an offer."""
    kwh: float
    """The energy in this slot."""
    price: float
    """In the currency per kWh: the most to pay, or the least to take."""

"""The rules of the market."""

from typing import Literal

from wattbazaar.scenarios.sections import Section, Share


class Market(Section):
    """How orders become trades."""

    mechanism: str = "uniform"
    """The clearing rule; "none" is the no-trade baseline."""
    solver: Literal["auto", "cvxpy"] = "auto"
    """"auto" sorts the book and calls cvxpy only when a network limit binds; "cvxpy" always calls it."""
    k: Share = 0.5
    """Where a range of prices clears the market, the price is low + k * (high - low)."""

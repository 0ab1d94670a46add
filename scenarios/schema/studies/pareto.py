"""The table that shapes a Pareto search, for every study that has one."""

from typing import Annotated, Literal

from pydantic import Field

from wattbazaar.core.sections import Section


class Search(Section):
    """How finely the trade-offs between the objectives are searched."""

    intervals: Annotated[int, Field(ge=1, le=1000)] = 3
    """Steps between the best and the worst value of each objective but the first."""
    method: Literal["a-augmecon2", "augmecon2"] = "a-augmecon2"
    """Both search the same grid; A-AUGMECON2 skips more of the solves that would repeat an answer."""
    tolerance: Annotated[float, Field(ge=0, le=0.2)] = 0.005
    """A design this near a limit, as a share of the objective's range, counts as meeting it."""
    worst: dict[str, float] = {}
    """The worst value worth searching of any objective but the first, such as { emissions = 900 }; by default its
    worst in the payoff table."""

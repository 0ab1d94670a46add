"""Published figures beside the ones we compute. Each module here is a topic and has a function `rows`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Row:
    """One published figure and ours."""

    figure: str
    """What is compared, with its unit."""
    source: str
    """Author, year and table."""
    published: float
    computed: float
    rule: Literal["within", "at least", "at most", "differs"] = "within"
    """How ours must stand to theirs. "differs" shows a figure that we cannot match, and needs a `note` on why."""
    tolerance: float = 0.0
    """The allowance, in the figure's unit."""
    note: str = ""

    def __post_init__(self) -> None:
        if self.rule == "differs" and not self.note:
            raise ValueError(f"{self.figure}: a difference needs its cause")

    @property
    def verdict(self) -> Literal["ok", "MISS", "differs"]:
        if self.rule == "differs":
            return "differs"
        high_enough = self.rule == "at most" or self.computed >= self.published - self.tolerance
        low_enough = self.rule == "at least" or self.computed <= self.published + self.tolerance
        return "ok" if high_enough and low_enough else "MISS"

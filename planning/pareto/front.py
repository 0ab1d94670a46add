"""The result of a search, and its place in a plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.common.design import Design, Status


@dataclass(frozen=True)
class Point:
    """One efficient solution."""

    number: int
    """From 1, in order of the first objective, best first."""
    objectives: dict[str, float]
    status: Status
    gap: float | None
    data: dict[str, Any]
    """What the model kept of it."""


@dataclass(frozen=True)
class Front:
    """The solutions of which none is better than another in every objective."""

    points: list[Point]
    maximised: dict[str, bool]
    payoff: dict[str, Point]
    """For each objective, the point that puts it first."""
    method: str
    counts: dict[str, int]
    """`grid_points`; `solves`, the payoff table's included; how many of them were `infeasible` or left `unsolved`;
    `repairs` and how many were `unrepaired`; and how many answers were `resumed` from a checkpoint."""

    def table(self, columns: Callable[[Point], Mapping[str, Any]] = lambda point: {}) -> pd.DataFrame:
        """A row for each point: its number, objectives, any further `columns`, status and gap."""
        return pd.DataFrame(
            {"point": point.number, **point.objectives, **columns(point), "status": point.status, "gap": point.gap}
            for point in self.points
        ).astype({"gap": float})

    def added_to(self, design: Design, columns: Callable[[Point], Mapping[str, Any]] = lambda point: {}) -> Design:
        """A design with this front beside it, so that the plan can be filtered and its points exported.

        The design's `units` must cover the objectives, and its planner needs a function `export`.
        """
        about = {
            "method": self.method,
            "maximised": self.maximised,
            "payoff": {name: point.number for name, point in self.payoff.items()},
        }
        notes = [
            f"{count} {words}, so the front may lack points."
            for count, words in (
                (self.counts["unsolved"], "of the solves ended with neither a design nor proof that there is none"),
                (self.counts["unrepaired"], "of the relaxed designs could not be made feasible and were left out"),
            )
            if count
        ]
        return replace(
            design,
            details=design.details | {"front": about | self.counts},
            notes=[*design.notes, *notes],
            tables=design.tables | {"front": self.table(columns)},
            points=[vars(point) for point in self.points],
        )


def efficient(losses: Sequence[Sequence[float]], noise: Floats) -> list[int]:
    """The rows that no other row matches or beats in every column, in order; differences within `noise` are none."""
    rows = np.array(losses)
    kept: list[int] = []
    for index in np.lexsort(rows.T[::-1]).tolist():
        if not np.all(rows[kept] <= rows[index] + noise, axis=1).any():
            beaten = np.all(rows[index] <= rows[kept] + noise, axis=1)
            kept = [other for other, lost in zip(kept, beaten, strict=True) if not lost] + [index]
    return kept

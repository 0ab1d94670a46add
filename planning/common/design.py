"""What a planner is given and what it returns."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from wattbazaar.core.progress import Progress, silent

Status = Literal["optimal", "feasible", "time_limit", "evaluated"]
""""optimal" is proven, to the study's gap. "feasible" is the best a search found, with no such proof. "time_limit" is
the best a solver had when it was stopped. "evaluated" is a design that the study fixed."""


@dataclass(frozen=True)
class Context:
    """The surroundings of one planning job."""

    label: str = "study"
    """What messages call the study."""
    progress: Progress = silent
    checkpoints: Path | None = None
    """A folder, not yet made, that outlives an interruption and is the same when the same study is planned again."""
    workers: int = 1
    executor: Callable[[], Executor] | None = None
    """Starts the workers, where there is more than one; use the result in a `with` block."""


@dataclass
class Design:
    """A planner's answer. All but the tables, the points and the scenario goes into `plan.json`."""

    status: Status
    gap: float | None
    """Relative distance from a proven bound; None where there is none."""
    objectives: dict[str, float]
    """`cost`, `unserved`, `emissions`, and any more that the study has."""
    units: dict[str, str]
    """The unit of each objective."""
    assets: dict[str, Any]
    """What to build; keys carry their unit."""
    finding: str
    """The answer in a sentence or two of plain words."""
    public_cost: float = 0.0
    """Capital subsidy paid, in the unit of `cost`, which is net of it."""
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What a reader must know before quoting the result."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Each is saved as NAME.csv, without its index."""
    scenario: dict[str, Any] | None = None
    """The community as built, as the data of a scenario file."""
    scenario_inputs: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that the scenario reads, by the relative path it uses, such as "inputs/load.csv"."""
    points: list[dict[str, Any]] = field(default_factory=list)
    """The points of a front, set by `Front.added_to` and saved as points.json. The planner's function
    `export(study, point, year, context)` turns any of them into a design without searching again."""

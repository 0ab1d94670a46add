"""What the search asks of a model.

Here every objective is a loss: one that is maximised has its sign turned.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Request:
    """Minimise the weighted sum of the losses, keeping each within its limit."""

    weights: tuple[float, ...]
    limits: tuple[float, ...]
    """Infinite where there is none."""
    soft: bool = False
    """The limits hold earlier optima. A model that only approximates may exceed them a little rather than fail."""


@dataclass(frozen=True)
class Solution:
    """A model's answer. All of it must be JSON, since it is saved as the search goes."""

    status: Literal["optimal", "feasible", "time_limit", "infeasible", "unsolved"]
    """"unsolved" has no answer and proves nothing."""
    losses: Sequence[float] = ()
    gap: float | None = None
    data: dict[str, Any] = field(default_factory=dict)
    cuts: Sequence[Any] = ()
    """Benders cuts, or anything else that later solves may reuse."""

    @property
    def found(self) -> bool:
        return self.status not in ("infeasible", "unsolved")


class Model(ABC):
    """A problem with several objectives.

    An answer may depend on the arguments alone, never on what this object solved before: that is what makes the
    front the same on any number of workers, and after an interruption.
    """

    maximised: dict[str, bool]
    """Each objective's name and sense. The first is optimised while the others are limited."""

    @abstractmethod
    def solve(self, request: Request, cuts: Sequence[Any]) -> Solution:
        """Answer a request, given the cuts of all earlier rounds."""


class RelaxedModel(Model):
    """A model that is searched in a relaxed form, and whose distinct answers are then repaired."""

    @abstractmethod
    def repair(self, relaxed: Solution, cuts: Sequence[Any]) -> Solution:
        """A solution of the full model that lies near `relaxed`."""

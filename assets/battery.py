"""Energy storage as a reservoir with constant efficiencies.

Charge and discharge are measured at the terminals. The functions take any one energy unit, and work on numbers
and arrays alike; `next_stored` and `floor` also take cvxpy expressions.
"""

from typing import Any

import numpy as np


def retention(self_discharge_per_day: Any, hours: float) -> Any:
    """The share of stored energy that is left after `hours` of idling."""
    return (1.0 - self_discharge_per_day) ** (hours / 24.0)


def floor(capacity: Any, depth_of_discharge: Any) -> Any:
    """The stored energy below which the battery may not be discharged."""
    return capacity * (1.0 - depth_of_discharge)


def next_stored(
    stored: Any, charge: Any, discharge: Any, charge_efficiency: Any, discharge_efficiency: Any, kept: Any = 1.0
) -> Any:
    """Stored energy after one step in which the share `kept` survives self-discharge."""
    return stored * kept + charge * charge_efficiency - discharge / discharge_efficiency


def max_charge(stored: Any, capacity: Any, step_limit: Any, charge_efficiency: Any) -> Any:
    """The most the battery can take in one step; `step_limit` is its power times the step."""
    return np.maximum(np.minimum((capacity - stored) / charge_efficiency, step_limit), 0.0)


def max_discharge(stored: Any, lowest: Any, step_limit: Any, discharge_efficiency: Any) -> Any:
    """The most the battery can deliver in one step without falling below `lowest`."""
    return np.maximum(np.minimum((stored - lowest) * discharge_efficiency, step_limit), 0.0)

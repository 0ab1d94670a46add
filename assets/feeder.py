"""Power flow on a balanced radial feeder, in the DistFlow form of Baran and Wu (1989).

Powers are kW and kvar over all phases, and voltages are per unit and squared. Arrays have a row for each line or bus
and a column for each moment.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wattbazaar.core.arrays import Floats


def per_unit(ohm: Any, kv: float, phases: int = 3) -> Any:
    """The impedance of one wire on a base of 1 kVA. A single phase returns through a second wire."""
    return ohm * (2 if phases == 1 else 1) / (1000.0 * kv**2)


def rating_kva(amps: Any, kv: float, phases: int = 3) -> Any:
    """The power that a current carries at nominal voltage."""
    return amps * kv * phases**0.5


def squared_drop(r_pu: Any, x_pu: Any, kw: Any, kvar: Any) -> Any:
    """The fall in squared voltage along lines, without losses (LinDistFlow). The flows may be cvxpy expressions.

    `r_pu` and `x_pu` are matrices with a column for each line: diagonal for the fall along each line, or each bus's
    path for the fall from the source.
    """
    return 2 * (r_pu @ kw + x_pu @ kvar)


@dataclass(frozen=True)
class Flow:
    """The state of a feeder. A line's powers are those that enter its series impedance at the source's end."""

    kw: Floats
    kvar: Floats
    loss_kw: Floats
    squared_voltage: Floats


def linear_flow(paths: Any, r_pu: Floats, x_pu: Floats, kw: Floats, kvar: Floats) -> Flow:
    """LinDistFlow for the power that each bus draws. `paths` is sparse, with 1 where a line (row) feeds a bus."""
    line_kw = paths @ kw
    line_kvar = paths @ kvar
    drop = squared_drop(paths.T.multiply(r_pu), paths.T.multiply(x_pu), line_kw, line_kvar)
    return Flow(line_kw, line_kvar, np.zeros_like(line_kw), 1.0 - drop)


def exact_flow(
    paths: Any, ends: tuple[Any, Any], r_pu: Floats, x_pu: Floats, b_pu: Floats, kw: Floats, kvar: Floats
) -> Flow:
    """The AC power flow by backward and forward sweeps; NaN at a moment when the feeder cannot carry the load.

    `ends` gives each line's bus nearer to the source and its bus further from it; `b_pu` is each bus's shunt.
    """
    near, far = ends
    r = r_pu[:, None]
    x = x_pu[:, None]
    beyond = paths[:, far]
    # Both are squared, as in DistFlow.
    voltage = np.ones_like(kw)
    current = np.zeros((len(near), kw.shape[1]))
    with np.errstate(all="ignore"):
        for _ in range(200):
            # Backward: a line carries the load beyond it, and the losses of the lines beyond it, its own included.
            line_kw = paths @ kw + beyond @ (r * current)
            line_kvar = paths @ (kvar - b_pu[:, None] * voltage) + beyond @ (x * current)
            # Forward: voltages fall along the path from the source.
            drop = squared_drop(paths.T.multiply(r_pu), paths.T.multiply(x_pu), line_kw, line_kvar)
            before = voltage
            voltage = 1.0 - drop + paths.T @ ((r**2 + x**2) * current)
            voltage[voltage <= 0] = np.nan
            earlier = current
            current = (line_kw**2 + line_kvar**2) / voltage[near]
            unsettled = (np.abs(voltage - before) > 1e-11).any(axis=0)
            unsettled |= (np.abs(current - earlier) > 1e-9 * (1.0 + current)).any(axis=0)
            if not unsettled.any():
                break
    voltage[:, unsettled] = np.nan
    return Flow(line_kw, line_kvar, r * current, voltage)

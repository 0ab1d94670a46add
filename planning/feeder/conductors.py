"""What each line is made of, and what it could be replaced with."""

import math
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wattbazaar.assets.feeder import per_unit, rating_kva, squared_drop
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.planning.common.solving import solve
from wattbazaar.planning.feeder.days import DaySet
from wattbazaar.planning.feeder.routing import Tree
from wattbazaar.scenarios.schema.studies.base import Solver
from wattbazaar.scenarios.schema.studies.feeder import FeederStudy
from wattbazaar.scenarios.schema.studies.feeder.network import Conductor, FeederLine

# Proving the last half percent of the lines' cost takes far longer than all the rest of a study.
SIZING_GAP = 0.005


@dataclass(frozen=True)
class Wire:
    """One way to have a line."""

    conductor: str
    r_ohm: float
    x_ohm: float
    b_us: float
    limit_kva: float
    capital_cost: float


def _strung(study: FeederStudy, conductor: Conductor, km: float) -> Wire:
    return Wire(
        conductor.name,
        conductor.r_ohm_per_km * km,
        conductor.x_ohm_per_km * km,
        conductor.b_us_per_km * km,
        rating_kva(conductor.amps, study.network.kv, study.network.phases),
        conductor.capital_per_km * km,
    )


def is_new(line: FeederLine) -> bool:
    return not line.given("r_ohm", "conductor")


def choose_wires(study: FeederStudy, tree: Tree, days: DaySet, label: str) -> list[list[Wire]]:
    """For each line, the wire that it has or is sized for, and then those to which it may be upgraded."""
    catalogue = {conductor.name: conductor for conductor in study.conductors}
    scale = study.network.impedance_scale
    upgrades = [study.network.upgrades if line.upgrades is None else line.upgrades for line in tree.lines]
    candidates = []
    for line, km, names in zip(tree.lines, tree.km.tolist(), upgrades, strict=True):
        if math.isnan(km) and (line.r_ohm is None or names):
            raise InputError(f"{label}: lines.{line.title} has no length; give its km, or coordinates to its buses")
        if line.r_ohm is not None:
            impedance = (line.r_ohm * scale, (line.x_ohm or 0) * scale, (line.b_us or 0) / scale)
            candidates.append([Wire("", *impedance, line.limit_kva or math.inf, 0.0)])
        elif line.conductor is not None:
            candidates.append([replace(_strung(study, catalogue[line.conductor], km), capital_cost=0.0)])
        else:
            candidates.append([_strung(study, conductor, km) for conductor in study.conductors])
    sized = _size(study, tree, days, candidates, label) if any(map(is_new, tree.lines)) else [c[0] for c in candidates]
    wires = []
    for base, km, names in zip(sized, tree.km.tolist(), upgrades, strict=True):
        others = (_strung(study, catalogue[name], km) for name in dict.fromkeys(names))
        wires.append([base, *(wire for wire in others if wire.r_ohm < base.r_ohm or wire.limit_kva > base.limit_kva)])
    return wires


def _peak_flows(tree: Tree, days: DaySet) -> tuple[Floats, Floats]:
    """Each line's kW and kvar in its own heaviest hour, with all demand supplied from the source."""
    peak = np.zeros(len(tree.lines), dtype=complex)
    for chunk in days.chunks(30):
        flows = np.column_stack([peak, tree.paths @ (chunk.bus_kw() + 1j * chunk.bus_kvar())])
        peak = flows[np.arange(len(peak)), np.abs(flows).argmax(axis=1)]
    return peak.real, peak.imag


def _tapered(tree: Tree, wires: list[Wire], of_line: Any, chosen: Any) -> list[Any]:
    """No new line is rated above the new line that feeds it."""
    feeding = {int(tree.far[number]): number for number, line in enumerate(tree.lines) if is_new(line)}
    pairs = [(feeding[bus], line) for line in feeding.values() if (bus := int(tree.near[line])) in feeding]
    if not pairs:
        return []
    rank = of_line @ cp.multiply(np.unique([wire.limit_kva for wire in wires], return_inverse=True)[1], chosen)
    above, below = np.array(pairs).T
    return [rank[above] >= rank[below]]


def _size(study: FeederStudy, tree: Tree, days: DaySet, candidates: list[list[Wire]], label: str) -> list[Wire]:
    """The cheapest conductors that carry each line's peak current and keep every bus within the design drop."""
    network = study.network
    kw, kvar = _peak_flows(tree, days)
    lowest = 1 - network.design_drop
    for number, line in enumerate(tree.lines):
        if is_new(line):
            needed = math.hypot(kw[number], kvar[number]) / lowest
            candidates[number] = [wire for wire in candidates[number] if wire.limit_kva >= needed]
            if not candidates[number]:
                raise CheckError(
                    f"{label}: no conductor carries the {needed / rating_kva(1.0, network.kv, network.phases):,.0f} A "
                    f"of line {line.title}; add a thicker one under [[conductors]], or raise network.kv"
                )
    wires = [wire for options in candidates for wire in options]
    owner = np.repeat(np.arange(len(candidates)), [len(options) for options in candidates])
    r = per_unit(np.array([wire.r_ohm for wire in wires]), network.kv, network.phases)
    x = per_unit(np.array([wire.x_ohm for wire in wires]), network.kv, network.phases)
    drops = squared_drop(sparse.diags_array(r), sparse.diags_array(x), kw[owner], kvar[owner])
    of_line = sparse.csr_array((np.ones(len(wires)), (owner, np.arange(len(wires)))))
    # Only buses behind a new line are the sizing's concern.
    served = np.flatnonzero(tree.paths.T @ np.array([is_new(line) for line in tree.lines], dtype=float))
    least_by_line = np.array([drops[owner == line].min() for line in range(len(candidates))])
    least = (tree.paths.T @ least_by_line)[served]
    if least.max() > 1 - lowest**2:
        raise CheckError(
            f"{label}: with the thickest conductors, the voltage at bus {tree.buses[served[least.argmax()]]} drops "
            f"by {1 - math.sqrt(max(1 - least.max(), 0)):.1%}, more than network.design_drop; "
            "raise that or network.kv, or move network.source nearer"
        )
    chosen = cp.Variable(len(wires), boolean=True)
    to_bus = sparse.csr_array(tree.paths.T)[served] @ of_line @ sparse.diags_array(drops)
    cost = cp.Minimize(np.array([wire.capital_cost for wire in wires]) @ chosen)
    rules = [of_line @ chosen == 1, to_bus @ chosen <= 1 - lowest**2]
    limits = Solver(time_limit_seconds=study.solver.time_limit_seconds, gap=SIZING_GAP)
    # With an odd catalogue, in which a thicker wire is not always the stronger, no tapered feeder may exist.
    for taper in (_tapered(tree, wires, of_line, chosen), []):
        if solve(cp.Problem(cost, rules + taper), limits).found:
            break
    else:
        raise CheckError(f"{label}: no conductors were found in time; raise solver.time_limit_seconds")
    return [wire for wire, taken in zip(wires, chosen.value, strict=True) if taken > 0.5]

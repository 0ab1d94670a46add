"""A cost that no design can beat under any dispatch, from a linear program.

It relaxes the simulation: the operator foresees the year, the battery starts as full as it likes, and the diesel has
no minimum load, so that only as much of it runs as is loaded. Every simulated year is one of its solutions.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from wattbazaar.assets import battery
from wattbazaar.planning.hybrid import costs
from wattbazaar.planning.hybrid.system import System

_WEAR_LINES = 12


def _ownership(system: System, name: str, size: Any, wear: Any) -> Any:
    """A convex floor under a component's lifetime cost, which rises in steps with its wear."""
    component = system.study.components[name]
    hours = len(system.hours.firm)
    use = np.arange(hours + 1.0 if component.life_use else 1.0)
    cost = system.capital_cost(name) + costs.later_cost(component, system.study.economics, use)
    if len(use) == 1:
        return cost[0] * size
    # Lines of several slopes, each lowered until it lies under every step. Their maximum is convex.
    chords = (cost[1:] - cost[0]) / use[1:]
    slopes = np.unique(np.quantile([0.0, *chords.clip(min=0.0)], np.linspace(0, 1, _WEAR_LINES) ** 2))
    return cp.max(cp.hstack([(cost - slope * use).min() * size + slope * wear for slope in slopes]))


def _problem(system: System, scale: float) -> cp.Problem:
    """Energy and sizes are in units of `scale` kWh, and cost is for `scale` times less, which the solver likes."""
    study = system.study
    plant = system.plant
    hours = system.hours
    count = len(hours.firm)
    eta = plant.converter_efficiency
    nothing = cp.Constant(np.zeros(len(hours.firm)))
    size = {name: cp.Variable(nonneg=True) for name in study.components}

    def flow(present: object) -> Any:
        return cp.Variable(count, nonneg=True) if present else nothing

    diesel = flow(study.diesel)
    sold = flow(study.export)
    unserved = flow(study.limits.max_unserved_share)
    charge = flow(study.battery)
    discharge = flow(study.battery)
    rectified = flow(study.battery)
    inverted = flow(study.battery or plant.pv_on_dc)
    waiting = flow(hours.may_wait.any())
    pv = hours.pv * size.get("pv", 0.0)
    wind = hours.wind * size.get("wind", 0.0)
    carried_over = cp.hstack([np.zeros(1), waiting[:-1]])
    load = (hours.firm + hours.flexible) / scale + carried_over - waiting
    # The balances of the AC bus and of the DC bus. Any surplus is curtailed.
    limits = [
        pv * (1 - plant.pv_on_dc) + wind + diesel + inverted + unserved >= load + rectified + sold,
        pv * plant.pv_on_dc + discharge + rectified * eta >= charge + inverted / eta,
    ]
    if hours.may_wait.any():
        limits += [waiting <= hours.may_wait / scale, load >= hours.firm / scale]
    if study.limits.max_unserved_share:
        limits += [unserved <= load, cp.sum(unserved) <= study.limits.max_unserved_share * system.demand_kwh / scale]
    if study.battery:
        stored = cp.Variable(count + 1)
        efficiencies = (plant.charge_efficiency, plant.discharge_efficiency, plant.kept)
        # `stored` is the energy above the floor. An idle battery may leak below it, so that leak is left out.
        floor = battery.floor(size["battery"], plant.depth_of_discharge)
        limits += [
            stored[1:] == battery.next_stored(stored[:-1], charge, discharge, *efficiencies),
            stored >= 0,
            stored <= size["battery"] - floor,
            charge + discharge <= plant.kw_per_kwh * size["battery"],
        ]
    if study.converter:
        limits.append(inverted + rectified <= size["converter"])
    if study.diesel:
        limits.append(diesel <= size["diesel"])
    if study.diesel and (share := study.limits.min_renewable_share):
        limits.append(cp.sum(diesel) <= (1 - share) * (system.demand_kwh / scale - cp.sum(unserved)))
    if study.export:
        limits.append(sold <= pv + wind)
        if study.export.kw is not None:
            limits.append(sold <= study.export.kw / scale)

    # A variable for each yearly mean keeps the many lines of `_ownership` short.
    means = {name: cp.Variable() for name in ("diesel", "discharge")}
    limits += [count * means["diesel"] == cp.sum(diesel), count * means["discharge"] == cp.sum(discharge)]
    totals = {name: count * mean for name, mean in means.items()}
    totals |= {"running": totals["diesel"], "sold": cp.sum(sold)}
    cost = system.annuity * sum(system.running_costs(totals).values())
    for name, component in study.components.items():
        fixed, most, _ = component.limits
        if fixed is not None:
            limits.append(size[name] == fixed / scale)
        elif most is not None:
            limits.append(size[name] <= most / scale)
        cost += _ownership(system, name, size[name], system.wear(name, totals))
    return cp.Problem(cp.Minimize(cost), limits)


def lower_bound(system: System) -> float | None:
    """The least net present cost, or None where the solver did not finish or no finite bound exists."""
    scale = system.demand_kwh / len(system.hours.firm)
    problem = _problem(system, scale)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            # An interior-point method: the sizes appear in every hour, which makes the simplex method crawl.
            problem.solve(
                solver=cp.CLARABEL, time_limit=system.study.solver.time_limit_seconds, tol_gap_rel=1e-6, tol_feas=1e-7
            )
    except cp.SolverError:
        return None
    return float(problem.value) * scale if problem.status == cp.OPTIMAL else None

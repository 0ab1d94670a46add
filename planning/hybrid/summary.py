"""What a hybrid plan says: its finding, its caveats, and why it has no solution."""

from typing import Any

import numpy as np

from wattbazaar.planning.common.design import Design
from wattbazaar.planning.common.summary_text import figure, listed, plant
from wattbazaar.planning.hybrid.sizing import Sized
from wattbazaar.planning.hybrid.system import AXES
from wattbazaar.scenarios.schema.studies.hybrid import HybridStudy

_WIDE_GAP = 0.05


def finding(study: HybridStudy, figures: dict[str, Any], details: dict[str, Any]) -> str:
    rule = f", run by {figures['dispatch'].replace('-', ' ')}" if figures.get("diesel_kw") else ""
    text = f"Build {plant(figures)}{rule}. "
    text += f"Over {study.economics.years} years that costs {figures['npc']:,.0f} {study.currency} in today's money"
    if figures["served_kwh"] > 0:
        text += f", or {figure(figures['lcoe'])} {study.currency} for each kWh served"
        text += f", and {figures['renewable_share']:.0%} of the energy is renewable"
    text += "."
    if study.grid_extension:
        km = details["break_even_km"]
        distance = study.grid_extension.distance_km
        if km <= 0:
            text += " That beats a line to the grid at any distance."
        else:
            text += f" A line to the grid is cheaper only if it is shorter than {figure(km)} km"
            if distance is not None:
                choice = "extend the grid" if distance < km else "build the plant"
                text += f", so at {distance:g} km {choice}"
            text += "."
    return text


def _binding(best: Sized, fixed_too: bool) -> list[str]:
    """The user's limits that the design has reached."""
    reached = []
    for name, component in best.system.study.components.items():
        fixed, most, _ = component.limits
        axis = AXES[name]
        if fixed is not None and fixed_too:
            reached.append(f"{name}.{component.unit} = {fixed:g}")
        elif fixed is None and most is not None and best.found.sizes[axis] >= 0.999 * best.box.high[axis]:
            reached.append(f"{name}.max_{component.unit} = {most:g}")
    return reached


def _broken(best: Sized) -> tuple[str, str]:
    """The limits that the design breaks, and what it does instead."""
    system = best.system
    limits = best.system.study.limits
    figures = system.figures(best.found.sizes)
    keys = []
    facts = []
    unserved = system.flows(best.found.sizes)["unserved"].to_numpy()
    if unserved.sum() > (limits.max_unserved_share + 1e-10) * system.demand_kwh:
        short = np.flatnonzero(unserved > 1e-10 * system.demand_kwh / len(unserved))
        keys.append(f"limits.max_unserved_share = {limits.max_unserved_share:g}")
        facts.append(
            f"leaves {100 * figures['unserved_share']:.3g}% of demand unserved, in {len(short):,} hours, the first at "
            f"{system.year.timeline.times[short[0]]:%Y-%m-%d %H:%M}"
        )
    if figures["renewable_share"] < limits.min_renewable_share or not keys:
        keys.append(f"limits.min_renewable_share = {limits.min_renewable_share:g}")
        facts.append(f"is {figures['renewable_share']:.1%} renewable")
    return " and ".join(keys), " and ".join(facts)


def no_solution(best: Sized) -> str:
    keys, facts = _broken(best)
    sizes = _binding(best, fixed_too=True)
    missing = [f"[{name}]" for name in ("pv", "battery", "diesel") if name not in best.system.study.components]
    cures = []
    if sizes:
        cures.append(f"raise {' or '.join(sizes)}")
    if missing:
        cures.append(f"add {' or '.join(missing)}")
    return f"no design meets {keys}. The best found {facts}; {', or '.join([*cures, 'ease that limit'])}"


def notes(best: Sized, design: Design) -> list[str]:
    study = best.system.study
    details = design.details
    said = []
    if best.found.excess:
        said.append("This design does not meet {}: it {}.".format(*_broken(best)))
    if reached := _binding(best, fixed_too=False):
        said.append(f"The design is at its limit {listed(reached)}; a higher one may be cheaper.")
    if details["sold_kwh"] > 0:
        said.append(
            f"LCOE is cost, net of sales, over the energy served. Dividing by the {details['sold_kwh']:,.0f} kWh sold "
            f"as well, as HOMER does, gives {figure(details['lcoe_with_exports'])} {study.currency}/kWh."
        )
    if design.status == "feasible" and design.gap is not None:
        said.append(
            "The gap is to a plant run with perfect foresight, which no dispatch rule can match; it is not the saving "
            "that a better search would find."
        )
        if design.assets.get("diesel_kw") and design.gap > _WIDE_GAP:
            said[-1] += " Its diesel never runs at part load, so more diesel.units may win much of the gap."
    elif design.status == "feasible" and study.search.bound:
        said.append("No lower bound was proved: it is not finite, or needs a longer solver.time_limit_seconds.")
    if design.scenario and best.system.hours.may_wait.any():
        said.append("In the scenario, load that may wait is fixed in the hours in which this plan serves it.")
    if study.pv and study.pv.mean_day:
        said.append("With pv.mean_day the design has met no dull day. Its scenario does, and is likely to fall short.")
    if study.site and study.site.weather is None and any(each and not each.output for each in (study.pv, study.wind)):
        said.append("The weather is one synthetic year. Before building, use recorded weather or try other seeds.")
    return said

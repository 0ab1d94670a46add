"""Find the least-cost design of one study: set the ranges, and run the searches under each dispatch rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.streams import generator
from wattbazaar.planning.hybrid.search import Box, Found, best_of, refine, swarm
from wattbazaar.planning.hybrid.system import AXES, System
from wattbazaar.planning.hybrid.year import Year
from wattbazaar.scenarios.schema.studies.hybrid import HybridStudy

_WIDENINGS = 3
_WIDER = 4.0
_SAME_COST = 1e-6
_LARGEST = 1e6
"""What a scenario accepts for one participant."""


@dataclass(frozen=True)
class Sized:
    system: System
    box: Box
    found: Found
    history: list[float]
    """The swarm's least cost after each iteration."""


def _ranges(system: System, widening: Floats, known: Sequence[Floats]) -> Box:
    """The user's limits or, where there are none, `widening` times a generous guess that takes in `known` designs."""
    study = system.study
    year = system.year
    demand = year.total_kwh.mean()
    peak = year.total_kwh.max()
    guesses = {
        "pv": 4 * demand / max(year.pv.mean(), 0.02),
        "wind": 4 * demand / max(year.wind.mean(), 0.02),
        "battery": 3 * 24 * demand,
        "converter": 3 * peak,
        "diesel": 1.5 * peak,
    }
    low, high, module = np.zeros((3, len(AXES)))
    for name, component in study.components.items():
        axis = AXES[name]
        fixed, most, step = component.limits
        if most is None:
            guess = max(guesses[name], 2 * (step or 0.0), *(1.1 * sizes[axis] for sizes in known))
            most = min(guess * widening[axis], _LARGEST)
        if fixed is not None:
            low[axis] = high[axis] = fixed
        elif step:
            high[axis] = np.floor(most / step + 1e-9) * step
            module[axis] = step
        else:
            high[axis] = most
    return Box(low, high, module)


def _search(system: System, box: Box, known: Sequence[Floats]) -> Sized:
    settings = system.study.search
    rng = generator(system.study.seed, "swarm")
    if (box.low == box.high).all():
        return Sized(system, box, best_of(system.evaluate, box.low[np.newaxis]), [])
    found, history = swarm(system.evaluate, box, settings.particles, settings.iterations, rng)
    if known:
        found = min(found, best_of(system.evaluate, box.snap(np.array(known))))
    return Sized(system, box, _without_crumbs(system, box, refine(system.evaluate, box, found, 0.02)), history)


def _without_crumbs(system: System, box: Box, found: Found) -> Found:
    """The design less any component so small that leaving it out costs nothing."""
    tidy = best_of(system.evaluate, np.where(found.sizes < 1e-4 * box.high, box.low, found.sizes)[np.newaxis])
    return tidy if tidy.excess <= found.excess and tidy.cost <= found.cost + _SAME_COST * abs(found.cost) else found


def size(system: System, label: str, known: Sequence[Floats] = ()) -> Sized:
    """The best design under one rule, no worse than any `known` one that is within the limits.

    A guessed range is widened while the best design lies at its edge, or none meets the shortage limit.
    """
    components = system.study.components
    guessed = np.array([name in components and components[name].limits[:2] == (None, None) for name in AXES])
    widening = np.ones(len(AXES))
    tried = list(known)
    previous: Sized | None = None
    for _ in range(_WIDENINGS + 1):
        sized = _search(system, _ranges(system, widening, known), tried)
        found = sized.found
        cramped = guessed & ((found.sizes >= 0.98 * sized.box.high) | (found.excess > 0))
        if previous and not previous.found.excess and previous.found.cost - found.cost <= _SAME_COST * abs(found.cost):
            return previous
        if not cramped.any():
            return sized
        if not found.excess and (found.sizes[cramped] >= 0.98 * _LARGEST).any():
            break
        widening[cramped] *= _WIDER
        previous = sized
        tried.append(found.sizes)
    if found.excess:
        return sized
    name = list(AXES)[int(np.argmax(cramped))]
    raise InputError(
        f"{label}: cost keeps falling as {name} grows, even at {found.sizes[AXES[name]]:,.0f}, as when sales, subsidy "
        f"or salvage more than pay for it; set {name}.max_{components[name].unit}"
        + (" or export.kw" if system.study.export else "")
    )


def systems(study: HybridStudy, year: Year) -> list[System]:
    """One for each dispatch rule that makes a difference."""
    rules = list(dict.fromkeys(study.dispatch.rules))
    return [System(study, year, rule) for rule in (rules if study.diesel and study.battery else rules[:1])]


def cheapest(results: Sequence[Sized]) -> Sized:
    """The best of the rules' designs. Where the rule makes no difference, the first listed is named."""
    best = min(result.found for result in results)
    near = best.cost + _SAME_COST * abs(best.cost)
    return next(each for each in results if each.found.excess == best.excess and each.found.cost <= near)


def improved(sized: Sized, other: Found) -> Sized:
    return replace(sized, found=_without_crumbs(sized.system, sized.box, min(sized.found, other)))

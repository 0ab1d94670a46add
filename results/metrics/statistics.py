"""Intervals over seeds, the ranking of keys, and where a target is met. A run that is missing is NaN."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wattbazaar.core.arrays import Floats
from wattbazaar.results.metrics.condition import Condition

CONFIDENCE = 0.95
CHANCE = "(seed)"
REST = "(interactions)"


class Estimate(NamedTuple):
    mean: Floats
    margin: Floats
    """Half the width of the confidence interval; NaN with fewer than two seeds."""
    seeds: Floats


def estimate(values: Floats, axis: int = -1) -> Estimate:
    """The mean over the seeds on `axis`, with Student's t interval."""
    seeds = np.isfinite(values).sum(axis)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis) / seeds
        variance = np.nansum((values - np.expand_dims(mean, axis)) ** 2, axis) / (seeds - 1)
        t_quantile = stdtrit(np.maximum(seeds - 1, 1), (1 + CONFIDENCE) / 2)
        margin = t_quantile * np.sqrt(variance / seeds)
    return Estimate(mean.round(9), np.where(seeds > 1, margin, np.nan).round(9), seeds)


def terms(values: Sequence[Any], degree: int | None) -> Floats:
    """A key's columns in the fit: one for each value after the first or, for a sampled range, powers up to `degree`."""
    if degree is None:
        levels = list(dict.fromkeys(values))[1:]  # The intercept stands for the first.
        return np.array([[value == level for level in levels] for value in values], float)
    scaled = (np.array(values, float) - np.mean(values)) / (np.ptp(values) or 1)
    return np.vander(scaled, degree + 1, increasing=True)[:, 1:]


def _fit(blocks: Sequence[Floats], values: Floats) -> tuple[Floats, Floats, int]:
    """The least-squares coefficients, the fitted values and the rank."""
    design = np.hstack([*blocks, np.ones((len(values), 1))])
    coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=None)
    return coefficients, design @ coefficients, int(rank)


def ranking(blocks: Mapping[str, Floats], order: Mapping[str, Floats], values: Floats) -> list[dict[str, Any]]:
    """How much each key moves one figure, whose `values` are cases by seeds.

    An additive model is fitted for each seed. A key's `effect` is the change between the two cases, `start` and `end`,
    at which its part of the mean fit is lowest and highest, taken in the key's `order`. Its `share` is the part of the
    variance over all runs that is no longer explained without it; on a full grid that is its first-order Sobol' index.
    """
    # The fit needs a full table. Drop the seeds that failed anywhere or, if that leaves none, the cases.
    cases = np.flatnonzero(np.isfinite(values).any(axis=1))
    seeds = np.isfinite(values[cases]).all(axis=0)
    if not seeds.any():
        cases = np.flatnonzero(np.isfinite(values).all(axis=1))
        seeds = ~seeds
    values = values[cases][:, seeds]
    if len(cases) < 2 or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return []
    blocks = {key: block[cases] for key, block in blocks.items()}
    means = values.mean(axis=1)
    total = values.var()
    coefficients, fitted, rank = _fit(list(blocks.values()), values)
    rows = []
    column = 0
    for key, block in blocks.items():
        part = block @ coefficients[column : column + block.shape[1]]
        column += block.shape[1]
        _, without, lesser_rank = _fit([other for name, other in blocks.items() if name != key], means)
        # Failed runs can leave a key with one value, or moving only in step with another.
        if rank == lesser_rank or rank - lesser_rank < np.linalg.matrix_rank(block - block.mean(axis=0)):
            continue
        places = order[key][cases]
        levels = part.mean(axis=1).round(9)
        lowest = np.lexsort((places, levels))[0]
        highest = np.lexsort((-places, -levels))[0]
        start, end = sorted((lowest, highest), key=lambda case: places[case])
        effect = estimate(part[end] - part[start])
        share = np.mean((fitted.mean(axis=1) - without) ** 2) / total
        rows.append(
            {"key": key, "share": share}
            | {"start": cases[start], "end": cases[end], "effect": float(effect.mean), "margin": float(effect.margin)}
        )
    rows.sort(key=lambda row: -row["share"])
    rows.append({"key": REST, "share": np.mean((means - fitted.mean(axis=1)) ** 2) / total})
    if values.shape[1] > 1:
        rows.append({"key": CHANCE, "share": values.var(axis=1).mean() / total})
    return rows


def _crossing(tried: Floats, curve: Floats, condition: Condition, meets_first: bool) -> float | None:
    """Where a curve first stops, or starts, meeting the condition, between two tried values."""
    changed = [condition.holds(value) != meets_first for value in curve]
    if np.isnan(curve).any() or changed[0] or not any(changed):
        return None
    after = changed.index(True)
    share = (condition.limit - curve[after - 1]) / (curve[after] - curve[after - 1])
    return float(tried[after - 1] + share * (tried[after] - tried[after - 1]))


def reach(tried: Floats, values: Floats, condition: Condition) -> dict[str, Any]:
    """Where the mean meets the condition. `tried` is in the order of the range, and `values` is `tried` by seeds.

    `status` is "reached" if it starts to at `value`, "until" if it does from the first end up to `value`, "always" or
    "never". `low` and `high` are where the two ends of the mean's interval cross the limit. `place` indexes `value`
    or, with none, the nearest miss. A value that lacks any seed is left out.
    """
    whole = np.flatnonzero(np.isfinite(values).all(axis=1))
    found: dict[str, Any] = {"status": "never", **dict.fromkeys(("value", "place", "low", "high")), "monotone": True}
    if not len(whole):
        return found | {"crossings": 0}
    tried = tried[whole]
    mean, margin, _ = estimate(values[whole])
    meets = np.array([condition.holds(value) for value in mean])
    changes = np.flatnonzero(np.diff(meets))
    # A step the wrong way counts only if it is statistically significant, and above 1% of the figure's range.
    steps, step_margin, _ = estimate(np.diff(values[whole], axis=0))
    noise = np.fmax(step_margin, 0.01 * np.ptp(mean))
    monotone = bool((steps >= -noise).all() or (steps <= noise).all())
    found |= {"crossings": len(changes), "monotone": monotone}
    if not meets.any():
        return found | {"place": int(whole[np.abs(mean - condition.limit).argmin()])}
    if not len(changes):
        return found | {"status": "always", "value": float(tried[0]), "place": int(whole[0])}
    place = changes[0] + (not meets[0])
    # The end of the interval that crosses the limit first, along the range.
    early = -margin if condition.sign.startswith("<") != meets[0] else margin
    ends = [_crossing(tried, mean + side, condition, bool(meets[0])) for side in (early, -early)]
    low, high = ends if tried[0] < tried[-1] else ends[::-1]
    value = float(tried[place])
    # The value is the tried one on the safe side of the crossing, so the interval is widened to hold it.
    return found | {
        "status": "until" if meets[0] else "reached",
        "value": value,
        "place": int(whole[place]),
        "low": None if low is None else min(low, value),
        "high": None if high is None else max(high, value),
    }

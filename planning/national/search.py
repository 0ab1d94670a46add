"""The capacities at which a year costs least, grid reinforcement included (Rana 2024, section 3.3.5)."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from wattbazaar.core.progress import Progress, silent
from wattbazaar.planning.national.country import Country, with_capacities
from wattbazaar.scenarios.schema.studies.national import CapacitySearch, Case


def _cost_at(country: Country, case: Case, limits: dict[str, float]) -> Callable[[Sequence[float]], float]:
    def cost(shares: Sequence[float]) -> float:
        mw = {name: share * most for (name, most), share in zip(limits.items(), shares, strict=True)}
        return sum(country.costs(with_capacities(case, mw)).values())

    return cost


def least_cost_mw(
    country: Country,
    case: Case,
    limits: dict[str, float],
    steps: int,
    progress: Progress = silent,
) -> dict[str, float]:
    """Try an even grid, then descend from its best point."""
    cost = _cost_at(country, case, limits)
    grid = list(product(np.linspace(0.0, 1.0, steps + 1), repeat=len(limits)))
    costs = []
    for done, shares in enumerate(grid):
        progress("Searching for capacities", done, len(grid))
        costs.append(cost(shares))
    start = np.array(grid[int(np.argmin(costs))])
    scale = max(*costs, 1e-9)
    # The simplex points into the box, and may leave it at a price, so that it cannot collapse against a limit.
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.5, -0.5) / steps)])
    best = minimize(
        lambda shares: cost(shares.clip(0.0, 1.0)) / scale + np.abs(shares - shares.clip(0.0, 1.0)).sum(),
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-8},
    )
    return {name: float(share * most) for (name, most), share in zip(limits.items(), best.x.clip(0, 1), strict=True)}


def cost_curves(country: Country, case: Case, search: CapacitySearch) -> pd.DataFrame:
    """Each plant's capacity varied by itself, as in Rana's Tables 11 and 12."""
    rows = []
    for name, most in search.max_mw.items():
        for mw in np.linspace(0.0, most, search.steps + 1):
            figures = country.figures(with_capacities(case, {name: mw}))
            del figures["case"]
            rows.append({"plant": name, "mw": mw} | figures)
    return pd.DataFrame(rows)

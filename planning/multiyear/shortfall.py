"""Why no plant meets a study."""

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.multiyear.accounts import LAMPS
from wattbazaar.planning.multiyear.operation import Given, Operation, givens
from wattbazaar.planning.multiyear.wear import Wear

_CURE = "allow a larger plant (max_kw, max_units, max_kwh)"


def shortfall(operation: Operation, wear: Wear) -> str:
    """Run the largest plant allowed, and name the first year that fails, with its limit and hours."""
    accounts = operation.accounts
    misses = operation.misses
    low, largest = accounts.bounds()
    largest[LAMPS] = low[LAMPS]
    cost = np.zeros(operation.width)
    cost[misses.power_kw] = 100.0
    cost[misses.reserve_kw] = 10.0
    cost[misses.shortage_kwh] = 1.0
    program = operation.program(cost)
    allowed = accounts.study.limits.max_unserved_share
    maps = givens(accounts, wear.capacity)
    least_given = maps @ np.append(low, 1.0)
    for year, given in enumerate(maps @ np.append(largest, 1.0)):
        # More PV or wind needs more reserve, which a smaller plant would not be short of.
        least = Given(*least_given[year])
        generous = Given(*given)._replace(pv_kw=least.pv_kw, wind_kw=least.wind_kw)
        program.low[operation.given] = program.high[operation.given] = generous
        program.solve()
        start = f"in year {year + 1} even the largest plant allowed"
        if hours := _hours(program.values[misses.power_kw]):
            return f"{start} cannot power the street lights at {hours}; {_CURE}, or lower lighting.coverage"
        if hours := _hours(program.values[misses.reserve_kw]):
            return f"{start} cannot hold the reserve at {hours}; {_CURE}, or lower the reserves in [limits]"
        if program.values[misses.shortage_kwh].sum() > 1e-6:
            unserved = program.values[operation.hourly.unserved_kw]
            share = unserved.sum() / accounts.wanted_kwh(0)[year]
            return (
                f"{start} leaves {share:.1%} of demand unserved, most at {_hours(unserved)}, but "
                f"limits.max_unserved_share is {allowed:g}; raise it, or {_CURE}"
            )
    return (
        "no way was found to run any plant with whole generators above diesel.min_load and the battery within its "
        f"power steps; choose a smaller diesel.unit_kw, raise limits.max_unserved_share, or {_CURE}"
    )


def _hours(missing_kw: Floats) -> str:
    """The clock hours, four at most, in which most is missing."""
    by_hour = missing_kw.reshape(-1, 24).sum(axis=0)
    return ", ".join(f"{hour:02}:00" for hour in sorted(np.argsort(-by_hour)[:4]) if by_hour[hour] > 1e-6)

"""Tiers of household electricity access, after the World Bank's Multi-Tier Framework.

Of the framework's attributes a simulation can judge daily energy and hours of supply. A home's tier is the lowest of
the three measures.
"""

import numpy as np

from wattbazaar.core.arrays import Floats, Ints

EVENING_HOURS = (18, 22)

# The least for tiers 1 to 5, as commonly quoted; they have not been checked against the framework's own report.
_DAILY_WH = (12, 200, 1000, 3400, 8200)
_HOURS_A_DAY = (4, 4, 8, 16, 23)
_HOURS_AN_EVENING = (1, 2, 3, 4, 4)


def access_tier(daily_wh: Floats, hours: Floats, evening_hours: Floats) -> Ints:
    """Tiers from 0 to 5, for mean daily figures. Hours are judged to the nearest whole one, as surveys ask them."""
    by_energy = np.searchsorted(_DAILY_WH, daily_wh, side="right")
    by_hours = np.searchsorted(_HOURS_A_DAY, hours + 0.5, side="right")
    by_evening = np.searchsorted(_HOURS_AN_EVENING, evening_hours + 0.5, side="right")
    return np.asarray(np.min([by_energy, by_hours, by_evening], axis=0), dtype=np.int64)
